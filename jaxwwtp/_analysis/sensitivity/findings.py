"""What a reader of a sensitivity analysis should know."""

from collections.abc import Iterator

from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.scaling import LEAST_INFLUENCE
from jaxwwtp._common.arrays import Flags
from jaxwwtp._common.errors import counted, listed, saying
from jaxwwtp._common.finding import Finding


def local_findings(point: Point, influential: list[str], vanishes: Flags) -> Iterator[Finding]:
    """`vanishes` marks the observations at which the output is zero."""
    if weak := [name for name in point.chosen if name not in influential]:
        yield Finding(
            "little_influence",
            "note",
            cause=f"The influence of {listed(weak)} is under {LEAST_INFLUENCE:.0%} of the largest, "
            "so these outputs say little there.",
        )
    if vanishes.any():
        outputs = listed(point.cells[vanishes].unique("output"))
        cause = f"Relative sensitivities are undefined, and NaN, at the zeros of {outputs}."
        yield Finding("zero_output", "note", cause=cause)


def global_findings(
    point: Point,
    *,
    failed: int,
    cut_off: dict[str, float],
    varies: Flags,
    half_width: float,
    largest_index: float,
) -> Iterator[Finding]:
    """What all global methods check. `half_width` is that of the widest 95% interval."""
    yield from (finding for finding in point.remarks() if finding.code == "synthetic")
    if failed:
        yield Finding(
            "failed_solves",
            "warning",
            cause=f"{counted(failed, 'sample')} had a solve that failed and were left out, which "
            "biases the indices.",
            remedy="Narrow the bounds or the distributions.",
        )
    if cut := [f"{share:.0%} of that of {name}" for name, share in cut_off.items() if share > 0.05]:
        cause = f"The bounds cut off part of a distribution: {listed(cut)}."
        yield Finding("cut_off", "warning", cause=cause, remedy="Widen them.")
    outputs = point.cells.get_level_values("output")
    if constant := [name for name in outputs.unique() if name not in outputs[varies]]:
        cause = f"{saying(constant, 'does', 'do')} not vary with these parameters."
        yield Finding("constant_output", "note", cause=cause)
    if half_width > 0.2 * largest_index:
        cause = f"The indices are uncertain by up to {half_width:.2g}."
        yield Finding("few_samples", "warning", cause=cause, remedy="Use more samples.")
