"""MCMC in study files, the report and saved results."""

from pydantic import Field

from jaxwwtp._analysis.entry import Entry, StudyInputs, calling
from jaxwwtp._analysis.mcmc.mcmc import mcmc, require_bayes
from jaxwwtp._analysis.mcmc.result import Posterior
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section
from jaxwwtp._schema.distributions import Distribution, numpyro_distributions


class McmcSection(Section):
    """The arguments of `mcmc`."""

    priors: dict[str, Distribution] = Field(default_factory=dict)
    draws: int | None = Field(default=None, ge=10)
    chains: int | None = Field(default=None, ge=1)
    warmup: int | None = Field(default=None, ge=20)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)


def _arguments(table: McmcSection, inputs: StudyInputs) -> Record:
    require_bayes()
    return table.given() | {"priors": numpyro_distributions(table.priors)}


MCMC = Entry("mcmc", McmcSection, calling(mcmc, _arguments), result=Posterior)
