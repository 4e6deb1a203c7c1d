"""How often nominal 95% intervals hold, with the right noise model and with least squares.

    python experiments/interval_coverage/run.py

The model is a clean-water reaeration test with a probe that is read 120 times. Each row gives the
least and the greatest rate over its three parameters. Exits with 1 if a matching profile's rate is
outside 93 to 97%.
"""

import sys

import numpy as np

import jaxwwtp as jw
from jaxwwtp.noise import AR1, Censored, Combined, Normal, StudentT

SAMPLES, TIMES, NAMES = 1000, np.arange(1, 121) / 240, ["kLa", "DO_sat", "DO(0)"]
# The noise that makes the data, and the model of it that is fitted.
CASES = {
    "Gaussian": (Normal(sd=0.2), Normal()),
    "Proportional": (Combined(sd=0.02, relative=0.05), Combined()),
    "AR(1), lag-1 correlation 0.5": (AR1(sd=0.2, tau=1 / 240 / np.log(2)), AR1()),
    "Heavy-tailed, t on 3": (StudentT(scale=0.2, dof=3), StudentT(dof=3)),
    "Censored at 4 mg/L": (Censored(4, Normal(sd=0.2)), Censored(4)),
}


def main() -> int:
    """Print the table."""
    model, planned, met = jw.models.reaeration(), jw.Experiment.planned(TIMES, "DO"), True
    # Data without noise, so that the fit, which serves as the truth, is the model itself.
    exact = jw.synthesize(jw.Problem(model, planned, NAMES, noise=Normal(sd=1e-9))).experiments
    print(
        "| Noise | Matching: profile | Matching: Fisher | Least squares: profile "
        "|\n|---|---|---|---|"
    )
    for name, (truth, matching) in CASES.items():
        fits = [
            jw.fit(jw.Problem(model, exact, NAMES, noise=noise)) for noise in (matching, Normal())
        ]
        right, plain = (
            jw.coverage(f, SAMPLES, ["profile", "fisher"], noise=truth).rates for f in fits
        )
        columns = (right.profile, right.fisher, plain.profile)
        cells = " | ".join(f"{100 * rates.min():.1f} to {rates.max():.1%}" for rates in columns)
        print(f"| {name} | {cells} |", flush=True)
        met &= bool(right.profile.between(0.93, 0.97).all())
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
