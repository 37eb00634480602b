"""Judges any solver's plan or duals with numpy alone."""

from __future__ import annotations

import numpy as np

from harness.family_verify import family_error
from harness.judging import marginal_error
from harness.matrices import cells
from harness.problem import Problem


def feasibility_error(problem: Problem, plan: np.ndarray) -> float:
    """The L1 errors of the marginals, the cell bounds and the constraints, as shares of the mass and the largest entry."""
    stray = np.abs(plan - plan.clip(*problem.cell_bounds())).sum() / problem.moved
    error = stray + marginal_error(problem, plan) + family_error(problem, plan, np.zeros((len(problem.rows), 1)))
    for row, (_, sense, _) in zip(problem.homogeneous(), problem.constraints):
        value = np.vdot(row, plan) / (np.abs(row).max() * problem.moved)
        error += abs(value) if sense == "==" else max(0.0, -value)
    return float(error)


def dual_residual(problem: Problem, x: np.ndarray, y: np.ndarray, a: np.ndarray) -> float:
    """How far the plan of these duals is from the optimality conditions, with entropic slack."""
    rows, mass = problem.homogeneous(), problem.moved
    bracket = x[:, None] + y - cells(problem.cost) + sum(dual * row for dual, row in zip(a, rows))
    plan = np.exp(problem.eta * bracket - 1)
    error = marginal_error(problem, plan)
    for dual, row, (_, sense, _) in zip(a, rows, problem.constraints):
        size = np.abs(row).max()
        slack = 0 if sense == "==" else max(1, size) * np.exp(-problem.eta * max(1, size) * dual - 1)
        error += abs(np.vdot(row, plan) / mass - slack) / size
    return float(error)


def plan_cost(problem: Problem, plan: np.ndarray) -> float:
    return float(np.vdot(cells(problem.cost), plan))


def lower_bound(problem: Problem, column_duals: np.ndarray, constraint_duals: np.ndarray) -> float:
    """A bound on a linear program without families, by weak duality, valid whatever the duals are."""
    reduced = cells(problem.cost).copy()
    for dual, row, (_, sense, _) in zip(constraint_duals, problem.homogeneous(), problem.constraints):
        reduced -= (dual if sense == "==" else max(dual, 0.0)) * row
    row_duals = (reduced - column_duals).min(1)
    return float(problem.source @ row_duals + problem.target @ (reduced - row_duals[:, None]).min(0))
