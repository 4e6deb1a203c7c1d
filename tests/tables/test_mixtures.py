"""One table, written in random mixes of the forms that laboratories use."""

import datetime as dt
import io
import random

import openpyxl
import pytest
from numpy.testing import assert_allclose

import jaxwwtp as jw

MODEL = jw.Model(
    lambda t, x, p: {"NH4": -p["k"] * x["NH4"], "DO": 0.0},
    states={"NH4": jw.Parameter(10, unit="mg/L"), "DO": jw.Parameter(8, unit="mg/L")},
    parameters={"k": 0.1},
    time_unit="h",
)
# Minutes, NH4 and DO.
TRUE = [(0, 1250.5, 8.25), (45, 980, None), (90, 12.125, 7.5), (180, None, 6), (300, 0.75, 1.125)]
DATES = {
    "%Y-%m-%d %H:%M:%S": None,
    "%Y-%m-%dT%H:%M+01:00": None,
    "%d.%m.%Y %H:%M": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%d-%b-%Y %H:%M": None,
    "%H:%M:%S": None,
}


def number(value, decimal, grouping):
    text = f"{value:,.10f}".rstrip("0").rstrip(".")
    return text.translate({ord(","): grouping, ord("."): decimal})


def time_column(rng):
    """Its unit, its cells, and the `time_format` that settles it."""
    start = dt.datetime(2024, rng.choice([1, 6]), rng.choice([3, 25]), rng.choice([8, 22]))
    minutes = [row[0] for row in TRUE]
    if (form := rng.choice([*DATES, "h", "min", "s", "duration", "excel"])) in DATES:
        return "", [f"{start + dt.timedelta(minutes=m):{form}}" for m in minutes], DATES[form]
    if form == "duration":
        return "", [f"{m // 60}h{m % 60}min" for m in minutes], None
    if form == "excel":
        return "", [45294.25 + m / 1440 for m in minutes], "excel"
    return form, [m * {"h": 1 / 60, "min": 1, "s": 60}[form] for m in minutes], None


def rows_of(rng, delimiter):
    spaced = delimiter == "  "
    time_unit, times, time_format = time_column(rng)
    unit, factor = rng.choice([("mg/L", 1), ("g/m3", 1), ("g/L", 1e-3), ("µg/L", 1e3)])
    gap = rng.choice(["n.a.", "-", "#N/A", "NaN", *[""] * (not spaced)])
    names = [rng.choice(["Time", "time", "TIME"]), rng.choice(["NH4", "nh4", "NH₄"]), "DO"]
    units = [time_unit, unit, "mg/L"]
    body = [
        [time, gap if a is None else a * factor, gap if b is None else b]
        for time, (_, a, b) in zip(times, TRUE, strict=True)
    ]
    if (layout := rng.choice(["brackets", "row", "long"])) == "row":
        head = [names, [x or "-" for x in units]]
    else:
        form = rng.choice(["{} ({})", "{} [{}]"])
        head = [[form.format(n, u) if u else n for n, u in zip(names, units, strict=True)]]
    if layout == "long":
        body = [[row[0], names[i], row[i], units[i]] for row in body for i in (1, 2)]
        head = [[head[0][0], "Parameter", "Value", "Unit"]]
    if rng.random() < 0.3:
        body.insert(rng.randrange(1, len(body)), [])
    table = [*head, *body]
    if not spaced and rng.random() < 0.2:
        table = [["", *row] for row in table]
    above = rng.sample([["Batch test 4"], ["# probe zeroed, 2 points"], []], rng.randrange(3))
    return [*above, *table, *rng.choice([[], [[], ["End of export"]]])], time_format


def written(rng):
    """The file's bytes, and the options that settle whatever could be ambiguous in it."""
    delimiter, decimal = rng.choice([",", ";", "\t", "  ", None]), rng.choice(".,")
    rows, time_format = rows_of(rng, delimiter)
    if delimiter is None:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return content.getvalue(), {"time_format": time_format}
    grouping = rng.choice(["", "", "'", {".": ",", ",": "."}[decimal]])

    def cell(value):
        text = value if isinstance(value, str) else number(value, decimal, grouping)
        return f'"{text}"' if delimiter in text and not text.startswith("# ") else text

    text = rng.choice(["\n", "\r\n"]).join(delimiter.join(map(cell, row)) for row in rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", *["cp1252"] * ("₄" not in text)]
    return text.encode(rng.choice(encodings)), {"time_format": time_format, "decimal": decimal}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_any_mix_gives_the_same_numbers_or_names_the_ambiguity(read, seed):
    rng, asked = random.Random(seed), 0
    expected = [(row[0] / 60, row[i]) for i in (2, 1) for row in TRUE if row[i] is not None]
    for _ in range(40):
        content, settled = written(rng)
        try:
            data = read(content, MODEL)
        except jw.InputError as error:
            assert "ambiguous" in str(error), content
            (option,) = [name for name in settled if f"`{name}`" in str(error)]
            data, asked = read(content, MODEL, **settled), asked + 1
            assert settled[option]
        found = data.sort_values(["output", "time"])[["time", "observed"]]
        assert_allclose(found, expected, atol=1e-7, err_msg=repr(content))
    assert asked < 10
