"""Points in numbers that bring in the trees (200,000 cells) and the clusters (1,024 a side), judged on the dense form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness import client, mixtures, verify
from harness.matrices import EUCLIDEAN, MANHATTAN, METRICS, SQUARED_EUCLIDEAN, LowRank, Points, Structured
from harness.mixtures import CLOUDS, MASSES

client.load("target/release/libconot.so")
TREES, CLUSTERS = (450, 460), (1030, 200)
CONSTRAINTS = [[], ["budget"], ["rank one", "sparse"], ["rank three"], ["f32 view"], ["sparse with a fill"]]


def clouds(shape, dim, metric, eta, constraints=(), kinds=("uniform", "uniform"), masses="random", seed=0):
    dice = default_rng(seed)
    source, target = (CLOUDS[kind](dice, side, dim) for kind, side in zip(kinds, shape))
    return mixtures.between_points(dice, Points(source, target, metric), eta, list(constraints), masses)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_every_metric_in_every_dimension(dim, metric):
    number = 3 * dim + metric
    kinds, masses = (list(CLOUDS)[number % 5], list(CLOUDS)[dim]), list(MASSES)[number % 4]
    shape = (TREES, CLUSTERS, CLUSTERS[::-1])[(dim + metric) % 3]
    verify.thoroughly(clouds(shape, dim, metric, 200, CONSTRAINTS[number % 6], kinds, masses), slack=dim % 2)


@pytest.mark.parametrize(
    ("shape", "constraints", "kinds", "seed"),
    [
        ((3100, 65), ["Manhattan distances"], ("duplicates", "on a line"), 9),
        ((4200, 300), ["rank three", "rank one"], ("uniform", "duplicates"), 4),
    ],
)
def test_lopsided_shapes_with_duplicate_points(shape, constraints, kinds, seed):
    verify.thoroughly(clouds(shape, 1, SQUARED_EUCLIDEAN, 1000, constraints, kinds, seed=seed), slack=1)


def test_clusters_on_both_sides():
    verify.thoroughly(clouds((1100, 1030), 2, SQUARED_EUCLIDEAN, 3000, ["rank one", "sparse"]))


@pytest.mark.parametrize("method", [client.SINKHORN, client.SNS])
def test_the_other_methods(method):
    verify.thoroughly(clouds(TREES, 2, SQUARED_EUCLIDEAN, 20, ["rank one"], masses="with zeros"), method=method)


def test_greedy_updates():
    problem = clouds((64, 3200), 2, EUCLIDEAN, 1)
    solver = problem.solver(method=client.GREEDY, tolerance=1e-4)
    solver.solve()
    verify.optimal(problem.dense(), solver, 1e-4)


@pytest.mark.parametrize("metric", METRICS)
def test_moving_both_clouds_to_map_coordinates_changes_nothing(metric):
    problem = clouds(CLUSTERS, 2, metric, 300)
    # On this grid the move is exact.
    source, target = (np.round(points * 2**20) / 2**20 for points in (problem.cost.source, problem.cost.target))
    near, far = (replace(problem, cost=Points(source + by, target + by, metric)) for by in (0, [1e7, -6e6]))
    solver = far.solver()
    solver.solve()
    verify.optimal(near.dense(), solver)


def test_all_points_in_one_place_give_the_product_plan():
    problem = clouds(CLUSTERS, 2, EUCLIDEAN, 1e4)
    problem.cost = Points(np.full((1030, 2), 3.0), np.full((200, 2), 7.0), EUCLIDEAN)
    product = np.outer(problem.source, problem.target) / problem.source.sum()
    assert np.abs(verify.thoroughly(problem).plan() - product).sum() <= 1e-9 * product.sum()


def test_on_a_line_the_gap_target_finds_the_sorted_matching():
    dice, n = default_rng(1), 460
    source, target = dice.random((n, 1)), dice.normal(size=(n, 1))
    problem = Structured(Points(source, target), np.ones(n), np.ones(n), 1)
    optimum = np.sum((np.sort(source, 0) - np.sort(target, 0)) ** 2)
    solver = problem.solver(gap_target=1e-4)
    assert solver.solve() == client.OK
    lower, upper, _ = verify.rounded(problem.dense(), solver)
    assert lower <= optimum <= upper <= optimum * 1.0002


@pytest.mark.parametrize("shape", [TREES, CLUSTERS])
def test_a_rank_one_bound_below_the_opposite_sorting_is_refuted(shape):
    dice, (m, n) = default_rng(2), shape
    u, v = dice.random((m, 1)), dice.random((n, 1))
    least = np.repeat(np.sort(u[:, 0]), n) @ np.repeat(np.sort(v[:, 0])[::-1], m) / (m * n)
    cost = clouds(shape, 2, SQUARED_EUCLIDEAN, 1).cost
    verify.is_refuted(
        Structured(cost, np.full(m, 1 / m), np.full(n, 1 / n), 500, [(LowRank(u, v), "<=", 0.98 * least)])
    )


def test_a_sparse_constraint_draws_mass_into_cells_that_the_trees_would_skip():
    problem = clouds(CLUSTERS, 2, SQUARED_EUCLIDEAN, 2000)
    far = mixtures.sparse(default_rng(3), *CLUSTERS, 400, least=0.5)
    far.values[problem.cost.cells()[far.i, far.j] < 0.5] = 0
    problem.constraints = [(far, ">=", 0.005 * problem.source.sum())]
    verify.thoroughly(problem, slack=1)


def test_a_memory_limit_below_the_support_streams_the_cells():
    problem, limit = clouds((700, 700), 3, SQUARED_EUCLIDEAN, 10, ["rank one", "sparse"]), 2_000_000
    assert 8 * verify.thoroughly(problem).info().support_size > limit
    verify.thoroughly(problem, memory_limit=limit)


def test_streaming_ends_once_the_support_fits_the_memory_limit():
    problem = clouds((200, 1100), 4, MANHATTAN, 4000, ["f32 view", "budget"], ("with outliers", "uniform"), seed=4)
    assert verify.thoroughly(problem, slack=1, memory_limit=3_200_000).info().support_size < 200 * 1100


def test_every_iterate_has_a_finite_plan():
    problem = clouds((600, 500), 1, SQUARED_EUCLIDEAN, 70, ["rank one"], ("duplicates", "with outliers"), seed=14)
    solver = problem.solver(memory_limit=4_500_000, max_iterations=1)
    for _ in range(8):
        solver.solve()
        assert np.isfinite(solver.plan()).all()


@pytest.mark.parametrize("limit", [0, 2_000_000])
def test_the_thread_count_changes_no_bit(limit):
    problem = clouds(CLUSTERS, 2, MANHATTAN, 100, ["rank one", "sparse"], masses="with zeros")
    answers = set()
    for threads in 1, 2, 5:
        solver = problem.solver(threads=threads, memory_limit=limit)
        assert solver.solve() == client.OK
        product = solver.times(problem.cost.source, transpose=True)
        readings = *solver.duals(), solver.plan(), product, np.array(solver.bounds()), *solver.sparse_plan(1e-9)
        answers.add(b"".join(reading.tobytes() for reading in readings))
    assert len(answers) == 1


def test_warm_starts_leave_a_copy_as_it_was():
    problem = clouds(CLUSTERS, 3, SQUARED_EUCLIDEAN, 2000, ["rank one"], masses="with zeros")
    solver = verify.thoroughly(problem)
    copy, cold = solver.copy(), solver.info().iterations
    matrix, sense, bound = problem.constraints[0]
    solver.set_constraint_bound(0, 1.001 * bound)
    solver.solve()
    verify.optimal(replace(problem, constraints=[(matrix, sense, 1.001 * bound)]).dense(), solver)
    assert solver.info().iterations < cold
    verify.optimal(problem.dense(), copy)

    solver = problem.solver()
    solver.set_duals(*client.sized(*copy.duals()))
    assert solver.solve() == client.OK and solver.info().iterations <= 2
