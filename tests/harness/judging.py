"""The checks that are the same with and without constraint families: of any plan, and of the rounded one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from conot import Bounds, Result

from .matrices import Grid, LowRank, Matrix, Points, cells
from .problem import Problem

# numpy and conot may round a computed cell differently.
CELL_ROUNDING = 1e-15
# An entry of a constraint's G that is at most this share of its bound over the mass may count as 0.
NEGLIGIBLE = 1e-12
T = TypeVar("T")


def near(found: float, expected: float, slack: float, what: str) -> None:
    assert abs(found - expected) <= slack, f"{what}: {found!r}, expected {expected!r} within {slack:.1e}"


def without_negligible_entries(problem: Problem) -> Problem:
    """The problem with those entries of each G made exactly 0, or the very same problem if there are none."""
    constraints: list[tuple[Matrix, str, float]] = list(problem.constraints)
    changed = False
    for k, (row, (data, sense, bound)) in enumerate(zip(problem.homogeneous(), problem.constraints)):
        level = bound / problem.moved
        negligible = (row != 0) & (np.abs(row) <= NEGLIGIBLE * abs(level))
        if negligible.any():
            constraints[k], changed = (np.where(negligible, level, cells(data)), sense, bound), True
    return replace(problem, constraints=constraints) if changed else problem


def in_either_reading(judge: Callable[..., T]) -> Callable[..., T]:
    """An answer must pass with the negligible entries as they are or as 0. That adds nothing to any tolerance."""

    @wraps(judge)
    def either(problem: Problem, *arguments: Any, **options: Any) -> T:
        try:
            return judge(problem, *arguments, **options)
        except AssertionError:
            if (cleaned := without_negligible_entries(problem)) is problem:
                raise
            return judge(cleaned, *arguments, **options)

    return either


def converged(result: Result) -> None:
    info = result.info
    assert result.converged, f"{info.status}, residual {info.residual:.1e}, {info.iterations} iterations"


def check_cells(problem: Problem, plan: np.ndarray) -> None:
    assert np.isfinite(plan).all(), "the plan is not finite"
    for sign, given, bounds in zip((1, -1), (problem.lower, problem.upper), problem.cell_bounds()):
        room = CELL_ROUNDING * plan * isinstance(given, LowRank | Points | Grid)
        assert (sign * (bounds - plan) <= room).all(), "the plan leaves its bounds"


def marginal_error(problem: Problem, plan: np.ndarray, duals: tuple[np.ndarray, ...] = ()) -> float:
    """In partial transport, a line may fall short unless its dual is given and below the greatest."""
    error = abs(plan.sum() - problem.mass) if problem.mass else 0.0
    for side, masses in enumerate(problem.marginals()):
        excess = plan.sum(1 - side) - masses
        may_fall_short = bool(problem.mass) and (not duals or duals[side] == duals[side].max())
        error += np.where(may_fall_short, excess.clip(0), np.abs(excess)).sum()
    return error / problem.moved


def violation(problem: Problem, plan: np.ndarray) -> float:
    """By how much the plan misses the general and the row constraints, in their own units."""
    general = zip(problem.homogeneous(), problem.constraints)
    excesses = [(np.vdot(row, plan), sense == "==") for row, (_, sense, _) in general]
    excesses += [((weights * plan).sum(1) - bounds, equal) for weights, bounds, equal in problem.signed_rows()]
    return float(sum(np.abs(excess if equal else np.minimum(excess, 0)).sum() for excess, equal in excesses))


@in_either_reading
def rounded(problem: Problem, result: Result, optimum: float | None = None) -> Bounds:
    """Assert that the rounded plan is allowed and gives the upper bound, and that the bounds hold. Returns them."""
    plan, cost = result.rounded_plan(), cells(problem.cost)
    used, (lower, upper, missed) = plan > 0, result.bounds
    check_cells(problem, plan)
    assert np.isfinite(cost[used]).all(), "the rounded plan uses a forbidden cell"
    near(marginal_error(problem, plan), 0, 1e-11, "rounded marginals")
    scale = problem.moved * np.abs(cost[np.isfinite(cost)]).max()
    near(upper, cost[used] @ plan[used], 1e-11 * scale, "upper bound")
    sizes = [np.abs(row).max() for row in problem.homogeneous() + [family[0] for family in problem.signed_rows()]]
    near(missed, violation(problem, plan), 1e-11 * problem.moved * (problem.has_families + sum(sizes)), "violation")
    if optimum is None:
        assert missed > 0 or lower <= upper + 1e-11 * scale, f"lower bound {lower!r} above a plan's cost {upper!r}"
    else:
        assert lower <= optimum + 1e-9 * scale, f"the lower bound {lower!r} is above the optimum {optimum!r}"
        assert missed > 0 or optimum <= upper + 1e-9 * scale, f"the upper bound {upper!r} is below {optimum!r}"
    return result.bounds
