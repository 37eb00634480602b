"""The section on the exact method, beside the tool that each job has today."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import targets
from harness import target_verify
from harness.matrices import Points, Sparse, cells
from harness.natural import uniform
from harness.targeted import Job, Sums
from measuring import best_of, resident_bytes
from records import SOLVED, Record, failure

# OR-Tools takes only whole costs.
WHOLE_COSTS = 1e4


def assignment(cost: np.ndarray | Sparse | Points) -> Job:
    ones = np.ones(len(cost.source) if isinstance(cost, Points) else cost.shape[0])
    return Job(cost, np.inf, targets.sides(ones, ones))


def clouds(m: int, n: int, dim: int) -> Job:
    source, target = 0.5 + uniform(1, m), 0.5 + uniform(2, n)
    cost = cells(Points(uniform(3, m, dim), uniform(4, n, dim)))
    return Job(cost, np.inf, targets.sides(source / source.sum(), target / target.sum()))


def graph(n: int, degree: int) -> Job:
    j = (n * uniform(1, n, degree)).astype(int)
    j[:, 0] = np.arange(n)
    i, j = np.divmod(np.unique(n * np.arange(n)[:, None] + j), n)
    return assignment(Sparse((n, n), i, j, np.ceil(WHOLE_COSTS * uniform(2, i.size)), np.inf))


def reviewers(m: int, n: int, load: int) -> Job:
    fit = uniform(1, m, 30) ** 8 @ uniform(2, 30, n) ** 8
    sides = [Sums.of_side(0, (m, n), 3, 3), Sums.of_side(1, (m, n), 0, load)]
    none = np.zeros(0, int)
    return Job(-np.round(WHOLE_COSTS * fit), np.inf, sides, upper=Sparse((m, n), none, none, np.zeros(0), 1.0))


def budgets(n: int) -> Job:
    return replace(
        assignment(uniform(1, n, n)), constraints=[(uniform(2, n, n), "<=", 0.2 * n), (uniform(3, n, n), "==", 0.7 * n)]
    )


def machines(jobs: int, count: int) -> Job:
    shape, sizes = (jobs, count), 1 + 99 * uniform(1, jobs, count)
    room = replace(Sums.of_side(1, shape, -np.inf, 0.8 * sizes.sum(0) / count), weights=sizes)
    return Job(
        111 - sizes + 20 * uniform(2, *shape),
        np.inf,
        [Sums.of_side(0, shape, 1, 1), Sums.of_side(1, shape, 0, np.inf)],
        [room],
    )


def emd(problem: Job) -> Callable[[], float]:
    import ot

    source, target = (side.lower.ravel() for side in problem.sides)
    return lambda: ot.emd2(source, target, problem.cost, numItermax=10**9)


def scipy(problem: Job) -> Callable[[], float]:
    from scipy.optimize import linear_sum_assignment

    cost = problem.costs()
    return lambda: cost[linear_sum_assignment(cost)].sum()


def lapjv(problem: Job) -> Callable[[], float]:
    import lap

    return lambda: lap.lapjv(problem.cost)[0]


def min_cost_flow(problem: Job) -> Callable[[], float]:
    """Every cell holds at most 1."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    given, (m, n) = problem.cost, problem.shape
    i, j, cost = (
        (given.i, given.j, given.values)
        if isinstance(given, Sparse)
        else (*np.divmod(np.arange(m * n), n), problem.costs().ravel())
    )
    supply, room = (side.upper.ravel().astype(int) for side in problem.sides)

    def solve() -> float:
        network = SimpleMinCostFlow()
        network.add_arcs_with_capacity_and_unit_cost(i, m + j, np.ones(len(i), int), cost.astype(int))
        network.set_nodes_supplies(np.arange(m + n), np.r_[supply, -room])
        network.solve() if supply.sum() == room.sum() else network.solve_max_flow_with_min_cost()
        return float(network.optimal_cost())

    return solve


def highs(problem: Job) -> Callable[[], float]:
    return lambda: target_verify.linear_optimum(problem, "highs-ipm") or np.nan


PEERS = {"POT `emd`": emd, "scipy": scipy, "lapjv": lapjv, "OR-Tools": min_cost_flow, "HiGHS": highs}
MATCHERS = "scipy", "lapjv", "POT `emd`"
# Each problem with its peers.
RACES: dict[str, tuple[Callable[[], Job], tuple[str, ...]]] = {
    "random-256": (lambda: assignment(uniform(1, 256, 256)), MATCHERS),
    "random-2000": (lambda: assignment(uniform(1, 2000, 2000)), MATCHERS),
    "ties-2000": (lambda: assignment(np.ceil(100 * uniform(1, 2000, 2000))), MATCHERS),
    "plane-2000": (lambda: assignment(cells(Points(*uniform(1, 2, 2000, 2)))), MATCHERS),
    "clouds-30x40": (partial(clouds, 30, 40, 2), ("POT `emd`",)),
    "clouds-200x250": (partial(clouds, 200, 250, 2), ("POT `emd`",)),
    "clouds-2000x2500": (partial(clouds, 2000, 2500, 5), ("POT `emd`",)),
    "graph-100000": (partial(graph, 100_000, 20), ("OR-Tools",)),
    "reviewers-2000x1500": (partial(reviewers, 2000, 1500, 5), ("OR-Tools",)),
    "budgets-500": (partial(budgets, 500), ("HiGHS",)),
    "machines-1600x20": (partial(machines, 1600, 20), ("HiGHS",)),
    "quotas-500": (partial(targets.quotas, 500, 10), ("HiGHS",)),
    "plane-100000": (lambda: assignment(Points(*uniform(1, 2, 100_000, 2))), ()),
}
EXACT = {name: build for name, (build, _) in RACES.items()}


def to_cells(problem: Job) -> Record:
    """From arrays in to the sparse plan out."""

    def solve() -> Record:
        result = problem.solve(method="exact", eta=None)
        result.sparse_plan()
        return {"state": SOLVED, "cost": result.info.objective} if result.converged else failure(result.status)

    seconds, record = best_of(solve)
    return record | {"seconds": seconds, "peak": resident_bytes("VmHWM")}


def by_peer(problem: Job, name: str) -> Record:
    seconds, cost = best_of(PEERS[name](problem))
    return {"state": SOLVED, "seconds": seconds, "cost": float(cost)}
