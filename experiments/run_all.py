"""Reproduce the five papers. Exits with 1 if an agreement that is claimed does not hold."""

import argparse
import multiprocessing
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path

import matplotlib

from record import OWN, Claim, Record

# The slowest first, so that two processes finish together.
PAPERS = {
    "du_plessis_tzoneva_2012": "du Plessis & Tzoneva (2012)",
    "marsili_libelli_2003": "Marsili-Libelli et al. (2003)",
    "sin_gernaey_2016": "Sin & Gernaey (2016)",
    "noykova_2002": "Noykova et al. (2002)",
    "guisasola_2006": "Guisasola et al. (2006)",
}


def reproduce(paper: str, out: Path, quick: bool) -> list[Claim]:
    """Run one paper's script, and print and save what it found."""
    matplotlib.use("agg")
    record = Record(PAPERS[paper], out / paper, quick)
    try:
        import_module(f"{paper}.run").reproduce(record)
    except Exception as error:  # The other papers still run.
        traceback.print_exc()
        record.checks("The script runs to its end", "no error", type(error).__name__, False)
    record.write()
    print(record.summary(), end="\n\n", flush=True)
    return record.claims


def main() -> int:
    """Run the papers that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help="the start of a folder's name; by default all")
    parser.add_argument("--quick", action="store_true", help="the same claims from fewer samples")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("output"))
    options = parser.parse_args()
    for start in options.papers:
        if not any(paper.startswith(start) for paper in PAPERS):
            parser.error(f'No paper starts with "{start}". They are {", ".join(PAPERS)}.')
    chosen = [paper for paper in PAPERS if paper.startswith(tuple(options.papers) or "")]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        each = pool.map(partial(reproduce, out=options.out, quick=options.quick), chosen)
        claims = [claim for found in each for claim in found]
    agreed = sum(claim.agreement.startswith("Yes") for claim in claims)
    own = sum(claim.agreement == OWN for claim in claims)
    failed = [claim.what for claim in claims if claim.failed]
    print(
        f"{agreed} agree, {len(claims) - agreed - own - len(failed)} differ for a stated reason, "
        f"{own} checks of our own hold, and {len(failed)} failed. "
        f"Tables and figures are in {options.out}.",
        *(f"Failed: {what}" for what in failed),
        sep="\n",
    )
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
