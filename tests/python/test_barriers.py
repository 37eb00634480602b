"""Plans that have to cross large finite costs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from harness.crossings import CROSSINGS, crossing, far_clouds
from harness.matrices import cells
from harness.problem import Problem
from harness.program import linear_optimum
from harness.ranks import Split
from harness.verdicts import proves_itself

HEIGHTS = 1e3, 1e6, 1e9, 1e12
SIDE = 60


def judged(kind, n, seed, height, solve=Problem.solve, **changes):
    plain, barrier = CROSSINGS[kind](n, seed, height)
    problem = barrier.raised_on(replace(plain, **changes))
    result = solve(problem)
    assert result.converged, result.message
    barrier.judge(problem, result, False, proves_itself)
    return result


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("kind", CROSSINGS)
def test_the_plan_over_a_barrier_is_optimal(kind, height):
    for seed, eta in (1, 200), (2, 3), (3, 2e4):
        judged(kind, SIDE, seed, height, eta=eta)


@pytest.mark.parametrize("kind", CROSSINGS)
def test_the_steps_do_not_grow_with_the_barrier(kind):
    mild, high = (
        sum(crossing(kind, 150, seed, height).solve().info.iterations for seed in (1, 2)) for height in (10, 1e12)
    )
    assert high <= 3 * mild


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("kind", CROSSINGS)
def test_a_gap_target_over_a_barrier_reaches_the_optimum_of_highs(kind, height):
    # HiGHS does not take such costs either. It finds the least that must cross, and then the least cost beside that.
    plain, barrier = CROSSINGS[kind](SIDE, 4, height)
    least = linear_optimum(replace(plain, cost=barrier.levels))
    beside = linear_optimum(replace(plain, constraints=[*plain.constraints, (barrier.levels, "<=", least + 1e-12)]))
    result = barrier.raised_on(plain).solve(gap=1e-6)
    assert result.converged
    assert result.bounds.upper == pytest.approx(height * least + beside, rel=2e-6)
    assert result.bounds.lower <= height * least + beside + 1e-8 * height * abs(least)


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("kind", ["gated", "rewarded", "cornered"])
def test_a_sharp_plan_over_a_barrier_has_the_other_costs_of_the_best_assignment(kind, height):
    plain, barrier = CROSSINGS[kind](SIDE, 5, height)
    best = linear_sum_assignment(plain.cost + 1e3 * barrier.levels)
    plan = barrier.raised_on(replace(plain, eta=1e5)).solve().plan
    assert np.vdot(barrier.levels, plan) == pytest.approx(barrier.levels[best].mean(), abs=1e-8)
    assert np.vdot(plain.cost, plan) == pytest.approx(plain.cost[best].mean(), abs=1e-4)


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("n", [90, 1500])
def test_far_clouds_send_only_their_excess_across(n, height):
    result = far_clouds(n, 1, height).solve()
    assert result.converged
    assert result.plan[: n // 2, n // 3 :].sum() == pytest.approx(1 / 6, abs=1e-8)
    assert result.plan[n // 2 :, : n // 3].sum() < 1e-9


@pytest.mark.parametrize("kind", ["gated", "clusters-10", "gated-partial", "gated-capped", "forced"])
def test_ranks_cross_a_barrier_together(kind):
    judged(kind, SIDE, 6, 1e10, solve=lambda problem: Split(problem, [0, 7, 7, SIDE]).solve())


@pytest.mark.parametrize("kind", CROSSINGS)
def test_warm_duals_follow_a_barrier_up_and_down(kind):
    solver = crossing(kind, SIDE, 7, 1).solver()

    def solve(problem):
        solver.set_cost(cells(problem.cost))
        return solver.solve()

    for height in 1, 1e9, 1.01e9, 1e4, 1e12, 10:
        judged(kind, SIDE, 7, height, solve)


@pytest.mark.parametrize("height", [1e15, 1e20, 1e30, 1e300])
@pytest.mark.parametrize("gap", [{}, {"gap": 1e-6}])
@pytest.mark.parametrize("kind", CROSSINGS)
def test_beyond_that_a_solve_crosses_as_little_as_it_can_or_names_the_barrier(kind, gap, height):
    plain, barrier = CROSSINGS[kind](SIDE, 8, height)
    result = barrier.raised_on(plain).solve(max_iterations=5000, **gap)
    if result.converged:
        least = linear_optimum(replace(plain, cost=barrier.levels))
        assert np.vdot(barrier.levels, result.plan) == pytest.approx(least, abs=2e-6)
        assert np.abs(result.plan.sum(0) - plain.target).sum() <= 1 - plain.moved + 2e-9
    else:
        assert result.status == "stalled"
        assert "barrier" in result.message and "1e12" in result.message
