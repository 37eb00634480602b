"""Problems for the tests, and their answers from outside the library."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import conot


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


def linear_optimum(data, constraints=(), *, lower=0, upper=np.inf, row_constraints=(), mass=None):
    """The least cost without entropy, for the arguments of `conot.solve`."""
    rows, cols = shape = data.cost.shape
    row_sums, col_sums = sparse.kron(np.eye(rows), np.ones((1, cols))), sparse.kron(np.ones((1, rows)), np.eye(cols))
    marginal = "==" if mass is None else "<="
    lines = [(row_sums, marginal, data.source), (col_sums, marginal, data.target)]
    lines += [] if mass is None else [(np.ones((1, rows * cols)), "==", mass)]
    lines += [(matrix.reshape(1, -1), sense, bound) for matrix, sense, bound in constraints]
    lines += [(row_sums.multiply(weights.ravel()), sense, bounds) for weights, sense, bounds in row_constraints]
    found = milp(
        data.cost.ravel(),
        bounds=Bounds(*(np.broadcast_to(bound, shape).ravel() for bound in (lower, upper))),
        constraints=[
            LinearConstraint(matrix, -np.inf if sense == "<=" else bound, np.inf if sense == ">=" else bound)
            for matrix, sense, bound in lines
        ],
    )
    assert found.success
    return found.fun


def assert_optimal(result, data, constraints, eta, exact=False):
    """The optimality conditions of docs/problem.md, for a total mass of 1 and |D - bound| <= 1."""
    plan, (x, y, a, _) = result.plan, result.duals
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


def chain(side, rows=slice(None)):
    """Each row may use its neighbours' columns, and nearly all of its mass goes right. That is slow to round."""
    i = np.repeat(np.arange(side), 3)[1:-1]
    j = i + np.tile([-1, 0, 1], side)[1:-1]
    mass = np.where(j > i, 1, 1e-3)
    cost = sparse.csr_array((0.1 + np.random.default_rng(1).random(i.size), (i, j)))[rows]
    data = {"source": np.bincount(i, mass)[rows], "target": np.bincount(j, mass)}
    return data | {"cost": conot.Matrix.sparse(cost, fill=np.inf), "eta": 10, "method": "sinkhorn", "max_iterations": 2}
