"""The linear program of a problem, for HiGHS, and its weak duality."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .matrices import cells
from .problem import Problem


@dataclass
class Program:
    """min <cost, p> with lower <= p <= upper and floors <= matrix p <= ceilings, for p the plan times `scale`.
    The rows of the matrix are the source, the target, the general constraints, the families and the mass."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: sparse.csr_matrix
    floors: np.ndarray
    ceilings: np.ndarray
    scale: float


def line_sums(m: int, n: int) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The matrices that give the row sums and the column sums of a flattened plan."""
    return sparse.kron(sparse.eye(m), np.ones((1, n)), "csr"), sparse.kron(np.ones((1, m)), sparse.eye(n), "csr")


def independent_marginals(problem: Problem) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The marginals' matrix and right-hand side, without the last column's sum, which the others imply."""
    rows, cols = line_sums(*problem.shape)
    return sparse.vstack([rows, cols[:-1]], format="csr"), np.concatenate([problem.source, problem.target[:-1]])


def program(problem: Problem) -> Program:
    # HiGHS's tolerances are absolute, so the masses are scaled to about 1 each.
    (m, n), cost, scale = problem.shape, cells(problem.cost).ravel(), max(problem.shape) / problem.moved
    sums = line_sums(m, n)
    blocks = [
        (rows, masses - (np.inf if problem.mass else 0), masses) for rows, masses in zip(sums, problem.marginals())
    ]
    for row, (_, sense, _) in zip(problem.homogeneous(), problem.constraints):
        blocks.append((row.reshape(1, -1), np.zeros(1), np.array([0 if sense == "==" else np.inf])))
    for weights, bounds, is_equality in problem.signed_rows():
        blocks.append((sums[0].multiply(weights.ravel()), bounds, bounds + (0 if is_equality else np.inf)))
    if problem.mass:
        blocks.append((np.ones((1, m * n)), np.array([problem.mass]), np.array([problem.mass])))
    matrices, floors, ceilings = zip(*blocks)
    lower, upper = (bound.ravel() * scale for bound in problem.cell_bounds())
    allowed, matrix = np.isfinite(cost), sparse.vstack(list(map(sparse.csr_matrix, matrices)), "csr")
    ranges = np.concatenate(floors) * scale, np.concatenate(ceilings) * scale
    return Program(np.where(allowed, cost, 0), lower, np.where(allowed, upper, 0), matrix, *ranges, scale)


def linear_optimum(problem: Problem) -> float | None:
    """The optimum without entropy; None if there is no plan."""
    # Large, and the benchmarks read the peak memory of processes that never get here.
    from scipy.optimize import linprog

    lp = program(problem)
    if (lp.lower > lp.upper).any():
        return None
    equal = lp.floors == lp.ceilings
    above, below = ~equal & np.isfinite(lp.floors), ~equal & np.isfinite(lp.ceilings)
    at_most = sparse.vstack([lp.matrix[below], -lp.matrix[above]]), np.append(lp.ceilings[below], -lp.floors[above])
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    bounds = np.stack([lp.lower, lp.upper], 1)
    result = linprog(lp.cost, *at_most, lp.matrix[equal], lp.floors[equal], bounds, options=tolerances)
    assert result.status in (0, 2), result.message
    return result.fun / lp.scale if result.status == 0 else None


def lower_bound(problem: Problem, y: np.ndarray, a: np.ndarray, b: Iterable[np.ndarray], of_mass: float) -> float:
    """Valid whatever these multipliers are. What is left of the program is a knapsack for each row, filled greedily.
    For allowed cells and positive masses only."""
    (source, target), (lower, upper) = problem.marginals(), problem.cell_bounds()
    y, of_mass = (np.minimum(y, 0), of_mass) if problem.mass else (y, 0)
    reduced, value = cells(problem.cost) - y - of_mass, target @ y + of_mass * problem.moved
    for dual, row, (_, sense, _) in zip(a, problem.homogeneous(), problem.constraints):
        reduced -= (dual if sense == "==" else max(dual, 0)) * row
    for duals, (weights, bounds, is_equality) in zip(b, problem.signed_rows()):
        duals = duals if is_equality else duals.clip(0)
        reduced, value = reduced - duals[:, None] * weights, value + duals @ bounds
    if problem.mass and not problem.has_cell_bounds:
        # Given the rows' prices, each column's can rise until one of its cells has no reduced cost left.
        prices = np.minimum(reduced.min(1, keepdims=True), 0)
        rise = np.minimum((reduced - prices).min(0), -y)
        reduced, value = reduced - rise, value + target @ rise
    order, left = reduced.argsort(1), (source - lower.sum(1))[:, None]
    prices, room = (np.take_along_axis(each, order, 1) for each in (reduced, np.minimum(upper - lower, left)))
    taken = (left - (room.cumsum(1) - room)).clip(0, room)
    return float(value + np.vdot(reduced, lower) + np.vdot(np.minimum(prices, 0) if problem.mass else prices, taken))
