"""The names that an analysis is given, where some may be those of arrays."""

from collections.abc import Iterable

from jaxwwtp._common.errors import InputError, as_names
from jaxwwtp._model.model import Model
from jaxwwtp._model.packing import Packing
from jaxwwtp._objective.problem import Problem
from jaxwwtp._objective.unknowns import packing_of


def output_names(model: Model, given: object) -> list[str]:
    """Checked names of outputs, with each array replaced by its elements."""
    names, packing = as_names(given, "outputs"), model.spec.equations.output_packing
    packing.require_known(names, f'The model "{model.name}"', "output")
    return packing.element_names(names)


def parameter_names(problem: Problem, given: object, what: str) -> list[str]:
    """Names with each array replaced by its elements. Unknown names are left to the caller."""
    model = problem.model
    names = model.spec.equations.quantity_packing.element_names(as_names(given, what))
    # An array that is estimated for one experiment has a name of its own, such as "k[batch 1]".
    return packing_of(model, problem.spec.unknowns).element_names(names)


def require_elements(names: Iterable[str], packing: Packing, what: str) -> None:
    """Refuse the name of a whole array as a key of the argument `what`."""
    for name in names:
        elements = packing.element_names([name])
        if elements != [name]:
            raise InputError(
                f'`{what}` takes the elements of an array one by one. In place of "{name}", '
                f'write names such as "{elements[0]}".'
            )
