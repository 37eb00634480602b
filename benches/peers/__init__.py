"""The peers' methods and settings, and the race that finds the fastest of a group. Each module here drives one peer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from harness.matrices import cells
from harness.problem import Problem
from harness.targeted import Job
from measuring import ONE_THREAD, in_fresh_process
from records import FAILED, GAP, Record, failure, fastest

if TYPE_CHECKING:
    from entropic import Work

CAP_SECONDS = 12.0
# Clarabel has no rival to stand in for it, and needs a little longer.
CLARABEL_CAP_SECONDS = 25.0
# A cap holds for the first, cold run, so a quick rival gets this much to show its best.
LEAST_CAP_SECONDS = 1.5
# Variants of a method are tried only where the best time is below this.
VARIANT_SECONDS = 2.0
# Two solvers of the same entropic problem must agree on the cost to this share of the mean absolute cost.
COST_AGREEMENT = 1e-4


@dataclass(frozen=True)
class Rival:
    name: str
    job: str
    options: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)

    def run(self, problem: Problem | Job | Work, cap: float = CAP_SECONDS) -> Record:
        return in_fresh_process(self.job, self.variables, problem=problem, cap=cap, **self.options) | {
            "name": self.name
        }


SINKHORN_ITERATIONS = 20
SINKHORN_LOG = Rival("POT sinkhorn_log", "peers.pot.sinkhorn_log_iterations", {"count": SINKHORN_ITERATIONS})
EXACT_PARTIAL = Rival("POT `partial_wasserstein`", "peers.pot.exact_partial")
CLARABEL = Rival("Clarabel", "peers.clarabel.solve")

SSNS = Rival("RegOT SSNS", "peers.regot.solve", {"method": "sinkhorn_ssns"})
SPLR = Rival("RegOT SPLR", "peers.regot.solve", {"method": "sinkhorn_splr"})
SINKHORN = Rival("POT Sinkhorn", "peers.pot.sinkhorn")
ENTROPIC = [SSNS, SPLR, SINKHORN]
ENTROPIC_VARIANTS = [
    Rival("RegOT SSNS, one thread", SSNS.job, SSNS.options, ONE_THREAD),
    Rival("RegOT SPLR, density 0.1", SPLR.job, SPLR.options | {"density": 0.1}),
    Rival("POT Sinkhorn, one thread", SINKHORN.job, {}, ONE_THREAD),
    Rival("POT Sinkhorn, stabilized", SINKHORN.job, {"method": "sinkhorn_stabilized"}),
]

SIMPLEX = Rival("HiGHS simplex", "peers.highs.solve", {"solver": "simplex", "presolve": "off"})
INTERIOR_POINT = Rival(
    "HiGHS interior point",
    "peers.highs.solve",
    {"solver": "ipm", "presolve": "off", "run_crossover": "off", "ipm_optimality_tolerance": GAP},
)
# An interior point's cost is only near the optimum. Crossover goes on to a vertex, whose cost is the optimum.
VERTEX_OPTIONS = {"solver": "ipm", "presolve": "off", "run_crossover": "on"}
VERTEX_CAP_SECONDS = 60.0
LINEAR = [SIMPLEX, INTERIOR_POINT]
LINEAR_WITH_FAMILIES = [replace(rival, job="peers.highs.solve_with_families") for rival in LINEAR]
PARTIAL = [
    Rival(f"POT `{method}`", "peers.pot.entropic_partial", {"method": method})
    for method in ("sinkhorn", "sinkhorn_log")
]
UNBALANCED = [
    Rival(f"POT `{method}`", "peers.pot.unbalanced", {"method": method})
    for method in ("sinkhorn_translation_invariant", "sinkhorn")
]

# The likely winner starts, so that the others are capped early. The order changes no result.
FAVOURITES = {
    "plain-images-4096": SPLR,
    "plain-clouds-2000-smooth": SINKHORN,
    "ranking-500": INTERIOR_POINT,
    "martingale-500": INTERIOR_POINT,
}


def agreeing(problem: Problem, peer: Record, conot: Record) -> Record:
    """The peer's record, or a failure if its cost is not that of conot's verified optimum."""
    if FAILED in (peer["state"], conot["state"]) or "cost" not in peer:
        return peer
    difference = abs(peer["cost"] - conot["cost"]) / (abs(cells(problem.cost)).mean() * problem.source.sum())
    if difference <= COST_AGREEMENT:
        return peer
    return failure(f"cost off by {difference:.0e}") | {"name": peer["name"]}


def race(name: str, problem: Problem, conot: Record, rivals: list[Rival], variants: list[Rival]) -> list[Record]:
    """Each rival's record, capped at the best time before it."""
    records: list[Record] = []
    favourite = FAVOURITES.get(name, rivals[0]).name
    for rival in sorted(rivals, key=lambda rival: rival.name != favourite) + variants:
        best = fastest(records).get("seconds", CAP_SECONDS)
        if rival in rivals or best < VARIANT_SECONDS:
            records.append(agreeing(problem, rival.run(problem, max(best, LEAST_CAP_SECONDS)), conot))
    return records
