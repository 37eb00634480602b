"""What a pickled result reads from. The library cannot hand over a problem, so this holds the answers themselves."""

from collections.abc import Callable
from copy import deepcopy
from ctypes import byref, c_size_t
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from . import _convert as convert
from ._handle import Handle
from ._labels import applied
from ._library import METHODS, STATUSES
from ._matrix import Matrix
from ._options import settings
from ._records import Duals, Floats, SparsePlan, Status
from ._watch import advance, watched

T = TypeVar("T")
# A larger plan is stored only if the caller has formed it, since a solve may have far more cells than memory holds.
MOST_PLAN_BYTES = 2**30
# A rounded plan is dense even where the plan is sparse. This many cells are 32 MiB.
MOST_ROUNDED_CELLS = 2**22
DENSE_BYTES, LISTED_BYTES = 8, 24
# A getter of `Handle` and its arguments. Across ranks, only the first of these lists can be read by one rank alone.
OWN_READINGS = [
    ("duals",),
    ("block_groups",),
    ("block_variables", "get_block_duals"),
    ("block_variables", "get_block_certificate"),
]
COLLECTIVE_READINGS = [
    ("constraint_values",),
    ("marginals",),
    ("block_variables", "get_block_values"),
    ("gradient",),
    ("assignment",),
    ("bounds",),
]


class Refusal(NamedTuple):
    """An error that a reading gave, without the frames that would hold the solver."""

    kind: type[Exception]
    message: str


ACROSS_RANKS = Refusal(
    RuntimeError, "this takes all the ranks, so a pickled result lacks it: read it on every rank before pickling"
)
TOO_LARGE = Refusal(
    RuntimeError,
    f"a pickled result of more than {MOST_ROUNDED_CELLS} cells lacks the rounded plan: round or draw before pickling",
)


def outcome(reading: Callable[..., T], *arguments: object) -> T | Refusal:
    try:
        return reading(*arguments)
    except (ValueError, RuntimeError) as error:
        if type(error) not in (ValueError, RuntimeError, NotImplementedError):
            raise
        return Refusal(type(error), str(error))


def answer(stored: T | Refusal) -> T:
    if isinstance(stored, Refusal):
        raise stored.kind(stored.message)
    return stored


def compact_plan(handle: Handle, is_formed: bool) -> Floats | SparsePlan:
    """Dense, or as a list of cells if that is smaller."""
    count, (rows, cols) = c_size_t(), handle.shape
    handle.call("get_sparse_plan", 0.0, None, None, None, 0, byref(count))
    dense, listed = DENSE_BYTES * rows * cols, LISTED_BYTES * count.value
    if min(dense, listed) > MOST_PLAN_BYTES and not is_formed:
        raise TypeError(
            f"this conot.Result is not pickled, since its plan takes {min(dense, listed) / 2**30:.3g} GiB: "
            "pickle its duals or a sparse_plan(threshold), or read its plan first"
        )
    return handle.sparse_plan(0.0) if listed < dense else handle.plan()


