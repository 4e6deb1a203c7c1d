"""`register_analysis`: a function from outside the package as a table of study files."""

import inspect
import re
from collections.abc import Callable

from jaxwwtp._analysis.entry import Entry, RunOptions, calling
from jaxwwtp._analysis.registry import REGISTRY, SHIPPED
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.result import Result
from jaxwwtp._common.toml_files import Section
from jaxwwtp._io.results.outcome import RESERVED
from jaxwwtp._io.results.saved_result import is_from_outside
from jaxwwtp._io.study.schema import Study
from jaxwwtp._schema.annotations import section_class, toml_type, type_hints

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def register_analysis(name: str, function: Callable[..., Result]) -> None:
    """Let study files ask for an analysis of your own, with the table `[name]`.

    It runs after the package's analyses, and is reported and saved like them. The registration
    lasts for this Python process, and registering the name again replaces it.

    Args:
        name: The table's name: a letter, and then letters, digits and underscores.
        function: Takes a `Fit` and returns a `Result`. Its other arguments are the table's keys.
            A key without a default is required, and one that is annotated with a type that TOML
            has is checked before the fit. Arguments called `progress`, `executor` and
            `checkpoint` come from `run_study`. If the return annotation is your class, `save`
            gives its results this name too.

    Raises:
        InputError: If the package uses the name, or the function cannot take a fit.

    Example:
        >>> def hourly_sensitivity(fit, hours: int = 24):
        ...     return jw.sensitivity(fit, times=np.arange(1, hours + 1) / 24)
        >>> jw.register_analysis("hourly_sensitivity", hourly_sensitivity)
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError(
            f"The name of an analysis is a letter, and then letters, digits and underscores, "
            f"not {name!r}."
        )
    taken = [key for entry in SHIPPED for key in (entry.name, *entry.former_names)]
    if name in (*taken, *Study.model_fields, *RESERVED) or name.startswith("model_"):
        raise InputError(f'"{name}" has another meaning in a study. Choose another name.')
    table = _table_of(name, function)
    made = function if isinstance(function, type) else type_hints(function).get("return")
    is_own_class = isinstance(made, type) and issubclass(made, Result) and is_from_outside(made)
    REGISTRY[name] = Entry(name, table, calling(function), result=made if is_own_class else None)


def _table_of(name: str, function: Callable[..., Result]) -> type[Section]:
    arguments = list(inspect.signature(function).parameters.values()) if callable(function) else []
    if not arguments or arguments[0].kind not in _BY_POSITION:
        raise InputError(f'The analysis "{name}" must be a function whose first argument is a fit.')
    hints, fields = type_hints(function), {}
    for argument in arguments[1:]:
        is_key = argument.name not in RunOptions._fields and not argument.name.startswith("_")
        if is_key and argument.kind in _BY_NAME:
            # Only the keys that a file sets are passed on, so the function keeps its defaults.
            default = ... if argument.default is argument.empty else None
            annotation = hints.get(argument.name, argument.annotation)
            fields[argument.name] = (toml_type(annotation), default)
    return section_class(name, Section, fields)
