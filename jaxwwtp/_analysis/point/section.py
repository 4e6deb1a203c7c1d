"""The keys that the sensitivity analyses share in a study file."""

from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.plain import Record
from jaxwwtp._common.toml_files import Section
from jaxwwtp._objective.problem import Problem
from jaxwwtp._schema.values import Times, with_time_list


class ObservedSection(Section):
    """What a sensitivity analysis looks at."""

    times: Times | None = None
    parameters: list[str] | None = None
    outputs: list[str] | None = None

    def checked_arguments(self, problem: Problem) -> Record:
        """The keys as arguments, once the problem is seen to have the parameters and outputs."""
        point_of(problem, "", self.parameters).observing(None, self.outputs)
        return with_time_list(self.given())
