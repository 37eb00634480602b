"""Recognises pandas objects, without importing pandas."""

import sys
from typing import Any

import numpy as np


def is_pandas(value: object) -> bool:
    """Whether it is a Series or a DataFrame. Whoever has one has imported pandas already."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def is_list_of_series(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, (list, tuple)) or not value or isinstance(value[0], (float, int)):
        return False
    return any(issubclass(kind, pandas.Series) for kind in set(map(type, value)))


def refuse_missing(name: str, value: Any) -> None:
    missing = value.isna().to_numpy(bool)
    if missing.any():
        position = np.unravel_index(missing.argmax(), missing.shape)
        labels = ", ".join(repr(axis.tolist()[at]) for axis, at in zip(value.axes, position, strict=True))
        advice = ", where inf forbids a cell" if name == "cost" else ""
        raise ValueError(
            f"{name} has a missing value (NaN or NA) at [{labels}]: say what it holds with `fillna`{advice}"
        )
