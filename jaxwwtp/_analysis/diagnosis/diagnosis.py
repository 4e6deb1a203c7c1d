"""`diagnose`: for each parameter, how well it is determined, why, and what to do about it."""

import numpy as np

from jaxwwtp._analysis.diagnosis.assessment import UNIDENTIFIABLE, Assessor
from jaxwwtp._analysis.diagnosis.proposal import Proposal, propose_experiment
from jaxwwtp._analysis.diagnosis.result import Diagnosis
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._analysis.point.point import point_of
from jaxwwtp._common.errors import Error, require_type
from jaxwwtp._common.finding import Finding


def diagnose(fit: Fit, *, propose: bool = True) -> Diagnosis:
    """Say of each parameter whether it is determined, weak, tied to others or unidentifiable.

    Args:
        fit: A fit.
        propose: Whether to design an experiment for the parameters that need one.

    Returns:
        Each parameter's status with a reason and a remedy, and any proposed experiment.

    Raises:
        InputError: If `fit` is not a `Fit`.

    Example:
        >>> data = pd.DataFrame({"t": [1, 2, 3, 5, 8, 12], "y": [19, 36, 49, 66, 83, 94]})
        >>> fit = jw.fit(jw.Problem(jw.models.first_order(), jw.Experiment(data), ["y_max", "k"]))
        >>> jw.diagnose(fit).status.to_dict()
        {'y_max': 'determined', 'k': 'determined'}
    """
    require_type(fit, Fit, "fit")
    point = point_of(fit, "diagnose")
    relative_error = fit.stderr / np.abs(point.sizes)
    assessor = Assessor(fit, point, relative_error)
    assessments = {name: assessor.assess(j, name) for j, name in enumerate(point.chosen)}
    imprecise = [
        name for name, x in assessments.items() if x.status in ("weak", "tied", UNIDENTIFIABLE)
    ]
    proposal, notes = Proposal(None, {}), list(assessor.notes)
    if imprecise and propose and fit.converged and not point.unknown_noise:
        try:
            proposal = propose_experiment(fit, imprecise)
        except Error as error:
            cause = "No experiment is proposed."
            notes.append(Finding("no_proposal", "note", cause=cause, detail=str(error)))
    return Diagnosis(fit, point, relative_error, assessments, proposal, notes)
