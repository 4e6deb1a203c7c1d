"""Unit conversion that understands how this field writes units, as in "mg N/L" and "g COD/m3"."""

import re
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxwwtp._common.errors import InputError

if TYPE_CHECKING:  # Neither Pint nor JAX is loaded until it is needed.
    import pint

    from jaxwwtp._common.arrays import Floats

_TIME_SPELLINGS = {
    "s": (1, "s sec secs second seconds"),
    "min": (60, "min mins minute minutes"),
    "h": (3600, "h hr hrs hour hours"),
    "d": (86400, "d day days"),
    "week": (604800, "wk week weeks"),
}
_TIME_UNITS = {word: unit for unit, (_, words) in _TIME_SPELLINGS.items() for word in words.split()}
_SUBSTANCE = re.compile(
    r"(?<=[gLl])[ _-]?(?:N[HO][2-4x]-?(?=N)|PO4-?(?=P))?"
    r"(COD|BOD5?|O2|CH4|CO2|CaCO3|NH[34]|NO[23]|PO4|MLVSS|MLSS|VSS|TSS|VS|TS|N|P|C|S)(?![A-Za-z])"
)
# Oxygen demand is measured as a mass of oxygen.
_SAME_SUBSTANCE = {"COD": "O2", "BOD": "O2", "BOD5": "O2", "MLVSS": "VSS", "MLSS": "TSS"}
_PLAIN_UNIT = re.compile(r"(?!.*(\^|\*\*)[-+\s(\d.)]*(\^|\*\*))(?!.*(\^|\*\*)[-+\s(]*\d{3}).*")
_PLAIN_DIGITS = str.maketrans("₂₃₄₅²³¹⁻−·\xa0", "2345231--  ")


def time_unit_named(word: str) -> str | None:
    """The time unit that a word spells, if it spells one."""
    return _TIME_UNITS.get(word.strip().lower().removesuffix("."))


def is_understood(unit: str) -> bool:
    """Whether `convert` knows a unit."""
    try:
        return bool(time_unit_named(unit) or _parse(unit, ""))
    except InputError:
        return False


def convert(values: ArrayLike, source: str, target: str, what: str) -> "Floats":
    """`values` in the unit `target`. `what` names them in an error."""
    array = np.asarray(values, float)
    if source.strip() == target.strip():
        return array
    if (old := time_unit_named(source)) and (new := time_unit_named(target)):
        return array * _TIME_SPELLINGS[old][0] / _TIME_SPELLINGS[new][0]
    (old_unit, old_tags), (new_unit, new_tags) = _parse(source, what), _parse(target, what)
    refusal = f'{what} cannot be converted from "{source}" to "{target}"'
    if old_tags and new_tags and old_tags != new_tags:
        raise InputError(f"{refusal}: they measure different substances. Convert the data first.")
    if old_unit.dimensionality != new_unit.dimensionality:
        raise InputError(f"{refusal}: they are different kinds of quantity.")
    try:
        return np.asarray(_registry().Quantity(array, old_unit).to(new_unit).magnitude, float)
    except (TypeError, ArithmeticError) as error:  # as from degrees to a difference of them
        raise InputError(f"{refusal}: {error}") from None


def _parse(unit: str, what: str) -> tuple["pint.Unit", list[str]]:
    """A unit, and the substances that it names, such as the N of "mg N/L"."""
    text = unit.translate(_PLAIN_DIGITS)
    text = text.lower() if re.fullmatch(r"[MKU]?G/(L|M3)", text) else text
    text = re.sub(r"^(\S+?)(/\S+) as (\w+)$", r"\1 \3\2", re.sub(r"\bMLD\b", "ML/d", text))
    tags = [_SAME_SUBSTANCE.get(tag, tag) for tag in _SUBSTANCE.findall(text)]
    text = re.sub(r"(?<=[A-Za-z])(-?\d)\b", r"**\1", _SUBSTANCE.sub("", text))
    text = re.sub(r"\bMGD\b", "Mgallon/day", re.sub(r"\b(hrs?|H)\b", "h", text))
    try:
        if len(text) > 100 or not _PLAIN_UNIT.fullmatch(text):  # Pint would compute 9**9**9.
            raise ValueError(text)
        return _registry().parse_units(re.sub(r"^\s*/", "1/", text)), tags
    except Exception:  # Pint's parser raises half a dozen unrelated classes.
        raise InputError(
            f'{what}: the unit "{unit}" is not understood. Write units like "min", "mg N/L", '
            '"g/m3" or "mg O2/(L h)".'
        ) from None


@cache
def _registry() -> "pint.UnitRegistry":
    import pint  # Loading its definitions takes longer than most fits.

    return pint.UnitRegistry()
