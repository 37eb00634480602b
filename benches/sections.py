"""What each section measures: for one problem, conot and its peers one straight after the other."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import child
import conot_ranks
import growth
import rivals
from child import call_conot
from family_cases import AGAINST_HIGHS, AGAINST_POT, FAMILY_CASES
from harness import client
from harness.families import FamilyProblem
from harness.large import CUBE_SIDES, LARGE_PROBLEMS
from harness.matrices import Structured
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


@dataclass
class Run:
    """One section's settings, and its rows so far."""

    library: str
    peer_cap: float
    rows: dict[str, Record] = field(default_factory=dict)


def without_empty_lines(problem: Problem) -> Problem:
    rows, cols = problem.source > 0, problem.target > 0
    if rows.all() and cols.all():
        return problem
    kept = np.ix_(rows, cols)
    constraints = [(data[kept], sense, bound) for data, sense, bound in problem.constraints]
    source, target = problem.source[rows], problem.target[cols]
    return replace(problem, cost=problem.cost[kept], source=source, target=target, constraints=constraints)


def build(name: str) -> Problem | Structured | FamilyProblem:
    if name in FAMILY_CASES:
        return FAMILY_CASES[name]()
    if name in LARGE_PROBLEMS:
        return LARGE_PROBLEMS[name]()
    if name in PASS_SIDES:
        return clouds(PASS_SIDES[name], PASS_SIDES[name], 1, PASS_ETA)
    return without_empty_lines(PROBLEMS[name]())


def auto(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": call_conot("conot_solves.entropic", run.library, problem=problem)}


def sinkhorn(run: Run, name: str, problem: Problem) -> Record:
    count = rivals.SINKHORN_ITERATIONS
    conot = call_conot("conot_solves.sinkhorn_iterations", run.library, problem=problem, count=count)
    return {"conot": conot, "peers": [rivals.SINKHORN_LOG.run(problem)]}


def plain(run: Run, name: str, problem: Problem) -> Record:
    row = auto(run, name, problem)
    peers = rivals.race(name, problem, row["conot"], rivals.ENTROPIC, rivals.ENTROPIC_VARIANTS)
    return row | {"peers": peers, "emd": rivals.EMD.run(problem)}


def clarabel(run: Run, name: str, problem: Problem) -> Record:
    row = auto(run, name, problem)
    if name == SNS_PROBLEM:
        row["sns"] = call_conot("conot_solves.entropic", run.library, problem=problem, method=client.SNS)
    return row | {"peers": rivals.race(name, problem, row["conot"], [rivals.CLARABEL], [])}


def bounds_overlap(first: Record, second: Record) -> bool:
    slack = BOUND_ROUNDING * abs(second["upper"])
    return first["lower"] <= second["upper"] + slack and second["lower"] <= first["upper"] + slack


def linear(run: Run, name: str, problem: Problem | FamilyProblem) -> Record:
    is_plain = isinstance(problem, Problem)
    conot = call_conot("conot_solves.linear" if is_plain else "conot_families.linear", run.library, problem=problem)
    peers = rivals.race(name, problem, conot, rivals.LINEAR if is_plain else rivals.LINEAR_WITH_FAMILIES, [])
    if not all(bounds_overlap(conot, peer) for peer in peers if peer["state"] == conot["state"] == SOLVED):
        conot |= failure("its bounds exclude HiGHS's optimum")
    return {"conot": conot, "peers": peers}


def passes(run: Run, name: str, problem: Problem) -> Record:
    thread_counts = sorted({1, 2, len(os.sched_getaffinity(0))})
    levels = {}
    for level in VECTOR_LEVELS:
        # CONOT_SIMD is only a ceiling: on a machine without the level, a lower one would run under its name.
        in_use = call_conot("conot_resources.build_info", run.library, level).get("build", "")
        if level in in_use.lower().replace("-", ""):
            job = "conot_resources.pass_speed"
            levels[level] = call_conot(job, run.library, level, problem=problem, thread_counts=thread_counts)
    return {"levels": levels}


def scaling(run: Run, name: str, problem: Problem) -> Record:
    return {
        "threads": call_conot("conot_resources.thread_scaling", run.library, problem=problem),
        "memory": call_conot("conot_resources.working_memory", run.library, problem=problem),
    }


def warm(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": call_conot("conot_warm.warm_starts", run.library, problem=problem)}


def matrices(run: Run, name: str, problem: Structured) -> Record:
    # An entropic slack would push these small sums far from their bounds, so that none would bind.
    exact_slack = name.startswith("sparse-")
    return {"conot": call_conot("conot_matrices.solve", run.library, problem=problem, exact_slack=exact_slack)}


def families(run: Run, name: str, problem: FamilyProblem) -> Record:
    if name in AGAINST_HIGHS:
        return linear(run, name, problem)
    conot = call_conot("conot_families.entropic", run.library, problem=problem)
    if name in AGAINST_POT:
        peers = rivals.race(name, problem, conot, rivals.PARTIAL, [])
        return {"conot": conot, "peers": peers, "exact": child.call("peer_pot.partial_optimum", {}, problem=problem)}
    without = call_conot("conot_families.entropic", run.library, problem=problem.without_families())
    return {"conot": conot, "without": without}


def ranks(run: Run, name: str, problem: Problem) -> Record:
    return conot_ranks.measure(run.library, problem)


def next_size(run: Run, name: str, problem: Structured) -> Record:
    return growth.measure(run.library, problem, list(run.rows.values()), run.peer_cap)


@dataclass(frozen=True)
class Section:
    measure: Callable[[Run, str, Any], Record]
    problems: list[str]


SECTIONS = {
    "auto": Section(auto, list(PROBLEMS)),
    "scaling": Section(scaling, [LARGEST, "plain-clouds-smooth"]),
    "ranks": Section(ranks, ["assignment-500-tight", LARGEST]),
    "passes": Section(passes, list(PASS_SIDES)),
    "warm": Section(warm, ["assignment-500-tight", "mnist-1000", "cities"]),
    "sinkhorn": Section(sinkhorn, ["plain-clouds-sharp"]),
    "plain": Section(plain, [name for name in PROBLEMS if name.startswith("plain-")]),
    "clarabel": Section(clarabel, [SNS_PROBLEM, "ranking-500", "mnist-1000"]),
    "linear": Section(
        linear, ["assignment-500", "assignment-500-tight", "ranking-500", "mnist-1000", "cities", "dotmark-32-sharp"]
    ),
    "matrices": Section(
        matrices, ["cube-10000", "cube-100000", *(name for name in LARGE_PROBLEMS if not name.startswith("cube-"))]
    ),
    "families": Section(families, list(FAMILY_CASES)),
    "growth": Section(next_size, [f"cube-{side}" for side in CUBE_SIDES]),
}
