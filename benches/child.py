"""Runs a measurement in a fresh process, where no other solver's threads spin and a time cap can end it."""

from __future__ import annotations

import importlib
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from typing import Any

from harness import client
from outcome import CAPPED, Record, failure

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Left in the caller's environment, these would hold a solver back unnoticed.
LIMITING_VARIABLES = (*ONE_THREAD, "RAYON_NUM_THREADS", "CONOT_NUM_THREADS", "CONOT_SIMD")


def call(job: str, variables: dict[str, str], **arguments: Any) -> Record:
    """The record that `job`, a "module.function", returns for these arguments."""
    inherited = {name: value for name, value in os.environ.items() if name not in LIMITING_VARIABLES}
    with tempfile.TemporaryFile() as request:
        pickle.dump((job, arguments), request, pickle.HIGHEST_PROTOCOL)
        request.seek(0)
        command = [sys.executable, __file__]
        done = subprocess.run(
            command, stdin=request, env=inherited | variables, capture_output=True, text=True, check=False
        )
    if done.returncode == -signal.SIGALRM:
        return {"state": CAPPED, "seconds": arguments["cap"]}
    if done.returncode != 0:
        print(done.stderr, file=sys.stderr)
        return failure("error or wrong answer")
    return json.loads(done.stdout.splitlines()[-1])


def call_conot(job: str, library: str, simd: str = "", **arguments: Any) -> Record:
    """numpy's BLAS gets no threads here: idle ones spin, on the cores that conot needs."""
    return call(job, ONE_THREAD | ({"CONOT_SIMD": simd} if simd else {}), library=library, **arguments)


def serve() -> None:
    job, arguments = pickle.load(sys.stdin.buffer)
    if "library" in arguments:
        client.load(arguments.pop("library"))
    module, function = job.split(".")
    print(json.dumps(getattr(importlib.import_module(module), function)(**arguments)))


if __name__ == "__main__":
    serve()
