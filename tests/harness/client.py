"""A bare ctypes client of the C interface, for 64-bit Linux."""

from __future__ import annotations

import ctypes as C
from typing import Any

import numpy as np

from .problems import Problem

OK, RUNNING, ITERATION_LIMIT, TIME_LIMIT, INTERRUPTED, INFEASIBLE, STALLED = range(7)
AUTO, SINKHORN, GREEDY, SNS = range(4)
SENSE = {">=": 0, "<=": 1, "==": 2}

library: Any = None


def load(path: str) -> None:
    global library
    library = C.CDLL(path)
    library.conot_last_error.restype = C.c_char_p


class Info(C.Structure):
    _fields_ = (
        [(name, C.c_int32) for name in ["status", "method"]]
        + [(name, C.c_uint64) for name in ["iterations", "sinkhorn_iterations", "newton_iterations", "cg_iterations"]]
        + [(name, C.c_uint64) for name in ["full_passes", "support_size"]]
        + [(name, C.c_double) for name in ["eta", "residual", "cost", "objective", "dual_objective", "seconds"]]
    )


class Refused(Exception):
    """A negative status, with the library's message."""


def sized(*arrays: Any) -> list[Any]:
    """Each array as doubles, followed by its length."""
    doubles = (np.ascontiguousarray(array, dtype=float) for array in arrays)
    return [item for array in doubles for item in (array, array.size)]


def call(name: str, *args: Any) -> int:
    """Python floats go as double, ints as a full register, arrays as pointers."""

    def convert(arg: Any) -> Any:
        if isinstance(arg, np.ndarray):
            return C.c_void_p(arg.ctypes.data)
        if isinstance(arg, float):
            return C.c_double(arg)
        return C.c_ssize_t(arg) if isinstance(arg, int) else arg

    status = getattr(library, "conot_" + name)(*map(convert, args))
    if status < 0:
        raise Refused(f"{name}: {status}: {library.conot_last_error().decode()}")
    return status


def matrix(kind: str, *args: Any) -> C.c_void_p:
    out = C.c_void_p()
    call("matrix_" + kind, *args, C.byref(out))
    return out


class Solver:
    """`solver.set_eta(2.0)` calls `conot_set_eta(handle, 2.0)`; keywords call the setter of that name."""

    def __init__(self, rows: int, cols: int, **settings: Any) -> None:
        self.handle, self.shape, self.count = C.c_void_p(), (rows, cols), 0
        # Keeps the arrays behind views alive.
        self.borrowed: list[Any] = []
        call("create", rows, cols, C.byref(self.handle))
        for name, value in settings.items():
            call("set_" + name, self.handle, *(value if isinstance(value, tuple) else (value,)))

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Solver:
        solver = cls(*problem.cost.shape, eta=float(problem.eta), **settings)
        solver.set_marginals(*sized(problem.source, problem.target))
        solver.set_cost(*sized(problem.cost), 0)
        for data, sense, bound in problem.constraints:
            solver.add_constraint(*sized(data), 0, SENSE[sense], float(bound))
        solver.count = len(problem.constraints)
        return solver

    def __getattr__(self, name: str) -> Any:
        return lambda *args: call(name, self.handle, *args)

    def __del__(self) -> None:
        if library is not None:
            library.conot_destroy(self.handle)

    def copy(self) -> Solver:
        twin = Solver.__new__(Solver)
        vars(twin).update(vars(self), handle=C.c_void_p(), borrowed=list(self.borrowed))
        call("copy", self.handle, C.byref(twin.handle))
        return twin

    def info(self) -> Info:
        info = Info()
        self.get_info(C.byref(info), C.sizeof(info))
        return info

    def duals(self, getter: str = "get_duals") -> list[np.ndarray]:
        arrays = [np.empty(size) for size in (*self.shape, self.count)]
        getattr(self, getter)(*sized(*arrays))
        return arrays

    def plan(self, getter: str = "get_plan") -> np.ndarray:
        plan = np.empty(self.shape)
        getattr(self, getter)(plan, plan.size, 0)
        return plan

    def sparse_plan(self, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = C.c_size_t()
        self.get_sparse_plan(threshold, None, None, None, 0, C.byref(count))
        i, j, values = np.empty(count.value, np.int64), np.empty(count.value, np.int64), np.empty(count.value)
        self.get_sparse_plan(threshold, i, j, values, count.value, C.byref(count))
        return i, j, values

    def times(self, v: np.ndarray, transpose: bool = False) -> np.ndarray:
        out = np.empty((self.shape[transpose], v.shape[1]))
        self.apply_plan(int(transpose), v.shape[1], *sized(v, out))
        return out

    def constraint_values(self) -> np.ndarray:
        values = np.empty(self.count)
        self.get_constraint_values(*sized(values))
        return values

    def bounds(self) -> list[float]:
        values = [C.c_double() for _ in range(3)]
        self.get_bounds(*map(C.byref, values))
        return [value.value for value in values]
