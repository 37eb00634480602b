"""What is accepted, and what is said about the rest."""

import re
import tracemalloc
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import conot
from cases import Data, assert_optimal

SOURCE, TARGET = np.array([0.25, 0.75]), np.array([0.5, 0.25, 0.25])
COST, MASK = np.array([[0.0, 1, 1], [1, 0, 1]]), np.array([[1.0, 0, 0], [0, 0, 1]])


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


DENSE = {
    "list": np.ndarray.tolist,
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "fractions": np.frompyfunc(Fraction, 1, 1),
    "column-major": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "unaligned and read-only": unaligned,
    "nothing masked": np.ma.array,
    "a list with nothing masked": lambda array: list(np.ma.array(array, mask=False)),
}
MATRICES = {
    "bool": lambda array: array.astype(bool),
    "uint8": lambda array: array.astype(np.uint8),
    "strided column-major": lambda array: np.asfortranarray(np.repeat(array, 2, axis=0))[::2],
    "sparse bool": lambda array: sparse.csr_array(array.astype(bool)),
    **{kind.__name__: kind for kind in (sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.dok_array)},
}


@pytest.mark.parametrize("kind", [*DENSE, *MATRICES])
@pytest.mark.parametrize("solve", [conot.solve, lambda *data, **rest: conot.Solver(*data, **rest).solve()])
def test_every_kind_of_array_is_the_same_problem(kind, solve):
    vector, matrix = DENSE.get(kind, np.asarray), {**DENSE, **MATRICES}[kind]
    constraints = ((matrix(MASK), "<=", bound) for bound in [np.float32(0.25)])
    with pytest.warns(UserWarning, match="fill") if sparse.issparse(matrix(COST)) else nullcontext():
        result = solve(vector(SOURCE), vector(TARGET), matrix(COST), constraints=constraints, eta=np.array(3))
    assert_optimal(result, Data(SOURCE, TARGET, COST), [(MASK, "<=", 0.25)], 3)


def test_a_broadcast_cost_gives_the_product_plan():
    result = conot.solve(sparse.coo_array(SOURCE), TARGET, np.broadcast_to([1.0, 2, 3], (2, 3)), eta=3)
    np.testing.assert_allclose(result.plan, np.outer(SOURCE, TARGET))


def test_infinity_forbids_a_cell():
    plan = conot.solve([1, 2], [2, 1], [[0, np.inf], [5, 0]], eta=1).plan
    np.testing.assert_allclose(plan, [[1, 0], [1, 1]], rtol=1e-8)


