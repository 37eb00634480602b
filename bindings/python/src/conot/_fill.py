"""The function behind `Matrix.function` as a C callback, and the way of its exceptions back to the caller."""

import ctypes
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from ctypes import c_double, c_int32, c_size_t, c_void_p
from threading import get_ident

import numpy as np
from numpy.typing import ArrayLike

from . import _convert as convert
from ._ranks import hear_interrupt, interrupts_postponed

Fill = Callable[[int, int, int], ArrayLike]
C_FILL = ctypes.CFUNCTYPE(c_int32, c_size_t, c_size_t, c_size_t, c_void_p, c_void_p)


class Filler:
    """Whatever reads the matrix through the library holds this too."""

    def __init__(self, fill: Fill) -> None:
        # By thread, for as long as there are `readers`.
        raised: dict[int, BaseException] = {}

        def relay(row: int, first: int, count: int, out: int, _user: object) -> int:
            try:
                hear_interrupt()
                values = convert.real_array("the answer of fill", fill(row, first, count))
                if values.shape != (count,):
                    call = f"fill({row}, {first}, {count})"
                    raise ValueError(f"{call} gave shape {values.shape}, but needs to give shape {(count,)}")
                np.frombuffer(memoryview((c_double * count).from_address(out)))[:] = values
            except BaseException as error:  # noqa: BLE001 (`filling` raises it)
                raised[get_ident()] = error
                return 1
            return 0

        self.callback, self.raised = C_FILL(relay), raised
        self.readers: list[None] = []


def raise_from_fill(fillers: Collection[Filler], *, has_failed: bool = True) -> None:
    """Raises this thread's exception. After a failure another thread's will do, since it may be the library's."""
    for filler in fillers:
        if get_ident() in filler.raised:
            raise filler.raised.pop(get_ident())
    for filler in fillers if has_failed else ():
        for error in list(filler.raised.values()):
            if not isinstance(error, KeyboardInterrupt):
                raise error


@contextmanager
def filling(fillers: Collection[Filler]) -> Iterator[None]:
    """For a call that may read these matrices. What their functions raise takes the place of the library's error.

    Python would raise Ctrl-C on entering the callback, before its `try`, where ctypes prints and drops it.
    """
    if not fillers:
        yield
        return
    with interrupts_postponed():
        for filler in fillers:
            filler.readers.append(None)
        try:
            refusal = None
            try:
                yield
            except ValueError as error:
                refusal = error
            raise_from_fill(fillers, has_failed=refusal is not None)
            if refusal is not None:
                raise refusal
        finally:
            # Its traceback holds this frame, and the cycle would keep the solver's memory.
            refusal = None
            for filler in fillers:
                filler.readers.pop()
                if not filler.readers:
                    filler.raised.clear()
