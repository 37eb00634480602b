"""What each section measures: for one problem, conot and its peers one straight after the other."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import derivatives
import entropic
import exact
import peers
import ranks
import targets
from harness.problem import Problem
from harness.targeted import Job
from measuring import ONE_THREAD, conot_variables, in_fresh_process
from problems import (
    AGAINST_EXACT_POT,
    AGAINST_HIGHS,
    AGAINST_POT,
    CUBE_SIDES,
    DENSE,
    LARGE,
    PASSES,
    SIMULATIONS,
    WITH_BARRIERS,
    WITH_FAMILIES,
)
from records import SOLVED, Record, failure, fastest, is_finished

LARGEST = "assignment-5000"
SNS_PROBLEM = "assignment-500"
# Above this a solve takes minutes, so it is made once, with the constraints.
MOST_PLAIN_POINTS = 500_000
VECTOR_LEVELS = ("scalar", "neon", "avx2", "avx512")
# Plans are feasible only to a tolerance, so their costs may lie this share below the optimum.
BOUND_ROUNDING = 1e-8
# Two plans within a loose tolerance may differ in cost by this many times that share.
COST_PER_TOLERANCE = 100


@dataclass
class Run:
    """One section's settings, and its rows so far."""

    library: Path
    # The folder of the Python package on that library.
    package: str
    peer_cap: float
    rows: dict[str, Record] = field(default_factory=dict)

    def conot(self, job: str, simd: str = "", **arguments: Any) -> Record:
        """The record of a function of solves.py."""
        variables = conot_variables(self.package) | ({"CONOT_SIMD": simd} if simd else {})
        return in_fresh_process(f"solves.{job}", variables, **arguments)


