"""Ctrl-C, for the tests that press it."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest


@contextmanager
def ctrl_c_raises():
    """A shell starts its background jobs with SIGINT ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


@contextmanager
def stopped_by_ctrl_c(wait):
    """Presses it from another thread once `wait()` has returned. The block must end with KeyboardInterrupt."""

    def press():
        wait()
        os.kill(os.getpid(), signal.SIGINT)

    with ctrl_c_raises(), ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        pool.submit(press)
        yield
