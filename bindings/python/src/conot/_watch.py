"""Runs Python during a solve or a long getter: signal handlers, the caller's callback and the progress lines."""

import ctypes
import sys
import threading
from collections.abc import Callable, Generator
from typing import TypeVar

from ._handle import Handle
from ._library import RawInfo, text
from ._options import Callback
from ._ranks import hear_interrupt, state
from ._records import Info, Status

# The second argument, `user`, is left unread, since a generator's `send` takes only one.
C_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
GO_ON, STOP = 0, 1
T = TypeVar("T")
SILENT_STATUSES = (Status.CONVERGED, Status.RUNNING)


class Progress:
    """Prints the first iterations, each new stage, and otherwise two lines a second."""

    FIRST_ITERATIONS = 30
    INTERVAL = 0.5

    def __init__(self) -> None:
        self._shown: Info | None = None

    def update(self, info: Info) -> None:
        last = self._shown
        if last is None or info.iterations < last.iterations:
            print(f"{'iteration':>9} {'eta':>10} {'residual':>9} {'cost':>15} {'seconds':>8}", file=sys.stderr)
        elif not (
            last.iterations < info.iterations <= self.FIRST_ITERATIONS
            or info.eta != last.eta
            or info.seconds >= last.seconds + self.INTERVAL
        ):
            return
        self._shown = info
        line = f"{info.iterations:9} {info.eta:10.4g} {info.residual:9.2e} {info.cost:15.8g} {info.seconds:8.3f}"
        print(line, file=sys.stderr, flush=True)

    def finish(self, info: Info) -> None:
        self._shown = None
        figures = f"cost {info.cost:.8g}, residual {info.residual:.2e}, {info.seconds:.3f} s"
        print(f"{info.status} after {info.iterations} iterations: {figures}", file=sys.stderr, flush=True)


def relay(listeners: list[Callback], raised: list[BaseException]) -> Generator[int, int, None]:
    """The C callback, as a generator that is sent the address of each `conot_info`.

    Python runs a pending signal handler on entering a function, before any `try`, and ctypes would print and drop its
    KeyboardInterrupt. A generator is entered where it left off, which is inside the `try`.
    """
    answer = GO_ON
    while True:
        try:
            while True:
                address = yield answer
                answer = STOP if raised else GO_ON
                if listeners and not raised:
                    info = RawInfo.from_address(address).decode()
                    answer = STOP if any(listener(info) for listener in listeners) else GO_ON
        except GeneratorExit:
            return
        except BaseException as error:  # noqa: BLE001 (`advance` or `watched` raises it)
            raised.append(error)
            answer = STOP


class Relay:
    """A C callback that is ready to run. `listeners` and `raised` are empty between solves."""

    def __init__(self) -> None:
        self.listeners: list[Callback] = []
        self.raised: list[BaseException] = []
        generator = relay(self.listeners, self.raised)
        next(generator)
        self.callback = C_CALLBACK(generator.send)


# Making a relay costs about 1% of a small solve, so they are used again.
spare_relays: list[Relay] = []


def take_relay() -> Relay:
    try:
        return spare_relays.pop()
    except IndexError:
        return Relay()


def connect(handle: Handle, watcher: Relay) -> None:
    # Only the main thread hears signals. The others need not wait for the GIL in every iteration.
    needed = watcher.listeners or threading.get_ident() == threading.main_thread().ident
    # The library keeps this pointer, but calls it only from a solve, a step or a long getter, and each sets it anew.
    handle.call("set_callback", watcher.callback if needed else None, None)


def watched(handle: Handle, getter: Callable[..., T], *arguments: object) -> T:
    """Runs a getter that may take long. Only signals are heard: the caller's callback is for iterations."""
    watcher = take_relay()
    if handle.communicator is not None or handle.calls_python:
        watcher.listeners.append(hear_interrupt)
    try:
        connect(handle, watcher)
        return getter(handle, *arguments)
    finally:
        watcher.listeners.clear()
        if watcher.raised:
            raise watcher.raised.pop() from None
        spare_relays.append(watcher)


def advance(handle: Handle, function: str, listeners: list[Callback]) -> tuple[Status, str]:
    """Solves or steps, and gives the status and its message. Raises whatever a listener or a signal handler raised."""
    watcher = take_relay()
    watcher.listeners += listeners
    try:
        connect(handle, watcher)
        status = handle.call(function)
        message = "" if status in SILENT_STATUSES else text("last_error")
    finally:
        watcher.listeners.clear()
    if watcher.raised:
        if handle.communicator is not None:
            state.all_know = status is Status.INTERRUPTED
        raise watcher.raised.pop()
    spare_relays.append(watcher)
    return status, message
