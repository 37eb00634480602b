"""Judges an answer to a problem with constraint families, by the definitions in the header alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from conot import Result, Status
from scipy.special import xlogy

from .judging import CELL_ROUNDING, NEGLIGIBLE, check_cells, converged, in_either_reading, marginal_error, near, rounded
from .matrices import Grid, LowRank, Points, cells
from .problem import Problem
from .program import linear_optimum


def constraint_terms(problem: Problem, a: np.ndarray, b: np.ndarray) -> tuple[list[np.ndarray], float]:
    """What these multipliers add to the bracket in the formula for the plan, and to the dual objective."""
    families = list(zip(b, problem.signed_rows()))
    terms = [dual * row for dual, row in zip(a, problem.homogeneous())]
    terms += [duals[:, None] * weights for duals, (weights, _, _) in families]
    return terms, sum(duals @ bounds for duals, (_, bounds, _) in families)


def last_digits(problem: Problem, a: np.ndarray, share: np.ndarray) -> float:
    """What the last digit of a computed entry changes in that bracket. Subtracting the bound shrinks the entry, but not its error."""
    pairs = zip(a, (data for data, _, _ in problem.constraints))
    computed = [(dual, cells(data)) for dual, data in pairs if isinstance(data, LowRank | Points | Grid)]
    return sum(abs(dual) * np.vdot(np.spacing(np.abs(entries)), share) for dual, entries in computed)


def check_signs(problem: Problem, a: np.ndarray, b: np.ndarray) -> None:
    for duals, (_, sense, _) in [*zip(a, problem.constraints), *zip(b, problem.rows)]:
        assert sense == "==" or np.min(duals) >= 0, "a negative multiplier on an inequality"


def family_error(problem: Problem, plan: np.ndarray, b: np.ndarray) -> float:
    """The row constraints' share of the residual."""
    error = 0.0
    for duals, (weights, bounds, is_equality) in zip(b, problem.signed_rows()):
        excess = ((weights * plan).sum(1) - bounds) / (np.abs(weights).max() or 1)
        error += np.where(is_equality | (duals > 0), np.abs(excess), -excess.clip(None, 0)).sum()
    return error / problem.moved


@in_either_reading
def consistent(problem: Problem, result: Result, exact: bool = False) -> tuple[np.ndarray, float, float]:
    """Assert that the plan and the reported figures are those of the duals, at any iterate.
    Returns the plan, its residual, and the error that rounding the duals to doubles may cause."""
    (x, y, a, b), plan, info = result.duals, result.plan, result.info
    mass, eta, cost, (lower, upper) = problem.moved, info.eta, cells(problem.cost), problem.cell_bounds()
    (source, target), share, used = problem.marginals(), plan / mass, plan > 0
    check_cells(problem, plan)
    check_signs(problem, a if exact else a[:0], b)
    assert not any(duals[source == 0].any() for duals in b), "a row without mass has a multiplier"

    terms, linear = constraint_terms(problem, a, b)
    terms += [x[:, None], y, -cost]
    magnitude = sum(plan[used] @ np.abs(np.broadcast_to(term, plan.shape)[used]) for term in terms)
    rounding = 1e-15 * eta * (4 * magnitude / mass + np.abs(cost[cost < np.inf]).mean()) + 1e-13
    exponent = eta * np.asarray(sum(terms)) - 1
    assert rounding < 1e-3, "the duals are too large to reproduce the plan"
    from_duals = np.exp(exponent.clip(None, 700)).clip(lower, upper)
    misread = eta * last_digits(problem, a, share)
    near(np.abs(from_duals - plan).sum() / mass, 0, 1e-12 + rounding + misread, "plan against duals")

    residual = marginal_error(problem, plan, (x, y)) + family_error(problem, plan, b)
    entropy, slacks, gradient = xlogy(share, share).sum(), 0.0, result.gradient
    for dual, slope, row, (_, sense, bound) in zip(a, gradient[2], problem.homogeneous(), problem.constraints):
        size, value, slack = np.abs(row).max(), np.vdot(row, share), 0.0
        if size <= NEGLIGIBLE * abs(bound) / mass:
            continue
        scale = max(1, size)
        if sense != "==" and not exact:
            slack = np.exp(-eta * scale * dual - 1)
            entropy += xlogy(max(value, 0) / scale, max(value, 0) / scale)
        slacks, is_idle = slacks + slack, exact and sense != "==" and dual == 0
        residual += (max(0, -value) if is_idle else abs(scale * slack - value)) / size
        near(slope / mass, scale * slack - value, 10 * scale * rounding * (1 + slack), "a constraint's gradient")
    for side, masses in enumerate((source, target)):
        error = np.abs(masses - plan.sum(1 - side) - gradient[side]).sum()
        near(error, 0, 10 * rounding * (mass + masses.sum()), "gradient")

    if problem.mass:
        near(y.max(), 0, 0, "the greatest y")
        linear, x = linear + x.max() * mass, x - x.max()
    linear += source[source > 0] @ x[source > 0] + target[target > 0] @ y[target > 0]
    clamped = used & ((plan <= lower * (1 + CELL_ROUNDING)) | (plan >= upper * (1 - CELL_ROUNDING)))
    lost = plan.sum() + mass * (slacks + np.log(mass)) + plan[clamped] @ (exponent[clamped] - np.log(plan[clamped]))
    margin = 1e-10 * (magnitude + mass / eta) + 10 * rounding * (np.abs(cost[used]) @ plan[used] + mass / eta)
    near(info.cost, cost[used] @ plan[used], margin, "reported cost")
    near(info.objective, cost[used] @ plan[used] + mass / eta * entropy, margin, "reported objective")
    near(info.dual_objective, linear - lost / eta, margin, "dual objective")
    assert residual <= info.residual * (1 + 1e-6) + rounding, (
        f"residual {residual:.3e}, reported as {info.residual:.3e}"
    )
    return plan, residual, rounding


