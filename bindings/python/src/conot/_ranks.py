"""Joins the solvers of several ranks, and keeps an exception on one from leaving the others waiting."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from ctypes import POINTER, byref, c_double, c_int32, c_size_t, c_void_p
from typing import Any, Literal

import numpy as np

from . import _convert as convert
from . import _library as library
from ._library import FUNCTIONS, REDUCTIONS
from ._records import Floats

CommunicatorLike = tuple[int, int, Callable[[Floats, Literal["sum", "max"]], object]]
C_ALLREDUCE = ctypes.CFUNCTYPE(c_int32, POINTER(c_double), c_size_t, c_int32, c_void_p)
# No layout at all. The other ranks find it in their message.
REFUSAL_LAYOUT = -1618033988
ALONE = nullcontext()


class ThreadState(threading.local):
    """The library calls back on the calling thread."""

    in_library = False
    exchanged = False
    raised: BaseException | None = None
    # Whether the other ranks expect no further call, as after an error that all have.
    all_know = False
    # Runs the handler of a Ctrl-C that was put off.
    interrupt: Callable[[], object] | None = None
    postponing = False


state = ThreadState()


class Communicator:
    """Every copy of a handle holds it, and so the function."""

    def __init__(self, given: object) -> None:
        rank, size, allreduce = convert.fields("communicator", given, "rank", "size", "allreduce")
        self._rank, self._size = convert.count("rank", rank), convert.count("size", size)
        if not self._rank < self._size < 2**31:
            raise ValueError(f"communicator has rank {rank} and size {size}, but needs 0 <= rank < size < 2**31")
        if not callable(allreduce):
            raise TypeError(f"allreduce must be callable, not {type(allreduce).__name__}")

        def relay(data: Any, length: int, reduction: int, _user: object) -> int:
            state.exchanged = True
            try:
                # A copy, so that a traceback or a function that keeps it never points into the library.
                shared = np.ctypeslib.as_array(data, (length,))
                array = shared.copy()
                allreduce(array, REDUCTIONS[reduction])
                shared[:] = array
            except BaseException as error:  # noqa: BLE001 (`call` raises it)
                state.raised = error
                return 1
            return 0

        self._relay = C_ALLREDUCE(relay)

    def join(self, solver: c_void_p) -> None:
        library.call("set_communicator", solver, self._rank, self._size, self._relay, None)

    def call(self, name: str, solver: c_void_p, *arguments: object) -> int:
        """One call of the library. Raises its error, or what the all-reduce raised."""
        with interrupts_postponed():
            outer = state.in_library, state.exchanged
            state.in_library, state.exchanged = True, False
            try:
                code: int = FUNCTIONS[name](solver, *arguments)
                state.all_know = code < 0 and state.exchanged
            finally:
                state.in_library, state.exchanged = outer
            if code < 0:
                raise failure(code)
        return code

    def tell_others(self) -> None:
        """Makes their next call fail, unless the last one has. A call that fails meets whichever they are making."""
        # From a callback, the others are in the midst of a solve.
        if state.all_know or state.in_library:
            return
        spare = c_void_p()
        try:
            library.call("create", 0, 1, byref(spare))
            self.join(spare)
            FUNCTIONS["set_cost"](spare, None, 0, REFUSAL_LAYOUT)
        finally:
            FUNCTIONS["destroy"](spare)
            state.all_know, state.raised = True, None


def failure(code: int) -> BaseException:
    raised, state.raised = state.raised, None
    if raised is not None:
        return raised
    message = library.text("last_error")
    if message.startswith("rank ") and str(REFUSAL_LAYOUT) in message:
        return ValueError(f"{message.partition(':')[0]}: the call failed there, and its own exception says why")
    return library.failure(code)


def together(communicator: Communicator | None) -> AbstractContextManager[None]:
    """For a block that leads to a call that all ranks make. If it raises here alone, that call fails on the others."""
    return ALONE if communicator is None else sharing_failure(communicator)


def uninterrupted(communicator: Communicator | None) -> AbstractContextManager[None]:
    """For a series of such calls, which only a solve may cut short."""
    return ALONE if communicator is None else interrupts_postponed()


@contextmanager
def sharing_failure(communicator: Communicator) -> Iterator[None]:
    with interrupts_postponed():
        state.all_know = False
        try:
            yield
        except BaseException:
            communicator.tell_others()
            raise


@contextmanager
def interrupts_postponed() -> Iterator[None]:
    """Ctrl-C would be raised within the all-reduce, on one rank alone. It waits for `hear_interrupt` or the end."""
    handler = None
    if not state.postponing and threading.current_thread() is threading.main_thread():
        handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):
        yield
        return

    def postpone(number: int, _frame: object) -> None:
        state.interrupt = lambda: handler(number, None)

    signal.signal(signal.SIGINT, postpone)
    state.postponing = True
    try:
        yield
    finally:
        state.postponing = False
        signal.signal(signal.SIGINT, handler)
        hear_interrupt()


def hear_interrupt(_info: object = None) -> None:
    interrupt, state.interrupt = state.interrupt, None
    if interrupt is not None:
        interrupt()
