"""Profiles in study files, the report and saved results."""

from jaxwwtp._analysis.entry import Entry, StudyInputs, calling
from jaxwwtp._analysis.profile.profile import profile
from jaxwwtp._analysis.profile.result import Profile
from jaxwwtp._common.errors import require_known
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section


class ProfileSection(Section):
    """The arguments of `profile`."""

    parameters: list[str] | None = None
    derived: dict[str, str] | None = None
    predictions: dict[str, list[str | float]] | None = None


def _arguments(table: ProfileSection, inputs: StudyInputs) -> Record:
    chosen = table.parameters or ()
    require_known(chosen, inputs.problem.estimate, "The study", "estimated parameter")
    return table.given()


PROFILE = Entry("profile", ProfileSection, calling(profile, _arguments), result=Profile)
