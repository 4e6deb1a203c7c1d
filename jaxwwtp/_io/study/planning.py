"""The jobs that a study's tables ask for."""

from typing import NamedTuple

from jaxwwtp._analysis.entry import Job
from jaxwwtp._analysis.registry import REGISTRY, AnyEntry
from jaxwwtp._common.errors import InputError
from jaxwwtp._io.study.building import BuiltStudy


class Step(NamedTuple):
    """One analysis in a study."""

    entry: AnyEntry
    jobs: list[Job]  # each with its name
    is_asked: bool  # whether the file has its table


def plan_study(built: BuiltStudy) -> list[Step]:
    """A step for each registered analysis, in running order. Mistakes in tables are refused."""
    return [_step(entry, built) for entry in REGISTRY.values()]


def _step(entry: AnyEntry, built: BuiltStudy) -> Step:
    is_asked, table = entry.name in built.study.model_fields_set, built.table(entry.name)
    if entry.needs == "data" and not built.has_data:
        if is_asked:
            raise InputError(
                f"[{entry.name}] needs data, and the study has an experiment that is only planned."
            )
        return Step(entry, [], is_asked)
    jobs = [] if table is None or entry.plan is None else entry.plan(table, built)
    return Step(entry, [job._replace(name=job.name or entry.name) for job in jobs], is_asked)
