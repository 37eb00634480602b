"""How conot uses the machine: vector instructions, threads and memory."""

from __future__ import annotations

import ctypes
from functools import partial

import numpy as np

from harness import client
from harness.client import Solver
from harness.problems import Problem
from memory import resident_bytes
from outcome import SOLVED, Record
from timing import best_of, timed

PASS_STEPS = 8
FEWEST_ROUNDS = 5
ROUNDS_SECONDS = 3.0
NANOSECONDS = 1e9


def matrices(problem: Problem) -> list[np.ndarray]:
    return [problem.cost, *(data for data, _, _ in problem.constraints)]


def pass_speed(problem: Problem, thread_counts: list[int]) -> Record:
    """Nanoseconds a cell of one pass of Algorithm 1, for each thread count."""
    speeds = {}
    for threads in thread_counts:
        solver = Solver.of(problem, method=client.SINKHORN, threads=threads)
        solver.step()
        times = []
        for _ in range(PASS_STEPS):
            before = solver.info().full_passes
            seconds, status = timed(solver.step)
            assert status == client.RUNNING
            times.append(seconds / (solver.info().full_passes - before))
        speeds[str(threads)] = min(times) * NANOSECONDS / problem.cost.size
    read = best_of(problem.cost.max)[0] * NANOSECONDS / problem.cost.size
    return {"state": SOLVED, "ns": speeds, "read_ns": read, "build": build_info()["build"]}


def build_info() -> Record:
    client.library.conot_build_info.restype = ctypes.c_char_p
    return {"state": SOLVED, "build": client.library.conot_build_info().decode()}


def thread_scaling(problem: Problem) -> Record:
    """Best times on one and two threads, and of numpy's read. They take turns, so that noise hits all alike."""
    times: dict[str, list[float]] = {}

    def work(threads: int) -> np.ndarray:
        solver = Solver.of(problem, threads=threads)
        seconds, status = timed(solver.solve)
        assert status == client.OK
        times.setdefault(f"solve_{threads}", []).append(seconds)
        return solver.plan()

    rounds = 0
    while rounds < FEWEST_ROUNDS or sum(map(sum, times.values())) < ROUNDS_SECONDS:
        plans = []
        for threads in (1, 2):
            seconds, plan = timed(partial(work, threads))
            times.setdefault(f"whole_{threads}", []).append(seconds)
            plans.append(plan)
        assert np.array_equal(plans[0], plans[1]), "the thread count changed the plan"
        times.setdefault("read", []).append(timed(lambda: [matrix.max() for matrix in matrices(problem)])[0])
        rounds += 1
    return {"state": SOLVED} | {name: min(values) for name, values in times.items()}


def working_memory(problem: Problem) -> Record:
    """The peak resident memory of loading and solving, less the copies of the matrices."""
    inputs, before = sum(matrix.nbytes for matrix in matrices(problem)), resident_bytes("VmRSS")
    solver = Solver.of(problem)
    status = solver.solve()
    assert status == client.OK
    return {"state": SOLVED, "inputs": inputs, "working": resident_bytes("VmHWM") - before - inputs}
