"""pandas inputs are matched by label. Expected values come from HiGHS, or from the optimality conditions."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import conot
from cases import CAP, DATA, D, assert_optimal, linear_optimum
from conot import Matrix

ROWS, COLS = pd.Index(list("gabfced"), name="depot"), pd.Index(list("zpqrsyxtuvw"), name="city")
SOURCE, TARGET = pd.Series(DATA.source, ROWS), pd.Series(DATA.target, COLS)
# Neither is its own inverse.
ROW_ORDER, COL_ORDER = np.roll(np.arange(7), 2), np.roll(np.arange(11), 3)
UPPER, LOWER = 0.02 + D / 20, D / 500
ROW_CAPS = DATA.source * np.linspace(0.45, 0.6, 7)


def frame(array):
    return pd.DataFrame(array, ROWS, COLS)


def shuffled(labelled):
    if labelled.ndim == 2:
        return labelled.iloc[ROW_ORDER, COL_ORDER]
    return labelled.iloc[ROW_ORDER if len(labelled) == 7 else COL_ORDER]


COST = frame(DATA.cost)


def assert_least(result, data=DATA, **rules):
    assert result.converged
    assert result.cost == pytest.approx(linear_optimum(data, **rules), rel=1e-5)
    assert (result.plan * data.cost).sum() == pytest.approx(result.cost)


def refused(message, kind=ValueError):
    return pytest.raises(kind, match=re.escape(message))


def test_a_small_problem_by_hand():
    cost = pd.DataFrame([[1, 5], [4, 2]], ["n", "s"], ["x", "y"])
    result = conot.solve(pd.Series({"s": 1, "n": 3}), pd.Series({"x": 3, "y": 1}), cost, gap=1e-6)
    assert result.cost == pytest.approx(3 * 1 + 2, rel=1e-5)
    crossing = pd.DataFrame([[1, 0], [0, 0]], ["n", "s"], ["y", "x"])
    result = conot.solve([3, 1], [3, 1], cost, constraints=[(crossing, ">=", 1)], gap=1e-6)
    assert result.cost == pytest.approx(2 * 1 + 5 + 4, rel=1e-5)


@pytest.mark.parametrize("form", [shuffled, lambda s: shuffled(s).to_frame(), lambda s: shuffled(s).to_frame().T])
def test_masses_follow_the_cost(form):
    assert_optimal(conot.solve(form(SOURCE), form(TARGET), COST, eta=20), DATA, [], 20)


@pytest.mark.parametrize("masses", [(SOURCE, TARGET), (shuffled(SOURCE), shuffled(TARGET)), DATA[:2]])
def test_every_matrix_and_bound_is_matched(masses):
    result = conot.solve(
        *masses,
        COST,
        constraints=[(shuffled(frame(D)), "<=", 0.48)],
        lower=shuffled(frame(LOWER)),
        upper=frame(UPPER).iloc[::-1],
        row_constraints=[(shuffled(frame(D)), "<=", pd.Series(ROW_CAPS, ROWS).sort_index())],
        gap=1e-6,
    )
    assert_least(result, constraints=[(D, "<=", 0.48)], lower=LOWER, upper=UPPER, row_constraints=[(D, "<=", ROW_CAPS)])


def test_a_front_matches_its_swept_matrix():
    (point,) = conot.pareto_front(shuffled(SOURCE), TARGET, COST, (shuffled(frame(D)), "<="), [0.4], eta=20)
    assert_optimal(point, DATA, CAP, 20)


def test_a_list_of_series_is_matched_row_by_row():
    rows = [row if k % 2 == 0 else shuffled(row) for k, (_, row) in enumerate(COST.iterrows())]
    assert_optimal(conot.solve(DATA.source, shuffled(TARGET), rows, eta=20), DATA, [], 20)


def test_later_inputs_are_matched_and_results_follow_the_latest_cost():
    solver = conot.Solver(SOURCE * 2, TARGET * 2, frame(D), eta=20)
    before = solver.solve()
    solver.set_marginals(SOURCE.sort_index(), TARGET.sort_index())
    solver.add_constraint(COST, "<=", 0.4)
    solver.set_constraint_matrix(0, frame(D).iloc[::-1])
    solver.set_cost(shuffled(COST))
    result = solver.copy().solve()
    data = DATA._make((DATA.source[ROW_ORDER], DATA.target[COL_ORDER], shuffled(COST).to_numpy()))
    assert_optimal(result, data, [(shuffled(frame(D)).to_numpy(), "<=", 0.4)], 20)
    pd.testing.assert_frame_equal(result.labelled_plan(), pd.DataFrame(result.plan, *shuffled(COST).axes))
    i, j, value = result.sparse_plan(1e-3)
    np.testing.assert_array_equal((i, j), np.nonzero(result.plan > 1e-3))
    np.testing.assert_allclose(value, result.plan[i, j])
    np.testing.assert_allclose(result.rounded_plan(), result.plan, atol=1e-8)
    np.testing.assert_allclose(result.apply(D.T), result.plan @ D.T)
    np.testing.assert_allclose(result.apply(D, transpose=True), result.plan.T @ D)
    np.testing.assert_allclose(before.labelled_plan().sum(axis=1), 2 * SOURCE)
    solver.set_duals(*result.duals)
    np.testing.assert_allclose(solver.result().plan, result.plan, atol=1e-12)


def test_the_gradient_and_the_certificate_follow_the_latest_cost():
    solver = conot.Solver(SOURCE, TARGET, frame(D), eta=1)
    solver.set_cost(shuffled(COST))
    solver.set_duals(np.zeros(7), np.zeros(11))
    lacking = shuffled(SOURCE) - np.exp(-shuffled(COST) - 1).sum(axis=1)
    np.testing.assert_allclose(solver.result().gradient.x, lacking)
    cost = shuffled(COST).copy()
    cost.iloc[0, 1:] = np.inf
    solver.set_cost(cost)
    with pytest.raises(conot.InfeasibleError) as caught:
        solver.solve()
    x, y, *_ = caught.value.certificate
    assert (x[:, None] + y)[np.isfinite(cost)].max() <= 1e-12 < x @ shuffled(SOURCE) + y @ shuffled(TARGET)


@pytest.mark.parametrize("cost_first", [True, False])
def test_labels_may_arrive_late_in_either_order(cost_first):
    solver = conot.Solver(None, None, D, eta=20)
    calls = [lambda: solver.set_cost(COST), lambda: solver.set_marginals(shuffled(SOURCE), shuffled(TARGET))]
    for call in calls if cost_first else reversed(calls):
        call()
    assert_optimal(solver.solve(), DATA, [], 20)


def test_new_masses_are_matched_to_the_old_beside_a_plain_cost():
    solver = conot.Solver(SOURCE * 2, TARGET * 2, DATA.cost, eta=20)
    solver.set_marginals(shuffled(SOURCE), shuffled(TARGET))
    assert_optimal(solver.solve(), DATA, [], 20)


def test_duals_and_operands_are_matched():
    rules = {"row_constraints": [(frame(D), "<=", pd.Series(ROW_CAPS, ROWS))], "eta": 20}
    result = conot.solve(SOURCE, TARGET, COST, **rules)
    x, y, a, b = result.labelled_duals()
    assert b.to_numpy().any()
    solver = conot.Solver(SOURCE, TARGET, COST, **rules)
    for given in b.iloc[:, ROW_ORDER], [shuffled(b.iloc[0])]:
        solver.reset()
        solver.set_duals(shuffled(x), shuffled(y), a, given)
        np.testing.assert_allclose(solver.result().plan, result.plan, atol=1e-12)
    np.testing.assert_allclose(result.apply(shuffled(TARGET)), result.plan @ DATA.target)
    np.testing.assert_allclose(solver.apply(frame(D).iloc[ROW_ORDER], transpose=True), result.plan.T @ D)
    with refused("the column labels of v do not match"):
        result.apply(SOURCE)


def test_the_plan_comes_with_its_labels():
    cost = pd.DataFrame([[1, 5], [4, 2]], ["n", "s"], ["x", "y"])
    result = conot.solve(pd.Series({"s": 1, "n": 3}), [3, 1], cost, gap=1e-9)
    expected = pd.DataFrame([[3, 0], [0, 1]], *cost.axes, dtype=float)
    pd.testing.assert_frame_equal(result.labelled_plan(), expected, atol=1e-6)
    cells = pd.DataFrame({"source": ["n", "s"], "target": ["x", "y"], "mass": [3.0, 1]})
    pd.testing.assert_frame_equal(result.labelled_sparse_plan(0.5), cells)
    plain = conot.solve([3, 1], [3, 1], cost.to_numpy(), gap=1e-9)
    pd.testing.assert_frame_equal(plain.labelled_plan(), pd.DataFrame(expected.to_numpy()), atol=1e-6)


POINTS = pd.DataFrame(D[:, :3], ROWS, list("xyz")), pd.DataFrame(D[:3].T, COLS, list("xyz"))


@pytest.mark.parametrize(
    ("kind", "cells"),
    [(Matrix.points, cdist(*POINTS, "sqeuclidean")), (Matrix.low_rank, (POINTS[0] @ POINTS[1].T).to_numpy())],
)
def test_points_and_factors_are_matched_by_column_and_carry_their_index(kind, cells):
    left, right = POINTS[0].copy(), POINTS[1][list("zxy")]
    result = conot.solve(shuffled(SOURCE), shuffled(TARGET), kind(left, right), eta=5)
    assert_optimal(result, DATA._replace(cost=cells), [], 5)
    assert result.labelled_plan().columns.equals(COLS)
    bound, tables = DATA.source @ cells @ DATA.target, [left.iloc[ROW_ORDER].copy(), right.iloc[COL_ORDER]]
    matrix = kind(*tables)
    tables[0].iloc[:] = 0
    result = conot.solve(SOURCE, TARGET, COST, constraints=[(matrix, "==", bound)], gap=1e-6)
    assert_least(result, constraints=[(cells, "==", bound)])


def test_a_lone_coordinate_may_have_any_name():
    cost = Matrix.points(pd.DataFrame({"from": [1, 2]}), pd.DataFrame({"to": [4]}))
    assert conot.solve([1, 1], [2], cost, eta=1).cost == pytest.approx(9 + 4)


def test_the_lists_of_a_sparse_matrix_are_matched():
    cells = pd.DataFrame({"i": [0, 1, 1], "j": [0, 0, 1], "value": [1, 10, 100]}, list("abc"))
    cost = Matrix.sparse((cells.i, cells.j, cells.value.iloc[::-1]), (2, 2), fill=np.inf)
    assert conot.solve([1, 5], [3, 3], cost, eta=1).cost == pytest.approx(1 + 20 + 300)


FILTERED, REPEATED = pd.Index([12, 0, 2, 5, 7, 8, 9]), pd.Index(list("aabbbcd"))
BY_POSITION = {
    "default labels on the masses": (pd.Series(DATA.source), COST),
    "default labels on the cost": (SOURCE, pd.DataFrame(DATA.cost)),
    "a filtered frame beside default labels": (pd.Series(DATA.source, FILTERED), pd.DataFrame(DATA.cost)),
    "a filtered frame throughout": (pd.Series(DATA.source, FILTERED), pd.DataFrame(DATA.cost, FILTERED)),
    "a sorted frame beside a plain cost": (pd.Series(DATA.source, ROW_ORDER), DATA.cost),
    "the same repeated labels": (pd.Series(DATA.source, REPEATED), pd.DataFrame(DATA.cost, REPEATED)),
    "labelled masses beside a plain cost": (SOURCE, DATA.cost),
    "nullable types": (SOURCE.astype("Float64"), COST.astype("Float64")),
}


@pytest.mark.parametrize(("source", "cost"), BY_POSITION.values(), ids=BY_POSITION)
def test_inputs_that_agree_by_position_are_read_so(source, cost):
    assert_optimal(conot.solve(source, TARGET, cost, constraints=CAP, eta=20), DATA, CAP, 20)


@pytest.mark.parametrize(("index", "cost"), [(ROWS[ROW_ORDER], COST), (ROW_ORDER, pd.DataFrame(DATA.cost))])
def test_the_order_of_equal_masses_does_not_matter(index, cost):
    result = conot.solve(pd.Series(1 / 7, index), TARGET, cost, constraints=CAP, eta=20)
    assert_optimal(result, DATA._replace(source=np.full(7, 1 / 7)), CAP, 20)


KINDS = {
    "numbers": pd.Index(np.arange(7)),
    "dates": pd.date_range("2020-01-01", periods=7, tz="UTC"),
    "categories": pd.CategoricalIndex(ROWS),
    "overlapping intervals": pd.IntervalIndex.from_arrays(range(7), range(3, 10)),
    "one is NaN": pd.Index([np.nan, *range(6)]),
    "mixed": pd.Index([1, "a", 2.5, None, (1, 2), "b", 7]),
    "levels": pd.MultiIndex.from_product([range(3), range(3)], names=["x", "y"])[:7],
}


@pytest.mark.parametrize("labels", KINDS.values(), ids=KINDS)
def test_labels_of_any_kind(labels):
    source = shuffled(pd.Series(DATA.source, labels))
    result = conot.solve(source, DATA.target, pd.DataFrame(DATA.cost, labels), eta=20)
    assert_optimal(result, DATA, [], 20)
    assert pd.Index(result.labelled_sparse_plan().source[::11].tolist()).equals(pd.Index(labels.tolist()))


def test_levels_are_matched_by_name():
    grid = pd.MultiIndex.from_product([range(2), range(2)], names=["x", "y"])
    source = pd.Series([1, 2, 3, 4], grid).swaplevel().sort_index()
    result = conot.solve(source, None, pd.DataFrame([1, 10, 100, 1000], grid), eta=1)
    assert result.cost == pytest.approx(4321)


MISSING = COST.astype("Float64")
MISSING.loc["b", "q"] = pd.NA
UNCLEAR = "has no row labels, and its order is unclear, since source is not in the order first given by cost ('g', 'a'"
REFUSED = [
    (
        {"source": SOURCE.rename({"a": "A"})},
        "row labels of source do not match those first given by cost: only it has 'A'",
    ),
    ({"target": TARGET.drop("p")}, "column labels of target do not match those first given by cost: only cost has 'p'"),
    ({"cost": COST.T}, "only it has 'g', 'a', 'b' and 4 more"),
    ({"source": SOURCE.set_axis(FILTERED)}, "only it has 12, 0, 2 and 4 more"),
    ({"upper": frame(UPPER).rename(columns=str.upper)}, "column labels of upper do not match"),
    ({"row_constraints": [(D, "<=", TARGET)]}, "row labels of bounds of row_constraints[0] do not match"),
    ({"source": SOURCE.set_axis(REPEATED[::-1]), "cost": COST.set_axis(REPEATED)}, "some repeat: 'a', 'b'"),
    ({"source": shuffled(pd.Series(DATA.source)), "cost": pd.DataFrame(DATA.cost)}, "use `sort_index` on source"),
    ({"source": pd.Series(DATA.source), "cost": COST.set_axis(ROW_ORDER)}, "use `sort_index` on cost"),
    ({"source": shuffled(SOURCE), "constraints": CAP}, f"constraint[0] {UNCLEAR}"),
    ({"source": shuffled(SOURCE), "lower": sparse.csr_array(LOWER)}, f"lower {UNCLEAR}"),
    ({"source": shuffled(SOURCE), "row_constraints": [(COST, "<=", ROW_CAPS)]}, f"row_constraints[0] {UNCLEAR}"),
    (
        {**DATA._asdict(), "constraints": [(frame(D), "<=", 1), (shuffled(COST), "<=", 1)]},
        "cost has no row labels, and its order is unclear, since constraint[1] is not",
    ),
    (
        {"source": pd.Series(1 / 7, ROWS[ROW_ORDER]), "cost": DATA.cost, "upper": frame(UPPER)},
        "cost has no row labels, and its order is unclear, since upper is not",
    ),
    ({"cost": MISSING}, "cost has a missing value (NaN or NA) at ['b', 'q']"),
    ({"source": shuffled(SOURCE).where(ROWS[ROW_ORDER] != "f")}, "source has a missing value (NaN or NA) at ['f']"),
    ({"target": pd.Series([1, None] + [1] * 9, COLS, "Int64")}, "target has a missing value (NaN or NA) at ['p']"),
    ({"constraints": [(MISSING > 0.5, "<=", 1)]}, "constraint[0] has a missing value"),
]


@pytest.mark.parametrize(("change", "message"), REFUSED)
def test_what_cannot_be_matched_is_refused(change, message):
    with refused(message):
        conot.solve(**{"source": SOURCE, "target": TARGET, "cost": COST, "eta": 1, **change})


def test_coordinates_that_do_not_match_are_refused():
    with refused("the column labels of target do not match those first given by source: only it has 'height'"):
        Matrix.points(POINTS[0], POINTS[1].rename(columns={"z": "height"}))


def test_a_refusal_leaves_the_solver_as_it_was():
    solver = conot.Solver(shuffled(SOURCE), TARGET, COST, eta=20)
    solver.solve()
    for call, message in [
        (lambda: solver.set_marginals(shuffled(SOURCE).to_numpy(), TARGET), "source has no row labels"),
        (lambda: solver.set_marginals(SOURCE, TARGET.rename(str.upper)), "do not match"),
        (lambda: solver.set_cost(shuffled(COST) - np.inf), "-inf"),
        (lambda: solver.set_cell_bounds(frame(LOWER), COST.T), "do not match"),
        (lambda: solver.set_duals(TARGET, TARGET), "do not match"),
        (lambda: solver.add_constraint(D, "<=", 0.4), UNCLEAR),
    ]:
        with refused(message):
            call()
        assert_optimal(solver.result(), DATA, [], 20)
    solver.set_marginals(SOURCE, TARGET)
    solver.add_constraint(D, "<=", 0.4)
    assert_optimal(solver.solve(), DATA, CAP, 20)


def test_refused_data_leave_no_labels_behind():
    solver = conot.Solver(*DATA, eta=20)
    with refused("source[0]"):
        solver.set_marginals(-SOURCE.rename(str.upper), TARGET)
    solver.set_cost(COST)
    assert solver.solve().labelled_plan().index.equals(ROWS)


def test_plain_data_are_not_left_between_two_orders():
    solver = conot.Solver(*DATA, constraints=CAP, eta=20)
    solver.set_marginals(shuffled(SOURCE), shuffled(TARGET))
    with refused("constraint[0] has no row labels"):
        solver.set_cost(COST)
    solver.clear_constraints()
    solver.set_cost(COST)
    assert_optimal(solver.solve(), DATA, [], 20)

    solver = conot.Solver(*DATA[:2], COST, eta=20)
    solver.set_marginals(DATA.source[ROW_ORDER], DATA.target[COL_ORDER])
    with refused("source has no row labels"):
        solver.set_cost(shuffled(COST))


def test_pandas_is_not_imported_for_plain_inputs():
    program = "import conot, sys; conot.solve([1], None, [[1]], eta=1).plan; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
