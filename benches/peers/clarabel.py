"""Clarabel on conot's own entropic problem, written with exponential cones."""

from __future__ import annotations

import clarabel
import numpy as np
from scipy import sparse

from checks import feasibility_error, plan_cost
from harness import matrices
from harness.problem import Problem
from harness.program import independent_marginals
from measuring import best_of
from records import Record, judged


def entropic_plan(problem: Problem) -> np.ndarray:
    """The unknowns are the cells' shares of the mass, a slack for each inequality, and a bound t on each entropy."""
    # With masses scaled up to about 1 each, Clarabel stops early for lack of progress.
    cost = matrices.cells(problem.cost).ravel()
    cells, mass = cost.size, problem.moved
    sums, masses = independent_marginals(problem)
    rows = np.array([row.ravel() / max(1, np.abs(row).max()) for row in problem.homogeneous()])
    slacks = np.eye(len(rows))[:, [sense != "==" for _, sense, _ in problem.constraints]]
    count = cells + slacks.shape[1]
    equalities = sparse.bmat([[sums, None], [sparse.csr_matrix(rows), sparse.csr_matrix(-slacks)]])

    # Each cone holds (-t, x, 1), which says t >= x log x.
    identity = sparse.eye(count)
    in_cones = sparse.kron(identity, [[0], [-1], [0]], "csc"), sparse.kron(identity, [[1], [0], [0]], "csc")
    matrix = sparse.bmat([[equalities, None], list(in_cones)], format="csc")
    matrix.eliminate_zeros()
    right = np.concatenate([masses / mass, np.zeros(len(rows)), np.tile([0.0, 0.0, 1.0], count)])
    objective = np.concatenate([cost, np.zeros(count - cells), np.full(count, 1 / problem.eta)])
    cones = [clarabel.ZeroConeT(equalities.shape[0])] + [clarabel.ExponentialConeT()] * count

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    quadratic = sparse.csc_matrix((2 * count, 2 * count))
    solution = clarabel.DefaultSolver(quadratic, objective, matrix, right, cones, settings).solve()
    return np.reshape(solution.x[:cells], problem.shape) * mass


def solve(problem: Problem, cap: float) -> Record:
    seconds, plan = best_of(lambda: entropic_plan(problem), cap)
    return judged(seconds, feasibility_error(problem, plan)) | {"cost": plan_cost(problem, plan)}
