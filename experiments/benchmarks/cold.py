"""A whole job in a new process: import, read the data, fit, and refit 1,000 times."""

import sys

import numpy as np

import workloads


def with_jaxwwtp(path: str) -> np.ndarray:
    """The bootstrap's standard errors."""
    import jaxwwtp as jw

    return jw.bootstrap(
        jw.fit(workloads.nitrification(data=path)), 1000, "parametric"
    ).stderr.to_numpy()


def with_cvodes(path: str) -> np.ndarray:
    """The same, in the set-up and with the stopping rule that the refit benchmark finds best."""
    import peers

    data = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T.ravel()
    solve = peers.casadi_cvodes([workloads.NITRIFICATION], peers.CVODES["Adams"], True)
    centre = peers.refit(solve, data, np.log(list(workloads.TRUTH.values())), 1e-8)
    samples = np.random.default_rng(0).normal(solve(centre)[0], 0.1, (1000, data.size))
    return np.exp([peers.refit(solve, y, centre, 1e-3) for y in samples]).std(axis=0)


if __name__ == "__main__":
    print({"jaxwwtp": with_jaxwwtp, "cvodes": with_cvodes}[sys.argv[1]](sys.argv[2]))
