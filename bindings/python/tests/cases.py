"""Problems for the tests, and their answers from outside the library."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog


class Data(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray


def random_case(rows=7, cols=11):
    """Data of total mass 1, and a matrix D for which D <= 0.4 and D >= 0.6 are both feasible."""
    random = np.random.RandomState(1)
    source, target = 1 + random.rand(rows), 1 + random.rand(cols)
    return Data(source / source.sum(), target / target.sum(), random.rand(rows, cols)), random.rand(rows, cols)


DATA, D = random_case()
CAP = [(D, "<=", 0.4)]
# The limits alone would end it, after hours.
ENDLESS = {"eta": 1e7, "method": "sinkhorn", "max_iterations": 10**12, "tolerance": 1e-15}


def linear_optimum(data, matrix, at_most):
    rows, cols = data.cost.shape
    sums = np.vstack([np.kron(np.eye(rows), np.ones(cols)), np.kron(np.ones(rows), np.eye(cols))])
    masses = np.concatenate([data.source, data.target])
    found = linprog(data.cost.ravel(), A_ub=[matrix.ravel()], b_ub=[at_most], A_eq=sums, b_eq=masses)
    assert found.success
    return found.fun


def assert_optimal(result, data, constraints, eta, exact=False):
    """The optimality conditions of docs/problem.md, for a total mass of 1 and |D - bound| <= 1."""
    plan, (x, y, a) = result.plan, result.duals
    exponent = x[:, None] + y - data.cost
    for (matrix, sense, bound), dual in zip(constraints, a, strict=True):
        homogeneous = (matrix - bound) * (-1 if sense == "<=" else 1)
        exponent += dual * homogeneous
        room = (homogeneous * plan).sum()
        if exact and sense != "==":
            assert dual >= 0 and room > -1e-8 and abs(dual * room) < 1e-8
        else:
            assert abs(room - (0 if sense == "==" else np.exp(-eta * dual - 1))) < 1e-8
    assert result.converged
    np.testing.assert_allclose(plan, np.exp(eta * exponent - 1), atol=1e-9)
    np.testing.assert_allclose(plan.sum(axis=1), data.source, atol=1e-8)
    np.testing.assert_allclose(plan.sum(axis=0), data.target, atol=1e-8)