@in_either_reading
def optimal(problem: Problem, result: Result, exact: bool = False) -> np.ndarray:
    """Assert that the result is the entropic optimum, and return its plan."""
    converged(result)
    plan, residual, rounding = consistent(problem, result, exact)
    near(residual, 0, 1e-9 + rounding, "residual")
    return plan


@in_either_reading
def refuted(problem: Problem, result: Result) -> None:
    """Assert that the result holds a proof that there is no plan."""
    assert result.status is Status.INFEASIBLE and result.certificate, f"{result.status} on an infeasible problem"
    x, y, a, b, of_mass = result.certificate
    check_signs(problem, a, b)
    assert max(x.max(), y.max()) <= 0 if problem.mass else of_mass == 0, "the signs of partial transport"
    (source, target), (lower, upper) = problem.marginals(), problem.cell_bounds()
    allowed = cells(problem.cost) < np.inf
    if lower[~allowed].any():
        return  # w is -inf there, so the value is +inf.
    terms, value = constraint_terms(problem, a, b)
    w = (x[:, None] + y + of_mass + sum(terms)) * allowed
    upper = np.where(np.outer(source > 0, target > 0), upper, lower)
    assert w[np.isinf(upper)].max(initial=0) <= 0, f"w is {w[np.isinf(upper)].max()} where there is no upper bound"
    value += source @ x + target @ y + of_mass * problem.moved - np.vdot(w, np.where(w > 0, upper, lower))
    assert value > 0, f"not a certificate: its value is {value!r}"


def solved(problem: Problem, **options: Any) -> Result:
    """Solve, and judge the plan and its rounding."""
    result = problem.solve(**{"max_iterations": 3000} | options)
    optimal(problem, result, options.get("slack") == "exact")
    rounded(problem, result)
    return result


def agrees_with_highs(problem: Problem, result: Result, exact: bool = False, gap: float = 0.0) -> None:
    """Assert that the result is the optimum where HiGHS finds a plan, and a certificate where it finds none."""
    optimum = linear_optimum(problem)
    if optimum is None:
        refuted(problem, result)
        return
    optimal(problem, result, exact)
    lower, upper, _ = rounded(problem, result, optimum)
    if gap:
        slack = gap * max(abs(lower), abs(upper)) + 1e-9 * problem.moved
        near(lower, upper, slack, "the bounds")
        near(upper, optimum, slack, "the upper bound against HiGHS")


def judged(problem: Problem, **options: Any) -> Status:
    """Solve, compare with HiGHS, and return the status."""
    result = problem.solve(**{"max_iterations": 1000} | options)
    agrees_with_highs(problem, result, options.get("slack") == "exact", options.get("gap", 0.0))
    return result.status
