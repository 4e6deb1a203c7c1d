"""The bootstrap in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.blocks import Block, figure_block, table_block
from jaxwwtp._analysis.bootstrap.bootstrap import bootstrap
from jaxwwtp._analysis.bootstrap.resampling import METHODS
from jaxwwtp._analysis.bootstrap.result import Bootstrap
from jaxwwtp._analysis.bootstrap.stored import restore_bootstrap
from jaxwwtp._analysis.entry import Entry, StudyInputs, calling, require_option
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section


class BootstrapSection(Section):
    """The arguments of `bootstrap`."""

    samples: int | None = Field(default=None, ge=2)
    method: str | None = None
    seed: int = Field(default=0, ge=0)
    block: int | None = Field(default=None, ge=1)


def _arguments(table: BootstrapSection, inputs: StudyInputs) -> Record:
    require_option(table.method, METHODS, "the bootstrap's method")
    return table.given()


def _blocks(result: Bootstrap) -> list[Block]:
    table, bca = result.table(), result.intervals(method="bca").add_prefix("BCa ")
    table = table.drop(columns="unit").join(bca).assign(unit=table.unit)
    caption = (
        f"{result.heading()}. Each refit is to a new data set like the measured one. BCa "
        "intervals also correct for bias and skew."
    )
    return [table_block("Bootstrap", caption, table), figure_block("", "", result.draw)]


BOOTSTRAP = Entry(
    "bootstrap",
    BootstrapSection,
    calling(bootstrap, _arguments),
    result=Bootstrap,
    report=_blocks,
    restore=restore_bootstrap,
)
