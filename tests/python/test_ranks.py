"""Ranks find the answer of one process. Their stacked parts are judged by the optimality conditions and by HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from conot import Solver, Status

from harness import mixtures
from harness.family_mixes import mix
from harness.family_verify import agrees_with_highs, consistent, optimal, refuted
from harness.frozen import stored, thaw
from harness.judging import rounded
from harness.matrices import Points, cells
from harness.natural import FAMILIES
from harness.problem import Problem
from harness.program import linear_optimum
from harness.ranks import Split, block_of, random_cuts, rows_of, shared

M, N = 23, 17
UNEVEN = [0, 2, 2, 15, M]


def constrained(seed=0, eta=100, cost="copied", constraints=("copied", "sparse"), masses="random"):
    return mixtures.mixed(np.random.default_rng(seed), M, N, eta, cost, list(constraints), masses)


def solves(problem, split, exact=False):
    result = split.solve()
    optimal(problem, result, exact)
    rounded(problem, result)
    return result


@pytest.mark.parametrize("kind", mixtures.KINDS)
def test_every_kind_of_matrix(kind):
    problem = constrained(cost=kind, constraints=[kind, "rank three"])
    plan = solves(problem, Split(problem, UNEVEN)).plan
    assert np.abs(plan - problem.solve().plan).sum() <= 1e-6 * problem.moved


@pytest.mark.parametrize("schedule", [0.0, 1.0])
@pytest.mark.parametrize("method", ["auto", "sinkhorn", "greedy", "sns"])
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
    cost, constraint = (np.vstack([cells(block) for block in blocks]) for blocks in (costs, data))
    problem = mixtures.around_the_product(dice, cost, mixtures.marginals(dice, M, N), 100, [constraint])
    split, (_, sense, bound) = Split(problem, cuts), problem.constraints[0]
    blocks = []
    for rank, rows in enumerate(split.blocks):
        blocks.append(replace(block_of(problem, rows), cost=costs[rank], constraints=[(data[rank], sense, bound)]))
    split.each(lambda solver, rank: blocks[rank].load_into(solver))
    solves(problem, split)


def test_points_enough_for_trees_on_some_ranks():
    dice = np.random.default_rng(2)
    points = Points(dice.random((1300, 2)), dice.random((1100, 2)))
    problem = mixtures.between_points(dice, points, 3000, [], "random")
    solves(problem, Split(problem, [0, 800, 1290, 1300]))


def test_many_sparse_constraints():
    dice = np.random.default_rng(3)
    problem = mixtures.many_sparse(dice, dice.random((M, N)), (M, N), 100, 40)
    solves(problem, Split(problem, UNEVEN, slack="exact"), exact=True)


def test_a_cost_that_allows_only_listed_cells():
    problem = mixtures.listed_cells(np.random.default_rng(4), M, N, 100, 4, ["sparse"])
    solves(problem, Split(problem, UNEVEN))


@pytest.mark.parametrize("name", FAMILIES)
def test_families(name):
    problem = FAMILIES[name](M, 100)
    solves(problem, Split(problem, UNEVEN))


@pytest.mark.parametrize("seed", range(16))
def test_mixes_of_families_have_the_optimum_or_a_certificate(seed):
    problem = mix(seed, (2, 14))
    cuts = random_cuts(np.random.default_rng(seed), problem.shape[0])
    agrees_with_highs(problem, Split(problem, cuts, slack="exact", max_iterations=1000).solve(), exact=True)


@pytest.mark.parametrize("name", stored("rank-without-rows"))
def test_a_rank_without_rows_under_row_constraints(name):
    problem, options = thaw(name)
    rows = problem.shape[0]
    for cuts in [0, 0, rows], [0, rows, rows]:
        agrees_with_highs(problem, Split(problem, cuts, **options).solve())


def test_a_certificate_that_needs_the_rows_of_two_ranks():
    cost = np.ones((4, 4))
    cost[1:3, 1:] = np.inf
    problem = Problem(cost, np.ones(4), np.ones(4), 10)
    refuted(problem, Split(problem, [0, 2, 4]).solve())


def test_a_rank_without_mass():
    problem = constrained(constraints=[])
    source = problem.source * (np.arange(M) >= 8)
    problem = replace(problem, source=source * problem.moved / source.sum())
    assert not solves(problem, Split(problem, [0, 8, M])).plan[:8].any()


def test_a_gap_target():
    problem = constrained()
    result, optimum = Split(problem, UNEVEN, gap=1e-5, slack="exact").solve(), linear_optimum(problem)
    assert result.converged
    assert rounded(problem, result, optimum)[:2] == pytest.approx([optimum] * 2, rel=2e-5)


def test_products_and_constraint_values():
    problem = constrained()
    result, dice = solves(problem, Split(problem, UNEVEN)), np.random.default_rng(5)
    plan, right, left = result.plan, dice.random((N, 3)), dice.random((M, 3))
    assert result.apply(right) == pytest.approx(plan @ right)
    assert result.apply(left, transpose=True) == pytest.approx(plan.T @ left)
    assert result.constraint_values == pytest.approx([np.vdot(cells(data), plan) for data, *_ in problem.constraints])


def test_warm_starts():
    problem = constrained(eta=1000)
    cold, warm = solves(problem, Split(problem, UNEVEN)), Split(problem, [0, 12, M])
    x, y, a, _ = cold.duals
    warm.each(lambda solver, rank: solver.set_duals(x[warm.blocks[rank]], y, a))
    for eta in 1000.0, 1001.0:
        for solver in warm.ranks:
            solver.set_options(eta=eta)
        assert solves(problem, warm).info.iterations <= cold.info.iterations // 2


def test_steps_and_a_copy():
    problem = constrained()
    split = Split(problem, UNEVEN)

    def step():
        return shared(split.each(lambda solver, _: solver.step()))

    assert [step() for _ in range(3)] == [Status.RUNNING] * 3
    twin, plan = split.copy(), split.results(Solver.result).plan
    while step() == Status.RUNNING:
        pass
    optimal(problem, split.results(Solver.result))
    assert (twin.results(Solver.result).plan == plan).all()
    solves(problem, twin)


def test_the_figures_at_an_iteration_limit_are_those_of_the_whole_problem():
    problem = constrained()
    result = Split(problem, UNEVEN, max_iterations=2).solve()
    assert result.status == Status.ITERATION_LIMIT
    consistent(problem, result)
