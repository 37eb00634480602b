"""Targets, block sums and priors: answers, judged by the optimality conditions, by HiGHS and by plain iterations."""

from dataclasses import replace

import conot
import numpy as np
import pytest
from conot import Blocks, Target
from numpy.random import default_rng

from harness import target_verify
from harness.matrices import LowRank, Points, Sparse, cells
from harness.natural import uniform
from harness.problem import finish
from harness.ranks import Split, random_cuts
from harness.target_mixes import target_mix
from harness.targeted import Job, Sums
from harness.verdicts import target_verdict

FAULTS = {
    "a penalty's rounding is the whole gap": (3111, 5475, 8015, 15199),
    "the prediction overflows": (780, 9953, 17011, 18275),
    "a swollen plan leaves its rounding in the remainder": (1751,),
    "the prediction plunges down the dual": (8107, 410057, 440259),
    "inexact directions cycle": (19126,),
    "a signed sum has the wrong sign": (19619,),
    "the rounding left by a cancelled multiplier passes for a proof": (202306,),
    "a stiff penalty is a barrier, beside costs without a spread": (300317, 311664),
    "a search counts the slope of a multiplier that has stopped": (308430, 333367),
    "a path that has gone back is given up in its first steps": (339676,),
}


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_random_mixes(first):
    verdicts = [target_verdict(number) for number in range(first, first + 100)]
    assert {ending for ending, _ in verdicts} == {"converged", "proved infeasible"}, sorted(verdicts)[-3:]


@pytest.mark.parametrize("fault", FAULTS)
def test_mixes_that_once_failed(fault):
    assert {target_verdict(number)[0] for number in FAULTS[fault]} == {"converged"}


@pytest.mark.parametrize("number", [339676, 421876])
def test_a_sum_whose_weights_are_tiny_in_its_family_is_no_barrier(number):
    job = target_mix(number, (30, 120))
    result = job.solve(slack="exact", max_iterations=500)
    target_verify.optimal(job, result, True)


def test_sweeps_that_begin_below_their_goal_come_to_an_end():
    job = target_mix(327926, (30, 120))
    # The limit only keeps a failure from being a hang.
    result = job.solve(time_limit=60)
    assert result.converged and result.info.cg_iterations < 10_000
    target_verify.optimal(job, result, False)


@pytest.mark.parametrize("shape", [(300, 400), (40, 3000), (3000, 12)])
@pytest.mark.parametrize("weight", [30, 300, 1e5])
def test_sweeps_follow_a_long_translation(shape, weight):
    """The totals differ, so stiff penalties pull the two sides' multipliers far apart."""
    masses = [np.full(lines, total / lines) for lines, total in zip(shape, (1, 1.3))]
    sides = [Sums.of_side(side, shape, ends, ends, "kl", weight) for side, ends in enumerate(masses)]
    job = Job(uniform(1, *shape), 20, sides)
    result = job.solve()
    target_verify.optimal(job, result, False)
    assert result.info.full_passes <= (3 if weight < 1e3 else 4)


@pytest.mark.parametrize("huge", [1e30, 1e100])
def test_a_huge_weight_is_no_obstacle_where_the_rows_may_grow(huge):
    """The weights have both signs, so some plan meets any bound."""
    for seed in range(600):
        rng = default_rng(seed)
        m, n = rng.integers(2, 8), rng.integers(2, 4)
        weights, least = rng.normal(size=(m, n)), rng.random(m) * 10 ** rng.uniform(-1, 4, m)
        weights[0, 0], weights[1, 0], weights[-1, -1] = -1, 1, huge * rng.choice([-1, 1])
        sides = Target(least, np.inf), Target(np.full(n, least.sum() / n), penalty="kl", weight=3)
        constraint = weights, "==", 3 * least.sum() * rng.normal()
        solver = conot.Solver(*sides, rng.random((m, n)), constraints=[constraint], eta=10 ** rng.uniform(0, 3))
        result = finish(solver)
        assert result.converged, (seed, result.status)
        terms = weights * result.plan
        assert abs(terms.sum() - constraint[2]) <= 1e-5 * (np.abs(terms).sum() + result.plan.sum()), seed


