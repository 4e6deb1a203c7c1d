"""The errors that users meet, and the checks that many modules share."""

import math
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from numbers import Integral
from typing import Any, SupportsFloat, cast

_LONGEST_LIST = 16


class Error(Exception):
    """Base of every error that jaxwwtp raises. The message names the cause and the remedy.

    Catch this to handle both bad input and a failed solve, as in a loop over many data files.
    """


class InputError(Error, ValueError):
    """A model, file or argument cannot be used as given. It is also a `ValueError`.

    Example:
        >>> try:
        ...     jw.Experiment("no such file.csv")
        ... except jw.InputError as error:
        ...     print(error)
        There is no file no such file.csv.
    """


class SolveError(Error):
    """A model could not be solved at the given parameter values.

    Inside a batch, such as a bootstrap, a failed solve is counted and not raised.
    """


def reason_for(error: Exception) -> str:
    """An error's message. One that the package did not foresee is named by its class."""
    if isinstance(error, Error):
        return str(error)
    return f"It stopped with {type(error).__name__}: {str(error).strip()[:500]}"


def listed(names: Iterable[object]) -> str:
    """Names as a phrase: "a, b and c"."""
    words = [str(name) for name in names]
    if len(words) > _LONGEST_LIST:
        words = [*words[: _LONGEST_LIST - 1], f"{len(words) - _LONGEST_LIST + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def saying(names: Iterable[object], one: str, several: str) -> str:
    """Names with the verb that agrees with them: "a is", "a and b are"."""
    words = list(names)
    return f"{listed(words)} {one if len(words) == 1 else several}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 start", "20 starts"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def closest(name: object, options: Iterable[str]) -> str | None:
    """The option that `name` most resembles, if any does."""
    wanted = str(name).casefold()

    def similarity(option: str) -> float:
        other = option.casefold()
        shares_start = other.startswith(wanted) or wanted.startswith(other)
        return SequenceMatcher(None, wanted, other).ratio() + 0.3 * shares_start

    best = max(options, key=similarity, default=None)
    return best if best is not None and similarity(best) >= 0.5 else None


def suggestion(name: object, options: Collection[str]) -> str:
    """A sentence that offers the closest valid name, or else all of them."""
    if (match := closest(name, options)) is not None:
        return f'Closest: "{match}".'
    return f"It has {listed(options)}." if options else "It has none."


def require_known(names: Iterable[object], options: Collection[str], owner: str, kind: str) -> None:
    """Refuse the first of `names` that is not among `options`."""
    for name in names:
        if name not in options:
            raise InputError(f'{owner} has no {kind} "{name}". {suggestion(name, options)}')


def require_choice(value: object, options: Collection[str], what: str) -> None:
    """Refuse an argument that is not one of a few words."""
    if not isinstance(value, str) or value not in options:
        match = closest(value, options)
        hint = f' Closest: "{match}".' if match else ""
        raise InputError(f'{what} cannot be "{value}".{hint} The choices are {listed(options)}.')


def require_type(value: object, kind: type, what: str) -> None:
    """Refuse an argument of the wrong class."""
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise InputError(f"{what} must be {article} {kind.__name__}, not {type(value).__name__}.")


def as_number(value: object, what: str, *, finite: bool = True) -> float:
    """`value` as a float, or an error that names it."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(cast(SupportsFloat, value))
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number) or (finite and math.isinf(number)):
        raise InputError(f"{what} must be a {'finite ' if finite else ''}number, not {value!r}.")
    return number


def as_count(value: object, what: str, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_level(level: object) -> float:
    """A confidence level as a fraction."""
    if not 0 < (fraction := as_number(level, "level")) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return fraction


def as_mapping(value: object, what: str) -> dict[str, Any]:
    """A copy of a mapping or Series of names to values; None gives an empty one.

    The values are as the user gave them, so the caller checks their type.
    """
    if value is None:
        return {}
    if not hasattr(value, "items"):
        raise InputError(f"{what} must map names to values, as a dict does; got {value!r}.")
    return dict(value.items())


def as_names(names: object, what: str) -> list[str]:
    """One name or several as a list, without repeats."""
    if isinstance(names, str):
        return [names]
    given: list[Any] = list(names) if isinstance(names, Iterable) else [names]
    if not all(isinstance(name, str) for name in given):
        raise InputError(f"{what} must be a list of names, not {names!r}.")
    return list(dict.fromkeys(given))
