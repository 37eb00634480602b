"""HiGHS on the linear program, without entropy."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from checks import feasibility_error, lower_bound, plan_cost
from harness.problems import Problem, homogeneous
from marginal_rows import marginal_rows
from outcome import GAP, Record, judged
from timing import best_of


def plan_and_duals(problem: Problem, options: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    # HiGHS's tolerances are absolute, so the masses are scaled to about 1 each.
    cells, scale = problem.cost.size, max(problem.cost.shape) / problem.source.sum()
    sums, masses = marginal_rows(problem)
    rows = sparse.csr_matrix(np.array([row.ravel() for row in homogeneous(problem)]))
    matrix = sparse.vstack([sums, rows], format="csr").tocsc()
    ceilings = [0.0 if sense == "==" else np.inf for _, sense, _ in problem.constraints]

    highs: Any = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    sizes = cells, matrix.shape[0], matrix.nnz
    kind = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    columns = problem.cost.ravel(), np.zeros(cells), np.full(cells, np.inf)
    ranges = np.append(masses * scale, np.zeros(len(ceilings))), np.append(masses * scale, ceilings)
    continuous = np.zeros(cells, np.int32)
    highs.passModel(*sizes, *kind, *columns, *ranges, matrix.indptr, matrix.indices, matrix.data, continuous)
    highs.run()
    solution = highs.getSolution()
    return np.reshape(solution.col_value, problem.cost.shape) / scale, np.array(solution.row_dual)


def solve(problem: Problem, cap: float, **options: Any) -> Record:
    seconds, (plan, duals) = best_of(lambda: plan_and_duals(problem, options), cap)
    m, n = problem.cost.shape
    lower = lower_bound(problem, np.append(duals[m : m + n - 1], 0), duals[m + n - 1 :])
    upper = plan_cost(problem, plan)
    error = max(feasibility_error(problem, plan), abs(upper - lower) / max(abs(lower), abs(upper)))
    return judged(seconds, error, GAP) | {"lower": lower, "upper": upper}
