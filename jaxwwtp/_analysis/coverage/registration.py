"""Coverage in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.coverage.coverage import METHODS, coverage
from jaxwwtp._analysis.coverage.result import Coverage
from jaxwwtp._analysis.entry import Entry, StudyInputs, calling, require_option
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.noise import NoiseSection, build_noise


class CoverageSection(Section):
    """The arguments of `coverage`."""

    samples: int | None = Field(default=None, ge=2)
    methods: list[str] | None = None
    level: float | None = Field(default=None, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)
    noise: NoiseSection | None = None


def _arguments(table: CoverageSection, inputs: StudyInputs) -> Record:
    for method in table.methods or ():
        require_option(method, METHODS, "a method of coverage")
    return table.given() | {"noise": table.noise and build_noise(table.noise)}


COVERAGE = Entry("coverage", CoverageSection, calling(coverage, _arguments), result=Coverage)
