"""The marginals as rows of a sparse matrix, for general solvers."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from harness.problems import Problem


def marginal_rows(problem: Problem) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The matrix and its right-hand side, without the last column's sum, which the others imply."""
    m, n = problem.cost.shape
    rows = sparse.kron(sparse.eye(m), np.ones((1, n)), format="csr")
    cols = sparse.kron(np.ones((1, m)), sparse.eye(n), format="csr")
    return sparse.vstack([rows, cols[:-1]], format="csr"), np.concatenate([problem.source, problem.target[:-1]])
