"""What each section measures: for one problem, conot and its peers one straight after the other."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import rivals
from child import call_conot
from harness import client
from harness.problems import PROBLEMS, Problem, clouds
from outcome import SOLVED, Record, failure

LARGEST = "assignment-5000"
SNS_PROBLEM = "assignment-500"
VECTOR_LEVELS = ("scalar", "neon", "avx2", "avx512")
PASS_SIDES = {"in cache": 1000, "from memory": 5000}
# Slow to converge, yet no exponential underflows.
PASS_ETA = 500
# Plans are feasible only to a tolerance, so their costs may lie this share below the optimum.
BOUND_ROUNDING = 1e-8


def without_empty_lines(problem: Problem) -> Problem:
    rows, cols = problem.source > 0, problem.target > 0
    if rows.all() and cols.all():
        return problem
    kept = np.ix_(rows, cols)
    constraints = [(data[kept], sense, bound) for data, sense, bound in problem.constraints]
    source, target = problem.source[rows], problem.target[cols]
    return replace(problem, cost=problem.cost[kept], source=source, target=target, constraints=constraints)


def build(name: str) -> Problem:
    if name in PASS_SIDES:
        return clouds(PASS_SIDES[name], PASS_SIDES[name], 1, PASS_ETA)
    return without_empty_lines(PROBLEMS[name]())


def auto(library: str, name: str, problem: Problem) -> Record:
    return {"conot": call_conot("conot_solves.entropic", library, problem=problem)}


def sinkhorn(library: str, name: str, problem: Problem) -> Record:
    count = rivals.SINKHORN_ITERATIONS
    conot = call_conot("conot_solves.sinkhorn_iterations", library, problem=problem, count=count)
    return {"conot": conot, "peers": [rivals.SINKHORN_LOG.run(problem)]}


def plain(library: str, name: str, problem: Problem) -> Record:
    row = auto(library, name, problem)
    peers = rivals.race(name, problem, row["conot"], rivals.ENTROPIC, rivals.ENTROPIC_VARIANTS)
    return row | {"peers": peers, "emd": rivals.EMD.run(problem)}


def clarabel(library: str, name: str, problem: Problem) -> Record:
    row = auto(library, name, problem)
    if name == SNS_PROBLEM:
        row["sns"] = call_conot("conot_solves.entropic", library, problem=problem, method=client.SNS)
    return row | {"peers": rivals.race(name, problem, row["conot"], [rivals.CLARABEL], [])}


def bounds_overlap(first: Record, second: Record) -> bool:
    slack = BOUND_ROUNDING * abs(second["upper"])
    return first["lower"] <= second["upper"] + slack and second["lower"] <= first["upper"] + slack


def linear(library: str, name: str, problem: Problem) -> Record:
    conot = call_conot("conot_solves.linear", library, problem=problem)
    peers = rivals.race(name, problem, conot, rivals.LINEAR, [])
    if not all(bounds_overlap(conot, peer) for peer in peers if peer["state"] == conot["state"] == SOLVED):
        conot |= failure("its bounds exclude HiGHS's optimum")
    return {"conot": conot, "peers": peers}


def passes(library: str, name: str, problem: Problem) -> Record:
    thread_counts = sorted({1, 2, len(os.sched_getaffinity(0))})
    levels = {}
    for level in VECTOR_LEVELS:
        # CONOT_SIMD is only a ceiling: on a machine without the level, a lower one would run under its name.
        in_use = call_conot("conot_resources.build_info", library, level).get("build", "")
        if level in in_use.lower().replace("-", ""):
            job = "conot_resources.pass_speed"
            levels[level] = call_conot(job, library, level, problem=problem, thread_counts=thread_counts)
    return {"levels": levels}


def scaling(library: str, name: str, problem: Problem) -> Record:
    return {
        "threads": call_conot("conot_resources.thread_scaling", library, problem=problem),
        "memory": call_conot("conot_resources.working_memory", library, problem=problem),
    }


def warm(library: str, name: str, problem: Problem) -> Record:
    return {"conot": call_conot("conot_warm.warm_starts", library, problem=problem)}


@dataclass(frozen=True)
class Section:
    measure: Callable[[str, str, Problem], Record]
    problems: list[str]


SECTIONS = {
    "auto": Section(auto, list(PROBLEMS)),
    "scaling": Section(scaling, [LARGEST, "plain-clouds-smooth"]),
    "passes": Section(passes, list(PASS_SIDES)),
    "warm": Section(warm, ["assignment-500-tight", "mnist-1000", "cities"]),
    "sinkhorn": Section(sinkhorn, ["plain-clouds-sharp"]),
    "plain": Section(plain, [name for name in PROBLEMS if name.startswith("plain-")]),
    "clarabel": Section(clarabel, [SNS_PROBLEM, "ranking-500", "mnist-1000"]),
    "linear": Section(
        linear, ["assignment-500", "assignment-500-tight", "ranking-500", "mnist-1000", "cities", "dotmark-32-sharp"]
    ),
}
