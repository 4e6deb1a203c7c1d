"""A diagnosis in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxwwtp._analysis.diagnosis.assessment import UNIDENTIFIABLE, Assessment
from jaxwwtp._analysis.diagnosis.proposal import Proposal
from jaxwwtp._common.errors import saying
from jaxwwtp._common.finding import Finding
from jaxwwtp._common.text import format_percent


def status_findings(
    assessments: dict[str, Assessment], relative_error: pd.Series, proposal: Proposal
) -> Iterator[Finding]:
    """One finding for each group of parameters with the same fault, and one for the proposal."""
    reported: set[str] = set()
    for name, own in assessments.items():
        if own.status == "determined" or name in reported:
            continue
        group = [
            k
            for k, other in assessments.items()
            if other.reason == own.reason and (k in own.tied_to or k == name or not own.tied_to)
        ]
        reported.update(group)
        unidentifiable = own.status == UNIDENTIFIABLE
        yield Finding(
            "unidentifiable" if unidentifiable else own.status,
            "failure" if unidentifiable or np.isinf(relative_error[name]) else "warning",
            cause=f"{saying(group, 'is', 'are')} {own.status}: {own.reason}.",
            remedy=full_remedy(name, own, proposal),
        )
    if proposal.design is not None:
        yield Finding(
            "proposal",
            "note",
            cause=f'The proposed experiment is like "{proposal.template}".',
            remedy=proposal.design.instructions(),
        )


def full_remedy(name: str, assessment: Assessment, proposal: Proposal) -> str:
    """A parameter's own remedy, followed by what the proposal would do for it."""
    if assessment.status in ("determined", "doubtful"):
        return assessment.remedy
    sentences = [assessment.remedy]
    if name in proposal.extra_outputs:
        output, error = proposal.extra_outputs[name]
        sentences.append(f"Measuring {output} too would give {format_percent(error)}.")
    if proposal.design is not None and proposal.design.gain[name] > 1.05:
        error = proposal.design.table().relative_error[name]
        sentences.append(f"The proposed experiment would give {format_percent(error)}.")
    return " ".join(sentences)
