"""POT: Sinkhorn's algorithm and the exact network simplex."""

from __future__ import annotations

from functools import partial

import numpy as np
import ot

from checks import feasibility_error, plan_cost
from harness import sampled
from harness.matrices import Points, cells
from harness.problem import Problem
from harness.targeted import Job
from measuring import best_of, resident_bytes
from records import ACCURACY, PARTIAL_ACCURACY, SOLVED, Record, failure, judged

UNLIMITED = 2**31 - 1
# The partial solver stops when a step is shorter than this, which says little of the error. They are tried in turn.
PARTIAL_THRESHOLDS = [10 ** (-power / 2) for power in range(14, 24)]


def sinkhorn(problem: Problem, cap: float, method: str = "sinkhorn") -> Record:
    # POT tests the L2 error of the columns, with exact rows; L1 is at most sqrt(n) times that.
    tolerance = ACCURACY / np.sqrt(problem.target.size)
    arrays = problem.source, problem.target, cells(problem.cost)
    seconds, plan = best_of(
        lambda: ot.sinkhorn(*arrays, 1 / problem.eta, method=method, numItermax=UNLIMITED, stopThr=tolerance), cap
    )
    return judged(seconds, feasibility_error(problem, plan)) | {"cost": plan_cost(problem, plan)}


def sinkhorn_log_iterations(problem: Problem, cap: float, count: int) -> Record:
    # POT scales columns first and conot rows first: on the transpose the iterates are the same.
    arrays = problem.target, problem.source, np.ascontiguousarray(cells(problem.cost).T)
    seconds, plan = best_of(
        lambda: ot.bregman.sinkhorn_log(*arrays, 1 / problem.eta, numItermax=count, stopThr=0, warn=False).T, cap
    )
    error = feasibility_error(problem, plan)
    return {"state": SOLVED, "seconds": seconds, "error": error, "cost": plan_cost(problem, plan)}


def lazy_sinkhorn(problem: Problem, cap: float) -> Record:
    """Recomputes the costs in batches, in the log domain. Unlike POT's other solvers, it tests the L1 error."""
    assert isinstance(problem.cost, Points)
    arguments = problem.cost.source, problem.cost.target, 1 / problem.eta, problem.source, problem.target
    seconds, (f, g) = best_of(
        lambda: ot.bregman.empirical_sinkhorn(*arguments, numIterMax=UNLIMITED, stopThr=ACCURACY, isLazy=True), cap
    )
    peak = resident_bytes("VmHWM")
    error, _ = sampled.marginal_errors(problem, ((f + 1) / problem.eta, g / problem.eta, np.empty(0)))
    return judged(seconds, error) | {"peak": peak}


def entropic_partial(problem: Problem, cap: float, method: str) -> Record:
    """Only the run with the first threshold that is accurate enough counts."""
    arguments = problem.source, problem.target, cells(problem.cost), 1 / problem.eta, problem.mass
    solve = partial(ot.partial.entropic_partial_wasserstein, *arguments, method=method, numItermax=UNLIMITED)
    for threshold in PARTIAL_THRESHOLDS:
        seconds, plan = best_of(partial(solve, stopThr=threshold), cap)
        if not np.isfinite(plan).all():
            return failure("underflow")
        if (error := feasibility_error(problem, plan)) <= PARTIAL_ACCURACY:
            return {"state": SOLVED, "seconds": seconds, "error": error, "cost": plan_cost(problem, plan)}
    return failure(f"error {error:.0e}")


def exact_partial(problem: Problem, cap: float) -> Record:
    arrays = problem.source, problem.target, cells(problem.cost)
    seconds, plan = best_of(lambda: ot.partial.partial_wasserstein(*arrays, problem.mass, numItermax=UNLIMITED), cap)
    return judged(seconds, feasibility_error(problem, plan)) | {"cost": plan_cost(problem, plan)}


def unbalanced(problem: Job, cap: float, method: str) -> Record:
    """The threshold is on the relative change of the scalings. The race checks the cost."""
    (source, target), cost = (side.lower.ravel() for side in problem.sides), problem.costs()
    arguments = source, target, cost, 1 / problem.eta, problem.sides[0].weight
    solve = partial(ot.sinkhorn_unbalanced, *arguments, method=method, stopThr=1e-7, numItermax=UNLIMITED)
    seconds, plan = best_of(solve, cap)
    return {"state": SOLVED, "seconds": seconds, "cost": float(np.vdot(plan, cost))}