NEEDS = "but source and target need shape (2, 3)"
REFUSED = [
    ({"cost": COST.T}, ValueError, f"cost has shape (3, 2), {NEEDS}"),
    ({"cost": COST.ravel()}, ValueError, f"cost has shape (6,), {NEEDS}"),
    ({"cost": sparse.coo_array((10**6, 10**6))}, ValueError, f"cost has shape (1000000, 1000000), {NEEDS}"),
    ({"cost": [[1, 2, 3], [4]]}, ValueError, "cost is not a rectangular array"),
    ({"cost": COST * 1j}, TypeError, "cost must hold real numbers, not complex128"),
    ({"cost": sparse.csr_array(COST * 1j)}, TypeError, "cost must hold real numbers, not complex128"),
    ({"cost": COST.astype(str)}, TypeError, "cost must hold real numbers, not <U"),
    ({"cost": None}, TypeError, "cost must hold real numbers, not NoneType"),
    ({"cost": np.ma.masked_equal(COST, 0)}, TypeError, "cost has masked entries"),
    ({"cost": list(np.ma.masked_equal(COST, 0))}, TypeError, "cost has masked entries"),
    ({"cost": ([0, 0, 0], np.ma.masked_equal([1, 0, 1], 0))}, TypeError, "cost has masked entries"),
    ({"cost": [[0, 1, np.ma.masked], [1, 0, 1]]}, TypeError, "cost has masked entries"),
    ({"upper": list(np.ma.masked_equal(COST, 0))}, TypeError, "upper has masked entries"),
    ({"source": np.ma.masked_less(SOURCE, 0.5)}, TypeError, "source has masked entries"),
    ({"source": [1, np.ma.masked]}, TypeError, "source has masked entries"),
    ({"source": list(np.ma.masked_less(SOURCE[:, None], 0.5))}, TypeError, "source has masked entries"),
    ({"constraints": [(MASK, "<=", np.ma.masked)]}, TypeError, "the bound of constraint[0] has masked entries"),
    ({"cost": [[0, 0, 10**400]] * 2}, ValueError, "cost holds a number too large"),
    ({"cost": np.asfortranarray([[0, 0, np.nan], [0, 0, 0]])}, ValueError, "cost[0, 2] is NaN"),
    ({"source": COST}, ValueError, "source has shape (2, 3), but needs shape (n,)"),
    ({"target": []}, ValueError, "target has shape (0,), but needs shape (n,) with n > 0"),
    ({"source": [2, -1]}, ValueError, "source[1] is -1"),
    ({"source": [1, 1]}, ValueError, "source sums to 2.0 and target to 1.0"),
    ({"constraints": [(MASK, "<=", 1), (MASK.T, "<=", 1)]}, ValueError, f"constraint[1] has shape (3, 2), {NEEDS}"),
    ({"constraints": (MASK, "<=", 1)}, TypeError, "write [(matrix, sense, bound)]"),
    ({"constraints": [(MASK, 1)]}, TypeError, "constraint[0] must be a tuple (matrix, sense, bound), not 2 items"),
    ({"constraints": 1}, TypeError, "constraints must be a list, not int"),
    ({"constraints": [(MASK, "<", 1)]}, ValueError, "the sense of constraint[0] is '<', but must be one of '>='"),
    ({"constraints": [(MASK, "<=", "1")]}, TypeError, "the bound of constraint[0] must be a real number, not str"),
    ({"constraints": [(MASK, "<=", np.inf)]}, ValueError, "the bound of constraint[0] is inf"),
    ({"eta": None}, TypeError, "give eta"),
    ({"eta": -1}, ValueError, "eta is -1"),
    ({"eta": 10**400}, ValueError, "eta is too large"),
    ({"eta": None, "reg": 0.1}, TypeError, "1 / reg"),
    ({"tol": 0.1}, TypeError, "there is no option 'tol'"),
    ({"method": "newton"}, ValueError, "method is 'newton'"),
    ({"slack": 1}, TypeError, "slack is 1"),
    ({"max_iterations": 1.5}, TypeError, "max_iterations must be an integer, not float"),
    ({"max_iterations": -1}, ValueError, "max_iterations is -1"),
    ({"warmup_steps": 2**32}, ValueError, "warmup_steps is 4294967296, but must be from 0 to 4294967295"),
    ({"threads": 5000}, ValueError, "thread count is 5000"),
    ({"default_threads": 5000}, ValueError, "thread count is 5000"),
    ({"callback": 1}, TypeError, "callback must be callable"),
    ({"schedule": (1, 2)}, TypeError, "schedule must be a tuple (eta_start, growth"),
    ({"stages": [(1, 1, -1)]}, ValueError, "a step count of stages[0] is -1"),
    ({"stages": [], "schedule": (1, 2, 1, 1)}, ValueError, "give only one"),
]


@pytest.mark.parametrize(("change", "kind", "message"), REFUSED)
def test_bad_input_is_named(change, kind, message):
    with pytest.raises(kind, match=re.escape(message)):
        conot.solve(**{"source": SOURCE, "target": TARGET, "cost": COST, "eta": 1, **change})


@pytest.mark.parametrize(("bounds", "message"), [([0.3, np.nan], "bounds[1] is nan"), (0.3, "bounds has shape ()")])
def test_bad_bounds_are_refused_before_any_solve(bounds, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        conot.pareto_front(SOURCE, TARGET, COST, (MASK, "<="), bounds, eta=1, callback=lambda info: pytest.fail())


def test_solve_does_not_hold_all_its_converted_constraints():
    mass, diagonal = np.ones(200), np.eye(200, dtype=bool)
    tracemalloc.start()
    try:
        assert conot.solve(mass, mass, diagonal, constraints=[(diagonal, "<=", 100)] * 12, eta=1).converged
        assert tracemalloc.get_traced_memory()[1] < 4 * 8 * diagonal.size
    finally:
        tracemalloc.stop()
