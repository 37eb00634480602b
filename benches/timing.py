"""The one timing rule, for conot and its peers alike."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

FEWEST_RUNS = 3
MOST_RUNS = 50
ENOUGH_SECONDS = 0.5
SLOW_SECONDS = 3.0


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def wants_another_run(times: list[float]) -> bool:
    return len(times) < MOST_RUNS and sum(times) < (SLOW_SECONDS if len(times) < FEWEST_RUNS else ENOUGH_SECONDS)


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
