"""Chemical formulas, in exact arithmetic."""

import re
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from jaxwwtp._common.errors import InputError, listed

# Atomic mass, and the electrons given up on the way to CO2, H2O, NH3, sulphate, phosphate, Fe(III).
ELEMENTS = {
    "C": ("12.011", 4),
    "H": ("1.008", 1),
    "O": ("15.999", -2),
    "N": ("14.007", -3),
    "S": ("32.06", 6),
    "P": ("30.974", 5),
    "Na": ("22.990", 1),
    "K": ("39.098", 1),
    "Mg": ("24.305", 2),
    "Ca": ("40.078", 2),
    "Fe": ("55.845", 3),
    "Cl": ("35.45", -1),
}
COD_PER_ELECTRON = 8  # g O2 per mol
_COUNT = r"\d+/[1-9]\d*|\d+(?:\.\d+)?|\.\d+"
_TOKEN = re.compile(rf"(\()|([A-Z][a-z]?|\))({_COUNT})?", re.ASCII)
_CHARGE = re.compile(r"[\^ ](\d+)([+-])$|[\^ ]?([+-])(\d+)$|[\^ ]?(\++|-+)$", re.ASCII)
_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻−", "01234567890123456789+--")


@dataclass(frozen=True)
class Compound:
    """The atoms and the charge in one mole, as the formula is written."""

    atoms: dict[str, Fraction]
    charge: int

    @property
    def reduction(self) -> Fraction:
        """The degree of reduction: electrons that a full oxidation yields."""
        return Fraction(sum(n * ELEMENTS[e][1] for e, n in self.atoms.items()) - self.charge)

    def grams(self, of: str = "") -> Fraction:
        """The mass of a mole: in all, of one element, or as "COD"."""
        if of == "COD":
            return COD_PER_ELECTRON * self.reduction
        masses = (n * Fraction(ELEMENTS[e][0]) for e, n in self.atoms.items() if of in ("", e))
        return Fraction(sum(masses))

    def content(self, balance: str) -> Fraction:
        """How much of a conserved quantity a mole holds."""
        special = {
            "redox": self.reduction,
            "COD": self.grams("COD"),
            "charge": Fraction(self.charge),
        }
        return special.get(balance, self.atoms.get(balance, Fraction(0)))


def parse_compound(formula: object, name: str) -> Compound:
    """Read formulas such as CH1.8O0.5N0.2, CH8/3O, (NH4)2SO4, NO3- and SO4-2."""
    what = f'The formula {formula!r} of "{name}"'
    if not isinstance(formula, str) or len(formula) > 200:
        raise InputError(f"{what} must be a short text, such as CH1.8O0.5N0.2.")
    body = re.sub(r"(?=[⁰¹²³⁴⁵⁶⁷⁸⁹]+[⁺⁻])", "^", formula.strip(), count=1).translate(_PLAIN)
    if re.search(r"[A-Za-z)]0(?!\.)", body) or body == "H20":
        raise InputError(f"{what} has a zero where the letter O may be meant.")
    if re.fullmatch(r"([A-Z][a-z]?\d|.*O[2-9][23]|.*O[0-9]{3})[+-]", body):
        raise InputError(
            f"{what} is ambiguous: its last digit may be a count or the charge. Write "
            f"{body[:-2]}^{body[-2:]} for the charge, or {body[:-1]}^{body[-1]} for a count."
        )
    charge = 0
    if match := _CHARGE.search(body):
        size, sign = match[1] or match[4] or len(match[5]), match[2] or match[3] or match[5][0]
        body, charge = body[: match.start()], int(f"{sign}{size}")
    if (body, charge) == ("e", -1):
        return Compound({}, -1)
    return Compound(_atoms(body, what), charge)


def _atoms(body: str, what: str) -> dict[str, Fraction]:
    groups: list[defaultdict[str, Fraction]] = [defaultdict(Fraction)]
    at = 0
    while token := _TOKEN.match(body, at):
        opening, symbol, count = token.groups()
        if opening:
            groups.append(defaultdict(Fraction))
        elif symbol == ")" and len(groups) == 1:
            break
        elif symbol != ")" and symbol not in ELEMENTS:
            raise InputError(
                f'{what} has an unknown element "{symbol}". There are {listed(ELEMENTS)}.'
            )
        else:
            unit = groups.pop() if symbol == ")" else {symbol: Fraction(1)}
            for element, n in unit.items():
                groups[-1][element] += n * Fraction(count or 1)
        at = token.end()
    if at < len(body) or len(groups) > 1 or not groups[0]:
        where = f'at "{body[at:]}"' if at < len(body) else "to its end"
        raise InputError(f"{what} cannot be read {where}. Write it like CH1.8O0.5N0.2 or SO4-2.")
    return dict(groups[0])