@pytest.mark.parametrize("number", range(60))
def test_random_mixes_across_ranks(number):
    job, options = target_mix(number, (2, 12), linear=number % 4 == 3), {"gap": 1e-4} if number % 4 == 3 else {}
    found = Split(job, random_cuts(default_rng(number), job.shape[0]), Job.solver, slack="exact", **options).solve()
    assert found.status == job.solve(slack="exact", **options).status
    target_verify.judge(job, found, exact_slack=True)


@pytest.mark.parametrize("number", range(30))
def test_the_lower_bound_holds_at_any_iterate(number):
    job = target_mix(number, linear=True)
    result = job.solve(max_iterations=1 + number % 3)
    if result.status != conot.Status.INFEASIBLE and (optimum := target_verify.linear_optimum(job)) is not None:
        assert result.bounds.lower <= optimum + 1e-7 * (abs(optimum) + result.plan.sum())


def clouds(n, penalty, ends=(1, 1)):
    sides = [Sums.of_side(side, (n, n), ends[0] / n, ends[1] / n, penalty, 0.5) for side in (0, 1)]
    return Job(Points(uniform(1, n, 2), uniform(2, n, 2) ** 1.2), 3000, sides)


def regions(job):
    rows, cols = ((3 * points[:, 0]).astype(int) for points in (job.cost.source, job.cost.target))
    return replace(job, blocks=[Sums(rows, cols, np.eye(3, k=1) * 0.03, np.full((3, 3), 0.28))])


N = 1500
ON_TREES = {
    "kl": lambda: clouds(N, "kl"),
    "ranges": lambda: clouds(N, "hard", (0.8, 1.3)),
    "absolute": lambda: clouds(N, "absolute"),
    "prior": lambda: replace(clouds(N, "kl"), prior=LowRank(0.1 + uniform(3, N, 1), 0.1 + uniform(4, N, 1))),
    "blocks": lambda: regions(clouds(N, "hard")),
    "soft sides and blocks": lambda: regions(clouds(N, "kl")),
    "cap": lambda: replace(clouds(N, "hard"), upper=LowRank(np.full((N, 1), 0.1 / N), np.ones((N, 1)))),
    "far floors": lambda: replace(
        clouds(N, "kl"), lower=Sparse((N, N), np.arange(N), np.arange(N)[::-1], np.full(N, 0.1 / N), 0.0)
    ),
    "rows": lambda: replace(
        clouds(N, "hard"), rows=[(LowRank(np.ones((N, 1)), uniform(5, N, 1)), "<=", np.full(N, 0.6 / N))]
    ),
}


@pytest.mark.parametrize("name", ON_TREES)
def test_passes_by_trees_miss_no_cell(name):
    job = ON_TREES[name]()
    target_verify.optimal(job, job.solve())


def test_kl_marginals_agree_with_the_scaling_iteration():
    a, b, cost, eta, weight = 0.1 + uniform(1, 9), 0.1 + 2 * uniform(2, 7), uniform(3, 9, 7), 20, 0.4
    kernel, power, v = np.outer(a, b) * np.exp(-eta * cost), weight / (weight + 1 / eta), np.ones(7)
    for _ in range(1000):
        u = (a / (kernel @ v)) ** power
        v = (b / (u @ kernel)) ** power
    sides = [Target(masses, penalty="kl", weight=weight) for masses in (a, b)]
    plan = conot.solve(*sides, cost, eta=eta, prior=np.outer(a, b)).plan
    np.testing.assert_allclose(plan, u[:, None] * kernel * v, atol=1e-8)


