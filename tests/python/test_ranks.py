"""Ranks find the answer of one process. Their stacked parts are judged by the optimality conditions and by HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

from harness import client, mixtures
from harness.families import NATURAL, FamilyProblem
from harness.family_mixes import mix
from harness.family_program import linear_optimum
from harness.family_verify import consistent, optimal, refuted, rounded
from harness.matrices import Copied, Points
from harness.ranks import Split, random_cuts, rows_of

client.load("target/release/libconot.so")
M, N = 23, 17
UNEVEN = [0, 2, 2, 15, M]


def whole(structured):
    return FamilyProblem(**vars(structured))


def constrained(seed=0, eta=100, cost="copied", constraints=("copied", "sparse"), masses="random"):
    return whole(mixtures.mixed(np.random.default_rng(seed), M, N, eta, cost, list(constraints), masses))


def solves(problem, split, exact=False):
    split.solve()
    plan = optimal(problem, split, exact)
    rounded(problem, split)
    return plan


@pytest.mark.parametrize("kind", mixtures.KINDS)
def test_every_kind_of_matrix(kind):
    problem = constrained(cost=kind, constraints=[kind, "rank three"])
    plan, alone = solves(problem, Split(problem, UNEVEN)), problem.solver()
    alone.solve()
    assert np.abs(plan - alone.plan()).sum() <= 1e-6 * problem.moved


@pytest.mark.parametrize("schedule", [0.0, 1.0])
@pytest.mark.parametrize("method", [client.AUTO, client.SINKHORN, client.GREEDY, client.SNS])
def test_every_method(method, schedule):
    problem = constrained(eta=4, constraints=["copied"])
    solves(problem, Split(problem, [0, 9, 9, M], method=method, schedule=(schedule, 2.0, 2, 1)))


def test_ranks_may_hold_different_kinds():
    dice, cuts = np.random.default_rng(1), [0, 5, 11, 17, M]
    kinds = "sparse with a fill", "rank three", "squared distances", "column-major f32 view"
    costs, data = (
        [rows_of(mixtures.KINDS[kind](dice, M, N), slice(*cuts[rank : rank + 2])) for rank, kind in enumerate(order)]
        for order in (kinds, kinds[::-1])
    )
    cost, constraint = (Copied(np.vstack([block.cells() for block in blocks])) for blocks in (costs, data))
    problem = whole(mixtures.around_the_product(dice, cost, mixtures.marginals(dice, M, N), 100, [constraint]))
    split, (_, sense, bound) = Split(problem, cuts), problem.constraints[0]
    split.load(problem, lambda block, rank: replace(block, cost=costs[rank], constraints=[(data[rank], sense, bound)]))
    solves(problem, split)


def test_points_enough_for_trees_on_some_ranks():
    dice = np.random.default_rng(2)
    points = Points(dice.random((1300, 2)), dice.random((1100, 2)))
    problem = whole(mixtures.between_points(dice, points, 3000, [], "random"))
    solves(problem, Split(problem, [0, 800, 1290, 1300]))


def test_many_sparse_constraints():
    dice = np.random.default_rng(3)
    problem = whole(mixtures.many_sparse(dice, Copied(dice.random((M, N))), (M, N), 100, 40))
    solves(problem, Split(problem, UNEVEN, slack=1), exact=True)


def test_a_cost_that_allows_only_listed_cells():
    problem = whole(mixtures.listed_cells(np.random.default_rng(4), M, N, 100, 4, ["sparse"]))
    solves(problem, Split(problem, UNEVEN))


@pytest.mark.parametrize("name", NATURAL)
def test_families(name):
    problem = NATURAL[name](M, 100)
    solves(problem, Split(problem, UNEVEN))


@pytest.mark.parametrize("seed", range(16))
def test_mixes_of_families_have_the_optimum_or_a_certificate(seed):
    problem = mix(seed, (2, 14))
    cuts, optimum = random_cuts(np.random.default_rng(seed), problem.shape[0]), linear_optimum(problem)
    split = Split(problem, cuts, slack=1, max_iterations=1000)
    split.solve()
    if optimum is None:
        refuted(problem, split)
    else:
        optimal(problem, split, exact=True)
        rounded(problem, split, optimum)


def test_a_certificate_that_needs_the_rows_of_two_ranks():
    cost = np.ones((4, 4))
    cost[1:3, 1:] = np.inf
    problem = FamilyProblem(Copied(cost), np.ones(4), np.ones(4), 10)
    split = Split(problem, [0, 2, 4])
    split.solve()
    refuted(problem, split)


def test_a_rank_without_mass():
    problem = constrained(constraints=[])
    source = problem.source * (np.arange(M) >= 8)
    problem = replace(problem, source=source * problem.moved / source.sum())
    assert not solves(problem, Split(problem, [0, 8, M]))[:8].any()


def test_a_gap_target():
    problem = constrained()
    split, optimum = Split(problem, UNEVEN, gap_target=1e-5, slack=1), linear_optimum(problem)
    assert split.solve() == client.OK
    assert rounded(problem, split, optimum)[:2] == pytest.approx([optimum] * 2, rel=2e-5)


def test_products_and_constraint_values():
    problem = constrained()
    split, dice = Split(problem, UNEVEN), np.random.default_rng(5)
    plan, right, left = solves(problem, split), dice.random((N, 3)), dice.random((M, 3))
    assert split.times(right) == pytest.approx(plan @ right)
    assert split.times(left, transpose=True) == pytest.approx(plan.T @ left)
    assert split.constraint_values() == pytest.approx([np.vdot(data.cells(), plan) for data, *_ in problem.constraints])


def test_warm_starts():
    problem = constrained(eta=1000)
    cold, warm = Split(problem, UNEVEN), Split(problem, [0, 12, M])
    solves(problem, cold)
    most = cold.info().iterations // 2
    warm.start_from(*cold.duals())
    for eta in 1000.0, 1001.0:
        warm.set_eta(eta)
        solves(problem, warm)
        assert warm.info().iterations <= most


def test_steps_and_a_copy():
    problem = constrained()
    split = Split(problem, UNEVEN)
    for _ in range(3):
        assert split.step() == client.RUNNING
    twin, plan = split.copy(), split.plan()
    while split.step() == client.RUNNING:
        pass
    optimal(problem, split)
    assert (twin.plan() == plan).all()
    solves(problem, twin)


def test_the_figures_at_an_iteration_limit_are_those_of_the_whole_problem():
    problem = constrained()
    split = Split(problem, UNEVEN, max_iterations=2)
    assert split.solve() == client.ITERATION_LIMIT
    consistent(problem, split)
