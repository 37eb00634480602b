"""What goes to workers and comes back. A copy is judged by its original, which the other tests judge."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from operator import attrgetter, methodcaller

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import conot
from cases import CAP, DATA, D, assert_optimal, random_case
from conot import Blocks, Matrix, Target, _pickling

pytestmark = pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")

ROWS, COLS = list("gfedcba"), [f"city {j}" for j in range(11)]
COUNTS = np.array([11.0] * 7), np.array([7.0] * 11)
QUOTAS = [Blocks(list("xxxyyyy"), None, Target(0.1, 0.9)), Blocks(None, np.arange(11) % 2, Target(0.4, 0.6))]
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((7, 2)), RANDOM.random((11, 2))


def labelled(**options):
    """The cost comes last and in another order, so the result's order is not the library's."""
    solver = conot.Solver(
        pd.Series(COUNTS[0], ROWS), pd.Series(COUNTS[1], COLS), pd.DataFrame(D, ROWS, COLS), **options
    )
    solver.set_cost(pd.DataFrame(DATA.cost, ROWS, COLS).iloc[::-1, ::-1])
    return solver.solve()


RESULTS = {
    "dense": lambda: conot.solve(*COUNTS, DATA.cost, constraints=[(D, "<=", 30)], eta=5),
    "sparse": lambda: conot.solve(*COUNTS, DATA.cost, gap=1e-6),
    "an assignment": lambda: conot.solve(np.ones(7), np.ones(7), DATA.cost[:, :7], method="exact"),
    "labelled": lambda: labelled(eta=5),
    "labelled and exact": lambda: labelled(method="exact"),
    "families": lambda: conot.solve(*DATA, blocks=QUOTAS, row_constraints=[(D, "<=", 0.09)], upper=0.05, eta=50),
    "soft and partial": lambda: conot.solve(Target(COUNTS[0], penalty="kl"), Target(0, 9), DATA.cost, eta=5),
    "an empty row": lambda: conot.solve([0, 3, 4], [2, 5], DATA.cost[:3, :2], eta=5),
    "stopped": lambda: conot.solve(*COUNTS, DATA.cost, eta=500, method="sinkhorn", max_iterations=2),
    "infeasible": lambda: conot.pareto_front(*DATA, (D, "<="), [0.01], blocks=QUOTAS, eta=50)[0],
    "no rounded plan": lambda: conot.solve_batch([[1, 2]], [2, 1], np.array([[0, np.inf], [np.inf, 0]]), eta=1)[0],
    "unsolved": lambda: conot.Solver(*DATA, eta=50).result(),
}
CALLS = {
    "rounded_plan": [()],
    "sparse_plan": [(), (0.01,)],
    "assignment": [()],
    "draw": [(seed,) for seed in range(5)],
    "labelled_plan": [()],
    "labelled_sparse_plan": [(0.01,)],
    "labelled_block_values": [()],
    "labelled_duals": [()],
}
DERIVATIVES = {"pull_back": (D,), "objective_gradient": (), "divergence": ()}


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


def reading(read, result):
    try:
        return read(result)
    except (ValueError, RuntimeError) as error:
        return type(error), str(error)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, (pd.DataFrame, pd.Series)):
        assert found.equals(expected)
    elif isinstance(expected, (tuple, list)):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def assert_reads_alike(restored, original):
    members = [name for name in dir(original) if not name.startswith("_") and name not in ("apply", *DERIVATIVES)]
    for name in members:
        for read in [methodcaller(name, *given) for given in CALLS[name]] if name in CALLS else [attrgetter(name)]:
            expected = reading(read, original)
            assert not callable(expected), f"{name} needs its arguments in CALLS"
            assert_same(reading(read, restored), expected)
    assert repr(restored) == repr(original)


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_result_reads_as_before_and_can_be_pickled_again(make):
    result = make()
    assert_reads_alike(round_trip(round_trip(result)), result)


@pytest.mark.parametrize("name", ["dense", "an assignment", "labelled", "labelled and exact"])
@pytest.mark.parametrize("width", [(), (3,)])
def test_a_restored_plan_is_applied(name, width):
    result = RESULTS[name]()
    restored, (rows, cols) = round_trip(result), result.plan.shape
    u, v = RANDOM.random((rows, *width)), RANDOM.random((cols, *width))
    np.testing.assert_allclose(restored.apply(v), result.plan @ v, strict=True)
    np.testing.assert_allclose(restored.apply(u, transpose=True), result.plan.T @ u, strict=True)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (methodcaller("apply", np.ones(3)), r"needs shape \(11,\)"),
        (methodcaller("apply", np.full(11, np.nan)), "finite"),
        (methodcaller("sparse_plan", -1), "threshold"),
        (methodcaller("sparse_plan", np.nan), "threshold"),
    ],
)
def test_a_restored_result_refuses_what_its_original_does(read, message):
    result = RESULTS["dense"]()
    for each in result, round_trip(result):
        with pytest.raises(ValueError, match=message):
            read(each)


@pytest.mark.parametrize("name", DERIVATIVES)
def test_derivatives_are_pickled_but_not_taken_afterwards(name):
    result, take = conot.solve(None, None, Matrix.points(*POINTS), eta=5), methodcaller(name, *DERIVATIVES[name])
    found = take(result)
    assert_same(round_trip(found), found)
    with pytest.raises(RuntimeError, match=f"{name} needs the problem"):
        take(round_trip(result))


def test_what_is_read_from_a_copy_can_be_overwritten():
    result = RESULTS["an assignment"]()
    for twin in copy.copy(result), copy.deepcopy(result):
        for array in twin.rounded_plan(), twin.sparse_plan().value, twin.assignment().cols:
            array[:] = 0
        assert_reads_alike(twin, result)


def test_a_plan_that_was_read_outlasts_its_view():
    cost = DATA.cost.copy()
    problem = *DATA[:2], Matrix.view(cost)
    read, unread, batch = (
        conot.solve(*problem, eta=50),
        conot.solve(*problem, eta=50),
        conot.solve_batch([DATA.source], *problem[1:], eta=50),
    )
    plan, plans = read.plan, batch.plans
    cost *= 2
    assert np.array_equal(round_trip(read).plan, plan) and np.array_equal(round_trip(batch).plans, plans)
    with pytest.raises(RuntimeError):
        _ = unread.plan
    assert_reads_alike(round_trip(unread), unread)


def test_a_pickle_holds_a_sparse_plan_as_cells_and_a_dense_one_once():
    side = 300
    data, _ = random_case(side, side)
    assert len(pickle.dumps(conot.solve(*data, method="exact"))) < 200 * side
    result = conot.solve(*data, eta=1)
    # The other is the rounded plan.
    plan_bytes = result.plan.nbytes
    assert len(pickle.dumps(result)) < 2.1 * plan_bytes


def test_what_is_too_large_says_so(monkeypatch):
    monkeypatch.setattr(_pickling, "MOST_PLAN_BYTES", 8 * D.size - 1)
    monkeypatch.setattr(_pickling, "MOST_ROUNDED_CELLS", D.size - 1)
    result = RESULTS["dense"]()
    with pytest.raises(TypeError, match="its plan takes .* GiB: pickle its duals"):
        pickle.dumps(result)
    plan = result.plan
    restored = round_trip(result)
    assert np.array_equal(restored.plan, plan) and restored.bounds == result.bounds
    with pytest.raises(RuntimeError, match="round or draw before pickling"):
        restored.draw(0)
    exact = RESULTS["an assignment"]()
    assert_reads_alike(round_trip(exact), exact)


@pytest.mark.parametrize("costs", [np.stack([DATA.cost, D, D + np.inf]), [D, D[:3]], np.empty((0, 7, 11))], ids=len)
def test_a_batch_reads_as_before(costs):
    batch = conot.solve_batch(None, None, costs, eta=50)
    restored = round_trip(round_trip(batch))
    assert isinstance(restored, conot.Batch) and repr(restored) == repr(batch)
    for name in "plans", "costs", "statuses", "converged":
        assert_same(reading(attrgetter(name), restored), reading(attrgetter(name), batch))
    for pair in zip(restored, batch, strict=True):
        assert_reads_alike(*pair)


def row_of_d(row, first, count):
    return D[row, first : first + count]


def matrices():
    """Each with its cells, and made from arrays that are then overwritten."""
    source, target, axis, listed = POINTS[0].copy(), POINTS[1].copy(), np.arange(7.0), sparse.coo_array(D * (D > 0.5))
    yield Matrix.points(source, target, "cityblock"), cdist(*POINTS, "cityblock")
    yield Matrix.low_rank(source, target), POINTS[0] @ POINTS[1].T
    yield Matrix.sparse(listed, fill=2), np.where(D > 0.5, D, 2)
    yield Matrix.grid([axis], [np.arange(11)], "manhattan"), abs(np.arange(7)[:, None] - np.arange(11))
    yield Matrix.view(np.float32(D.T).T[::-1]), np.float32(D)[::-1]
    yield Matrix.function(D.shape, row_of_d), D
    for array in source, target, axis, listed.data, listed.row:
        array[:] = 0


def test_a_matrix_has_the_same_cells():
    for matrix, cells in list(matrices()):
        restored = round_trip(round_trip(matrix))
        assert repr(restored) == repr(matrix)
        assert_optimal(conot.solve(*DATA[:2], restored, eta=5), DATA._replace(cost=cells), [], 5)


def test_a_matrix_keeps_its_labels_and_its_warning():
    cost = round_trip(Matrix.points(pd.DataFrame(POINTS[0], ROWS), pd.DataFrame(POINTS[1], COLS)))
    plan = conot.solve(pd.Series(DATA.source, ROWS)[::-1], None, cost, eta=5).labelled_plan()
    pd.testing.assert_series_equal(plan.sum(axis=1), pd.Series(DATA.source, ROWS))
    with pytest.warns(UserWarning, match="State their fill"):
        conot.Solver(None, None, round_trip(Matrix.sparse(sparse.eye_array(3))))


def test_a_function_that_cannot_be_pickled_is_named():
    with pytest.raises((AttributeError, pickle.PicklingError), match="lambda"):
        pickle.dumps(Matrix.function(D.shape, lambda *cells: row_of_d(*cells)))


def test_processes_take_problems_and_give_results_and_errors():
    solve = partial(conot.solve, Target(DATA.source, penalty="kl"), DATA.target, Matrix.points(*POINTS), eta=50)
    arguments = {"blocks": QUOTAS, "constraints": [(Matrix.view(D), "<=", 0.45)]}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there, here = pool.submit(solve, **arguments).result(), solve(**arguments)
        assert there.converged and np.array_equal(there.plan, here.plan)
        arguments["constraints"] = [(D, "<=", -1)]
        sent = pool.submit(solve, **arguments).exception()
    with pytest.raises(conot.InfeasibleError) as raised:
        solve(**arguments)
    for name in "args", "certificate", "block_certificate":
        assert_same(getattr(sent, name), getattr(raised.value, name))


def test_joblib_takes_lambdas_and_shares_large_arrays():
    costs = Matrix.function(D.shape, lambda row, first, count: D[row, first : first + count]), Matrix.view(D)
    jobs = (joblib.delayed(conot.solve)(*DATA[:2], cost, constraints=CAP, eta=50) for cost in costs)
    # With this limit, every array reaches the workers as a file that is mapped for reading.
    for result in joblib.Parallel(2, max_nbytes=0)(jobs):
        assert_optimal(result, DATA._replace(cost=D), CAP, 50)


def test_wide_points_are_not_copied_and_say_so():
    with pytest.raises(TypeError, match="send its arrays"):
        pickle.dumps(conot.Matrix.points(np.eye(16), np.eye(16)))
