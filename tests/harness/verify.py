"""Judges an answer to a problem without constraint families. The entropic problem is strictly convex, so duals that
satisfy the optimality conditions prove their plan: no stored answers are needed."""

from __future__ import annotations

from typing import Any

import numpy as np
from conot import Result, Status
from scipy.special import xlogy

from .judging import NEGLIGIBLE, converged, in_either_reading, near, rounded
from .matrices import cells
from .natural import uniform
from .problem import Problem


@in_either_reading
def optimal(problem: Problem, result: Result, tolerance: float = 1e-9, exact: bool = False) -> np.ndarray:
    """Assert that the result is the entropic optimum, and return its plan."""
    converged(result)
    (x, y, a, _), plan, info = result.duals, result.plan, result.info
    mass, eta, cost, rows = problem.moved, problem.eta, cells(problem.cost), problem.homogeneous()
    share, used = plan / mass, plan > 0
    assert np.isfinite(plan).all() and (plan >= 0).all(), "the plan is not finite and non-negative"
    assert np.isfinite(cost[used]).all(), "mass on a forbidden cell"

    terms = [x[:, None], y[None, :], -cost, *(dual * row for dual, row in zip(a, rows))]
    rounding = 1e-15 * eta * sum(share[used] @ np.abs(np.broadcast_to(term, plan.shape)[used]) for term in terms)
    slack = tolerance + rounding + 1e-13
    assert rounding < 1e-4, "the duals are too large to reproduce the plan"
    near(np.abs(np.exp(eta * sum(terms) - 1) - plan).sum() / mass, 0, slack, "plan against duals")

    residual = np.abs(share.sum(1) - problem.source / mass).sum()
    residual += np.abs(share.sum(0) - problem.target / problem.target.sum()).sum()
    entropy, slacks = xlogy(share, share).sum(), 0.0
    for dual, row, (_, sense, bound) in zip(a, rows, problem.constraints):
        size, value = np.abs(row).max(), (row * share).sum()
        if size <= NEGLIGIBLE * abs(bound) / mass:
            continue
        unit = min(size, 1000 * max((np.abs(row) * share).sum(), np.abs(row[row != 0]).min()))
        if sense == "==":
            residual += abs(value) / unit
        elif exact:
            assert dual >= 0, "negative dual on an inequality"
            residual += (abs(value) if dual > 0 else max(0, -value)) / unit
        else:
            scale = max(1, size)
            from_dual = np.exp(-eta * scale * dual - 1)
            residual += abs(scale * from_dual - value) / unit
            slacks += from_dual
            entropy += xlogy(max(value, 0) / scale, max(value, 0) / scale)
    near(residual, 0, slack, "residual")

    paid, magnitude = cost[used] @ plan[used], np.abs(cost[used]) @ plan[used]
    margin = 100 * slack * (magnitude + mass / eta)
    near(info.cost, paid, margin, "reported cost")
    near(info.objective, paid + mass / eta * entropy, margin, "reported objective")
    weights = np.concatenate(problem.marginals())
    linear = weights[weights > 0] @ np.concatenate([x, y])[weights > 0]
    near(info.dual_objective, linear - (plan.sum() + mass * (slacks + np.log(mass))) / eta, margin, "dual objective")
    return plan


@in_either_reading
def refuted(problem: Problem, result: Result) -> None:
    """Assert that the result holds a proof that there is no plan."""
    assert result.status is Status.INFEASIBLE and result.certificate, f"{result.status} on an infeasible problem"
    x, y, a, _, _ = result.certificate
    rows, cols = problem.source > 0, problem.target > 0
    assert all(dual >= 0 for dual, (_, sense, _) in zip(a, problem.constraints) if sense != "==")
    w = x[:, None] + y + sum(dual * row for dual, row in zip(a, problem.homogeneous()))
    worst = w[np.outer(rows, cols) & np.isfinite(cells(problem.cost))].max(initial=0)
    gain = (problem.source[rows] @ x[rows] + problem.target[cols] @ y[cols]) / problem.moved
    assert gain > 0 and worst <= 1e-6 * gain, f"not a certificate: gain {gain:.1e}, worst cell {worst:.1e}"


def readings(problem: Problem, result: Result) -> None:
    """Assert that the sparse plan, the products and the constraint values are those of the dense plan, at any iterate."""
    plan = result.plan
    mass = max(plan.sum(), problem.moved)
    for threshold in (0.0, 1e-40 * mass, 1e-3 * mass / max(plan.shape)):
        i, j, values = result.sparse_plan(threshold)
        assert (np.diff(i * plan.shape[1] + j) > 0).all(), "the sparse plan is not in row order"
        assert (values > threshold).all(), "the sparse plan has a cell below its threshold"
        assert np.allclose(values, plan[i, j], rtol=1e-7, atol=1e-290), "the sparse plan has other values"
        missed = plan > threshold * (1 + 1e-7) + 1e-290
        missed[i, j] = False
        assert not missed.any(), f"the sparse plan misses {missed.sum()} cells above {threshold:.1e}"
    for transpose, matrix in (False, plan), (True, plan.T):
        v = uniform(1, matrix.shape[1], 3) - 0.5
        near(np.abs(result.apply(v, transpose=transpose) - matrix @ v).sum(), 0, 1e-11 * mass, "plan times v")
    for value, (given, _, bound) in zip(result.constraint_values, problem.constraints):
        data = cells(given)
        near(value, np.vdot(data, plan), 1e-11 * (mass * np.abs(data).max() + abs(bound)), "constraint value")


def thoroughly(problem: Problem, result: Result, exact: bool = False) -> Result:
    """Judge the answer and all that can be read from it."""
    dense = problem.with_matrices(cells)
    optimal(dense, result, exact=exact)
    readings(dense, result)
    rounded(dense, result)
    return result


def solved(problem: Problem, **options: Any) -> Result:
    return thoroughly(problem, problem.solve(**options), options.get("slack") == "exact")


def is_refuted(problem: Problem, **options: Any) -> Result:
    result = problem.solve(**options)
    refuted(problem, result)
    return result
