"""One cell as a clock time, a duration or a date."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

DAY = 86400.0
ORDERS = ("dmy", "mdy", "ymd")
EXCEL_EPOCH = -25569 * DAY  # 30 December 1899, in Unix time

_FLAGS = re.ASCII | re.IGNORECASE
_TIME = (
    r"(?P<h>\d{1,6}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
    r"\s?(?P<half>[ap])?(?(half)\.?m\.?)"
)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE = rf"\s?(?P<zone>{'|'.join(_ZONES)})?(?P<offset>[+-]\d\d?(?::?[0-5]\d)?)?"
_PART = r"(?:\d{1,4}|[a-zäé]{3,9})"
_CLOCK = re.compile(_TIME, _FLAGS)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
    rf"(?P<date>{_PART}(?:[-/.]|\.? ){_PART}(?:st|nd|rd|th)?(?:[-/.]|[.,]? )\d{{1,4}})"
    rf"(?:(?:T|_|,?\s{{1,3}}){_TIME}{_ZONE})?",
    _FLAGS,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d[\d:.+\-Z]*|\d{8}T\d{4}[\d:.+\-Z]*", re.ASCII)
_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?)\s?"
_DURATION = re.compile(
    rf"P?(?:{_AMOUNT}d(?:ays?)?,?\s?)?T?(?:{_AMOUNT}h(?:ours?|rs?)?\s?)?"
    rf"(?:{_AMOUNT}m(?:in(?:ute)?s?)?\s?)?(?:{_AMOUNT}s(?:ec(?:ond)?s?)?)?",
    _FLAGS,
)
_DAYS_AND_CLOCK = re.compile(
    rf"(?P<d>\d{{1,6}})(?:\s?d(?:ays?)?,?\s?|\.(?=\d\d:\d\d:)){_TIME}", _FLAGS
)
_MONTH_NAMES = (
    "january januar", "february februar", "march märz mär mrz", "april", "may mai", "june juni",
    "july juli", "august", "september sept", "october oktober okt", "november",
    "december dezember dez",
)  # fmt: skip
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}


class ParsedTime(NamedTuple):
    """A cell that holds a time.

    Attributes:
        kind: "clock time", "duration", "date" or "date with a time zone".
        seconds: Since the midnight of `date`; for a date without that text, since 1970.
        date: The date as it was written, while the order of day and month is still open.
    """

    kind: str
    seconds: float
    date: str = ""


def is_time(text: str) -> bool:
    """Whether text has the form of a time."""
    return parse_time(text) is not None


def parse_time(cell: object) -> ParsedTime | None:
    """What a cell says, or None if it is no time."""
    if isinstance(cell, dt.timedelta):
        return ParsedTime("duration", cell.total_seconds())
    if isinstance(cell, dt.datetime):
        return _of_datetime(cell)
    if not 0 < len(text := str(cell).strip().replace("\u202f", " ")) < 100:
        return None
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return _of_datetime(dt.datetime.fromisoformat(text))
    if found := _CLOCK.fullmatch(text):
        return ParsedTime("clock time", _seconds(found))
    if found := _DAYS_AND_CLOCK.fullmatch(text):
        return ParsedTime("duration", int(found["d"]) * DAY + _seconds(found))
    if (found := _DURATION.fullmatch(text)) and any(found.groups()):
        parts = zip(found.groups("0"), (DAY, 3600, 60, 1), strict=True)
        return ParsedTime("duration", sum(float(x.replace(",", ".")) * unit for x, unit in parts))
    found = _DATE.fullmatch(text)
    if not found or not _parts(found["date"]) or (seconds := _seconds(found)) > DAY:
        return None
    if not found["zone"] and not found["offset"]:
        return ParsedTime("date", seconds, found["date"])
    sign, digits = (found["offset"] or "+0")[0], (found["offset"] or "+0")[1:].replace(":", "")
    ahead = (
        3600 * int(digits) if len(digits) < 3 else 3600 * int(digits[:-2]) + 60 * int(digits[-2:])
    )
    ahead = 3600 * _ZONES[(found["zone"] or "Z").upper()] + (ahead if sign == "+" else -ahead)
    return ParsedTime("date with a time zone", seconds - ahead, found["date"])


def _of_datetime(moment: dt.datetime) -> ParsedTime:
    if moment.tzinfo:
        return ParsedTime("date with a time zone", moment.timestamp())
    seconds = moment.replace(tzinfo=dt.UTC).timestamp()
    if moment.year == 1900:  # Excel keeps 26:00 as two o'clock on its first day.
        return ParsedTime("duration", seconds - EXCEL_EPOCH - (DAY if moment.month < 3 else 0))
    return ParsedTime("date", seconds)


def _seconds(found: re.Match[str]) -> float:
    hours = int(found["h"] or 0)
    if found["half"] and hours <= 12:
        hours = hours % 12 + (12 if found["half"].lower() == "p" else 0)
    return 3600 * hours + 60 * int(found["m"] or 0) + float((found["s"] or "0").replace(",", "."))


@lru_cache(maxsize=4096)
def _parts(date: str) -> tuple[str, ...]:
    """A date's three parts, or nothing if they cannot be one."""
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", date.lower()))
    words = [part for part in parts if not part.isdigit()]
    numbers_fit = all(len(part) != 3 for part in parts if part.isdigit())
    if words:
        is_date = len(words) == 1 and words[0] in _MONTHS
    else:  # "1 2 3" is three numbers, and "1. 2. 2024" a date.
        is_date = " " not in date.replace(". ", ".")
    return tuple(parts) if len(parts) == 3 and numbers_fit and is_date else ()


@lru_cache(maxsize=4096)
def midnight(date: str, order: str) -> float | None:
    """When a date begins, if it exists. A year in full or a month's name overrules `order`."""
    parts = _parts(date)
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "ymd" if order == "ymd" and len(parts[2]) <= 2 else "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    century = 0
    if len(year) == 2:
        century = 2000 if int(year) < 70 else 1900
    try:
        start = dt.datetime(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return start.replace(tzinfo=dt.UTC).timestamp()


def likely_orders(date: str) -> tuple[str, ...]:
    """The orders in which people write a date of this form."""
    return ORDERS if re.fullmatch(r"\d\d-\d\d-\d\d", date) else ORDERS[:2]