def auto(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": run.conot("entropic", problem=problem)}


def sinkhorn(run: Run, name: str, problem: Problem) -> Record:
    count = peers.SINKHORN_ITERATIONS
    conot = run.conot("sinkhorn_iterations", problem=problem, count=count)
    return {"conot": conot, "peers": [peers.SINKHORN_LOG.run(problem)]}


def plain(run: Run, name: str, problem: Problem) -> Record:
    row = auto(run, name, problem)
    rivals = peers.race(name, problem, row["conot"], peers.ENTROPIC, peers.ENTROPIC_VARIANTS)
    return row | {"peers": rivals}


def clarabel(run: Run, name: str, problem: Problem) -> Record:
    row = auto(run, name, problem)
    if name == SNS_PROBLEM:
        row["sns"] = run.conot("entropic", problem=problem, method="sns")
    rival = peers.CLARABEL.run(problem, peers.CLARABEL_CAP_SECONDS)
    return row | {"peers": [peers.agreeing(problem, rival, row["conot"])]}


def with_cost_of(own: Record, peer: Record, share: float) -> Record:
    """The peer's record, or a failure if both have a cost and these differ by more than a share."""
    if "cost" in own and "cost" in peer and not math.isclose(peer["cost"], own["cost"], rel_tol=share):
        return peer | failure("another cost")
    return peer


def linear(run: Run, name: str, problem: Problem) -> Record:
    conot = run.conot("linear", problem=problem)
    solvers = peers.LINEAR_WITH_FAMILIES if problem.has_families else peers.LINEAR
    rivals = peers.race(name, problem, conot, solvers, [])
    vertex = next(rival for rival in rivals if rival["name"] == peers.SIMPLEX.name)
    if vertex["state"] != SOLVED:
        vertex = replace(solvers[0], options=peers.VERTEX_OPTIONS).run(problem, peers.VERTEX_CAP_SECONDS)
    if vertex["state"] != SOLVED:
        return {"conot": conot, "peers": rivals}
    optimum, slack = vertex["upper"], BOUND_ROUNDING * abs(vertex["upper"])
    if conot["state"] == SOLVED and not conot["lower"] - slack <= optimum <= conot["upper"] + slack:
        conot |= failure("its bounds exclude HiGHS's optimum")
    return {"conot": conot, "peers": rivals, "optimum": optimum}


def passes(run: Run, name: str, problem: Problem) -> Record:
    thread_counts = sorted({1, 2, len(os.sched_getaffinity(0))})
    levels = {}
    for level in VECTOR_LEVELS:
        # CONOT_SIMD is only a ceiling: on a machine without the level, a lower one would run under its name.
        in_use = run.conot("build_info", level).get("build", "")
        if level in in_use.lower().replace("-", ""):
            levels[level] = run.conot("pass_speed", level, problem=problem, thread_counts=thread_counts)
    return {"levels": levels}


def scaling(run: Run, name: str, problem: Problem) -> Record:
    return {
        "threads": run.conot("thread_scaling", problem=problem),
        "memory": run.conot("working_memory", problem=problem),
    }


def warm(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": run.conot("warm_starts", problem=problem)}


def drift(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": run.conot("simulation", name=name)}


def barriers(run: Run, name: str, problem: Problem) -> Record:
    return {"conot": run.conot("barriers", name=name)}


def matrices(run: Run, name: str, problem: Problem) -> Record:
    # An entropic slack would push these small sums far from their bounds, so that none would bind.
    exact_slack = name.startswith("sparse-")
    return {"conot": run.conot("large", problem=problem, exact_slack=exact_slack)}


def families(run: Run, name: str, problem: Problem) -> Record:
    if name in AGAINST_EXACT_POT:
        own = run.conot("exactly", problem=problem)
        rival = with_cost_of(own, peers.EXACT_PARTIAL.run(problem), BOUND_ROUNDING)
        return linear(run, name, problem) | {"exact_race": {"conot": own, "peers": [rival]}}
    if name in AGAINST_HIGHS:
        return linear(run, name, problem)
    conot = run.conot("entropic", problem=problem)
    if name in AGAINST_POT:
        return {"conot": conot, "peers": peers.race(name, problem, conot, peers.PARTIAL, [])}
    without = run.conot("entropic", problem=problem.without_families())
    return {"conot": conot, "without": without}


def with_targets(run: Run, name: str, job: Job) -> Record:
    def conot(function: str, problem: Job) -> Record:
        return in_fresh_process(f"targets.{function}", conot_variables(run.package), problem=problem)

    if name in targets.BESIDE_PLAIN:
        return {"conot": conot("to_duals", job), "without": conot("to_duals", targets.plain(job))}
    own, rivals = conot("to_plan", job), list[Record]()
    for rival in peers.UNBALANCED:
        found = rival.run(job, max(fastest(rivals).get("seconds", peers.CAP_SECONDS), peers.LEAST_CAP_SECONDS))
        rivals.append(with_cost_of(own, found, peers.COST_AGREEMENT))
    return {"conot": own, "peers": rivals}


def everyday(run: Run, name: str, work: entropic.Work) -> Record:
    """Each peer runs on all cores and on one, since BLAS's threads can slow small products."""
    own, rivals = in_fresh_process("entropic.by_conot", conot_variables(run.package), problem=work), list[Record]()
    path = {"PYTHONPATH": conot_variables(run.package)["PYTHONPATH"]}
    for peer in entropic.RACES[name][1]:
        for label, variables in (peer, path), (f"{peer}, one thread", path | ONE_THREAD):
            cap = max(fastest(rivals).get("seconds", peers.CAP_SECONDS), peers.LEAST_CAP_SECONDS)
            found = peers.Rival(label, "peers.everyday.solve", {"peer": peer}, variables).run(work, cap)
            rivals.append(with_cost_of(own, found, COST_PER_TOLERANCE * work.tolerance))
    if not any(peer["state"] == SOLVED for peer in rivals) and any("cost" in peer for peer in rivals):
        own |= failure("no peer has its cost")
    return {"conot": own, "peers": rivals}


def exactly(run: Run, name: str, job: Job) -> Record:
    own = in_fresh_process("exact.to_cells", conot_variables(run.package), problem=job)
    rivals = []
    for peer in exact.RACES[name][1]:
        found = in_fresh_process(
            "exact.by_peer", {"PYTHONPATH": conot_variables(run.package)["PYTHONPATH"]}, problem=job, name=peer
        )
        agrees = math.isclose(found.get("cost", math.nan), own.get("cost", math.nan), rel_tol=BOUND_ROUNDING)
        rivals.append((found if agrees else failure("another cost")) | {"name": peer})
    return {"conot": own, "peers": rivals}


def differentiated(run: Run, name: str, problem: Problem) -> Record:
    if name in derivatives.LOSSES:
        return derivatives.race(run.package, problem, derivatives.LOSSES[name])
    return {"conot": in_fresh_process("derivatives.pull_back", conot_variables(run.package), problem=problem)}


def over_ranks(run: Run, name: str, problem: Problem) -> Record:
    return ranks.measure(run.library, problem)


def predicted_seconds(earlier: list[Record], side: int) -> float:
    """The peer's time, if it goes on growing by the power of n that its last two sizes showed."""
    if not all(is_finished(row.get("peer", {})) for row in earlier):
        return math.inf
    if len(earlier) < 2:
        return 0.0
    before, last = earlier[-2:]
    power = math.log(last["peer"]["seconds"] / before["peer"]["seconds"], last["side"] / before["side"])
    return last["peer"]["seconds"] * (side / last["side"]) ** power


def growth(run: Run, name: str, problem: Problem) -> Record:
    """conot, and POT's lazy solver as far as it gets."""
    side, cap, plain = problem.shape[0], run.peer_cap, replace(problem, constraints=[])
    row: Record = {"side": side, "cap": cap}
    row["constrained"] = run.conot("large", problem=problem)
    if side <= MOST_PLAIN_POINTS:
        row["plain"] = run.conot("large", problem=plain)
    if predicted_seconds(list(run.rows.values()), side) <= cap:
        row["peer"] = in_fresh_process("peers.pot.lazy_sinkhorn", {}, problem=plain, cap=cap)
    return row


@dataclass(frozen=True)
class Section:
    measure: Callable[[Run, str, Any], Record]
    problems: list[str]
    # Measured only in a trial that names them.
    on_request: Collection[str] = ()

    def chosen(self, names: Collection[str]) -> list[str]:
        known = dict.fromkeys([*self.on_request, *self.problems])
        return [name for name in known if name in names] if names else self.problems


PLAIN = [name for name in DENSE if name.startswith("plain-")]
# No peer solves the largest of either kind within its cap.
RACED_EVERYDAY = [name for name in entropic.RACES if name != "spots-262144"]
RACED_PLAIN = [name for name in PLAIN if name != "plain-images-4096"]
RACED_CONSTRAINED = [SNS_PROBLEM, "ranking-500", "digits-200x144"]
CUBES = [f"cube-{side}" for side in CUBE_SIDES]
# The barriers that cost the most, and one with each kind of constraint.
BARRIER_KINDS = "gated", "scattered", "clusters-10", "gated-partial", "gated-budget"

# A job on a problem belongs to one section. Those that matter least come last, where a run may be out of time.
SECTIONS = {
    "entropic": Section(everyday, RACED_EVERYDAY, entropic.RACES),
    "plain": Section(plain, RACED_PLAIN, PLAIN),
    "clarabel": Section(clarabel, RACED_CONSTRAINED),
    "linear": Section(linear, [*RACED_CONSTRAINED, "assignment-500-tight", "cities-100x900", "images-595x851-sharp"]),
    "exact": Section(exactly, list(exact.RACES)),
    "derivatives": Section(differentiated, list(derivatives.DIFFERENTIATED)),
    "growth": Section(growth, [f"cube-{side}" for side in (200, 500, 1000, 10_000, 100_000, 1_000_000)], CUBES),
    "targets": Section(with_targets, list(targets.WITH_TARGETS)),
    "families": Section(families, list(WITH_FAMILIES)),
    "auto": Section(auto, [name for name in DENSE if name not in RACED_PLAIN + RACED_CONSTRAINED], DENSE),
    "matrices": Section(matrices, [name for name in LARGE if name not in (*CUBES, "plain-images-4096-dense")], LARGE),
    "scaling": Section(scaling, [LARGEST, "plain-clouds-2000-smooth"]),
    "ranks": Section(over_ranks, [LARGEST], ["assignment-500-tight"]),
    "warm": Section(warm, ["assignment-500-tight", "digits-200x144", "cities-100x900"]),
    "drift": Section(drift, ["relaxing-900", "jittering-900", "shedding-900"], SIMULATIONS),
    "sinkhorn": Section(sinkhorn, ["plain-clouds-2000-sharp"]),
    "passes": Section(passes, ["line-1000"], PASSES),
    "barriers": Section(barriers, [f"{kind}-500x500" for kind in BARRIER_KINDS], WITH_BARRIERS),
}
