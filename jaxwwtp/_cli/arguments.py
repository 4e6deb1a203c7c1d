"""Options that take names and values."""

import math
from collections.abc import Sequence

from jaxwwtp._common.errors import InputError

_REPEATABLE = (
    "--column",
    "--unit",
    "--estimate",
    "--set",
    "--where",
    "--gap",
    "--exclude",
    "--long",
    "--header",
    "--per-experiment",
)


def spread_values(arguments: Sequence[str]) -> list[str]:
    """Let `--estimate a b` mean `--estimate a --estimate b`, once the file or model is named."""
    if len(arguments) < 2 or arguments[1].startswith("-"):
        return list(arguments)
    spread: list[str] = []
    for word in arguments:
        if len(spread) > 1 and spread[-2] in _REPEATABLE and not word.startswith("-"):
            spread.append(spread[-2])
        spread.append(word)
    return spread


def pairs(items: Sequence[str] | None, option: str, form: str) -> list[tuple[str, str]]:
    """Each "left=right" as a pair."""
    found = []
    for item in items or ():
        left, _, right = (part.strip() for part in item.partition("="))
        if not left or not right:
            raise InputError(f'{option} takes {form}, not "{item}".')
        found.append((left, right))
    return found


def numbers(items: Sequence[str] | None, option: str) -> dict[str, float]:
    """Each "name=number" in a mapping."""
    values = {}
    for name, text in pairs(items, option, "NAME=NUMBER"):
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f'{option} {name}: "{text}" is not a number.')
    return values
