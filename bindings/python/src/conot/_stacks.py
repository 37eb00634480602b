"""Sorts the arguments of a batch into what all problems share and what each has for itself."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _convert as convert
from ._masses import both_masses
from ._matrix import Matrix
from ._pandas import is_pandas
from ._records import Floats
from ._targets import Target

KEEP_THE_MODELS = np.empty(0)


class Argument(NamedTuple):
    name: str
    value: Any
    # The dimensions of one problem's part.
    ndim: int
    is_shared: bool

    def of(self, problem: int) -> Any:
        return self.value if self.is_shared else self.value[problem]

    def is_stack(self) -> bool:
        """Half precision is not, since its precision depends on each problem's masses."""
        value = self.value
        is_plain = type(value) is np.ndarray and value.dtype.kind in convert.REAL_KINDS
        return is_plain and value.ndim == self.ndim + 1 and (self.ndim == 2 or value.dtype != np.float16)


def depth(value: Any, ndim: int) -> int:
    """The dimensions of nested sequences, by their first entries. An empty one is a batch of no problems."""
    if value is None or isinstance(value, Target):
        return ndim
    if isinstance(value, Matrix):
        return 2
    if isinstance(value, convert.SEQUENCES) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        return 1 + (depth(value[0], ndim) if len(value) else ndim)
    return int(np.ndim(value))


def argument(name: str, value: Any, ndim: int) -> Argument:
    if isinstance(value, Iterator):
        value = list(value)
    is_shared = depth(value, ndim) <= ndim
    if not is_shared and is_pandas(value):
        value = [value.iloc[row] for row in range(len(value))]
    elif not is_shared and not isinstance(value, (*convert.SEQUENCES, np.ndarray)):
        value = convert.real_array(name, value)
    return Argument(name, value, ndim, is_shared)


def problem_count(arguments: list[Argument]) -> int:
    counts = {given.name: len(given.value) for given in arguments if not given.is_shared}
    if not counts:
        raise ValueError("sources, targets and costs are those of a single problem: stack one of them, or call solve")
    if len(set(counts.values())) > 1:
        found = " and ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"{found} problems, but they need equally many")
    return max(counts.values())


def are_stacked(arguments: list[Argument]) -> bool:
    """Whether the library can make all the problems from the first."""
    masses = arguments[:2]
    if any(isinstance(side.value, Target) for side in masses) and not all(side.is_shared for side in masses):
        return False
    return all(given.is_shared or given.is_stack() for given in arguments)


def stacks(arguments: list[Argument], shape: tuple[int, int]) -> list[Floats]:
    """What conot_create_batch takes. The first problem has passed the checks of `solve`."""
    source, target, cost = arguments
    costs = KEEP_THE_MODELS if cost.is_shared else convert.doubles(cost.value)
    if source.is_shared and target.is_shared:
        return [KEEP_THE_MODELS, KEEP_THE_MODELS, costs]
    first = both_masses(source.of(0), target.of(0), shape, on_ranks=False)[:2]
    sides = [first[at] if side.is_shared else convert.doubles(side.value) for at, side in enumerate((source, target))]
    for at, side in enumerate((source, target)):
        if side.value is None:
            sides[at] = uniform_beside(sides[1 - at], shape[at])
    return [*sides, costs]


def uniform_beside(others: Floats, length: int) -> Floats:
    with np.errstate(all="ignore"):
        totals = others.sum(axis=1, keepdims=True)
    # A bad total is the other side's fault, and the library's message should name that side.
    return np.repeat(np.where((totals > 0) & (totals < np.inf), totals, 1.0) / length, length, axis=1)
