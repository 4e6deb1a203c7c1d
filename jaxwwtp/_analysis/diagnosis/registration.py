"""The diagnosis in study files, the report and saved results."""

from jaxwwtp._analysis.blocks import Block, figure_block, table_block
from jaxwwtp._analysis.diagnosis.diagnosis import diagnose
from jaxwwtp._analysis.diagnosis.result import Diagnosis
from jaxwwtp._analysis.entry import Entry, calling
from jaxwwtp._common.errors import Error
from jaxwwtp._common.toml_files import Section


class DiagnosisSection(Section):
    """The arguments of `diagnose`."""

    propose: bool = True


def _blocks(result: Diagnosis) -> list[Block]:
    caption = "A parameter is tied if others can make up for a change in it."
    table = table_block(result.title, caption, result.table())
    try:
        design = result.design
    except Error:  # No experiment is proposed.
        return [table]
    caption = f"{design.instructions()} Check that it is feasible, and fit it with the others."
    return [table, figure_block("Proposed experiment", caption, design.draw)]


DIAGNOSIS = Entry(
    "diagnosis", DiagnosisSection, calling(diagnose), result=Diagnosis, always=True, report=_blocks
)
