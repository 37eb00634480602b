"""Keeps the iterate of a result readable without storing its plan.

While the solver stands at that iterate, the result reads from the solver's handle. Once the solver has moved on, it
reads from a new handle with the same data and duals.
"""

import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import ClassVar, NamedTuple, TypeVar

from ._handle import Constraint, Handle
from ._options import Setting
from ._records import Duals, Floats, Status
from ._watch import advance

T = TypeVar("T")

# The settings that still matter once the duals and eta are known.
LASTING = ("slack", "tolerance", "threads", "memory_limit")


class Problem(NamedTuple):
    """What a handle has been given. Nothing writes to these arrays, so successive problems share them."""

    source: Floats
    target: Floats
    cost: Floats
    constraints: tuple[Constraint, ...]
    settings: Mapping[str, Setting]


class Loan:
    """A solver's handle, lent to the results of its present iterate. They keep it if the solver goes first."""

    # Of the handles that only results hold, the last one used keeps its threads, since its plan is likely to be read
    # next. The others end theirs, so that a thousand results are not a thousand thread pools.
    _last_used: ClassVar[Callable[[], "Loan | None"] | None] = None

    def __init__(self, handle: Handle, threads: Setting | None) -> None:
        self.handle: Handle | None = handle
        self._threads = threads or ("set_threads", (0,))
        self._orphaned = False

    def end(self) -> None:
        self.handle = None

    def orphan(self) -> None:
        self._orphaned = True
        self.note_use()

    def note_use(self) -> None:
        if self._orphaned:
            loans = type(self)
            previous, loans._last_used = loans._last_used and loans._last_used(), weakref.ref(self)
            if previous is not None and previous is not self:
                previous._end_threads()

    def _end_threads(self) -> None:
        # If another thread is reading it, that one notes the use when it is done.
        if self.handle is not None and self.handle.lock.acquire(blocking=False):
            try:
                # A handle that a fault has broken refuses every call.
                with suppress(RuntimeError):
                    self.handle.apply([("set_threads", (1,)), self._threads])
            finally:
                self.handle.lock.release()


class Iterate:
    """Where a handle stands now. If the loan `may_end`, `problem` holds all of its data."""

    def __init__(self, handle: Handle, loan: Loan, problem: Problem, may_end: bool) -> None:
        self._loan, self._problem = loan, problem
        self.shape, self.constraints, self.info = handle.shape, len(problem.constraints), handle.info()
        self._duals = self._read_duals(handle) if may_end else None

    def duals(self) -> Duals:
        """Arrays that the caller may write to."""
        if self._duals is None:
            return self.read(self._read_duals)
        return Duals(*(array.copy() for array in self._duals))

    def _read_duals(self, handle: Handle) -> Duals:
        return handle.variables("get_duals", self.constraints)

    def read(self, getter: Callable[[Handle], T]) -> T:
        handle = self._loan.handle
        if handle is not None:
            with handle.lock:
                # Another thread may have ended the loan while this one waited.
                if self._loan.handle is not None:
                    found = getter(handle)
                    self._loan.note_use()
                    return found
        return getter(self._rebuild())

    def _rebuild(self) -> Handle:
        problem = self._problem
        assert self._duals is not None
        handle = Handle(self.shape)
        handle.apply(problem.settings[name] for name in LASTING if name in problem.settings)
        handle.set_marginals(problem.source, problem.target)
        handle.set_cost(problem.cost)
        for constraint in problem.constraints:
            handle.add_constraint(constraint)
        handle.call("set_eta", self.info.eta)
        handle.set_duals(self._duals)
        # This returns at once, unless eta times the cost is so large that the duals' rounding exceeds the tolerance.
        if self.info.status is Status.CONVERGED and advance(handle, "solve", [])[0] is not Status.CONVERGED:
            raise RuntimeError("the duals are too coarse to give this plan back: read it before using the solver again")
        return handle
