"""HiGHS on the linear program, without entropy."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from checks import family_feasibility_error, feasibility_error, lower_bound, plan_cost
from harness import family_program
from harness.families import FamilyProblem
from harness.family_program import Program, program
from harness.problems import Problem, homogeneous
from marginal_rows import marginal_rows
from outcome import GAP, Record, judged
from timing import best_of


def plain_program(problem: Problem) -> Program:
    # HiGHS's tolerances are absolute, so the masses are scaled to about 1 each.
    cells, scale = problem.cost.size, max(problem.cost.shape) / problem.source.sum()
    sums, masses = marginal_rows(problem)
    rows = sparse.csr_matrix(np.array([row.ravel() for row in homogeneous(problem)]))
    matrix = sparse.vstack([sums, rows], format="csr")
    ceilings = [0.0 if sense == "==" else np.inf for _, sense, _ in problem.constraints]
    ranges = np.append(masses * scale, np.zeros(len(ceilings))), np.append(masses * scale, ceilings)
    return Program(problem.cost.ravel(), np.zeros(cells), np.full(cells, np.inf), matrix, *ranges, scale)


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


def verdict(seconds: float, infeasibility: float, lower: float, upper: float) -> Record:
    error = max(infeasibility, abs(upper - lower) / max(abs(lower), abs(upper)))
    return judged(seconds, error, GAP) | {"lower": lower, "upper": upper}


def solve(problem: Problem, cap: float, **options: Any) -> Record:
    seconds, (plan, duals) = best_of(lambda: plan_and_duals(plain_program(problem), problem.shape, options), cap)
    m, n = problem.shape
    lower = lower_bound(problem, np.append(duals[m : m + n - 1], 0), duals[m + n - 1 :])
    return verdict(seconds, feasibility_error(problem, plan), lower, plan_cost(problem, plan))


def solve_with_families(problem: FamilyProblem, cap: float, **options: Any) -> Record:
    seconds, (plan, duals) = best_of(lambda: plan_and_duals(program(problem), problem.shape, options), cap)
    m, n = problem.shape
    _, y, a, *b, of_mass = np.split(duals, np.cumsum([m, n, len(problem.constraints), *[m] * len(problem.rows)]))
    lower, upper = family_program.lower_bound(problem, y, a, b, of_mass.sum()), np.vdot(problem.cost.cells(), plan)
    return verdict(seconds, family_feasibility_error(problem, plan), lower, float(upper))
