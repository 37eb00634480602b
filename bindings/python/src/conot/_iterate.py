"""Keeps the iterate of a result readable without storing its plan."""

import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, TypeVar

from ._handle import Handle

T = TypeVar("T")


class Readable(Protocol):
    """What a result reads from."""

    def read(self, getter: Callable[..., T], *arguments: object) -> T: ...


class Iterate:
    """Reads from the solver's own handle, or from a copy once it is detached."""

    _detached = False
    _superseded = False

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        if handle.communicator is not None:
            # Always from a copy, so that what a rank sends does not depend on which results it has kept.
            self.detach()
            return
        # Only the newest stays attached, so that a thousand results are not a thousand workspaces and thread pools.
        queue = attached if handle.shape[0] * handle.shape[1] > SMALL_CELLS else attached_small
        queue.append(weakref.ref(self))
        previous = queue.popleft()()
        if previous is not None:
            previous._supersede()

    def detach(self) -> None:
        """To be called with the handle's lock, before the handle changes."""
        if not self._detached:
            self._handle = self._handle.copy()
            self._detached = True

    def read(self, getter: Callable[..., T], *arguments: object) -> T:
        handle = self._handle
        try:
            with handle.lock:
                # Another thread may have detached it while this one waited.
                if not self._detached:
                    return getter(handle, *arguments)
        finally:
            if self._superseded:
                self._supersede()
        with self._handle.lock:
            # The threads and the working memory of this reading end with this copy.
            reader = self._handle.copy()
        return getter(reader, *arguments)

    def _supersede(self) -> None:
        self._superseded = True
        lock = self._handle.lock
        # If another thread is reading it, that one comes here when it is done.
        if lock.acquire(blocking=False):
            try:
                # This only saves resources, and its failure is no fault of the call that came here.
                with suppress(MemoryError, RuntimeError):
                    self.detach()
            finally:
                lock.release()


# Of length one between calls. A deque, because threads can pass its item on without a lock.
attached: deque[Callable[[], Iterate | None]] = deque([lambda: None])
# A small problem has no threads and little to free. In a loop, its result is gone before its turn for a copy comes.
SMALL_CELLS = 64 * 64
attached_small: deque[Callable[[], Iterate | None]] = deque([lambda: None] * 4)