def test_three_marginals_agree_with_proportional_fitting():
    prior, margins = uniform(1, 4, 5, 3), [masses / masses.sum() for masses in (uniform(2, n) for n in (4, 5, 3))]
    table = prior.copy()
    for axis in [0, 1, 2] * 300:
        others = tuple({0, 1, 2} - {axis})
        table *= np.expand_dims(margins[axis] / table.sum(others), others)
    blocks = [Blocks(None, labels.ravel(), Target(ends)) for labels, ends in zip(np.indices((5, 3)), margins[1:])]
    result = conot.solve(margins[0], Target(None), prior=prior.reshape(4, 15), blocks=blocks, eta=1)
    np.testing.assert_allclose(result.plan.reshape(4, 5, 3), table, atol=1e-9)


def test_a_family_agrees_with_one_constraint_for_each_sum():
    cost, rows, cols = cells(uniform(1, 12, 10)), np.arange(12) % 3, np.arange(10) % 2
    masks = [(np.outer(rows == g, cols == h), "<=", 0.17) for g in range(3) for h in range(2)]
    one_by_one = conot.solve(None, None, cost, constraints=masks, eta=30, slack="exact")
    together = conot.solve(None, None, cost, blocks=[Blocks(rows, cols, Target(None, 0.17))], eta=30)
    np.testing.assert_allclose(together.plan, one_by_one.plan, atol=1e-8)
    assert (together.block_duals[0] < 0).any()


@pytest.mark.parametrize("options", [{"eta": 1000}, {"eta": 1e6}, {"gap": 1e-6}], ids=str)
@pytest.mark.parametrize("side", [Target(None), Target(1, None), Target(1, penalty="absolute", weight=0.01)])
def test_a_plan_without_limit_is_no_answer(side, options):
    with pytest.warns(conot.ConvergenceWarning, match="mass has overflowed"):
        assert conot.solve(side, side, uniform(1, 8, 9) - 1, **options).status == "stalled"


def reviewing(seed, conflict, is_transposed, **options):
    """60 papers need 3 of 25 reviewers, from different institutions, and each reviewer takes 4 to 9."""
    rng, institutions = default_rng(seed), np.arange(25) % 7
    cost = np.where(rng.random((60, 25)) < 0.08, np.inf, -rng.random((60, 25)) * np.linspace(0.4, 1, 25))
    if conflict == "institutions":
        cost[17] = np.where(institutions < 2, -1, np.inf)
    elif conflict == "loads":
        cost[:10] = np.where(np.arange(25) < 3, -1, np.inf)
    order = slice(None, None, -1 if is_transposed else 1)
    sides, labels = [np.full(60, 3), Target(4, 9)][order], [range(60), institutions][order]
    blocks = [Blocks(*labels, Target(None, 1))]
    return conot.solve(*sides, cost.T if is_transposed else cost, upper=1, blocks=blocks, **options)


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_family_within_lines_keeps_a_vertex_whole(seed, is_transposed):
    plan = reviewing(seed, None, is_transposed, method="exact").plan
    np.testing.assert_allclose(plan, plan.round(), atol=1e-12)


@pytest.mark.parametrize("options", [{"method": "exact"}, {"gap": 1e-6}, {"eta": 100}], ids=str)
@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("conflict", ["institutions", "loads"])
@pytest.mark.parametrize("seed", range(5))
def test_a_conflict_names_only_its_own_sums(seed, conflict, is_transposed, options):
    with pytest.raises(conot.InfeasibleError) as refusal:
        reviewing(seed, conflict, is_transposed, **options)
    guilty = {
        "institutions": [f"blocks[0][{k}, 17]" if is_transposed else f"blocks[0][17, {k}]" for k in range(2)],
        "loads": [f"{'source' if is_transposed else 'target'}[{k}]" for k in range(3)],
    }
    assert f" meets the upper limits of {', '.join(guilty[conflict])}: relax" in str(refusal.value)
