"""Judges any solver's plan or duals with numpy alone."""

from __future__ import annotations

import numpy as np

from harness import family_verify
from harness.families import FamilyProblem
from harness.problems import Problem, homogeneous


def marginal_error(problem: Problem, plan: np.ndarray) -> float:
    """The L1 error of both marginals, and any negative entries, as a share of the mass."""
    rows, cols = np.abs(plan.sum(1) - problem.source).sum(), np.abs(plan.sum(0) - problem.target).sum()
    return float((rows + cols - plan[plan < 0].sum()) / problem.source.sum())


def feasibility_error(problem: Problem, plan: np.ndarray) -> float:
    """The marginal error, and each constraint's violation as a share of its largest entry."""
    error = marginal_error(problem, plan)
    for row, (_, sense, _) in zip(homogeneous(problem), problem.constraints):
        value = np.vdot(row, plan) / (np.abs(row).max() * problem.source.sum())
        error += abs(value) if sense == "==" else max(0.0, -value)
    return float(error)


def family_feasibility_error(problem: FamilyProblem, plan: np.ndarray) -> float:
    """The errors of the marginals, the cell bounds and the row constraints, as a share of the mass."""
    assert not problem.constraints
    stray = np.abs(plan - plan.clip(*problem.cell_bounds())).sum() / problem.moved
    idle = [np.zeros(len(plan))] * len(problem.rows)
    return float(stray + family_verify.marginal_error(problem, plan) + family_verify.family_error(problem, plan, idle))


def dual_residual(problem: Problem, x: np.ndarray, y: np.ndarray, a: np.ndarray) -> float:
    """How far the plan of these duals is from the optimality conditions, with entropic slack."""
    rows, mass = homogeneous(problem), problem.source.sum()
    plan = np.exp(problem.eta * (x[:, None] + y - problem.cost + sum(dual * row for dual, row in zip(a, rows))) - 1)
    error = marginal_error(problem, plan)
    for dual, row, (_, sense, _) in zip(a, rows, problem.constraints):
        size = np.abs(row).max()
        slack = 0 if sense == "==" else max(1, size) * np.exp(-problem.eta * max(1, size) * dual - 1)
        error += abs(np.vdot(row, plan) / mass - slack) / size
    return float(error)


def plan_cost(problem: Problem, plan: np.ndarray) -> float:
    return float((problem.cost * plan).sum())


def lower_bound(problem: Problem, column_duals: np.ndarray, constraint_duals: np.ndarray) -> float:
    """A bound on the linear program by weak duality, valid whatever the duals are."""
    reduced = problem.cost.copy()
    for dual, row, (_, sense, _) in zip(constraint_duals, homogeneous(problem), problem.constraints):
        reduced -= (dual if sense == "==" else max(dual, 0.0)) * row
    row_duals = (reduced - column_duals).min(1)
    return float(problem.source @ row_duals + problem.target @ (reduced - row_duals[:, None]).min(0))
