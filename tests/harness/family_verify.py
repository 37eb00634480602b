"""Judges an answer to a problem with constraint families, by the definitions in the header alone."""

from __future__ import annotations

import ctypes as C
from typing import Any

import numpy as np
from scipy.special import xlogy

from .client import INFEASIBLE, OK, Solver, sized
from .families import FamilyProblem
from .family_program import linear_optimum
from .matrices import LowRank, Points
from .verify import near

# numpy and conot may round a computed cell differently.
CELL_ROUNDING = 1e-15


def row_duals(problem: FamilyProblem, solver: Solver, getter: str = "get_row_duals") -> list[np.ndarray]:
    duals = [np.full(problem.shape[0], np.nan) for _ in problem.rows]
    for index, out in enumerate(duals):
        getattr(solver, getter)(index, *sized(out))
    return duals


def constraint_terms(problem: FamilyProblem, a: np.ndarray, b: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
    """What these multipliers add to the bracket in the formula for the plan, and to the dual objective."""
    families = list(zip(b, problem.signed_rows()))
    terms = [dual * row for dual, row in zip(a, problem.homogeneous())]
    terms += [duals[:, None] * weights for duals, (weights, _, _) in families]
    return terms, sum(duals @ bounds for duals, (_, bounds, _) in families)


def check_signs(problem: FamilyProblem, a: np.ndarray, b: list[np.ndarray]) -> None:
    for duals, (_, sense, _) in [*zip(a, problem.constraints), *zip(b, problem.rows)]:
        assert sense == "==" or np.min(duals) >= 0, "a negative multiplier on an inequality"


def check_cells(problem: FamilyProblem, plan: np.ndarray) -> None:
    assert np.isfinite(plan).all(), "the plan is not finite"
    for sign, given, cells in zip((1, -1), (problem.lower, problem.upper), problem.cell_bounds()):
        room = CELL_ROUNDING * plan * isinstance(given, LowRank | Points)
        assert (sign * (cells - plan) <= room).all(), "the plan leaves its bounds"


def family_error(problem: FamilyProblem, plan: np.ndarray, b: list[np.ndarray]) -> float:
    """The row constraints' share of the residual."""
    error = 0.0
    for duals, (weights, bounds, is_equality) in zip(b, problem.signed_rows()):
        excess = ((weights * plan).sum(1) - bounds) / (np.abs(weights).max() or 1)
        error += np.where(is_equality | (duals > 0), np.abs(excess), -excess.clip(None, 0)).sum()
    return error / problem.moved


def marginal_error(problem: FamilyProblem, plan: np.ndarray, duals: tuple[np.ndarray, ...] = ()) -> float:
    """In partial transport, a line may fall short unless its dual is given and below the greatest."""
    error = abs(plan.sum() - problem.mass) if problem.mass else 0.0
    for side, masses in enumerate(problem.marginals()):
        excess = plan.sum(1 - side) - masses
        may_fall_short = bool(problem.mass) and (not duals or duals[side] == duals[side].max())
        error += np.where(may_fall_short, excess.clip(0), np.abs(excess)).sum()
    return error / problem.moved


def consistent(problem: FamilyProblem, solver: Solver, exact: bool = False) -> tuple[np.ndarray, float, float]:
    """Assert that the plan and the reported figures are those of the duals, at any iterate.
    Returns the plan, its residual, and the error that rounding the duals to doubles may cause."""
    (x, y, a), b, plan, info = solver.duals(), row_duals(problem, solver), solver.plan(), solver.info()
    mass, eta, cost, (lower, upper) = problem.moved, info.eta, problem.cost.cells(), problem.cell_bounds()
    (source, target), share, used = problem.marginals(), plan / mass, plan > 0
    check_cells(problem, plan)
    check_signs(problem, a if exact else a[:0], b)
    assert not any(duals[source == 0].any() for duals in b), "a row without mass has a multiplier"

    terms, linear = constraint_terms(problem, a, b)
    terms += [x[:, None], y, -cost]
    magnitude = sum(plan[used] @ np.abs(np.broadcast_to(term, plan.shape)[used]) for term in terms)
    rounding, exponent = (
        1e-15 * eta * (4 * magnitude / mass + np.abs(cost[cost < np.inf]).mean()) + 1e-13,
        eta * sum(terms) - 1,
    )
    assert rounding < 1e-3, "the duals are too large to reproduce the plan"
    near(
        np.abs(np.exp(exponent.clip(None, 700)).clip(lower, upper) - plan).sum() / mass,
        0,
        1e-12 + rounding,
        "plan against duals",
    )

    residual = marginal_error(problem, plan, (x, y)) + family_error(problem, plan, b)
    entropy, slacks, gradient = xlogy(share, share).sum(), 0.0, solver.duals("get_gradient")
    for dual, slope, row, (_, sense, bound) in zip(a, gradient[2], problem.homogeneous(), problem.constraints):
        size, value, slack = np.abs(row).max(), np.vdot(row, share), 0.0
        if size <= 1e-12 * abs(bound) / mass:
            continue
        scale = max(1, size)
        if sense != "==" and not exact:
            slack = np.exp(-eta * scale * dual - 1)
            entropy += xlogy(max(value, 0) / scale, max(value, 0) / scale)
        slacks, is_idle = slacks + slack, exact and sense != "==" and dual == 0
        residual += (max(0, -value) if is_idle else abs(scale * slack - value)) / size
        near(slope / mass, scale * slack - value, 10 * scale * rounding * (1 + slack), "a constraint's gradient")
    for side, masses in enumerate((source, target)):
        near(
            np.abs(masses - plan.sum(1 - side) - gradient[side]).sum(),
            0,
            10 * rounding * (mass + masses.sum()),
            "gradient",
        )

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


def optimal(problem: FamilyProblem, solver: Solver, exact: bool = False) -> np.ndarray:
    """Assert that the solver holds the entropic optimum, and return its plan."""
    info = solver.info()
    assert info.status == OK, f"status {info.status}, residual {info.residual:.1e}, {info.iterations} iterations"
    plan, residual, rounding = consistent(problem, solver, exact)
    near(residual, 0, 1e-9 + rounding, "residual")
    return plan


def violation(problem: FamilyProblem, plan: np.ndarray) -> float:
    """By how much the plan misses the general and the row constraints, in their own units."""
    excesses = [
        (np.vdot(row, plan), given[1] == "==") for row, given in zip(problem.homogeneous(), problem.constraints)
    ]
    excesses += [((weights * plan).sum(1) - bounds, equal) for weights, bounds, equal in problem.signed_rows()]
    return float(sum(np.abs(excess if equal else np.minimum(excess, 0)).sum() for excess, equal in excesses))


def rounded(problem: FamilyProblem, solver: Solver, optimum: float | None = None) -> list[float]:
    """Assert that the rounded plan is allowed and gives the upper bound, and that the bounds hold. Returns them."""
    plan, cost = np.full(problem.shape, np.nan), problem.cost.cells()
    assert solver.get_rounded_plan(*sized(plan), 0) == OK, "no rounded plan"
    used = plan > 0
    check_cells(problem, plan)
    near(marginal_error(problem, plan), 0, 1e-11, "rounded marginals")
    lower, upper, missed = solver.bounds()
    scale = problem.moved * np.abs(cost[np.isfinite(cost)]).max()
    near(upper, cost[used] @ plan[used], 1e-11 * scale, "upper bound")
    sizes = [np.abs(row).max() for row in problem.homogeneous() + [family[0] for family in problem.signed_rows()]]
    near(missed, violation(problem, plan), 1e-11 * problem.moved * (1 + sum(sizes)), "violation")
    if optimum is not None:
        assert lower <= optimum + 1e-9 * scale, f"the lower bound {lower!r} is above the optimum {optimum!r}"
        assert missed > 0 or optimum <= upper + 1e-9 * scale, f"the upper bound {upper!r} is below {optimum!r}"
    return [lower, upper, missed]


def refuted(problem: FamilyProblem, solver: Solver) -> None:
    """Assert that the solver holds a proof that there is no plan."""
    assert solver.info().status == INFEASIBLE, f"status {solver.info().status} on an infeasible problem"
    (x, y, a), b, of_mass = (
        solver.duals("get_certificate"),
        row_duals(problem, solver, "get_row_certificate"),
        C.c_double(),
    )
    solver.get_mass_certificate(C.byref(of_mass))
    check_signs(problem, a, b)
    assert max(x.max(), y.max()) <= 0 if problem.mass else of_mass.value == 0, "the signs of partial transport"
    (source, target), (lower, upper), allowed = (
        problem.marginals(),
        problem.cell_bounds(),
        problem.cost.cells() < np.inf,
    )
    if lower[~allowed].any():
        return  # w is -inf there, so the value is +inf.
    terms, value = constraint_terms(problem, a, b)
    w = (x[:, None] + y + of_mass.value + sum(terms)) * allowed
    upper = np.where(np.outer(source > 0, target > 0), upper, lower)
    assert w[np.isinf(upper)].max(initial=0) <= 0, f"w is {w[np.isinf(upper)].max()} where there is no upper bound"
    value += source @ x + target @ y + of_mass.value * problem.moved - np.vdot(w, np.where(w > 0, upper, lower))
    assert value > 0, f"not a certificate: its value is {value!r}"


def solved(problem: FamilyProblem, **settings: Any) -> Solver:
    """Solve, and judge the plan and its rounding."""
    solver = problem.solver(**{"max_iterations": 3000} | settings)
    solver.solve()
    optimal(problem, solver, settings.get("slack") == 1)
    rounded(problem, solver)
    return solver


def judged(problem: FamilyProblem, **settings: Any) -> int:
    """Solve, judge the answer or the certificate, compare with HiGHS, and return the status."""
    solver, optimum = problem.solver(**{"max_iterations": 1000} | settings), linear_optimum(problem)
    status = solver.solve()
    if optimum is None:
        refuted(problem, solver)
        return status
    optimal(problem, solver, settings.get("slack") == 1)
    lower, upper, _ = rounded(problem, solver, optimum)
    if gap := settings.get("gap_target"):
        slack = gap * max(abs(lower), abs(upper)) + 1e-9 * problem.moved
        near(lower, upper, slack, "the bounds")
        near(upper, optimum, slack, "the upper bound against HiGHS")
    return status
