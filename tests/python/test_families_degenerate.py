"""Constraint families at the edge of feasibility, and beyond it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from conot import Status
from numpy.random import default_rng

from harness import family_verify
from harness.family_mixes import mix
from harness.family_verify import judged, solved
from harness.matrices import cells, constant
from harness.natural import capped, even, martingale, martingale_rows, outliers
from harness.problem import Problem

N = 20
SHAPE, LINE, ZEROS = (N, N), np.linspace(-1, 1, N), np.zeros(N)
PLAN, CHOSEN = default_rng(0).random(SHAPE), default_rng(1).random(SHAPE) < 0.5
FIRST_ROWS = np.outer(np.arange(N) < 4, np.ones(N, bool))
ENDS = (np.abs(LINE) == 1) / 2
CAPPED, MARTINGALE, PARTIAL = capped(N, 50), martingale(N, 50), outliers(N, 50)
STEPS = MARTINGALE.rows[0][0]


def bounded(lower=None, upper=None):
    return Problem(CAPPED.cost, PLAN.sum(1), PLAN.sum(0), 50, lower=lower, upper=upper)


def on_one_grid(source, target):
    return Problem(-np.abs(LINE - LINE[:, None]), source, target, 50, rows=martingale_rows(LINE, LINE))


def without_first_rows(problem):
    return replace(problem, source=problem.source * ~FIRST_ROWS[:, 0] * N / (N - 4))


FORBIDDEN_ROWS = replace(PARTIAL, cost=np.where(FIRST_ROWS, np.inf, cells(PARTIAL.cost)))
FEASIBLE = {
    "caps that leave only the uniform plan": capped(N, 50, times=1),
    "five full cells a row": capped(N, 50, times=4),
    "caps equal to the masses": capped(N, 50, times=N),
    "every cell pinned": bounded(PLAN, PLAN),
    "half the cells pinned": bounded(PLAN * CHOSEN, np.where(CHOSEN, PLAN, np.inf)),
    "lower bounds that use all the mass": bounded(lower=PLAN),
    "negative lower bounds": bounded(lower=PLAN - 0.5),
    "upper bounds of zero": bounded(upper=np.where(CHOSEN, 0, np.inf)),
    "caps that exactly fill some rows": bounded(upper=np.where(FIRST_ROWS, PLAN, 3 * PLAN)),
    "caps and rows without mass": without_first_rows(CAPPED),
    "all of both totals": replace(PARTIAL, mass=1.0),
    "nearly all of both totals": replace(PARTIAL, mass=1 - 1e-5),
    "all of the source": replace(PARTIAL, mass=1.0, target=2 * even(N)),
    "all of the target": replace(PARTIAL, mass=1.0, source=2 * even(N)),
    "a small mass": replace(PARTIAL, mass=1e-3),
    "partial with rows without mass": without_first_rows(PARTIAL),
    "all that the allowed rows hold": FORBIDDEN_ROWS,
    "less than the allowed rows hold": replace(FORBIDDEN_ROWS, mass=0.5),
    "a martingale that cannot move": on_one_grid(even(N), even(N)),
    "a martingale to the two ends": on_one_grid(even(N), ENDS),
    "a martingale with points at the edge": on_one_grid(even(N), (even(N) + ENDS) / 2),
    "a martingale with rows without mass": on_one_grid(even(N) * 2 * (np.abs(LINE) < 0.5), even(N)),
    "a family twice": replace(MARTINGALE, rows=MARTINGALE.rows * 2),
    "an equality as two inequalities": replace(MARTINGALE, rows=[(STEPS, "<=", ZEROS), (STEPS, ">=", ZEROS)]),
    "a supermartingale with equal means": replace(MARTINGALE, rows=[(STEPS, "<=", ZEROS)]),
    "a family that repeats the source": replace(MARTINGALE, rows=[(constant(SHAPE, 1), "==", even(N))]),
    "weights of zero": replace(MARTINGALE, rows=[(constant(SHAPE, 0), "==", ZEROS)]),
}


@pytest.mark.parametrize("eta", [100, 1e8])
@pytest.mark.parametrize("name", FEASIBLE)
def test_at_the_edge(name, eta):
    assert judged(replace(FEASIBLE[name], eta=eta)) == Status.CONVERGED


def test_a_tiny_mass():
    solved(replace(PARTIAL, mass=1e-9))
    with pytest.raises(ValueError, match="transported mass 1e-200 is lost in the rounding"):
        replace(PARTIAL, mass=1e-200).solve()


INFEASIBLE = {
    r"capacities are too small for source\[0\].* 0\.045 .* 0\.05": capped(N, 50, times=0.9),
    r"capacities are too small for target\[0\]": bounded(upper=np.where(FIRST_ROWS.T, PLAN / 2, np.inf)),
    r"lower bounds are too large for source\[0\]": bounded(lower=1.1 * PLAN),
    "capacities are too small.* together": bounded(upper=np.where(FIRST_ROWS & (LINE > -1), 1e-3, np.inf)),
    r"lower\[0, 0\] .* forbids": replace(FORBIDDEN_ROWS, lower=constant(SHAPE, 1e-5)),
    r"lower\[0, 0\] .* source\[0\] has no mass": replace(without_first_rows(CAPPED), lower=constant(SHAPE, 1e-5)),
    r"source\[0\] cannot meet .* not in convex order": replace(MARTINGALE, rows=martingale_rows(2 * LINE, LINE)),
    "no plan .* not in convex order": on_one_grid((even(N) + ENDS) / 2, even(N)),
    r"row_constraints\[0\].* convex order": replace(MARTINGALE, rows=martingale_rows(LINE, 2 * LINE + 1e-4)),
    r"source\[0\] has no mass, so it misses": replace(
        without_first_rows(MARTINGALE), rows=[(STEPS, ">=", ZEROS + 1e-3)]
    ),
    r"1\.2, more mass than there is: source sums to 1": replace(PARTIAL, mass=1.2, target=2 * even(N)),
    r"1\.2, more mass than there is: target sums to 1": replace(PARTIAL, mass=1.2, source=2 * even(N)),
    r"allowed cells moves a mass of 0\.81": replace(FORBIDDEN_ROWS, mass=0.81),
    r"cell bounds moves a mass of 0\.8": replace(PARTIAL, upper=constant(SHAPE, 1e-3)),
    "^(?!.*transport less)": replace(PARTIAL, lower=constant(SHAPE, 2.2e-3)),
}


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("message", INFEASIBLE)
def test_beyond_the_edge(message, method):
    result = INFEASIBLE[message].solve(method=method, max_iterations=5000)
    family_verify.refuted(INFEASIBLE[message], result)
    assert re.search(message, result.message), result.message


def in_units(problem, mass, cost, weight):
    def times(matrix, factor):
        return None if matrix is None else cells(matrix) * factor

    constraints, rows = (
        [(times(data, weight), sense, bound * weight * mass) for data, sense, bound in group]
        for group in (problem.constraints, problem.rows)
    )
    masses, bounds = (
        (problem.source * mass, problem.target * mass),
        (times(problem.lower, mass), times(problem.upper, mass)),
    )
    moved = problem.mass and problem.mass * mass
    return Problem(times(problem.cost, cost), *masses, problem.eta / cost, constraints, *bounds, rows, moved)


@pytest.mark.parametrize("units", [(1e9, 1e6, 1e-9), (1e-12, 1e-8, 1e10), (1e100, 1e-100, 1e-100)])
def test_units_change_nothing(units):
    for problem in map(mix, range(10)):
        plain, scaled = problem.solve(slack="exact"), in_units(problem, *units).solve(slack="exact")
        assert scaled.status == plain.status
        if plain.converged:
            plan = family_verify.optimal(in_units(problem, *units), scaled, exact=True)
            assert np.abs(plan / units[0] - plain.plan).sum() < 1e-5 * problem.moved
        else:
            family_verify.refuted(in_units(problem, *units), scaled)
