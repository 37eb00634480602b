"""The C calls without the package's care, for what it hides: bad arguments, error codes, and calls on one rank alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import conot
import numpy as np
from conot import _handle, _library
from conot._options import settings
from conot._ranks import C_ALLREDUCE

from .problem import Problem


class Refused(RuntimeError):
    """A negative status, with the library's message."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Bare(_handle.Handle):
    """`call("set_eta", 2.0)` is `conot_set_eta(handle, 2.0)`. A result reads this very handle, not a copy."""

    def call(self, name: str, *arguments: object) -> conot.Status:
        status = _library.FUNCTIONS[name](self._pointer, *arguments)
        if status < 0:
            raise Refused(status, _library.text("last_error"))
        return _library.STATUSES[status]

    def set_options(self, **options: Any) -> None:
        self.configure(settings(options))

    def connect(self, rank: int, size: int, allreduce: Callable[[np.ndarray, str], object]) -> None:
        """`allreduce` works on the library's own buffer, and fails by raising ConnectionError."""

        @C_ALLREDUCE
        def relay(data: Any, length: int, reduction: int, _user: object) -> int:
            try:
                allreduce(np.ctypeslib.as_array(data, (length,)), _library.REDUCTIONS[reduction])
            except ConnectionError:
                return 1
            return 0

        self.call("set_communicator", rank, size, relay, None)
        self.relay = relay

    def solve(self) -> conot.Result:
        status = self.call("solve")
        message = "" if status is conot.Status.CONVERGED else _library.text("last_error")
        iterate: Any = self
        return conot.Result(iterate, self.shape, None, self.info(), message, None)

    def read(self, getter: Callable[..., Any], *arguments: object) -> Any:
        return getter(self, *arguments)


def bare_solver(problem: Problem, communicator: tuple[Any, ...] = (), **options: Any) -> Bare:
    solver = Bare(problem.shape)
    if communicator:
        solver.connect(*communicator)
    solver.set_options(**{"eta": problem.eta} | options)
    problem.load_into(solver)
    return solver


def spoil_buffers() -> None:
    """From now on the package hands the getters buffers of nonsense, so that an entry that is never written shows."""

    class Numpy:
        def __getattr__(self, name: str) -> Any:
            return getattr(np, name)

        def empty(self, shape: Any, dtype: Any = float) -> np.ndarray:
            return np.full(shape, np.nan if dtype is float else -1, dtype)

    vars(_handle)["np"] = Numpy()
