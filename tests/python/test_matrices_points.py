"""Points in numbers that bring in the trees (200,000 cells) and the clusters (1,024 a side), judged on the dense form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness import mixtures, verify
from harness.judging import rounded
from harness.matrices import METRICS, LowRank, Points, cells
from harness.mixtures import CLOUDS, MASSES
from harness.natural import cube
from harness.problem import SLACKS, Problem

TREES, CLUSTERS = (450, 460), (1030, 200)
CONSTRAINTS = [[], ["budget"], ["rank one", "sparse"], ["rank three"], ["f32 view"], ["sparse with a fill"]]


def clouds(shape, dim, metric, eta, constraints=(), kinds=("uniform", "uniform"), masses="random", seed=0):
    dice = default_rng(seed)
    source, target = (CLOUDS[kind](dice, side, dim) for kind, side in zip(kinds, shape))
    return mixtures.between_points(dice, Points(source, target, metric), eta, list(constraints), masses)


@pytest.mark.parametrize("metric", range(len(METRICS)), ids=METRICS)
@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_every_metric_in_every_dimension(dim, metric):
    number = 3 * dim + metric
    kinds, masses = (list(CLOUDS)[number % 5], list(CLOUDS)[dim]), list(MASSES)[number % 4]
    shape = (TREES, CLUSTERS, CLUSTERS[::-1])[(dim + metric) % 3]
    verify.solved(
        clouds(shape, dim, METRICS[metric], 200, CONSTRAINTS[number % 6], kinds, masses), slack=SLACKS[dim % 2]
    )


@pytest.mark.parametrize(
    ("shape", "constraints", "kinds", "seed"),
    [
        ((3100, 65), ["Manhattan distances"], ("duplicates", "on a line"), 9),
        ((4200, 300), ["rank three", "rank one"], ("uniform", "duplicates"), 4),
    ],
)
def test_lopsided_shapes_with_duplicate_points(shape, constraints, kinds, seed):
    verify.solved(clouds(shape, 1, "squared_euclidean", 1000, constraints, kinds, seed=seed), slack="exact")


def test_clusters_on_both_sides():
    verify.solved(clouds((1100, 1030), 2, "squared_euclidean", 3000, ["rank one", "sparse"]))


@pytest.mark.parametrize("method", ["sinkhorn", "sns"])
def test_the_other_methods(method):
    verify.solved(clouds(TREES, 2, "squared_euclidean", 20, ["rank one"], masses="with zeros"), method=method)


def test_greedy_updates():
    problem = clouds((64, 3200), 2, "euclidean", 1)
    verify.optimal(problem, problem.solve(method="greedy", tolerance=1e-4), 1e-4)


@pytest.mark.parametrize("metric", METRICS)
def test_moving_both_clouds_to_map_coordinates_changes_nothing(metric):
    problem = clouds(CLUSTERS, 2, metric, 300)
    # On this grid the move is exact.
    source, target = (np.round(points * 2**20) / 2**20 for points in (problem.cost.source, problem.cost.target))
    near, far = (replace(problem, cost=Points(source + by, target + by, metric)) for by in (0, [1e7, -6e6]))
    verify.optimal(near, far.solve())


def test_all_points_in_one_place_give_the_product_plan():
    problem = clouds(CLUSTERS, 2, "euclidean", 1e4)
    problem.cost = Points(np.full((1030, 2), 3.0), np.full((200, 2), 7.0), "euclidean")
    product = np.outer(problem.source, problem.target) / problem.source.sum()
    assert np.abs(verify.solved(problem).plan - product).sum() <= 1e-9 * product.sum()


def test_on_a_line_the_gap_target_finds_the_sorted_matching():
    dice, n = default_rng(1), 460
    source, target = dice.random((n, 1)), dice.normal(size=(n, 1))
    problem = Problem(Points(source, target), np.ones(n), np.ones(n), 1)
    optimum = np.sum((np.sort(source, 0) - np.sort(target, 0)) ** 2)
    result = problem.solve(eta=problem.eta, gap=1e-4)
    assert result.converged
    lower, upper, _ = rounded(problem, result)
    assert lower <= optimum <= upper <= optimum * 1.0002


@pytest.mark.parametrize("shape", [TREES, CLUSTERS])
def test_a_rank_one_bound_below_the_opposite_sorting_is_refuted(shape):
    dice, (m, n) = default_rng(2), shape
    u, v = dice.random((m, 1)), dice.random((n, 1))
    least = np.repeat(np.sort(u[:, 0]), n) @ np.repeat(np.sort(v[:, 0])[::-1], m) / (m * n)
    cost = clouds(shape, 2, "squared_euclidean", 1).cost
    verify.is_refuted(Problem(cost, np.full(m, 1 / m), np.full(n, 1 / n), 500, [(LowRank(u, v), "<=", 0.98 * least)]))


def test_a_sparse_constraint_draws_mass_into_cells_that_the_trees_would_skip():
    problem = clouds(CLUSTERS, 2, "squared_euclidean", 2000)
    far = mixtures.sparse(default_rng(3), *CLUSTERS, 400, least=0.5)
    far.values[cells(problem.cost)[far.i, far.j] < 0.5] = 0
    problem.constraints = [(far, ">=", 0.005 * problem.source.sum())]
    verify.solved(problem, slack="exact")


def test_a_memory_limit_below_the_support_streams_the_cells():
    problem, limit = clouds((700, 700), 3, "squared_euclidean", 10, ["rank one", "sparse"]), 2_000_000
    assert 8 * verify.solved(problem).info.support_size > limit
    verify.solved(problem, memory_limit=limit)


def test_streaming_ends_once_the_support_fits_the_memory_limit():
    problem = clouds((200, 1100), 4, "manhattan", 4000, ["f32 view", "budget"], ("with outliers", "uniform"), seed=4)
    assert verify.solved(problem, slack="exact", memory_limit=3_200_000).info.support_size < 200 * 1100


@pytest.mark.parametrize("limit", [0, 2_000_000])
def test_the_thread_count_changes_no_bit(limit):
    problem = clouds(CLUSTERS, 2, "manhattan", 100, ["rank one", "sparse"], masses="with zeros")
    answers = set()
    for threads in 1, 2, 5:
        result = problem.solve(threads=threads, memory_limit=limit)
        assert result.converged
        product = result.apply(problem.cost.source, transpose=True)
        readings = *result.duals, result.plan, product, np.array(result.bounds), *result.sparse_plan(1e-9)
        answers.add(b"".join(reading.tobytes() for reading in readings))
    assert len(answers) == 1


def test_warm_starts_leave_a_copy_as_it_was():
    problem = clouds(CLUSTERS, 3, "squared_euclidean", 2000, ["rank one"], masses="with zeros")
    solver = problem.solver()
    verify.thoroughly(problem, solver.solve())
    copy, cold = solver.copy(), solver.info.iterations
    matrix, sense, bound = problem.constraints[0]
    solver.set_constraint_bound(0, 1.001 * bound)
    verify.optimal(replace(problem, constraints=[(matrix, sense, 1.001 * bound)]), solver.solve())
    assert solver.info.iterations < cold
    verify.optimal(problem, copy.result())

    solver = problem.solver()
    solver.set_duals(*copy.result().duals)
    assert solver.solve().converged and solver.info.iterations <= 2


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape, dim, limit", [((70, 45), 100, 0), ((301, 290), 17, 1_300_000)], ids=["stored", "read"])
def test_many_dimensions_far_from_the_origin(shape, dim, limit, metric):
    dice = default_rng(dim)
    cost = Points(*(1e6 + dice.random((count, dim)) for count in shape), metric)
    factors = LowRank(*(dice.random((count, dim)) for count in shape))
    masses = (np.full(count, 1 / count) for count in shape)
    problem = Problem(cost, *masses, 30 / cells(cost).std(), [(factors, "<=", 0.99 * cells(factors).mean())])
    verify.solved(problem, memory_limit=limit)


@pytest.mark.parametrize("metric", ["squared_euclidean", "euclidean"])
@pytest.mark.parametrize("clusters", [1, 5, 400])
def test_close_points_in_many_dimensions_keep_their_digits(clusters, metric):
    """Each point has a twin 1e-9 away, and clusters lie 1e4 apart. The best assignment pairs the twins."""
    dice = default_rng(clusters)
    source = 1e4 * dice.normal(size=(clusters, 48))[np.arange(400) % clusters] + dice.normal(size=(400, 48))
    cost = Points(source, source + 1e-9 * dice.normal(size=source.shape), metric)
    result = Problem(cost, np.ones(400), np.ones(400), 1).solve(method="exact")
    assert result.cost == pytest.approx(np.trace(cells(cost)), rel=1e-12, abs=0)


def test_a_memory_limit_below_a_sharp_support_keeps_its_heaviest_cells():
    problem = cube(2500)
    ample = verify.solved(problem).info
    tight = verify.solved(problem, memory_limit=56_000_000).info
    assert 30 * 2500 < tight.support_size < 0.8 * ample.support_size
    assert tight.full_passes <= ample.full_passes + 3


@pytest.mark.parametrize("eta", [300, 30_000])
def test_the_trees_on_a_sphere_where_mass_moves_far(eta):
    dice = default_rng(eta)
    source, target = (dice.uniform(low, high, (700, 2)) for low, high in (([0, -60], [80, 60]), ([-70, 0], [20, 300])))
    verify.solved(Problem(Points(source, target, "great_circle"), np.ones(700), np.ones(700), eta))
