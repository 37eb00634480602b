"""RegOT: second-order methods for entropic transport without constraints."""

from __future__ import annotations

from typing import Any

import numpy as np
import regot

from checks import marginal_error, plan_cost
from harness.problems import Problem
from outcome import ACCURACY, Record, judged
from timing import best_of

MOST_ITERATIONS = 100_000


def solve(problem: Problem, cap: float, method: str, **options: Any) -> Record:
    # RegOT tests the L2 error of both marginals; L1 is at most sqrt(m + n) times that.
    tolerance = ACCURACY / np.sqrt(sum(problem.cost.shape))
    arrays = np.asfortranarray(problem.cost), problem.source, problem.target
    solver = getattr(regot, method)
    seconds, plan = best_of(
        lambda: solver(*arrays, 1 / problem.eta, tol=tolerance, max_iter=MOST_ITERATIONS, **options).plan, cap
    )
    return judged(seconds, marginal_error(problem, plan)) | {"cost": plan_cost(problem, plan)}
