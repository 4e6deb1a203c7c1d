"""Feed a parser mutated input: it must answer with a result or a `jaxwwtp.Error`, and soon.

python experiments/fuzz.py tables|formulas [SECONDS] [SEED]
"""

import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path

import jaxwwtp as jw

PATIENCE = 10  # seconds for one input
TABLES = [
    "time,S\n0,1\n0.5,<0.05\n1,n.a.\n",
    "Batch 4\n# note\nZeit;S (mg/L);pH\nmin;mg/L;-\n0;1.250,5;7\n30;8,5;7\n\nMean;3;7\n",
    'Date\tTime\tS\n13.02.2024\t23:00\t1\n\t23:30\t"2"\n14.02.2024\t00:10\t3\n',
    "time S\n2024-10-27T02:30+02:00 1\n2024-10-27T02:30+01:00 2\n",
    "time,analyte,value,unit\n1h30min,S,4,g/L\n2d,S,5,mg/L\n",
    ",In,,Out,\ntime,S,pH,S,pH\n45351.25,1,7,9,7\n45351.5,1,7,8,7\n",
    "time,S rep1,S rep2\n02/13/2024 11:00 PM,1,2\n02/14/2024 01:00 AM,3,-9999\n",
]
TABLE_PIECES = [
    *',;\t\n\r" #<>-+.:/()[]%|e0\0µ₄−²٣',
    *[
        "1e999",
        "inf",
        "nan",
        "9999-12-31",
        "0001-01-01",
        "25:61",
        "24:00",
        "PM",
        "UTC",
        "+99:99",
        "mg/L",
        "°C",
        "time",
        "Mean",
        "S",
    ],
    *["9" * 400, "(" * 300, " " * 3000, '"' * 101, "sep=;\n", "(1/0)", "(g/L^999)", "[h]"],
]
OPTIONS: dict[str, list[object]] = {
    "time_format": ["dmy", "ymd", "excel", "day fraction", "m:s", "duration", "%d.%m.%Y", "%"],
    "timezone": ["Europe/Brussels", "UTC"],
    "window": [(0, 1), ("23:00", "01:00"), (None, "2024-10-27 02:30"), ("", 1e300)],
    "time_zero": ["first", "22:00", 0, "13.02.2024"],
    "header": [0, 1, 2, [1, 2]],
    "exclude": [[2], ["1-3"]],
    "decimal": [",", "."],
    "every": [2],
    "time_unit": ["min", "d"],
    "gaps": [[-9999], ["S"]],
    "time": ["time", ["Date", "Time"], "A"],
    "long": [["analyte", "value"], ["time", "S"]],
    "encoding": ["utf-16", "cp1250", "hex"],
}
FORMULAS = ["mu * S / (K + S)", "exp(-K*t)^2 + max(S, 1e-3)", "-(1 - mu)/K**2", "sqrt(S) * 2.5e3"]
FORMULA_PIECES = [
    *"+-*/^(),.e0 \n_'[]<=?%×·²µ",
    *[
        "**",
        "9^9^9^9",
        "1e999",
        "1/0",
        "0^-1",
        "log(",
        "min(",
        "monod(",
        "if",
        "lambda",
        "__class__",
        "S(0)",
        "t",
    ],
    *["(" * 500, "-" * 2000, "+S" * 3000, "9" * 5000, "^2" * 300],
]
MODEL = jw.Model.algebraic({"S": lambda t, p: p["k"] * t}, {"k": 1}, "h", units={"S": "mg/L"})


def mutated(rng: random.Random, seeds: list[str], pieces: list[str]) -> str:
    text = rng.choice(seeds)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3, 8])):
        at, other = rng.randrange(len(text) + 1), rng.choice(seeds)
        splice = other[rng.randrange(len(other)) :][: rng.randrange(30)]
        new = rng.choice([rng.choice(pieces), rng.choice(pieces), splice, ""])
        text = text[:at] + new + text[at + rng.choice([0, 0, 1, 2, 10]) :]
    return text


def table(rng: random.Random, folder: Path) -> tuple[object, Callable[[], object]]:
    text = mutated(rng, TABLES, TABLE_PIECES)
    content = text.encode(rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252"]), "replace")
    (path := folder / "table.csv").write_bytes(content)
    options = {k: rng.choice(OPTIONS[k]) for k in rng.sample(list(OPTIONS), rng.randrange(3))}
    return (content, options), lambda: str(jw.Problem(MODEL, jw.Experiment(path, **options), ["k"]))


def formula(rng: random.Random, folder: Path) -> tuple[object, Callable[[], object]]:
    text = mutated(rng, FORMULAS, FORMULA_PIECES)
    (path := folder / "model.toml").write_text(
        f'format = 1\nstates = {{S = 1}}\nparameters = {{mu = 1, K = 2}}\nodes.S = """{text} """',
        encoding="utf-8",
    )
    return text, lambda: jw.Model.from_file(path)


def fuzz(kind: str, seconds: float, seed: int) -> int:
    """Print each distinct failure, and return how many there were."""

    def give_up(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("error", RuntimeWarning)
    rng, end, seen = random.Random(seed), time.monotonic() + seconds, set()
    tried = accepted = 0
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            given, attempt = {"tables": table, "formulas": formula}[kind](rng, Path(folder))
            tried += 1
            signal.alarm(PATIENCE)
            try:
                attempt()
                accepted += 1
            except jw.Error:
                pass
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if "jaxwwtp" in frame.filename][-1]
                if (place := (Path(last.filename).name, last.lineno)) not in seen:
                    seen.add(place)
                    print(place, repr(error)[:150], repr(given)[:400], sep="\n  ", flush=True)
            finally:
                signal.alarm(0)
    print(f"{kind}: {tried:,} inputs, {accepted:,} accepted, {len(seen)} distinct failures")
    return len(seen)


if __name__ == "__main__":
    kind, seconds, seed = [*sys.argv[1:], *["tables", "600", "0"][len(sys.argv) - 1 :]]
    sys.exit(bool(fuzz(kind, float(seconds), int(seed))))
