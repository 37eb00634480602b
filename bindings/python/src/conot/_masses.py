"""The masses of both sides, where None stands for uniform ones."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from . import _convert as convert
from ._matrix import Matrix
from ._precision import mass_precision
from ._records import Floats
from ._targets import Target, side_ends

NO_TOTAL = "across ranks, source and target must be given: no rank knows the total for uniform masses"


def with_shape(cost: Any, name: str, may_have_no_rows: bool = False) -> Any:
    """The cost or the prior, for a problem that has no masses to give its shape."""
    if not (isinstance(cost, Matrix) or convert.is_sparse(cost)):
        cost = convert.real_array(name, cost)
    if len(cost.shape) != 2 or 0 in cost.shape[may_have_no_rows:]:
        raise ValueError(f"{name} has shape {cost.shape}, but needs shape (rows, cols) with both positive")
    return cost


def both_masses(
    source: object, target: object, shape: tuple[int, int] | None, on_ranks: bool
) -> tuple[Floats, Floats, float]:
    """Each side's masses, and the coarser of their precisions. The shape may be None only if both sides are given."""
    if shape is not None and (source is None or target is None):
        if on_ranks:
            raise TypeError(NO_TOTAL)
        return with_uniform(source, target, shape)
    lengths = shape or (None, None)
    rows, row_precision = given_masses("source", source, lengths[0], may_be_empty=on_ranks)
    cols, col_precision = given_masses("target", target, lengths[1])
    return rows, cols, max(row_precision, col_precision)


def both_targets(
    sides: tuple[Any, Any], shape: tuple[int, int], is_partial: bool, on_ranks: bool
) -> tuple[list[Target], float]:
    """The same where one side at least is a `Target`. The other's masses become one."""
    targets, precision = [], 0.0
    for name, side, other, lines in zip(("source", "target"), sides, sides[::-1], shape, strict=True):
        if isinstance(side, Target):
            targets.append(side._with_ends(side_ends(name, side, lines)))
            continue
        if side is None and on_ranks:
            raise TypeError(NO_TOTAL)
        if side is None:
            lower, upper = side_ends("the other side", other, sum(shape) - lines)
            masses = uniform(lines, lower if other.penalty == "hard" and np.array_equal(lower, upper) else None)
        else:
            masses, precision = given_masses(name, side, lines)
            for line in np.flatnonzero(~(np.isfinite(masses) & (masses >= 0))):
                raise ValueError(f"{name}[{line}] is {masses[line]}, but a mass must be finite and not negative")
        targets.append(Target(None if is_partial else masses, masses))
    return targets, precision


def with_uniform(source: object, target: object, shape: tuple[int, int]) -> tuple[Floats, Floats, float]:
    if source is not None:
        rows, precision = given_masses("source", source, shape[0])
        return rows, uniform(shape[1], rows), precision
    if target is not None:
        cols, precision = given_masses("target", target, shape[1])
        return uniform(shape[0], cols), cols, precision
    return uniform(shape[0], None), uniform(shape[1], None), 0.0


def given_masses(name: str, value: object, length: int | None, *, may_be_empty: bool = False) -> tuple[Floats, float]:
    # The common cases come first, because the general checks show in a small solve.
    if type(value) is list and convert.PLAIN_NUMBERS.issuperset(map(type, value)):
        with suppress(OverflowError):
            value = np.array(value, np.float64)
    if convert.is_ready(value) and value.ndim == 1 and value.size and length in (None, value.size):
        return value, 0.0
    array = convert.real_array(name, value)
    return convert.vector(name, array, length, may_be_empty=may_be_empty), mass_precision(value, array)


def uniform(length: int, other: Floats | None) -> Floats:
    with np.errstate(all="ignore"):
        total = 1.0 if other is None else float(other.sum())
    # A bad total is the other side's fault, and the library's message should name that side.
    return np.full(length, (total if 0 < total < math.inf else 1.0) / length)
