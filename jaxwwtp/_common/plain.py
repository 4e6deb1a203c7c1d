"""Values as data that strict JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

# Its keys and their types differ from one result to the next.
Record = dict[str, Any]


def plain(value: object) -> Any:  # noqa: ANN401  The type follows the value's.
    """Data that strict JSON can hold: infinities become "inf" and "-inf", and NaN becomes None."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
