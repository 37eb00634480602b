"""Plans between grids that are computed axis by axis."""

from functools import reduce

import conot
import numpy as np
import pytest
from scipy.special import logsumexp

from harness import verify
from harness.matrices import Grid, nodes
from harness.problem import Problem, finish
from harness.ranks import Split
from harness.verdicts import SETTLED, grid_verdict

SIDE = 200
AXIS = np.arange(SIDE) / SIDE
SQUARES = (AXIS[:, None] - AXIS) ** 2


def bell(axes, centre, width, floor):
    masses = floor + np.exp(-((nodes(axes) - centre) ** 2).sum(1) / width)
    return masses / masses.sum()


def images(shapes, eta, metric="squared_euclidean", floor=0.05):
    sides = [[np.arange(length) / length for length in shape] for shape in shapes]
    return Problem(Grid(*sides, metric), bell(sides[0], 0.35, 0.02, floor), bell(sides[1], 0.6, 0.05, floor), eta)


def log_blur(exponents, logs):
    """The log of the sums of exp(exponents + logs) along both axes of a square image."""
    for _ in range(2):
        logs = logsumexp(exponents[:, :, None] + logs.reshape(SIDE, SIDE), axis=1).T
    return logs.ravel()


@pytest.mark.parametrize("number", range(60))
def test_mixes_with_constraints_targets_and_priors(number):
    ending, line = grid_verdict(number)
    assert ending in SETTLED, line


@pytest.mark.parametrize("floor", [0.05, 0])
@pytest.mark.parametrize("metric, eta", [("squared_euclidean", 30), ("squared_euclidean", 800), ("manhattan", 3000)])
def test_kernels_that_would_underflow(metric, eta, floor):
    problem = images([(44, 40), (36, 48)], eta, metric, floor)
    result = problem.solve()
    verify.optimal(problem, result)


@pytest.mark.parametrize("tolerance", [1e-12, 1e-14])
def test_a_tolerance_below_the_rounding_of_the_factors(tolerance):
    problem = images([(30, 30), (30, 30)], 300)
    verify.optimal(problem, problem.solve(tolerance=tolerance), tolerance)


@pytest.mark.parametrize("eta", [100, 6000])
def test_two_billion_cells_have_the_marginals(eta):
    problem = images([(SIDE, SIDE)] * 2, eta)
    result = problem.solve(max_iterations=30)
    assert result.converged and result.info.support_size == SIDE**4
    x, y = (eta * dual for dual in result.duals[:2])
    for own, other, masses in (x, y, problem.source), (y, x, problem.target):
        assert np.abs(np.exp(own + log_blur(-eta * SQUARES, other) - 1) - masses).sum() <= 1e-9


def test_results_between_large_grids_under_a_budget():
    """Masses that are products give the product of two plans on a line, each with half the budget."""
    line = [bell([AXIS], centre, width, 0.05) for centre, width in ((0.35, 0.02), (0.6, 0.05))]
    gaps = np.sqrt(SQUARES)
    half = Problem(SQUARES, *line, 60, [(gaps, "<=", 0.213)])
    plan = verify.optimal(half, half.solve(slack="exact", tolerance=1e-12), exact=True)
    cost, budget = (Grid([AXIS] * 2, [AXIS] * 2, metric) for metric in ("squared_euclidean", "manhattan"))
    whole = Problem(cost, *(np.outer(masses, masses).ravel() for masses in line), 60, [(budget, "<=", 0.426)])
    result = whole.solve(slack="exact")
    assert result.converged and result.duals.a[0] > 0
    assert result.cost == pytest.approx(2 * np.vdot(plan, SQUARES), rel=1e-7)
    assert result.constraint_values == pytest.approx([0.426], rel=1e-8)
    values = np.random.default_rng(0).normal(size=(SIDE, SIDE)) * 1e200
    for transpose, factor in (False, plan), (True, plan.T):
        expected = reduce(np.matmul, [factor, values, factor.T]).ravel()
        assert np.abs(result.apply(values.ravel(), transpose=transpose) - expected).sum() <= 1e-7 * abs(expected).sum()


def test_a_budget_that_large_grids_cannot_meet_is_refuted():
    problem = images([(SIDE, SIDE)] * 2, 60)
    problem.constraints = [(Grid([AXIS] * 2, [AXIS] * 2, "manhattan"), "<=", 0.1)]
    result = finish(problem.solver())
    assert result.status == conot.Status.INFEASIBLE
    x, y, (a,) = result.certificate[:3]
    tops = y.reshape(SIDE, SIDE)
    for _ in range(2):
        tops = (tops - a * np.sqrt(SQUARES)[:, :, None]).max(axis=1).T
    assert a > 0 and (x + tops.ravel() + a * 0.1).max() <= 0 < problem.source @ x + problem.target @ y


@pytest.mark.parametrize("has_budget", [False, True])
def test_ranks_with_a_slab_each_and_any_thread_count(has_budget):
    problem = images([(40, 36), (32, 44)], 100)
    if has_budget:
        problem.constraints = [(Grid(problem.cost.source_axes, problem.cost.target_axes, "manhattan"), "<=", 0.326)]
    verify.optimal(problem, Split(problem, [0, 15 * 36, 40 * 36]).solve())
    problem = images([(100, 110)] * 2, 100)
    one, three = (problem.solve(threads=threads).duals.y for threads in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize("offset, tolerance", [(2.0**21, 1e-9), (2.0**23, 1e-9), (2.0**12, 1e-12)])
def test_a_constraint_whose_bound_cancels_most_of_its_distances(offset, tolerance):
    """All distances are exact in binary, and the offset only adds a constant to them."""
    problem, axis = images([(32, 32)] * 2, 100), np.arange(32) / 32
    far = Grid([axis, axis], [axis + offset, axis], "manhattan")
    problem.constraints = [(far, "==", offset + 0.375)]
    result = problem.solve(tolerance=tolerance)
    assert result.converged
    errors = result.plan.sum(1) - problem.source, result.plan.sum(0) - problem.target
    assert np.abs(errors).sum() <= tolerance


def test_values_on_nodes_without_mass_do_not_count():
    problem = images([(60, 60)] * 2, 300)
    problem.target[:2] = 0, problem.target[:2].sum()
    values = np.r_[1e300, np.ones(3599)]
    assert problem.solve().apply(values) == pytest.approx(problem.source, rel=1e-9)


def test_a_rank_without_rows():
    problem = images([(12, 14), (13, 12)], 30)
    verify.optimal(problem, Split(problem, [0, 0, 12 * 14]).solve())
