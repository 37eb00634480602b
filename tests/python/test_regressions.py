"""Problems that once showed a fault. They are stored under tests/regressions: harness/frozen.py adds another."""

from dataclasses import is_dataclass, replace

import numpy as np
import pytest
from conot import Status

from harness import frozen, rounded
from harness.family_mixes import mix
from harness.family_verify import judged
from harness.frozen import freeze, stored, thaw
from harness.judging import check_cells, marginal_error, violation
from harness.problem import finish


def each_in(*folders):
    return pytest.mark.parametrize("name", [name for folder in folders for name in stored(folder)])


def assert_feasible(problem, plan):
    """For duals that are too large to prove more."""
    check_cells(problem, plan)
    assert marginal_error(problem, plan) <= 1e-9
    assert violation(problem, plan) <= 1e-8 * problem.moved


@each_in(
    "all-of-a-side-moved",
    "constraint-zero-but-for-rounding",
    "duals-run-far",
    "edge-of-feasibility",
    "multipliers-not-unique",
    "null-direction",
)
def test_the_optimum_is_reached(name):
    problem, options = thaw(name)
    assert judged(problem, **options) == Status.CONVERGED


@each_in("every-column-overshoots")
def test_a_step_that_takes_every_column_beyond_its_kink_does_not_stall(name):
    problem, options = thaw(name)
    assert judged(problem, **options) in (Status.CONVERGED, Status.INFEASIBLE)


@each_in("rows-chatter-at-a-kink")
def test_rows_that_chatter_at_a_kink_converge_whatever_the_rounding(name):
    problem, options = thaw(name)
    for nudge in range(4):
        assert judged(replace(problem, eta=problem.eta * (1 + 1e-13 * nudge)), **options) == Status.CONVERGED


@pytest.mark.parametrize("goal", [{}, {"gap": 1e-6}], ids=["eta", "gap"])
@each_in("costs-differ-between-rows")
def test_partial_transport_with_costs_that_differ_mainly_between_rows(name, goal):
    problem, options = thaw(name)
    assert judged(problem, max_iterations=100, **options, **goal) == Status.CONVERGED


@each_in("rounded-masses-in-a-sliver")
def test_masses_are_found_that_fit_where_few_do(name):
    problem, options = thaw(name)
    result = problem.solve(max_iterations=1000, **options)
    assert result.converged
    assert_feasible(rounded.fitted(problem, result), result.plan)


@each_in("barrier-within-a-row", "barrier-under-weighted-sums")
def test_a_barrier_that_no_ray_shows_is_crossed(name):
    problem, options = thaw(name)
    result = problem.solve(max_iterations=1000, **options)
    assert result.converged
    assert_feasible(problem, result.plan)


@each_in("optimum-of-zero")
def test_the_gap_target_reaches_an_optimum_of_zero(name):
    problem, options = thaw(name)
    result = problem.solve(**options)
    assert result.converged
    assert result.bounds[:2] == pytest.approx([0, 0], abs=1e-9)


@each_in("plan-overflows")
def test_every_iterate_has_a_finite_plan(name):
    problem, options = thaw(name)
    solver = problem.solver(max_iterations=1, **options)
    for _ in range(8):
        assert np.isfinite(finish(solver).plan).all()


def test_freezing_keeps_every_bit_and_the_kinds_of_matrix(tmp_path, monkeypatch):
    def contents(value):
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.flags.c_contiguous, value.tobytes()
        if isinstance(value, list | tuple):
            return list(map(contents, value))
        return [type(value), *map(contents, vars(value).values())] if is_dataclass(value) else value

    monkeypatch.setattr(frozen, "FOLDER", tmp_path)
    for seed in range(40):
        freeze(f"mixes/{seed}", mix(seed), slack="exact")
        assert contents(thaw(f"mixes/{seed}")) == contents((mix(seed), {"slack": "exact"}))
