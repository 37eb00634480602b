"""Matrices that are never stored whole, and products with the plan."""

import copy
import re
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import conot
from cases import CAP, DATA, D, assert_optimal
from conot import Matrix


def in_halves(array):
    i, j = np.tile(np.nonzero(array), 2)
    return Matrix.sparse((i.astype(np.uint8), j.tolist(), array[i, j] / 2), array.shape)


KINDS = {
    "view": Matrix.view,
    "column-major float32 view": lambda array: Matrix.view(np.asfortranarray(array, np.float32)),
    "reversed strided view": lambda array: Matrix.view(np.repeat(array[::-1], 2, axis=1)[::-1, ::2]),
    "scipy": lambda array: Matrix.sparse(sparse.csc_array(array)),
    "repeated cells": in_halves,
    "low rank": lambda array: Matrix.low_rank(np.eye(len(array), dtype=int), array.T),
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_is_the_same_problem(kind):
    cost, matrix = (array.astype(np.float32).astype(float) for array in (DATA.cost, D))
    front = conot.pareto_front(DATA.source, DATA.target, kind(cost), (kind(matrix), "<="), [0.4, 0.42], eta=20)
    for point, bound in zip(front, [0.4, 0.42], strict=True):
        assert_optimal(point, DATA._replace(cost=cost), [(matrix, "<=", bound)], 20)


@pytest.mark.parametrize(
    ("metric", "in_scipy"),
    [("squared_euclidean", "sqeuclidean"), ("manhattan", "cityblock"), ("l1", "cityblock"), ("l2", "euclidean")]
    + [(name, name) for name in ("sqeuclidean", "sqeuclid", "sqe", "euclidean", "euclid", "eu", "e")]
    + [(name, name) for name in ("cityblock", "cblock", "cb", "c")],
)
def test_points_have_their_metric(metric, in_scipy):
    source, target = D[:, :3], D[:3].T
    result = conot.solve(DATA.source, DATA.target, Matrix.points(source, target, metric), eta=5)
    assert_optimal(result, DATA._replace(cost=cdist(source, target, in_scipy)), [], 5)


def test_an_infinite_fill_allows_only_the_listed_cells_even_those_of_cost_0():
    listed = Matrix.sparse(sparse.csr_array(([0, 5, 0], ([0, 1, 1], [0, 0, 1]))), fill=np.inf)
    np.testing.assert_allclose(conot.solve([1, 2], [2, 1], listed, eta=1).plan, [[1, 0], [1, 1]], rtol=1e-8)
    assert (repr(listed), listed.shape) == ("<conot.Matrix sparse: 2 x 2>", (2, 2))
    assert copy.deepcopy(listed) is copy.copy(listed) is listed


def test_a_cell_that_is_true_twice_is_1():
    twice = sparse.coo_array(([True, True], ([0, 0], [0, 0])))
    assert conot.solve([1], [1], twice, eta=1).cost == pytest.approx(1)


def test_scipy_matrices_stay_sparse():
    mass, diagonal = np.ones(2000), sparse.identity(2000, format="csr")
    tracemalloc.start()
    try:
        with pytest.warns(UserWarning, match="fill"):
            solver = conot.Solver(mass, mass, diagonal, constraints=[(diagonal, "==", 100)], eta=1)
        assert solver.solve().cost == pytest.approx(100)
        assert tracemalloc.get_traced_memory()[1] < mass.size**2
    finally:
        tracemalloc.stop()


def test_a_view_keeps_its_array_for_as_long_as_it_is_needed():
    cost, matrix, refused = DATA.cost.copy(), D.copy(), D * np.nan
    watched = [weakref.ref(array) for array in (cost, matrix, refused)]
    solver = conot.Solver(*DATA[:2], Matrix.view(cost), constraints=[(Matrix.view(matrix), "<=", 0.4)], eta=50)
    with pytest.raises(ValueError, match="NaN"):
        solver.set_cost(Matrix.view(refused))
    del cost, matrix, refused
    result = solver.solve()
    solver.set_cost(D)
    solver.clear_constraints()
    assert [array() is not None for array in watched] == [True, True, False]
    assert_optimal(result, DATA, CAP, 50)
    del result
    assert [array() for array in watched] == [None] * 3


def test_a_new_view_shows_what_was_overwritten():
    cost = D.copy()
    solver = conot.Solver(*DATA[:2], Matrix.view(cost), eta=20)
    _kept = solver.solve()
    cost[:] = DATA.cost
    solver.set_cost(Matrix.view(cost))
    assert_optimal(solver.solve(), DATA, [], 20)


def test_the_next_solve_follows_an_overwritten_view_and_earlier_results_refuse_to():
    cost, matrix = D.copy(), DATA.cost.copy()
    solver = conot.Solver(*DATA[:2], Matrix.view(cost), constraints=[(Matrix.view(matrix), "<=", 0.4)], eta=20)
    read, unread = solver.solve(), solver.result()
    assert read.plan.any()
    cost[:], matrix[:] = DATA.cost, D
    for _ in "before the next solve", "after it":
        for name in "plan", "rounded_plan", "sparse_plan", "bounds":
            with pytest.raises(RuntimeError, match="cost has been overwritten"):
                getattr(unread, name)()
        with pytest.raises(RuntimeError, match="cost has been overwritten"):
            unread.apply(DATA.target)
        assert_optimal(solver.solve(), DATA, CAP, 20)
    assert_optimal(read, DATA._replace(cost=D), [(DATA.cost, "<=", 0.4)], 20)
    cost[1, 2] = np.nan
    with pytest.raises(ValueError, match=r"cost\[1, 2\] is NaN"):
        solver.solve()


def test_arrays_that_are_not_views_have_been_copied():
    source, target, cost, matrix, upper, weights = arrays = [*map(np.copy, DATA), D.copy(), D + 1, D.copy()]
    rules = {"constraints": [(cost, "<=", 0.4)], "upper": upper, "row_constraints": [(weights, "<=", 1)]}
    solver = conot.Solver(source, target, cost, **rules, eta=20)
    solver.set_constraint_matrix(0, matrix)
    before = solver.solve()
    for array in arrays:
        array[:] = np.nan
    solver.reset()
    assert_optimal(solver.solve(), DATA, CAP, 20)
    assert_optimal(before, DATA, CAP, 20)


@pytest.mark.parametrize("kind", [np.ndarray.tolist, sparse.csr_array, *KINDS.values()])
def test_a_constraint_keeps_its_dual_when_its_matrix_is_replaced(kind):
    old, new = (array.astype(np.float32).astype(float) for array in (D * 0.99, D))
    solver = conot.Solver(*DATA, constraints=[(DATA.cost, "<=", 0.9), (old, "<=", 0.4)], eta=20)
    before = solver.solve()
    solver.set_constraint_matrix(1, kind(new))
    assert solver.result().duals.a[1] == pytest.approx(before.duals.a[1]) != 0
    assert_optimal(solver.solve(), DATA, [(DATA.cost, "<=", 0.9), (new, "<=", 0.4)], 20)
    assert_optimal(before, DATA, [(DATA.cost, "<=", 0.9), (old, "<=", 0.4)], 20)


def test_a_constraint_holds_only_the_view_that_it_has():
    first, refused, second = D.copy(), D * np.nan, D.copy()
    watched = [weakref.ref(array) for array in (first, refused, second)]
    solver = conot.Solver(*DATA, constraints=[(Matrix.view(first), "<=", 0.4)], eta=20)
    with pytest.raises(ValueError, match=r"constraint\[0\]\[0, 0\] is NaN"):
        solver.set_constraint_matrix(0, Matrix.view(refused))
    with pytest.raises(IndexError, match=r"there is no constraint\[1\]"):
        solver.set_constraint_matrix(1, D)
    del first, refused
    assert [array() is not None for array in watched] == [True, False, True]
    solver.set_constraint_matrix(0, Matrix.view(second))
    del second
    assert [array() is not None for array in watched] == [False, False, True]
    assert_optimal(solver.solve(), DATA, CAP, 20)


def test_the_plan_is_applied_from_either_side():
    solver = conot.Solver(*DATA, eta=20)
    result = solver.solve()
    np.testing.assert_allclose(solver.apply([1] * 7, transpose=True), DATA.target)
    solver.reset()
    np.testing.assert_allclose(result.apply(D.T), result.plan @ D.T)
    np.testing.assert_allclose(result.apply(D, transpose=True), result.plan.T @ D)
    assert result.apply(np.empty((11, 0))).shape == (7, 0)


LARGE = """
import re, numpy as np, conot
n = 30_000
source, target = np.random.RandomState(0).rand(2, n, 3)
mass, eta = np.full(n, 1 / n), 2 * n ** (2 / 3)
solver = conot.Solver(mass, mass, conot.Matrix.points(source, target), eta=eta, tolerance=1e-6)
result = solver.solve()
solver.reset()
x, y, *_ = result.duals
rows = np.exp(eta * (x[:20, None] + y - ((source[:20, None] - target) ** 2).sum(axis=2)) - 1)
assert result.converged and np.allclose(n * rows.sum(axis=1), 1, atol=1e-3)
assert np.allclose(n * result.apply(target)[:20], n * rows @ target)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def test_30000_points_a_side_take_less_than_a_byte_a_cell():
    ended = subprocess.run([sys.executable, "-c", LARGE], stdout=subprocess.PIPE, text=True, check=True)
    assert 1024 * int(ended.stdout) < 30_000**2


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (Matrix, TypeError, "Matrix.view"),
        (lambda: Matrix.view([[1.0]]), TypeError, "float64 or float32, not list"),
        (lambda: Matrix.view(D.astype(">f8")), TypeError, "float64 or float32, not >f8"),
        (lambda: Matrix.view(np.ma.masked_less(D, 0.5)), TypeError, "masked"),
        (lambda: Matrix.view(D[0]), ValueError, "array has shape (11,)"),
        (lambda: Matrix.view(np.zeros((2, 2), "f8,i4")["f0"]), ValueError, "not aligned"),
        (lambda: Matrix.view(D[:, :0]), ValueError, " x 0"),
        (lambda: Matrix.points(list(np.ma.masked_less(D, 0.5)), D), TypeError, "source has masked entries"),
        (lambda: Matrix.sparse((np.ma.masked_all(1, int), [0], [1]), (2, 2)), TypeError, "i has masked entries"),
        (lambda: Matrix.sparse(D), TypeError, "must be a tuple (i, j, value), not ndarray"),
        (lambda: Matrix.sparse(([0], [0], [1])), TypeError, "shape must be a tuple (rows, cols)"),
        (lambda: Matrix.sparse(([0.5], [0], [1]), (2, 2)), TypeError, "i must hold integers"),
        (lambda: Matrix.sparse(([0], [0, 1], [1]), (2, 2)), ValueError, "j has shape (2,), but value has shape (1,)"),
        (lambda: Matrix.sparse(([0], [2], [1]), (2, 2)), ValueError, "j[0] is 2"),
        (lambda: Matrix.sparse(sparse.csr_array(D), (2, 2)), ValueError, "(7, 11), but needs shape (2, 2)"),
        (lambda: Matrix.low_rank(D, D.T), ValueError, "left and right have shapes (7, 11) and (11, 7)"),
        (lambda: Matrix.points([0], [0, np.nan]), ValueError, "target[1, 0] is NaN"),
        (lambda: Matrix.points([0], [0], "hamming"), ValueError, "metric is 'hamming'"),
        (lambda: conot.Solver([1], [1], Matrix.view(D)), ValueError, "cost has shape (7, 11)"),
        (lambda: conot.Solver([1], [1], sparse.csr_array([[np.nan]])), ValueError, "in cost, value[0], for cell[0, 0]"),
        (lambda: conot.solve(*DATA, eta=1).apply(D), ValueError, "v has shape (7, 11), but needs shape (11,)"),
    ],
)
def test_bad_input_is_named(call, kind, message):
    with pytest.raises(kind, match=re.escape(message)):
        call()
