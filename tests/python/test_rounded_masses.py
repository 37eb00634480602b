"""Masses in single or half precision, on problems that are so tight that the rounding leaves them without a plan."""

from dataclasses import replace

import conot
import numpy as np
import pytest

from harness import rounded
from harness.crossings import uneven
from harness.matrices import distances
from harness.natural import martingale_rows, uniform
from harness.problem import SLACKS, Problem
from harness.program import linear_optimum
from harness.ranks import Split


def tight(n, seed):
    """Each has a plan, with nothing to spare."""
    cost, source = uniform(10 * seed, n, n), uneven(10 * seed + 1, n)
    is_first = np.arange(n) < n // 3
    # The first third of the rows has the same mass as that of the columns.
    target = uneven(10 * seed + 2, n)
    target *= np.where(
        is_first, source[is_first].sum() / target[is_first].sum(), source[~is_first].sum() / target[~is_first].sum()
    )
    plain, toll, ones = Problem(cost, source, target, 50.0), uniform(10 * seed + 3, n, n), np.ones((n, n))
    x, y = np.linspace(-1, 1, n), np.linspace(-2, 2, n)
    spread = np.exp(-((y - 0.8 * x[:, None]) ** 2))
    spread *= (source / spread.sum(1))[:, None]
    means = spread @ y / source
    return {
        "all the mass": replace(plain, mass=1.0),
        "forbidden cells": replace(plain, cost=np.where(is_first[:, None] == is_first, cost, np.inf)),
        "an equality": replace(plain, constraints=[(is_first[:, None] * ones, "==", source[is_first].sum())]),
        "two caps": replace(
            plain, constraints=[(ones * side, "<=", target[side].sum()) for side in (is_first, ~is_first)]
        ),
        "the least budget": replace(
            plain, constraints=[(toll, "<=", linear_optimum(replace(plain, cost=toll)) + 1e-10)]
        ),
        "cell bounds": replace(plain, upper=np.outer(source, target) * np.where(is_first, 1, 3)),
        "a martingale": Problem(
            distances(means[:, None], y[:, None], 1), source, spread.sum(0), 50.0, rows=martingale_rows(means, y)
        ),
    }


KINDS = list(tight(6, 1))


@pytest.mark.parametrize("precision", [rounded.SINGLE, rounded.HALF], ids=["single", "half"])
@pytest.mark.parametrize("n", [4, 12, 50])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tight_problem_is_solved_with_masses_within_the_precision(kind, n, precision):
    for seed, slack in enumerate(2 * SLACKS):
        problem = rounded.with_rounded_masses(tight(n, seed)[kind], precision)
        rounded.optimal(problem, problem.solve(slack=slack), slack == "exact")


@pytest.mark.parametrize("kind", KINDS)
def test_the_rounding_alone_would_have_left_no_plan(kind):
    problems = [rounded.with_rounded_masses(tight(12, seed)[kind], rounded.HALF) for seed in range(8)]
    loosened = [replace(problem, target=problem.marginals()[1], precision=0) for problem in problems]
    assert any(problem.solve().status == "infeasible" for problem in loosened)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_target_reaches_the_optimum_of_the_masses_before_their_rounding(kind):
    exact = tight(20, 5)[kind]
    result = rounded.with_rounded_masses(exact).solve(gap=1e-5)
    assert result.converged
    # A budget at its least leaves one plan, from which the slightest room allows a long way.
    assert result.cost == pytest.approx(linear_optimum(exact), rel=1e-2 if kind == "the least budget" else 1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_ranks_find_masses_that_fit_together(kind):
    problem = rounded.with_rounded_masses(tight(12, 6)[kind])
    rounded.proved(problem, Split(problem, [0, 5, 5, 12], mass_precision=problem.precision).solve())


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "the least budget"])
def test_a_misfit_beyond_the_precision_is_refuted(kind):
    exact = tight(12, 7)[kind]
    factors = 1 + 1e-4 * np.where(np.arange(12) < 4, 1, -1)
    source, target = exact.source / factors**2, exact.target * factors
    source *= 0.9999 / source.sum() if exact.mass else 1 / source.sum()
    off = replace(exact, source=source, target=target / target.sum())
    problem = rounded.with_rounded_masses(off)
    rounded.refuted(off, problem, problem.solve())


def test_a_problem_with_room_keeps_its_masses_and_its_bits():
    problem = rounded.with_rounded_masses(
        replace(tight(30, 8)["an equality"], constraints=[(uniform(1, 30, 30), "<=", 0.4)])
    )
    assert np.array_equal(problem.solve().plan, replace(problem, precision=0).solve().plan)


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_even_masses_of_every_size_move_a_mass_of_one(dtype):
    for n in range(1, 101):
        masses = np.full(n, 1 / n, dtype)
        result = conot.solve(masses, masses, uniform(n, n, n), eta=10, mass=1)
        assert result.plan.sum() == pytest.approx(1, abs=1e-9)
