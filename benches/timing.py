"""The one timing rule, for conot and its peers alike."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# A shared machine is slow for a second or two at a time. A quick solver needs as long as a slow one to outlast that.
ENOUGH_SECONDS = 3.0


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def wants_another_run(times: list[float]) -> bool:
    return sum(times) < ENOUGH_SECONDS


def best_of(work: Callable[[], T], cap: float = 0.0) -> tuple[float, T]:
    """The least time and the first result. A first run longer than a non-zero `cap` ends the process."""
    # SIGALRM's default action also ends native code that never returns to Python.
    signal.setitimer(signal.ITIMER_REAL, cap)
    seconds, result = timed(work)
    signal.setitimer(signal.ITIMER_REAL, 0)
    times = [seconds]
    while wants_another_run(times):
        times.append(timed(work)[0])
    return min(times), result
