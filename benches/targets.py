"""The section on targets: unbalanced transport beside POT's, and what quotas and soft sides add to a plain solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from harness import target_verify
from harness.matrices import LowRank, Points, cells
from harness.natural import uniform
from harness.targeted import Job, Sums
from measuring import best_of, resident_bytes
from records import SOLVED, Record, failure

# Of a race with POT, which is too slow to reach conot's default on the sharp problem.
TOLERANCE = 1e-6
# The optimality conditions are checked on dense arrays.
MOST_CHECKED_CELLS = 1e7


def sides(source: np.ndarray, target: np.ndarray, *penalty: object) -> list[Sums]:
    shape = source.size, target.size
    return [Sums.of_side(side, shape, masses, masses, *penalty) for side, masses in enumerate((source, target))]


def unbalanced(eta: float, weight: float) -> Job:
    source, target = (0.5 + uniform(1, 2000)) / 2000, 1.3 * (0.5 + uniform(2, 2500)) / 2500
    cost = cells(Points(uniform(3, 2000, 5), uniform(4, 2500, 5)))
    return Job(cost, eta, sides(source, target, "kl", weight), prior=LowRank(source[:, None], target[:, None]))


def quotas(n: int, groups: int) -> Job:
    points, even = uniform(1, 2, n, 3), np.full(n, 1 / n)
    rows, cols = (np.argsort(np.argsort(side[:, 0] + uniform(2, n))) * groups // n for side in points)
    share = np.full((groups, groups), groups**-2.0)
    return Job(cells(Points(*points)), 300, sides(even, even), [Sums(rows, cols, 0.9 * share, 1.1 * share)])


def soft_clouds(n: int) -> Job:
    even = np.full(n, 1 / n)
    return Job(Points(*uniform(1, 2, n, 2)), n, sides(even, even, "kl", 1.0))


UNBALANCED: dict[str, Callable[[], Job]] = {
    "unbalanced-2000x2500-smooth": partial(unbalanced, 20, 1),
    "unbalanced-2000x2500-sharp": partial(unbalanced, 200, 1),
    "unbalanced-2000x2500-stiff": partial(unbalanced, 50, 100),
}
BESIDE_PLAIN: dict[str, Callable[[], Job]] = {
    "quotas-2000": partial(quotas, 2000, 20),
    "soft-100000": partial(soft_clouds, 100_000),
}
WITH_TARGETS = UNBALANCED | BESIDE_PLAIN


def plain(job: Job) -> Job:
    return replace(job, sides=[replace(side, penalty="hard") for side in job.sides], blocks=[])


def to_plan(problem: Job) -> Record:
    """From arrays in to plan out."""
    seconds, plan = best_of(lambda: problem.solve(tolerance=TOLERANCE).plan)
    result = problem.solve()
    target_verify.optimal(problem, result)
    if np.abs(plan - result.plan).sum() > 100 * TOLERANCE:
        return failure("far from the optimum")
    return {"state": SOLVED, "seconds": seconds, "cost": result.cost}


def to_duals(problem: Job) -> Record:
    seconds, result = best_of(problem.solve)
    record = {"state": SOLVED, "seconds": seconds, "iterations": result.info.iterations}
    record["peak"] = resident_bytes("VmHWM")
    if np.prod(problem.shape) <= MOST_CHECKED_CELLS:
        target_verify.optimal(problem, result)
    return record if result.converged else failure(result.status)
