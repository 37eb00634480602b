"""The forms in which masses come."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import conot
from cases import DATA, D, assert_optimal, linear_optimum

FORMS = {
    "column": lambda vector: vector[:, None],
    "row": lambda vector: vector[None],
    "nested list": lambda vector: vector[:, None].tolist(),
    "sums of a sparse matrix": lambda vector: sparse.csr_matrix(np.diag(vector)).sum(axis=1),
    "frame": pd.DataFrame,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_masses_and_row_bounds_may_be_a_column_or_a_row(form):
    caps = DATA.source * np.linspace(0.45, 0.6, 7)
    masses = form(DATA.source), form(DATA.target)
    solver = conot.Solver(*masses, DATA.cost, row_constraints=[(D, "<=", form(caps))], gap=1e-6)
    least = linear_optimum(DATA, row_constraints=[(D, "<=", caps)])
    assert solver.solve().cost == pytest.approx(least, rel=1e-5)
    solver.set_marginals(*masses)
    assert solver.solve().cost == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, conot.Matrix.view, sparse.csr_array, pd.DataFrame])
def test_none_is_uniform(form):
    uniform = DATA._replace(source=np.full(7, 1 / 7), target=np.full(11, 1 / 11))
    assert_optimal(conot.solve(None, None, form(DATA.cost), eta=20), uniform, [], 20)


def test_one_uniform_side_takes_the_total_of_the_other():
    solver = conot.Solver([1, 5], None, np.zeros((2, 3)), eta=1)
    np.testing.assert_allclose(solver.solve().plan.sum(axis=0), [2, 2, 2])
    solver.set_marginals(None, [1, 2, 5])
    np.testing.assert_allclose(solver.solve().plan.sum(axis=1), [4, 4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, [1, np.nan], np.eye(2)), r"target\[1\] is NaN"),
        ((None, [1, -2], np.eye(2)), r"target\[1\] is -2"),
        ((None, [1], np.eye(2)), r"target has shape \(1,\), but needs shape \(2,\)"),
        ((None, None, [1, 2]), r"cost has shape \(2,\)"),
        ((None, None, [[]]), r"cost has shape \(1, 0\)"),
    ],
)
def test_a_fault_beside_uniform_masses_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        conot.solve(*arguments, eta=1)


def test_uniform_masses_are_refused_across_ranks():
    with pytest.raises(TypeError, match="across ranks, source and target must be given"):
        conot.solve(None, [1], [[0]], eta=1, communicator=(0, 1, lambda array, reduction: None))
