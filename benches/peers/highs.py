"""HiGHS on the linear program, without entropy."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

import checks
from harness.matrices import cells
from harness.problem import Problem
from harness.program import Program, independent_marginals, lower_bound, program
from measuring import best_of
from records import GAP, Record, judged


def plain_program(problem: Problem) -> Program:
    # HiGHS's tolerances are absolute, so the masses are scaled to about 1 each.
    cost, scale = cells(problem.cost).ravel(), max(problem.shape) / problem.moved
    sums, masses = independent_marginals(problem)
    rows = sparse.csr_matrix(np.array([row.ravel() for row in problem.homogeneous()]))
    matrix = sparse.vstack([sums, rows], format="csr")
    ceilings = [0.0 if sense == "==" else np.inf for _, sense, _ in problem.constraints]
    ranges = np.append(masses * scale, np.zeros(len(ceilings))), np.append(masses * scale, ceilings)
    return Program(cost, np.zeros(cost.size), np.full(cost.size, np.inf), matrix, *ranges, scale)


def plan_and_duals(lp: Program, shape: tuple[int, int], options: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    highs: Any = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    matrix = lp.matrix.tocsc()
    sizes = lp.cost.size, matrix.shape[0], matrix.nnz
    kind = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    ranges, continuous = (lp.lower, lp.upper, lp.floors, lp.ceilings), np.zeros(lp.cost.size, np.int32)
    highs.passModel(*sizes, *kind, lp.cost, *ranges, matrix.indptr, matrix.indices, matrix.data, continuous)
    highs.run()
    solution = highs.getSolution()
    return np.reshape(solution.col_value, shape) / lp.scale, np.array(solution.row_dual)


def verdict(problem: Problem, seconds: float, plan: np.ndarray, lower: float) -> Record:
    upper = checks.plan_cost(problem, plan)
    error = max(checks.feasibility_error(problem, plan), abs(upper - lower) / max(abs(lower), abs(upper)))
    return judged(seconds, error, GAP) | {"lower": lower, "upper": upper}


def solve(problem: Problem, cap: float, **options: Any) -> Record:
    seconds, (plan, duals) = best_of(lambda: plan_and_duals(plain_program(problem), problem.shape, options), cap)
    m, n = problem.shape
    lower = checks.lower_bound(problem, np.append(duals[m : m + n - 1], 0), duals[m + n - 1 :])
    return verdict(problem, seconds, plan, lower)


def solve_with_families(problem: Problem, cap: float, **options: Any) -> Record:
    seconds, (plan, duals) = best_of(lambda: plan_and_duals(program(problem), problem.shape, options), cap)
    m, n = problem.shape
    _, y, a, *b, of_mass = np.split(duals, np.cumsum([m, n, len(problem.constraints), *[m] * len(problem.rows)]))
    return verdict(problem, seconds, plan, lower_bound(problem, y, a, b, of_mass.sum()))