class Answers:
    """Stands in for a `Handle` and its iterate. A reading that failed when it was stored fails in the same way."""

    communicator = None

    def __init__(self, handle: Handle, plan_is_formed: bool) -> None:
        self.shape = handle.shape
        self._plan = outcome(compact_plan, handle, plan_is_formed)
        self._is_alone = handle.communicator is None
        self._readings: dict[tuple[object, ...], Any] = dict.fromkeys(COLLECTIVE_READINGS, ACROSS_RANKS)
        for name, *arguments in OWN_READINGS + COLLECTIVE_READINGS * self._is_alone:
            self._readings[name, *arguments] = outcome(watched, handle, getattr(Handle, name), *arguments)
        self._rounded = self._find_rounded(handle)

    def _find_rounded(self, handle: Handle) -> Floats | SparsePlan | Refusal:
        if not self._is_alone:
            return ACROSS_RANKS
        info = handle.info()
        if (METHODS[info.method], STATUSES[info.status]) == ("exact", Status.CONVERGED):
            return self._plan
        if self.shape[0] * self.shape[1] > MOST_ROUNDED_CELLS:
            return TOO_LARGE
        return outcome(watched, handle, Handle.plan, "get_rounded_plan")

    @property
    def has_plan(self) -> bool:
        return not isinstance(self._plan, Refusal)

    def read(self, getter: Callable[..., T], *arguments: object) -> T:
        if getter is watched:
            return self.read(cast("Callable[..., T]", arguments[0]), *arguments[1:])
        name = getter.__name__
        if any(reading[0] == name for reading in self._readings):
            return cast("T", deepcopy(answer(self._readings[name, *arguments])))
        if getter in (Handle.plan, Handle.sparse_plan, Handle.draw):
            return cast("T", getattr(self, name)(*arguments))
        if name == applied.__name__:
            return getter(self, *arguments)
        raise RuntimeError(f"{name} needs the problem, which a pickled result lacks: call it before pickling")

    def plan(self, getter: str = "get_plan") -> Floats:
        stored: Floats | SparsePlan = answer(self._plan if getter == "get_plan" else self._rounded)
        if not isinstance(stored, SparsePlan):
            return np.array(stored)
        plan = np.zeros(self.shape)
        plan[stored.i, stored.j] = stored.value
        return plan

    def sparse_plan(self, threshold: float) -> SparsePlan:
        if not 0 <= threshold < np.inf:
            raise ValueError(f"the threshold is {threshold}, but must be finite and not negative")
        return heavier_cells(answer(self._plan), threshold)

    def apply(self, v: object, transpose: bool) -> Floats:
        plan: Floats | SparsePlan = answer(self._plan if self._is_alone else ACROSS_RANKS)
        length, out_length = self.shape if transpose else self.shape[::-1]
        given = convert.operand(v, length)
        table = convert.table("v", given)
        if not np.isfinite(table).all():
            raise ValueError(f"v holds {table[~np.isfinite(table)][0]}, but must be finite")
        if isinstance(plan, SparsePlan):
            summed, kept = (plan.i, plan.j) if transpose else (plan.j, plan.i)
            out = np.empty((out_length, table.shape[1]))
            for index, column in enumerate(table.T):
                out[:, index] = np.bincount(kept, plan.value * column[summed], out_length)
        else:
            out = (plan.T if transpose else plan) @ table
        return out.reshape(out_length, *given.shape[1:])

    def draw(self, seed: int) -> SparsePlan:
        """The library draws, from a problem whose answer is the rounded plan: the one with that plan as its prior."""
        cells = heavier_cells(answer(self._rounded), 0.0)
        if not cells.value.size:
            return cells
        (rows, cols), handle = self.shape, Handle(self.shape)
        handle.configure(settings({"eta": 1}))
        sums = np.bincount(cells.i, cells.value, rows), np.bincount(cells.j, cells.value, cols)
        handle.set_marginals(convert.doubles(sums[0]), convert.doubles(sums[1]))
        handle.set_prior(Matrix.sparse(cells, self.shape, fill=0))
        handle.set_duals(Duals(np.zeros(rows), np.zeros(cols), np.zeros(0), np.zeros((0, rows))))
        advance(handle, "solve", [])
        return watched(handle, Handle.draw, seed)


def heavier_cells(plan: Floats | SparsePlan, threshold: float) -> SparsePlan:
    if isinstance(plan, SparsePlan):
        kept = plan.value > threshold
        return SparsePlan(plan.i[kept], plan.j[kept], plan.value[kept])
    i, j = (index.astype(np.int64) for index in np.nonzero(plan > threshold))
    return SparsePlan(i, j, plan[i, j])


def pickled_state(state: dict[str, Any]) -> dict[str, Any]:
    """A result's attributes, with answers in place of its iterate. The plan is not stored twice."""
    iterate = state["_iterate"]
    answers = iterate if isinstance(iterate, Answers) else iterate.read(Answers, "plan" in state)
    kept = {name: value for name, value in state.items() if name != "plan" or not answers.has_plan}
    return kept | {"_iterate": answers}
