"""How conot and its peers alike are measured: in a fresh process, where no other solver's threads spin and a cap can
end it, and by one rule of timing."""

from __future__ import annotations

import importlib
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from records import CAPPED, Record, failure

T = TypeVar("T")

# The runs that begin within this time count. There are hundreds of measurements, so it is short.
ENOUGH_SECONDS = 0.4
# A virtual machine can take most of a second to supply a first run's fresh memory.
ENOUGH_FOR_ONE_RUN = 2.0
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Left in the caller's environment, these would hold a solver back unnoticed.
LIMITING_VARIABLES = (*ONE_THREAD, "RAYON_NUM_THREADS", "CONOT_NUM_THREADS", "CONOT_SIMD")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def wants_another_run(times: list[float]) -> bool:
    return sum(times) < (ENOUGH_SECONDS if len(times) > 1 else ENOUGH_FOR_ONE_RUN)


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


def resident_bytes(field: str) -> int:
    """VmRSS is the present figure, and VmHWM its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field + ":"))


def forget_peak() -> None:
    """Lowers VmHWM to the present figure."""
    Path("/proc/self/clear_refs").write_text("5")


def unlimited_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in LIMITING_VARIABLES}


def conot_variables(package: str) -> dict[str, str]:
    """numpy's BLAS gets no threads: idle ones spin, on the cores that conot needs. OpenMP's variable would limit conot too."""
    return {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join([package, *sys.path])}


def in_fresh_process(
    job: str, variables: dict[str, str], python: Path = Path(sys.executable), **arguments: Any
) -> Record:
    """The record that `job`, a "module.function", returns for these arguments."""
    with tempfile.TemporaryFile() as request:
        pickle.dump((job, arguments), request, pickle.HIGHEST_PROTOCOL)
        request.seek(0)
        command, environment = [str(python), __file__], unlimited_environment() | variables
        done = subprocess.run(command, stdin=request, env=environment, capture_output=True, text=True, check=False)
    if done.returncode == -signal.SIGALRM:
        return {"state": CAPPED, "seconds": arguments["cap"]}
    if done.returncode != 0:
        print(done.stderr, file=sys.stderr)
        return failure("error or wrong answer")
    return json.loads(done.stdout.splitlines()[-1])


def serve() -> None:
    job, arguments = pickle.load(sys.stdin.buffer)
    module, _, function = job.rpartition(".")
    print(json.dumps(getattr(importlib.import_module(module), function)(**arguments)))


if __name__ == "__main__":
    serve()
