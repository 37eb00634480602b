"""One `conot_solver`, with arrays in place of pointers."""

import threading
from collections.abc import Iterable
from ctypes import addressof, byref, c_char, c_double, c_size_t, c_void_p, sizeof
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _library as library
from ._options import Setting
from ._records import Bounds, Duals, Floats, Info, SparsePlan, Status


class Constraint(NamedTuple):
    matrix: Floats
    sense: int
    bound: float


def address(array: NDArray[Any]) -> int:
    """The caller keeps the array alive. The first way is the quicker, but fits only a writable buffer in C order."""
    if array.size and array.flags.carray:
        return addressof(c_char.from_buffer(array.data))
    return array.ctypes.data


def buffers(*arrays: Floats) -> list[int]:
    """The address and the length of each array."""
    return [part for array in arrays for part in (address(array), array.size)]


def matrix_buffer(matrix: Floats) -> list[int]:
    return [*buffers(matrix), library.ROW_MAJOR if matrix.flags.c_contiguous else library.COLUMN_MAJOR]


class Handle:
    """Calls run without the GIL, so whoever shares a handle between threads holds its `lock`."""

    # Held here because a module's globals may be gone when the interpreter ends.
    _destroy = library.FUNCTIONS["destroy"]

    def __init__(self, shape: tuple[int, int]) -> None:
        self._pointer = c_void_p()
        self.shape = shape
        # Re-entrant, so that a call from a callback reaches the library, which refuses it.
        self.lock = threading.RLock()
        library.call("create", *shape, byref(self._pointer))

    def __del__(self) -> None:
        self._destroy(self._pointer)

    def call(self, name: str, *arguments: object) -> Status:
        return library.call(name, self._pointer, *arguments)

    def apply(self, settings: Iterable[Setting]) -> None:
        for name, arguments in settings:
            self.call(name, *arguments)

    def set_marginals(self, source: Floats, target: Floats) -> None:
        self.call("set_marginals", *buffers(source, target))

    def set_cost(self, cost: Floats) -> None:
        self.call("set_cost", *matrix_buffer(cost))

    def add_constraint(self, constraint: Constraint) -> None:
        self.call("add_constraint", *matrix_buffer(constraint.matrix), constraint.sense, constraint.bound)

    def set_duals(self, duals: Duals) -> None:
        self.call("set_duals", *buffers(*duals))

    def info(self) -> Info:
        info = library.RawInfo()
        self.call("get_info", byref(info), sizeof(info))
        return info.decode()

    def variables(self, getter: str, constraints: int) -> Duals:
        """The duals, the gradient or the certificate."""
        found = Duals(*(np.empty(length) for length in (*self.shape, constraints)))
        self.call(getter, *buffers(*found))
        return found

    def constraint_values(self, constraints: int) -> Floats:
        values = np.empty(constraints)
        if constraints:
            self.call("get_constraint_values", *buffers(values))
        return values

    def plan(self, getter: str = "get_plan") -> Floats:
        plan = np.empty(self.shape)
        if self.call(getter, *matrix_buffer(plan)) is Status.INFEASIBLE:
            raise ValueError(library.text("last_error"))
        return plan

    def sparse_plan(self, threshold: float) -> SparsePlan:
        count = c_size_t()
        self.call("get_sparse_plan", threshold, None, None, None, 0, byref(count))
        cells = SparsePlan(np.empty(count.value, np.int64), np.empty(count.value, np.int64), np.empty(count.value))
        self.call("get_sparse_plan", threshold, *map(address, cells), count.value, byref(count))
        return cells

    def bounds(self) -> Bounds:
        figures = [c_double() for _ in Bounds._fields]
        self.call("get_bounds", *map(byref, figures))
        return Bounds(*(figure.value for figure in figures))
