"""Values as data that strict JSON can hold."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

# Its keys and their types differ from one result to the next.
Record = dict[str, Any]


def plain(value: object) -> Any:  # noqa: ANN401  The type follows the value's.
    """Data that strict JSON can hold: infinities become "inf" and "-inf", and NaN becomes None."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else str(value)
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # NumPy's and JAX's arrays and scalars
        return plain(value.tolist())
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, dt.date | dt.time | dt.timedelta | pd.Interval | pd.Period):
        return str(value)
    return value
