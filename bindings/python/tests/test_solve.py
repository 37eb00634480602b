"""Answers, options and endings of `solve` and `pareto_front`."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import conot
from cases import CAP, DATA, ENDLESS, D, assert_optimal, linear_optimum


def test_two_points_have_their_closed_form():
    result = conot.solve([1, 1], [1, 1], [[0, 1], [1, 0]], eta=2)
    crossing = 1 / (1 + np.exp(2))
    np.testing.assert_allclose(result.plan, [[1 - crossing, crossing], [crossing, 1 - crossing]])
    assert result.cost == pytest.approx(2 * crossing)
    assert (result.status, result.message, result.certificate) == ("converged", "", None)
    assert repr(result).startswith("<conot.Result converged: 2 x 2, cost=0.238406, eta=2, ")


@pytest.mark.parametrize("method", ["auto", "sinkhorn", "greedy", "sns"])
@pytest.mark.parametrize("constraint", [(D, "<=", 0.4), (D, ">=", 0.6), (D, "==", 0.45)])
@pytest.mark.parametrize("slack", ["entropic", "exact"])
def test_every_method_sense_and_slack_is_optimal(method, constraint, slack):
    result = conot.solve(*DATA, constraints=[constraint], eta=10, method=method, slack=slack)
    assert_optimal(result, DATA, [constraint], 10, exact=slack == "exact")
    assert result.info.method == method
    assert result.constraint_values == pytest.approx([(D * result.plan).sum()])


def test_a_gap_stands_in_place_of_eta():
    result, optimum = conot.solve(*DATA, constraints=CAP, gap=1e-6), linear_optimum(DATA, [(D, "<=", 0.4)])
    assert result.cost == pytest.approx(optimum, rel=2e-6)
    assert optimum * (1 - 2e-6) < result.bounds.lower <= optimum + 1e-12
    assert result.bounds.upper == pytest.approx((result.rounded_plan() * DATA.cost).sum())
    assert result.bounds.violation < 1e-8


def test_the_getters_describe_an_unfinished_iterate():
    with pytest.warns(conot.ConvergenceWarning):
        result = conot.solve(*DATA, constraints=CAP, eta=50, method="sinkhorn", max_iterations=2)
    plan, rounded = result.plan, result.rounded_plan()
    assert result.info.residual > 1e-3
    np.testing.assert_allclose(result.gradient.x, DATA.source - plan.sum(axis=1), atol=1e-14)
    np.testing.assert_allclose(result.gradient.y, DATA.target - plan.sum(axis=0), atol=1e-14)
    np.testing.assert_allclose(rounded.sum(axis=1), DATA.source)
    np.testing.assert_allclose(rounded.sum(axis=0), DATA.target)


@pytest.mark.parametrize("threshold", [0, 0.01, 2])
def test_the_sparse_plan_lists_the_heavier_cells(threshold):
    result = conot.solve(*DATA, eta=20)
    i, j, value = result.sparse_plan(threshold)
    np.testing.assert_array_equal([i, j], np.nonzero(result.plan > threshold))
    np.testing.assert_allclose(value, result.plan[i, j])


def test_the_tolerance_ends_a_solve():
    assert 1e-9 < conot.solve(*DATA, eta=20, method="sinkhorn", tolerance=1e-3).info.residual <= 1e-3


def test_the_options_of_sns_reach_it():
    assert conot.solve(*DATA, eta=20, method="sns", warmup_steps=3).info.sinkhorn_iterations == 3
    supports = [conot.solve(*DATA, eta=20, method="sns", sparsity_threshold=rho).info.support_size for rho in (0, 1e-4)]
    assert supports[0] == DATA.cost.size > supports[1]


@pytest.mark.parametrize(
    ("options", "etas"),
    [
        ({"schedule": (2, 3, 2, 0), "stages": None}, [2, 2, 6, 6, 18, 18, 20]),
        ({"stages": iter([(3, 1, 0), (7, 3, 0)]), "schedule": None}, [3, 7, 7, 7, 20]),
    ],
)
def test_stages_run_as_given(options, etas):
    seen = {}
    conot.solve(*DATA, eta=20, method="sinkhorn", callback=lambda at: seen.update({at.iterations: at.eta}), **options)
    assert [seen[iteration + 1] for iteration in range(len(etas))] == etas


def test_a_memory_limit_that_is_too_low_is_a_memory_error():
    with pytest.raises(MemoryError, match="limit"):
        conot.solve(*DATA, eta=20, memory_limit=1)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"eta": 100, "max_iterations": 1}, "iteration_limit"),
        ({**ENDLESS, "time_limit": 0.01}, "time_limit"),
        ({"eta": 100, "callback": lambda info: True}, "interrupted"),
        ({"eta": 100, "tolerance": 1e-300}, "stalled"),
    ],
)
def test_a_failure_warns_at_the_callers_line(options, status):
    with pytest.warns(conot.ConvergenceWarning, match=status) as caught:
        result = conot.solve(*DATA, **options)
    assert (result.status, result.converged) == (status, False)
    assert result.message and result.message in str(caught[0].message)
    assert [warning.filename for warning in caught] == [__file__]


def test_infeasibility_raises_with_a_proof():
    with pytest.raises(conot.InfeasibleError, match=r"constraint\[0\]") as caught:
        conot.solve(*DATA, constraints=[(D, "<=", 0.05)], eta=10)
    x, y, a, *_ = pickle.loads(pickle.dumps(caught.value)).certificate
    assert a[0] >= 0 and (x[:, None] + y - a[0] * (D - 0.05)).max() <= 1e-12
    assert DATA.source @ x + DATA.target @ y > 0


def test_verbose_writes_to_stderr_alone(capsys):
    conot.solve(*DATA, eta=100)
    assert capsys.readouterr() == ("", "")
    iterations = conot.solve(*DATA, eta=100, verbose=True).info.iterations
    out, err = capsys.readouterr()
    header, *lines, ending = err.splitlines()
    assert out == "" and header.split() == ["iteration", "eta", "residual", "cost", "seconds"]
    assert {int(line.split()[0]) for line in lines} >= set(range(1, iterations + 1))
    assert ending.startswith(f"converged after {iterations} iterations")


def test_the_front_follows_the_linear_program():
    bounds = [0.45, 0.4, 0.35]
    front = conot.pareto_front(*DATA, (D, "<="), bounds, gap=1e-6)
    assert [point.cost for point in front] == pytest.approx(
        [linear_optimum(DATA, [(D, "<=", t)]) for t in bounds], rel=2e-6
    )


def test_the_front_starts_warm_and_keeps_each_plan():
    fixed, bounds = (D**2, "==", 0.25), [0.42, 0.419, 0.418]
    front = conot.pareto_front(*DATA, (D, "<="), bounds, constraints=[fixed], eta=100)
    for point, bound in zip(front, bounds, strict=True):
        assert_optimal(point, DATA, [fixed, (D, "<=", bound)], 100)
    assert max(point.info.iterations for point in front[1:]) < front[0].info.iterations


def test_the_front_goes_on_past_an_infeasible_bound():
    with pytest.warns(conot.ConvergenceWarning, match="at the bound 0.05") as caught:
        front = conot.pareto_front(*DATA, (D, "<="), [0.45, 0.05, 0.4], eta=10)
    assert [point.status for point in front] == ["converged", "infeasible", "converged"]
    assert caught[0].filename == __file__ and front[1].certificate is not None
    assert_optimal(front[2], DATA, CAP, 10)


def test_a_callback_ends_the_whole_front():
    with warnings.catch_warnings(action="ignore"):
        front = conot.pareto_front(*DATA, (D, "<="), [0.45, 0.4], eta=10, callback=lambda info: True)
    assert [point.status for point in front] == ["interrupted"]


def test_an_assignment_and_a_draw_are_in_the_order_of_the_cost():
    cost = pd.DataFrame([[5.0, 1.0], [9.0, 9.0], [2.0, 3.0]], index=list("abc"), columns=list("xy"))
    solver = conot.Solver(pd.Series(1.0, list("cab")), pd.Series(1.0, list("yx")), cost, mass=2, method="exact")
    solver.solve()
    solver.set_cost(cost.iloc[::-1])
    result = solver.solve()
    rows, cols = result.assignment()
    assert (result.plan[rows, cols] == 1).all() and result.cost == 3
    assert np.array_equal(result.draw(1)[:2], (rows, cols))
    with pytest.raises(ValueError, match="seed"):
        result.draw(-1)


@pytest.mark.parametrize("options", [{"eta": 50}, {"eta": 500, "max_iterations": 1}, {"method": "exact"}])
@pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")
def test_plain_arrays_give_what_a_solver_gives(options):
    short = conot.solve(*DATA, constraints=CAP, **options)
    general = conot.Solver(*DATA, constraints=CAP, **options).solve()
    assert np.array_equal(short.plan, general.plan) and short.message == general.message
    assert short.info._replace(seconds=0) == general.info._replace(seconds=0)
