"""Changing a problem and solving again, and results that outlive the change."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest

import conot
from cases import CAP, DATA, D, Data, assert_optimal, random_case


@pytest.fixture
def solver():
    return conot.Solver(*DATA, constraints=CAP, eta=50)


def test_each_change_gives_its_own_answer_which_lasts(solver):
    moved = Data(DATA.source[::-1], DATA.target[::-1], DATA.cost)
    squared = moved._replace(cost=DATA.cost**2)
    second = (D**2, "==", 0.25)
    history = [(solver.solve(), DATA, CAP, 50)]
    solver.set_marginals(moved.source, moved.target)
    history.append((solver.solve(), moved, CAP, 50))
    solver.set_cost(squared.cost)
    history.append((solver.solve(), squared, CAP, 50))
    assert solver.add_constraint(*second) == 1
    solver.set_constraint_bound(0, 0.42)
    history.append((solver.solve(), squared, [(D, "<=", 0.42), second], 50))
    solver.set_options(eta=20, slack="exact")
    history.append((solver.solve(), squared, [(D, "<=", 0.42), second], 20, True))
    solver.clear_constraints()
    history.append((solver.solve(), squared, [], 20))
    for entry in history:
        assert_optimal(*entry)


@pytest.mark.parametrize(
    ("offset", "options"),
    [(0, {"gap": 1e-6}), (0, {"eta": 50, "slack": "exact"}), (1e6, {"eta": 1e6})],
)
def test_a_late_reading_agrees_with_an_early_one(offset, options):
    cost, matrix = DATA.cost + offset, D.copy()
    solver = conot.Solver(DATA.source, DATA.target, cost, constraints=[(matrix, "<=", 0.4)], **options)

    def read(result):
        values = result.plan, result.rounded_plan(), result.constraint_values, result.bounds, *result.gradient
        return [*values, *result.sparse_plan(1e-4)]

    late, early = solver.solve(), read(solver.result())
    cost[:] = matrix[:] = late.duals.x[:] = 0
    solver.set_cost(cost)
    for found, expected in zip(read(late), early, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_an_unfinished_result_lasts_too(solver):
    solver.step()
    late, early = solver.result(), solver.result().plan
    assert abs(solver.solve().plan - early).sum() > 0.01
    np.testing.assert_allclose(late.plan, early)


def test_the_dense_plan_is_formed_only_on_request():
    data, matrix = random_case(400, 400)
    solver = conot.Solver(*data, constraints=[(matrix, "<=", 0.4)], eta=500)
    tracemalloc.start()
    try:
        results = [conot.solve(*data, eta=500), solver.solve()]
        solver.set_constraint_bound(0, 0.39)
        results.append(solver.solve())
        assert all(result.sparse_plan(1e-4).value.size and result.bounds.lower > 0 for result in results)
        assert tracemalloc.get_traced_memory()[1] < data.cost.nbytes / 2
        assert results[0].plan.nbytes <= tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_warm_starts_and_reset(solver):
    cold = solver.solve()
    solver.set_constraint_bound(0, 0.401)
    assert solver.solve().info.iterations < cold.info.iterations
    solver.set_constraint_bound(0, 0.4)
    solver.reset()
    assert solver.solve().info.iterations == cold.info.iterations
    solver.reset()
    solver.set_duals(*cold.duals)
    assert solver.solve().info.iterations <= 1


def test_steps_add_up_to_a_solve(solver):
    steps = 1
    while solver.step() == conot.Status.RUNNING:
        assert solver.info.iterations == steps
        steps += 1
    assert_optimal(solver.result(), DATA, CAP, 50)


def test_a_solve_carries_on_after_a_limit(solver):
    solver.set_options(max_iterations=2)
    with pytest.warns(conot.ConvergenceWarning) as caught:
        assert [solver.solve().info.iterations for _ in range(2)] == [2, 4]
    assert caught[0].filename == __file__
    solver.set_options(max_iterations=100)
    assert_optimal(solver.solve(), DATA, CAP, 50)


def test_the_last_step_reports_a_failure():
    solver = conot.Solver([1, 2], [2, 1], [[0, np.inf], [np.inf, 0]], eta=1)
    with pytest.raises(conot.InfeasibleError):
        while solver.step() == "running":
            pass
    assert solver.result().status == "infeasible" and solver.result().message
    with pytest.raises(ValueError, match="no plan on the allowed cells"):
        solver.result().rounded_plan()


def test_options_can_be_taken_back(solver, capsys):
    solver.set_options(gap=1e-3, time_limit=0, memory_limit=1, verbose=True, callback=lambda info: True)
    solver.set_options(gap=None, time_limit=None, memory_limit=None, verbose=False, callback=None, eta=None)
    assert_optimal(solver.solve(), DATA, CAP, 50)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda s: s.set_options(eta=5, callback=bool, tolerance=-1), ValueError, "tolerance"),
        (lambda s: s.set_cost(D * np.nan), ValueError, "NaN"),
        (lambda s: s.set_marginals([1], DATA.target), ValueError, r"source has shape \(1,\), but needs shape \(7,\)"),
        (lambda s: s.set_marginals(2 * DATA.source, DATA.target), ValueError, "totals"),
        (lambda s: s.add_constraint(D, "<=", np.nan), ValueError, r"constraint\[1\]"),
        (lambda s: s.set_constraint_bound(0, np.nan), ValueError, "finite"),
        (lambda s: s.set_constraint_bound(1, 0.5), IndexError, r"no constraint\[1\]"),
        (lambda s: s.set_duals(DATA.source, DATA.target), ValueError, r"a has shape \(0,\), but needs shape \(1,\)"),
    ],
)
def test_a_refused_call_changes_nothing(solver, call, kind, message):
    with pytest.raises(kind, match=message):
        call(solver)
    result = solver.solve()
    solver.reset()
    assert_optimal(result, DATA, CAP, 50)


def test_a_solver_without_eta_says_so():
    with pytest.raises(RuntimeError, match="eta"):
        conot.Solver(*DATA).solve()


@pytest.mark.parametrize("duplicate", [conot.Solver.copy, copy.copy, copy.deepcopy])
def test_a_copy_goes_its_own_way(solver, duplicate):
    seen = []
    solver.set_options(callback=seen.append)
    result = solver.solve()
    twin = duplicate(solver)
    assert twin.info == result.info
    seen.clear()
    twin.set_constraint_bound(0, 0.42)
    assert_optimal(twin.solve(), DATA, [(D, "<=", 0.42)], 50)
    assert seen[-1].iterations < result.info.iterations
    assert_optimal(solver.result(), DATA, CAP, 50)


def test_a_solver_says_why_it_is_not_pickled(solver):
    with pytest.raises(TypeError, match="cannot be pickled, since its problem is inside the library"):
        pickle.dumps(solver)
