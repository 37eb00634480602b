"""Targets for sums of the plan, and families of block sums."""

from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from typing import Any, Literal, NamedTuple, Self, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert as convert
from ._library import PENALTIES
from ._matrix import MatrixLike
from ._pandas import is_pandas
from ._records import Floats, Groups

Penalty = Literal["hard", "kl", "absolute", "squared"]
NO_LIMITS = {"lower": -np.inf, "upper": np.inf}


class Same(Enum):
    AS_LOWER = "lower"


@dataclass(frozen=True, eq=False)
class Target:
    """What some sums of the plan should be: an interval for each, and the price of leaving it.

    Args:
        lower, upper: each one number for all the sums, an array, or None for no limit. `upper` is by default `lower`.
        penalty: with `t` the point of the interval nearest to the sum `v`, the objective gains `weight` times
            `v log(v / t) - v + t` for "kl", `|v - t|` for "absolute" and `(v - t)^2 / 2` for "squared". "hard" allows
            no sum outside.
        weight: positive, in units of cost.
    """

    lower: ArrayLike | None
    upper: ArrayLike | None
    penalty: Penalty
    weight: SupportsFloat

    def __init__(
        self,
        lower: ArrayLike | None,
        upper: ArrayLike | Same | None = Same.AS_LOWER,
        *,
        penalty: Penalty = "hard",
        weight: SupportsFloat = 1.0,
    ) -> None:
        convert.choice("penalty", penalty, PENALTIES)
        upper = lower if upper is Same.AS_LOWER else upper
        vars(self).update(lower=lower, upper=upper, penalty=penalty, weight=convert.number("weight", weight))

    def _ends(self) -> dict[str, Any]:
        return {"lower": self.lower, "upper": self.upper}

    def _with_ends(self, ends: list[Any]) -> Self:
        return replace(self, lower=ends[0], upper=ends[1])

    def _price(self) -> tuple[int, float]:
        return PENALTIES.index(self.penalty), float(self.weight)


@dataclass(frozen=True, eq=False)
class Blocks:
    """One sum of `weights * plan` for each pair of a group of rows and a group of columns.

    Args:
        row_labels, col_labels: each line's group, of any kind that can be sorted. A label of None or NaN leaves its line
            out. None in place of all the labels is a single group.
        target: its ends have the shape (row groups, column groups), or broadcast to that. pandas objects are matched
            to the groups by label.
        weights: a matrix. By default all are 1.
        row_groups, col_groups: all the groups, in order. By default they are a categorical's categories, or else the
            sorted labels. Across ranks the row groups must be stated in one of the first two ways.
    """

    row_labels: ArrayLike | None
    col_labels: ArrayLike | None
    target: Target
    _: KW_ONLY
    weights: MatrixLike | None = None
    row_groups: ArrayLike | None = None
    col_groups: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.target, Target):
            raise TypeError(f"the target of Blocks must be a conot.Target, not {type(self.target).__name__}")


class Grouping(NamedTuple):
    codes: NDArray[np.int64]
    groups: NDArray[Any]


def as_labels(name: str, value: Any) -> NDArray[Any]:
    """numpy would turn a mixed list into strings, and one of tuples into a table."""
    if convert.is_masked(value):
        value = np.ma.asarray(value).tolist()
    if isinstance(value, convert.SEQUENCES) and (kinds := set(map(type, value))) not in ({str}, {int}, {float}):
        return np.fromiter(value, object, len(value)) if kinds else np.zeros(0)
    array = np.asarray(value)
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}, but needs shape (n,)")
    return array


def are_missing(given: Any, labels: NDArray[Any]) -> NDArray[np.bool_]:
    if hasattr(given, "isna"):
        return np.asarray(given.isna(), bool).reshape(-1)
    if labels.dtype.hasobject:
        return np.array([label is None or label != label for label in labels], bool)  # noqa: PLR0124 (NaN)
    return np.asarray(labels != labels)  # noqa: PLR0124 (NaN)


def stated_groups(given: Any, groups: Any) -> Any:
    return getattr(getattr(given, "dtype", None), "categories", None) if groups is None else groups


def grouping(name: str, given: Any, groups: Any, lines: int) -> Grouping:
    """Each line's number among the groups, or -1."""
    if given is None:
        return Grouping(np.zeros(lines, np.int64), np.array([None]))
    labels, groups = as_labels(name, given), stated_groups(given, groups)
    if len(labels) != lines:
        raise ValueError(f"{name} has shape {labels.shape}, but needs shape {(lines,)}")
    present, codes = ~are_missing(given, labels), np.full(lines, -1, np.int64)
    if groups is None:
        try:
            groups, codes[present] = np.unique(labels[present], return_inverse=True)
        except TypeError as error:
            raise TypeError(f"{name} cannot be sorted, so state its groups: {error}") from None
        return Grouping(codes, groups)
    groups = as_labels(f"the groups of {name}", groups)
    numbers = {group: number for number, group in enumerate(groups.tolist())}
    if len(numbers) < len(groups):
        raise ValueError(f"the groups of {name} repeat")
    for line, label in zip(np.flatnonzero(present), labels[present].tolist(), strict=True):
        if label not in numbers:
            raise ValueError(f"{name}[{line}] is {label!r}, which is none of its groups")
        codes[line] = numbers[label]
    return Grouping(codes, groups)


def side_ends(name: str, target: Target, lines: int) -> list[Floats]:
    ends = target._ends().items()
    return [convert.row_bounds(f"{end} of {name}", NO_LIMITS[end] if at is None else at, lines) for end, at in ends]


def block_ends(name: str, target: Target, groups: Groups) -> list[Floats]:
    """Flat, in the library's order."""
    ends = target._ends().items()
    return [block_table(f"{end} of {name}", NO_LIMITS[end] if at is None else at, groups) for end, at in ends]


def block_table(name: str, value: Any, groups: Groups) -> Floats:
    shape = len(groups.rows), len(groups.cols)
    array = convert.real_array(name, matched(name, value, groups) if is_pandas(value) else value)
    if array.shape == (shape[0] * shape[1],):
        return convert.doubles(array)
    try:
        return convert.doubles(np.broadcast_to(array, shape).reshape(-1))
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but there are {shape[0]} x {shape[1]} groups") from None


def matched(name: str, value: Any, groups: Groups) -> Any:
    """A frame in the order of the groups. A Series has the groups of one side, or pairs of both."""
    if value.ndim == 1 and value.index.nlevels == 2:
        value = value.unstack()
    elif value.ndim == 1:
        is_of_rows = len(groups.cols) == 1 or set(value.index) == set(groups.rows.tolist())
        if is_of_rows and len(groups.cols) > 1 and set(value.index) == set(groups.cols.tolist()):
            raise ValueError(f"{name} could be for the row groups or the column groups: give it as a frame")
        value = value.to_frame() if is_of_rows else value.to_frame().T
    for axis, own in enumerate(side.tolist() for side in groups):
        given = value.axes[axis]
        if len(given) == 1 and own != [given[0]] and (len(own) > 1 or own == [None]):
            continue
        if set(given) != set(own) or len(given) != len(own):
            raise ValueError(
                f"the labels of {name} are not its groups, {own[:5]}: to match by position, use `to_numpy`"
            )
        value = value.take(given.get_indexer(own), axis=axis)
    return value


def families(value: object) -> list[Blocks]:
    """The argument `blocks`."""
    if isinstance(value, Blocks):
        raise TypeError("blocks must be a list: write [conot.Blocks(...)] for a single family")
    return convert.items("blocks", value)
