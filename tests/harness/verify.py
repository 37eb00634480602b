"""Judge an answer without trusting the solver. The entropic problem is strictly convex, so duals that
satisfy the optimality conditions prove their plan: no stored answers are needed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import xlogy

from .client import INFEASIBLE, OK, Solver
from .matrices import Structured
from .problems import Problem, homogeneous, uniform


def near(found: float, expected: float, slack: float, what: str) -> None:
    assert abs(found - expected) <= slack, f"{what}: {found!r}, expected {expected!r} within {slack:.1e}"


def optimal(problem: Problem, solver: Solver, tolerance: float = 1e-9, exact: bool = False) -> np.ndarray:
    """Assert that the solver holds the entropic optimum, and return its plan."""
    (x, y, a), plan, info = solver.duals(), solver.plan(), solver.info()
    assert info.status == OK, f"status {info.status}, residual {info.residual:.1e}, {info.iterations} iterations"
    mass, eta, rows = problem.source.sum(), problem.eta, homogeneous(problem)
    share, used = plan / mass, plan > 0
    assert np.isfinite(plan).all() and (plan >= 0).all(), "the plan is not finite and non-negative"
    assert np.isfinite(problem.cost[used]).all(), "mass on a forbidden cell"

    terms = [x[:, None], y[None, :], -problem.cost, *(dual * row for dual, row in zip(a, rows))]
    rounding = 1e-15 * eta * sum(share[used] @ np.abs(np.broadcast_to(term, plan.shape)[used]) for term in terms)
    slack = tolerance + rounding + 1e-13
    assert rounding < 1e-4, "the duals are too large to reproduce the plan"
    near(np.abs(np.exp(eta * sum(terms) - 1) - plan).sum() / mass, 0, slack, "plan against duals")

    residual = np.abs(share.sum(1) - problem.source / mass).sum()
    residual += np.abs(share.sum(0) - problem.target / problem.target.sum()).sum()
    entropy, slacks = xlogy(share, share).sum(), 0.0
    for dual, row, (_, sense, bound) in zip(a, rows, problem.constraints):
        size, value = np.abs(row).max(), (row * share).sum()
        if size <= 1e-12 * abs(bound) / mass:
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

    cost, magnitude = problem.cost[used] @ plan[used], np.abs(problem.cost[used]) @ plan[used]
    margin = 100 * slack * (magnitude + mass / eta)
    near(info.cost, cost, margin, "reported cost")
    near(info.objective, cost + mass / eta * entropy, margin, "reported objective")
    weights = np.concatenate([problem.source, problem.target * mass / problem.target.sum()])
    linear = weights[weights > 0] @ np.concatenate([x, y])[weights > 0]
    near(info.dual_objective, linear - (plan.sum() + mass * (slacks + np.log(mass))) / eta, margin, "dual objective")
    return plan


def solved(problem: Problem, **settings: Any) -> Solver:
    solver = Solver.of(problem, **settings)
    solver.solve()
    optimal(problem, solver, settings.get("tolerance", 1e-9), settings.get("slack") == 1)
    return solver


def infeasible(problem: Problem, **settings: Any) -> None:
    """Assert that the solver calls the problem infeasible, and that its certificate proves so."""
    solver = Solver.of(problem, **settings)
    solver.solve()
    refuted(problem, solver)


def refuted(problem: Problem, solver: Solver) -> None:
    """Assert that the solver holds a proof that there is no plan."""
    status = solver.info().status
    assert status == INFEASIBLE, f"status {status} on an infeasible problem"
    x, y, a = solver.duals("get_certificate")
    rows, cols = problem.source > 0, problem.target > 0
    assert all(dual >= 0 for dual, (_, sense, _) in zip(a, problem.constraints) if sense != "==")
    cells = x[:, None] + y + sum(dual * row for dual, row in zip(a, homogeneous(problem)))
    worst = cells[np.outer(rows, cols) & np.isfinite(problem.cost)].max(initial=0)
    gain = (problem.source[rows] @ x[rows] + problem.target[cols] @ y[cols]) / problem.source.sum()
    assert gain > 0 and worst <= 1e-6 * gain, f"not a certificate: gain {gain:.1e}, worst cell {worst:.1e}"


def readings(problem: Problem, solver: Solver) -> None:
    """Assert that the sparse plan, the products and the constraint values are those of the dense plan, at any iterate."""
    plan = solver.plan()
    mass = max(plan.sum(), problem.source.sum())
    for threshold in (0.0, 1e-40 * mass, 1e-3 * mass / max(plan.shape)):
        i, j, values = solver.sparse_plan(threshold)
        assert (np.diff(i * plan.shape[1] + j) > 0).all(), "the sparse plan is not in row order"
        assert (values > threshold).all(), "the sparse plan has a cell below its threshold"
        assert np.allclose(values, plan[i, j], rtol=1e-7, atol=1e-290), "the sparse plan has other values"
        missed = plan > threshold * (1 + 1e-7) + 1e-290
        missed[i, j] = False
        assert not missed.any(), f"the sparse plan misses {missed.sum()} cells above {threshold:.1e}"
    for transpose, matrix in (False, plan), (True, plan.T):
        v = uniform(1, matrix.shape[1], 3) - 0.5
        near(np.abs(solver.times(v, transpose) - matrix @ v).sum(), 0, 1e-11 * mass, "plan times v")
    for value, (data, _, bound) in zip(solver.constraint_values(), problem.constraints):
        near(value, np.vdot(data, plan), 1e-11 * (mass * np.abs(data).max() + abs(bound)), "constraint value")


def rounded(problem: Problem, solver: Solver) -> list[float]:
    """Assert that the rounded plan has the marginals and gives the upper bound, and return the bounds."""
    plan, mass = np.full(problem.cost.shape, np.nan), problem.source.sum()
    assert solver.get_rounded_plan(plan, plan.size, 0) == OK, "no rounded plan"
    used = plan > 0
    assert (plan >= 0).all() and np.isfinite(problem.cost[used]).all(), "the rounded plan is not allowed"
    error = np.abs(plan.sum(1) - problem.source).sum() + np.abs(plan.sum(0) - problem.target).sum()
    near(error, 0, 1e-11 * mass, "rounded marginals")
    lower, upper, violation = solver.bounds()
    scale = mass * np.abs(problem.cost[np.isfinite(problem.cost)]).max()
    near(upper, problem.cost[used] @ plan[used], 1e-11 * scale, "upper bound")
    rows = homogeneous(problem)
    values = [(np.vdot(row, plan), sense) for row, (_, sense, _) in zip(rows, problem.constraints)]
    missed = sum(abs(value) if sense == "==" else max(0, -value) for value, sense in values)
    near(violation, missed, 1e-11 * mass * sum(np.abs(row).max() for row in rows), "violation")
    assert violation > 0 or lower <= upper + 1e-11 * scale, f"lower bound {lower!r} above a plan's cost {upper!r}"
    return [lower, upper, violation]


def thoroughly(problem: Structured, **settings: Any) -> Solver:
    """Solve, and judge the answer and all that can be read from it on the dense form."""
    solver, dense = problem.solver(**settings), problem.dense()
    solver.solve()
    optimal(dense, solver, exact=settings.get("slack") == 1)
    readings(dense, solver)
    rounded(dense, solver)
    return solver


def is_refuted(problem: Structured, **settings: Any) -> Solver:
    solver = problem.solver(**settings)
    solver.solve()
    refuted(problem.dense(), solver)
    return solver


def linear_optimum(problem: Problem, lower: Any = 0.0, upper: Any = np.inf) -> float | None:
    """The optimum without entropy, by HiGHS; None if there is no plan."""
    # Slow to import, and the benchmarks start many short processes that never get here.
    from scipy import sparse
    from scipy.optimize import linprog

    (m, n), allowed, scale = (
        problem.cost.shape,
        np.isfinite(problem.cost),
        max(problem.cost.shape) / problem.source.sum(),
    )
    rows = [(row.ravel() / (np.abs(row).max() or 1), c[1]) for row, c in zip(homogeneous(problem), problem.constraints)]
    equal, at_most = [row for row, sense in rows if sense == "=="], [-row for row, sense in rows if sense != "=="]
    sums = [sparse.kron(sparse.eye(m), np.ones((1, n))), sparse.kron(np.ones((1, m)), sparse.eye(n))]
    result = linprog(
        np.where(allowed, problem.cost, 0).ravel(),
        A_ub=np.array(at_most) if at_most else None,
        b_ub=np.zeros(len(at_most)) if at_most else None,
        A_eq=sparse.vstack(sums + [sparse.csr_matrix(row) for row in equal]),
        b_eq=np.concatenate([problem.source * scale, problem.target * scale, np.zeros(len(equal))]),
        bounds=np.stack([(allowed * lower).ravel(), np.where(allowed, upper, 0).ravel()], axis=1) * scale,
    )
    return result.fun / scale if result.status == 0 else None
