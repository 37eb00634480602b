"""Smooth plans without constraints, which accelerated sweeps solve."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.spatial.distance import cdist

from harness import target_verify, verify
from harness.problem import Problem
from harness.targeted import Job, Sums


def clouds(m, n, dim):
    rng = default_rng(m + dim)
    source, target = 0.5 + rng.random(m), 0.5 + rng.random(n)
    cost = cdist(rng.random((m, dim)), rng.random((n, dim)), "sqeuclidean")
    return cost / cost.mean(), source / source.sum(), target / target.sum()


@pytest.mark.parametrize("tolerance", [1e-9, 1e-13])
@pytest.mark.parametrize("shape", [(300, 200, 2), (7, 900, 5), (900, 7, 5), (150, 150, 40)])
def test_a_few_passes_reach_any_tolerance(shape, tolerance):
    problem = Problem(*clouds(*shape), eta=20)
    result = problem.solve(tolerance=tolerance)
    verify.optimal(problem, result)
    assert np.abs(result.plan.sum(0) - problem.target).sum() <= tolerance + 1e-15
    assert result.info.full_passes <= 4


@pytest.mark.parametrize("penalty", [("kl", 1.0), ("kl", 1e3), ("squared", 1e3), ("absolute", 0.1)])
def test_soft_sides_with_different_totals(penalty):
    cost, source, target = clouds(120, 150, 5)
    sides = [Sums.of_side(at, cost.shape, ends, ends, *penalty) for at, ends in enumerate((source, 1.3 * target))]
    job = Job(cost, 20, sides, prior=np.outer(source, target))
    result = job.solve()
    assert result.converged
    target_verify.judge(job, result, exact_slack=True)


def test_columns_that_single_precision_loses_at_first():
    cost, source, target = clouds(100, 120, 3)
    problem = Problem(cost + 40.0 * (np.arange(120) % 10 == 0), source, target, eta=10)
    verify.optimal(problem, problem.solve())


@pytest.mark.parametrize("eta", [3, 300, 3000])
@pytest.mark.parametrize("shape", [(2, 20_000, 4), (30, 3000, 2), (20_000, 3, 4), (3000, 30, 2), (60, 60, 3)])
def test_flat_and_small_problems_at_any_sharpness(shape, eta):
    verify.solved(Problem(*clouds(*shape), eta=eta))


@pytest.mark.parametrize("penalty", [("kl", 1.0), ("squared", 1e3), ("absolute", 0.1), ("hard",)])
@pytest.mark.parametrize("shape", [(5, 2000, 3), (2000, 5, 3)])
def test_flat_problems_with_targets(shape, penalty):
    cost, *masses = clouds(*shape)
    sides = [Sums.of_side(at, cost.shape, 0.8 * ends, (1 + at) * ends, *penalty) for at, ends in enumerate(masses)]
    job = Job(cost, 20, sides)
    result = job.solve()
    assert result.converged
    target_verify.judge(job, result, exact_slack=True)


@pytest.mark.parametrize("eta", [100, 1000, 10_000, 1e6])
def test_masses_with_thin_tails_need_few_passes(eta):
    at = np.linspace(0, 1, 700)
    bells = np.exp(-((at - 0.3) ** 2) / 0.005), np.exp(-((at - 0.6) ** 2) / 0.02)
    problem = Problem((at[:, None] - at) ** 2, *(bell / bell.sum() for bell in bells), eta)
    result = problem.solve()
    verify.optimal(problem, result)
    assert result.info.full_passes <= 25
