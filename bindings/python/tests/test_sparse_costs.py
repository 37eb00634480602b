"""What the cells that a sparse matrix does not store mean, and which cells those are."""

import numpy as np
import pytest
from scipy import sparse

import conot
from conot import Matrix

HALVES, DIAGONAL = [0.5, 0.5], sparse.csr_array(np.diag([1.0, 2.0]))
FORMATS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")


@pytest.mark.parametrize(
    "cost",
    [
        *(kind(DIAGONAL).asformat(name) for kind in (sparse.csr_array, sparse.csr_matrix) for name in FORMATS),
        Matrix.sparse(DIAGONAL),
        Matrix.sparse(([0, 0, 1, 1], [0, 0, 1, 1], [1, 0, 1, 1]), (2, 2)),
    ],
)
def test_without_a_fill_the_other_cells_are_free_and_the_caller_is_warned(cost):
    with pytest.warns(UserWarning, match=r"Matrix.sparse\(cost, fill=numpy.inf\)") as caught:
        assert conot.solve(HALVES, HALVES, cost, gap=1e-6).cost == pytest.approx(0, abs=1e-9)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(("fill", "least"), [(0, 0), (1, 1), (np.inf, 1.5)])
def test_a_stated_fill_gives_no_warning(fill, least):
    assert conot.solve(HALVES, HALVES, Matrix.sparse(DIAGONAL, fill=fill), gap=1e-6).cost == pytest.approx(least)


def test_a_cost_that_stores_every_cell_needs_no_fill():
    assert conot.solve(HALVES, HALVES, sparse.csr_array([[1, 5], [5, 2]]), gap=1e-6).cost == pytest.approx(1.5)


def test_the_warning_as_an_error_changes_nothing():
    solver = conot.Solver(HALVES, HALVES, [[1, 5], [5, 2]], gap=1e-6)
    with pytest.raises(UserWarning, match="fill"):
        solver.set_cost(DIAGONAL)
    assert solver.solve().cost == pytest.approx(1.5)


def test_a_sparse_upper_bound_closes_the_other_cells():
    assert conot.solve(HALVES, HALVES, np.diag([1, 2]), upper=DIAGONAL, gap=1e-6).cost == pytest.approx(1.5)


def allowed(matrix):
    """The cells that an infinite fill leaves open."""
    return (conot.solve(None, None, Matrix.sparse(matrix, fill=np.inf), mass=0.1, eta=1).plan > 0).tolist()


STORED_ZERO = sparse.coo_array(([1.0, 0, 2], ([0, 0, 1], [0, 1, 1])))
WITH_IT, WITHOUT_IT = [[True, True], [False, True]], [[True, False], [False, True]]


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_zero_is_a_cell_of_cost_0_except_in_dia(name):
    matrix = STORED_ZERO.tobsr((1, 1)) if name == "bsr" else STORED_ZERO.asformat(name)
    assert allowed(matrix) == (WITHOUT_IT if name == "dia" else WITH_IT)


@pytest.mark.parametrize("name", ["csr", "csc", "dok", "lil"])
def test_assigning_zero_removes_a_cell_from_dok_and_lil(name):
    matrix = sparse.coo_array([[1.0, 3], [0, 2]]).asformat(name)
    matrix[0, 1] = 0
    assert allowed(matrix) == (WITHOUT_IT if name in ("dok", "lil") else WITH_IT)


@pytest.mark.parametrize("name", FORMATS)
def test_the_zeros_of_a_dense_array_are_not_stored(name):
    assert allowed(getattr(sparse, f"{name}_array")(np.diag([1.0, 2]))) == WITHOUT_IT


def test_bsr_stores_whole_blocks():
    assert allowed(DIAGONAL.tobsr((2, 2))) == [[True, True], [True, True]]
