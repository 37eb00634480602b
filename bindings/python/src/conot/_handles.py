"""The `conot_solver` of each problem of a batch."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from ctypes import c_void_p, sizeof
from typing import TypeVar, cast

import numpy as np

from . import _library as library
from ._fill import filling, raise_from_fill
from ._handle import Handle, buffers
from ._library import FUNCTIONS, ROW_MAJOR, RawInfo, address
from ._ranks import hear_interrupt
from ._records import Floats

T = TypeVar("T")
# Ctrl-C is heard between chunks. Their least size keeps the threads busy where problems differ in effort.
CHUNK_SECONDS, LEAST_PER_THREAD, MOST_GROWTH = 0.2, 4, 16
# Small plans are fetched ahead, this many cells at a time, because a call costs more than such a plan.
CELLS_AHEAD = 2**17


def in_problem(index: int, error: Exception) -> Exception:
    """Names the problem, as the library does. The caller's own kinds of exception get a note."""
    if type(error) in (ValueError, TypeError, NotImplementedError) and len(error.args) == 1:
        error.args = (f"in problem[{index}], {error}",)
    else:
        error.add_note(f"in problem[{index}]")
    return error


class Handles:
    """`models[k]` has the shape of problem `k`, and holds the arrays and functions that it reads."""

    # Held here because a module's globals may be gone when the interpreter ends.
    _destroy = FUNCTIONS["destroy_batch"]
    _owned: tuple[int | None, int] = (None, 0)

    def __init__(self, models: Sequence[Handle], threads: int, stacks: list[Floats] | None = None) -> None:
        """With `stacks` of sources, targets and costs, the problems are copies of one model. Otherwise they are the models."""
        self.models, self._threads, self._lock = models, threads, threading.RLock()
        self._pointers = np.zeros(len(models), np.uintp)
        if stacks is None:
            self._pointers[:] = [model._pointer.value or 0 for model in models]
        else:
            self._owned = address(self._pointers), len(models)
            models[0].call("create_batch", len(models), *buffers(*stacks), ROW_MAJOR, threads, self._owned[0])
        distinct = models if stacks is None else models[:1]
        self._fillers = {filler for model in distinct for filler in model.fillers()}
        self._reads_only_copies = not any(model.borrowed() for model in distinct)
        self.shapes = {model.shape for model in distinct}
        self._ahead: tuple[int, Floats] = 0, np.empty((0, 0, 0))

    def __del__(self) -> None:
        self._destroy(*self._owned)

    def solve(self) -> Sequence[RawInfo]:
        count, first = len(self.models), 0
        size = least = LEAST_PER_THREAD * (self._threads or os.cpu_count() or 1)
        infos = (RawInfo * count)()
        with filling(self._fillers):
            while first < count:
                began = time.perf_counter()
                self._solve_chunk(first, min(count, first + size))
                hear_interrupt()
                first += size
                growth = CHUNK_SECONDS / max(time.perf_counter() - began, CHUNK_SECONDS / MOST_GROWTH)
                size = max(least, int(size * growth))
            self._call("get_batch_info", 0, count, infos, sizeof(RawInfo))
        return cast("Sequence[RawInfo]", infos)

    def _solve_chunk(self, first: int, end: int) -> None:
        statuses = np.empty(end - first, np.int32)
        self._call("solve_batch", first, end, address(statuses))
        for index in (first + np.flatnonzero(statuses < 0)).tolist():
            raise_from_fill(self._fillers)
            try:
                # This gives the error again, with its message.
                library.call("solve", self._pointer(index))
            except (ValueError, MemoryError, RuntimeError) as error:
                raise in_problem(index, error) from None

    def _call(self, name: str, first: int, end: int, *arguments: object) -> None:
        library.call(name, address(self._pointers[first:end]), end - first, self._threads, *arguments)

    def _pointer(self, index: int) -> c_void_p:
        return c_void_p(int(self._pointers[index]))

    def message(self, index: int) -> str:
        with self._lock:
            library.call("get_status", self._pointer(index))
            return library.text("last_error")

    def copy(self, index: int) -> Handle:
        model = self.models[index]
        with self._lock:
            return Handle(model.shape, model, self._pointer(index))

    def plans(self, first: int, end: int) -> Floats:
        """For problems of one shape."""
        plans = np.empty((end - first, *self.models[first].shape))
        with self._lock, filling(self._fillers):
            self._call("get_batch_plans", first, end, address(plans), plans.size, ROW_MAJOR)
        return plans

    def plan(self, index: int) -> Floats:
        first, ahead = self._ahead
        if 0 <= index - first < len(ahead):
            plan: Floats = ahead[index - first].copy()
            return plan
        rows, cols = self.models[index].shape
        count = CELLS_AHEAD // (rows * cols)
        # Only for a caller who goes through them in order, and only where no other problem's data can fail.
        if index != first + len(ahead) or count < 2 or len(self.shapes) > 1 or not self._reads_only_copies:
            self._ahead = index + 1, ahead[:0]
            return self.copy(index).plan()
        self._ahead = index, self.plans(index, min(index + count, len(self.models)))
        return self.plan(index)


class Member:
    """What a result of a batch reads from."""

    __slots__ = ("_handles", "_index")

    def __init__(self, handles: Handles, index: int) -> None:
        self._handles, self._index = handles, index

    def read(self, getter: Callable[..., T], *arguments: object) -> T:
        if getter is Handle.plan and not arguments:
            return cast("T", self._handles.plan(self._index))
        # The threads and the working memory of this reading end with this copy.
        return getter(self._handles.copy(self._index), *arguments)
