"""The masses of both sides, where None stands for uniform ones."""

import math
from typing import Any

import numpy as np

from . import _convert as convert
from ._matrix import Matrix
from ._records import Floats


def with_shape(cost: Any) -> Any:
    """The cost, for a problem that has no masses to give its shape."""
    if not (isinstance(cost, Matrix) or convert.is_sparse(cost)):
        cost = convert.real_array("cost", cost)
    if len(cost.shape) != 2 or 0 in cost.shape:
        raise ValueError(f"cost has shape {cost.shape}, but needs shape (rows, cols) with both positive")
    return cost


def both_masses(source: object, target: object, shape: tuple[int, int] | None, on_ranks: bool) -> tuple[Floats, Floats]:
    """The shape may be None only if both sides are given."""
    if shape is None:
        return convert.vector("source", source, may_be_empty=on_ranks), convert.vector("target", target)
    rows = None if source is None else convert.vector("source", source, shape[0])
    cols = None if target is None else convert.vector("target", target, shape[1])
    if on_ranks and (rows is None or cols is None):
        raise TypeError("across ranks, source and target must be given: no rank knows the total for uniform masses")
    return uniform(shape[0], cols) if rows is None else rows, uniform(shape[1], rows) if cols is None else cols


def uniform(length: int, other: Floats | None) -> Floats:
    with np.errstate(all="ignore"):
        total = 1.0 if other is None else float(other.sum())
    # A bad total is the other side's fault, and the library's message should name that side.
    return np.full(length, (total if 0 < total < math.inf else 1.0) / length)
