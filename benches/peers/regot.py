"""RegOT: second-order methods for entropic transport without constraints."""

from __future__ import annotations

from typing import Any

import numpy as np
import regot

from checks import feasibility_error, plan_cost
from harness.matrices import cells
from harness.problem import Problem
from measuring import best_of
from records import ACCURACY, Record, judged

MOST_ITERATIONS = 100_000


def solve(problem: Problem, cap: float, method: str, **options: Any) -> Record:
    # RegOT tests the L2 error of both marginals; L1 is at most sqrt(m + n) times that.
    tolerance = ACCURACY / np.sqrt(sum(problem.shape))
    arrays = np.asfortranarray(cells(problem.cost)), problem.source, problem.target
    solver = getattr(regot, method)
    seconds, plan = best_of(
        lambda: solver(*arrays, 1 / problem.eta, tol=tolerance, max_iter=MOST_ITERATIONS, **options).plan, cap
    )
    return judged(seconds, feasibility_error(problem, plan)) | {"cost": plan_cost(problem, plan)}
