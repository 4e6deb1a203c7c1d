"""What one panel of a fit's figure shows."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Panel:
    """One output of one experiment.

    Attributes:
        points: Columns time, observed, fitted and scaled.
        band: The prediction's columns, indexed by time; None if there is no one curve.
    """

    title: str
    x_label: str
    y_label: str
    points: pd.DataFrame
    band: pd.DataFrame | None
