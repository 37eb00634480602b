"""Runs of solves on data that change, as in a simulation. Iterations are counted, so nothing here depends on the machine."""

import numpy as np
import pytest

from harness.restarts import RUNS, change_to, warm_and_cold
from harness.verdicts import proves_itself

STEPS = 6


def warm_over_cold(run, **options):
    """Leaves out the first solve, which is cold for both."""
    spent = []
    for problem, warm, cold in warm_and_cold(run, STEPS, slack="exact", **options):
        assert warm.converged and cold.converged
        if "gap" in options:
            assert warm.bounds.upper == pytest.approx(cold.bounds.upper, rel=3 * options["gap"])
        else:
            proves_itself(problem, warm, True)
        spent.append((warm.info.iterations, cold.info.iterations))
    return np.divide(*np.sum(spent[1:], axis=0))


@pytest.mark.parametrize("step", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("n, eta", [(50, 1e3), (100, 1e6), (200, 3e3)])
@pytest.mark.parametrize("name", RUNS)
def test_a_warm_run_costs_hardly_more_than_a_cold_one(name, n, eta, step):
    assert warm_over_cold(RUNS[name](n, eta, step)) <= 1.15


@pytest.mark.parametrize("step", [0.001, 0.3])
@pytest.mark.parametrize("name", RUNS)
def test_the_same_with_a_gap_target(name, step):
    assert warm_over_cold(RUNS[name](100, 1, step), gap=1e-6) <= 1.15


@pytest.mark.parametrize("n, eta", [(50, 1e3), (200, 3e3)])
@pytest.mark.parametrize("name", RUNS)
def test_steps_that_move_the_exponents_by_well_below_one_cost_half_or_less(name, n, eta):
    assert warm_over_cold(RUNS[name](n, eta, 0.2 / eta)) <= 0.5


def test_a_small_change_after_large_ones_is_cheap_at_once():
    run = RUNS["flowing"](200, 1e5, 0.3)
    problem = next(run)
    solver = problem.solver()
    for _ in range(3):
        problem = run.send(solver.solve().plan)
        change_to(solver, problem)
    solver.solve()
    solver.set_cost(problem.cost * (1 + 1e-7))
    assert solver.solve().info.iterations <= 3
