"""Times ranks.c on one and two MPI ranks, checks its answers, and estimates the time on many ranks."""

from __future__ import annotations

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from checks import dual_residual
from harness.builds import ROOT
from harness.problem import Problem
from measuring import unlimited_environment
from records import FAILED, Record, failure, fastest, judged

RANK_COUNTS = {"one": 1, "two": 2}
ROUNDS = 3
SECONDS_ALLOWED = 60
MODELLED_COUNTS = (16, 256, 4096)
LATENCY_SECONDS = 2e-6
BYTES_PER_SECOND = 10e9
PARTS = "work on the rows", "repeated work", "latency", "transfer"


def compile_into(folder: Path, library: Path) -> None:
    # The loader looks for the SONAME.
    (folder / "libconot.so.0").symlink_to(library)
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", f"-I{ROOT / 'include'}", f"-Wl,-rpath,{folder}"]
    subprocess.run(["mpicc", *flags, ROOT / "benches/ranks.c", library, "-o", folder / "ranks"], check=True)


def launch(folder: Path, problem: Problem, ranks: int) -> Record:
    arguments = [problem.source.size, problem.eta, *(bound for _, _, bound in problem.constraints)]
    command = [ROOT / "scripts/local-mpirun", SECONDS_ALLOWED, ranks, folder / "ranks", *arguments]
    variables = unlimited_environment()
    done = subprocess.run(list(map(str, command)), cwd=folder, env=variables, stdout=sys.stderr, check=False)
    if done.returncode != 0:
        return failure(f"mpirun's exit status was {done.returncode}")
    reports = [json.loads((folder / f"{rank}.json").read_text()) for rank in range(ranks)]
    first = reports[0]
    if any(report[key] != first[key] for report in reports for key in ("y", "a", "steps", "calls", "bytes")):
        return failure("the ranks differ")
    x = np.concatenate([report["x"] for report in reports])
    error = dual_residual(problem, x, np.array(first["y"]), np.array(first["a"]))
    keys = "solve_seconds", "allreduce_seconds", "steps", "calls", "bytes"
    figures = {key: max(report[key] for report in reports) for key in keys}
    verdict = judged(max(report["seconds"] for report in reports), error)
    return figures | verdict | {"peaks": [report["peak"] for report in reports]}


def best(records: list[Record]) -> Record:
    if failed := [record for record in records if record["state"] == FAILED]:
        return failed[0]
    quickest_solve = min(records, key=lambda record: record["solve_seconds"])
    return quickest_solve | {"seconds": fastest(records)["seconds"]}


def measure(library: Path, problem: Problem) -> Record:
    """`problem` must be an `assignment`. The rank counts take turns, so that noise hits both alike."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_into(folder, library)
        rounds = [{key: launch(folder, problem, ranks) for key, ranks in RANK_COUNTS.items()} for _ in range(ROUNDS)]
    return {key: best([each[key] for each in rounds]) for key in RANK_COUNTS}


def repeated_seconds(one: Record, two: Record) -> float:
    """Amdahl's law: one rank takes repeated + rows, and two take repeated + rows / 2."""
    return float(min(max(2 * two["solve_seconds"] - one["solve_seconds"], 0), one["solve_seconds"]))


def estimate(one: Record, two: Record, ranks: int) -> dict[str, float]:
    """Seconds for each of PARTS. An all-reduce is a reduce-scatter and an all-gather, each by recursive halving."""
    repeated = repeated_seconds(one, two)
    rows = (one["solve_seconds"] - repeated) / ranks
    latency = two["calls"] * 2 * math.log2(ranks) * LATENCY_SECONDS
    transfer = two["bytes"] * 2 * (1 - 1 / ranks) / BYTES_PER_SECOND
    return dict(zip(PARTS, (rows, repeated, latency, transfer)))
