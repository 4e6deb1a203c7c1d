"""Column names as people type them, and the units that they carry."""

import re
import unicodedata

from jaxwwtp._common.units import time_unit_named

_AMOUNT = r"(?:[kmµμunp]?(?:g|mol|eq)|[Mmµμu]?[lL]|N?[cd]?m3|m2|[MKU]?G(?=/))"
_SUBSTANCE = r"(?:[ _-]?[A-Z][A-Za-z\d-]{0,7})?"
_PER = r"(?:\s?/.{1,30}|[ .·*]\S{1,8}[-−]\d.{0,20})"
_RATIO = rf"(?:{_AMOUNT}{_SUBSTANCE}{_PER}|(?:1|m|%)?/\w{{1,6}}|(?:s|min|h|d|day)\^?[-−]1)"
_SIMPLE = (
    rf"{_AMOUNT}{_SUBSTANCE}|%|[°º] ?[CF]|deg[CF]|K|[hkM]?Pa|m?bar|pp[mb]|"
    "[mµμ]M|m?V|NTU|M[GL]D|[cm]?m"
)
_FORMAT = r"[dmyhsDMYHS]{1,4}(?:[-/.: ][dmyhsDMYHS]{1,4})+"
_UNIT = re.compile(rf"{_RATIO}|{_SIMPLE}|{_FORMAT}|-")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])", re.DOTALL)
_TRAILING = re.compile(rf"([^(\[]+?)(?:,\s*|\s+in\s+|\s+/\s+|\s+)({_RATIO})")
_TRAILING_TIME = re.compile(r"(time|t|zeit)\s*(?:,|/|\sin\s)\s*(\w+)", re.IGNORECASE)
_REMARKS = re.compile(r"(remark|note|comment|reference|source)s?", re.IGNORECASE)
_LONGEST = 200


def key_of(name: str) -> str:
    """A name in a form that ignores case, spaces, subscripts and the kind of dash."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub("[‐-―−]", "-", re.sub(r"[\s_\u200b]+", "", plain)).lstrip("#")


def holds_remarks(header: str) -> bool:
    """Whether a column is meant for people alone."""
    return bool(_REMARKS.fullmatch(header))


def as_unit(text: str) -> str | None:
    """The unit in a cell such as "mg/L" or "[min]", or None if it holds something else."""
    text = unicodedata.normalize("NFKC", text).strip()
    if text[:1] + text[-1:] in ("()", "[]") and not (text := text[1:-1].strip()):
        return ""
    # A capital S, H or D alone is a symbol.
    is_time = time_unit_named(text) and (len(text) > 1 or text.islower())
    return text if is_time or _UNIT.fullmatch(text) else None


def split_unit(header: str) -> tuple[str, str]:
    """A header's name and its unit, which is empty if it gives none."""
    if len(header) <= _LONGEST:
        plain = unicodedata.normalize("NFKC", header)
        for form in (_BRACKETED, _TRAILING, _TRAILING_TIME):
            if (found := form.fullmatch(plain)) and found[1]:
                written = found[found.lastindex or 0]
                if (unit := as_unit(written) if written.strip() else "") is not None:
                    return found[1], unit
    return header, ""


def unit_in_header(name: str) -> str | None:
    """The time unit that a header such as "time_min" or "t (h)" hints at."""
    words = re.findall(r"[A-Za-z]+", name)
    if len(words) == 1:  # A lone letter is more often a symbol, such as S, than a unit.
        return time_unit_named(words[0]) if len(words[0]) > 1 else None
    return time_unit_named(words[-1]) if words else None


def how_unlike_time(name: str) -> int:
    """0 for "time", up to 3 for a name that suggests a time, and 4 for any other."""
    name = name.lstrip("# ")
    patterns = ("time|t", r"(time|t)[\W_].*|timestamp|date\W?time")
    matches = [bool(re.fullmatch(pattern, name, re.IGNORECASE)) for pattern in patterns]
    in_unit = "/" not in name and "per" not in name.lower() and unit_in_header(name) is not None
    looser = (
        r"(the|elapsed|clock)\W?time.*|(clock|date|datum|uhrzeit|zeit|elapsed|day fraction)\b.*"
    )
    # A capital T alone is more often a temperature.
    if name == "T" or re.search(r"[°º] ?[CF]", name):
        return 4
    return [*matches, in_unit, bool(re.fullmatch(looser, name, re.IGNORECASE)), True].index(True)


def is_named_like_time(name: str) -> bool:
    """Whether a header says "time" or "date", or names a unit of time."""
    return how_unlike_time(name) < 4


def is_named_like_date(name: str) -> bool:
    """Whether a header says "date" or "day"."""
    return bool(re.fullmatch(r"(date|datum|day)\b(?! fraction).*", name, re.IGNORECASE))
