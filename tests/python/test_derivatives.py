"""Derivatives, judged by finite differences of whole solves, and by the dense linear system in numpy."""

from collections import Counter
from dataclasses import replace

import conot
import numpy as np
import pytest
from conot import Matrix
from numpy.random import default_rng

from harness import differences
from harness.matrices import Grid, Points, Sparse, cells, for_conot
from harness.natural import FAMILIES, even, uniform
from harness.problem import Problem, finish
from harness.ranks import Split, random_cuts, shared
from harness.targeted import Job
from harness.verdicts import derivative_case

# Sums that nearly repeat each other magnify the rounding of the adjoint's residual.
ONCE_STALLED = 401, 1404, 4562


def by_numpy(problem, plan, seed):
    """The gradients in the cost and the bounds, where all constraints are equalities."""
    (m, n), weights = plan.shape, [cells(data) for data, _, _ in problem.constraints]

    def sums(values):
        return np.concatenate([values.sum(1), values.sum(0), [np.vdot(of, values) for of in weights]])

    system = np.zeros((m + n + len(weights),) * 2)
    system[:m, m : m + n] = plan
    for k, of in enumerate(weights):
        system[:, m + n + k] = sums(plan * of)
    system = (
        np.triu(system, 1) + np.triu(system, 1).T + np.diag([*plan.sum(1), *plan.sum(0), *system.diagonal()[m + n :]])
    )
    adjoint = np.append(0, np.linalg.solve(system[1:, 1:], sums(plan * seed)[1:]))
    fitted = adjoint[:m, None] + adjoint[m : m + n] + sum(w * of for w, of in zip(adjoint[m + n :], weights))
    return problem.eta * plan * (fitted - seed), adjoint[m + n :]


def assert_close(found, expected, share):
    assert np.abs(found - expected).sum() <= share * np.abs(expected).sum()


def plane(n, eta, *constraints):
    return Problem(Points(uniform(1, n, 2), uniform(2, n + 7, 2)), even(n), even(n + 7), eta, list(constraints))


@pytest.mark.parametrize("first", [0, 100])
def test_random_mixes(first):
    judged = Counter()
    for number in range(first, first + 100):
        stated, slack = derivative_case(number)
        judged.update(differences.judge(stated, number, slack=slack, threads=1))
    assert judged["cost"] >= 70 and judged["masses"] >= 35 and judged["bounds"] >= 20, judged


@pytest.mark.parametrize("number", ONCE_STALLED)
def test_mixes_that_once_stalled(number):
    stated, slack = derivative_case(number)
    assert "cost" in differences.judge(stated, number, slack=slack)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("eta", [5, 300])
def test_families_whose_support_is_a_sample_or_screened(family, eta):
    assert "cost" in differences.judge(FAMILIES[family](330, eta))


AXES = [np.linspace(0, 1, 24), np.linspace(0, 1, 26)]
BUDGET = uniform(3, 600, 607), "==", 0.45
WAYS_TO_HOLD_CELLS = {
    "stored": (plane(600, 10), {}),
    "stored, with a constraint": (plane(600, 10, BUDGET), {}),
    "streamed": (plane(600, 10, BUDGET), {"memory_limit": 1_500_000}),
    "a support": (plane(600, 2000, BUDGET), {}),
    "a sparse constraint": (plane(600, 300, (Sparse((600, 607), *[np.arange(600)] * 2, np.ones(600)), "==", 0.01)), {}),
    "a grid": (Problem(Grid(AXES, AXES), even(624), (1 + uniform(1, 624)) / (1 + uniform(1, 624)).sum(), 30), {}),
    "Sinkhorn's": (plane(600, 10, BUDGET), {"method": "sinkhorn"}),
    "Algorithm 2's": (plane(600, 100, BUDGET), {"method": "sns"}),
}


@pytest.mark.parametrize("way", WAYS_TO_HOLD_CELLS)
def test_every_way_to_hold_cells_gives_the_dense_answer_and_the_same_bits_again(way):
    problem, options = WAYS_TO_HOLD_CELLS[way]
    solver, seed = problem.solver(**options), default_rng(0).normal(size=problem.shape)
    result = solver.solve()
    cost, bounds = by_numpy(problem, result.plan, seed)
    first, again = (result.pull_back(seed, cells=True, points=False) for _ in range(2))
    assert all(map(np.array_equal, first, again)) and solver.info == result.info
    for found in first, solver.copy().result().pull_back(seed, cells=True):
        assert_close(found.cost, cost, 1e-7)
        assert found.bounds == pytest.approx(bounds, rel=1e-6)


def test_the_thread_count_changes_no_bit():
    seed = Matrix.low_rank(uniform(4, 600, 2), uniform(5, 607, 2))
    one, three = (plane(600, 30, BUDGET).solve(threads=count).pull_back(seed, cells=True) for count in (1, 3))
    assert all(map(np.array_equal, one, three))


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_a_seed_may_have_any_size(scale):
    result, seed = plane(30, 30).solve(), default_rng(0).normal(size=(30, 37))
    assert_close(result.pull_back(scale * seed).source / scale, result.pull_back(seed).source, 1e-8)


def test_huge_entries_of_the_seed_on_forbidden_cells_hide_nothing():
    problem, seed = plane(30, 30), default_rng(0).normal(size=(30, 37))
    forbidden = uniform(1, 30, 37) < 0.1
    result = replace(problem, cost=np.where(forbidden, np.inf, cells(problem.cost))).solve()
    assert_close(result.pull_back(np.where(forbidden, 1e30, seed)).cost, by_numpy(problem, result.plan, seed)[0], 1e-7)


def test_more_mass_on_a_full_side_frees_its_dearest_line():
    problem = replace(plane(6, 10), target=2 * even(13), mass=1.0)
    seed, step = uniform(3, 6, 13), 1e-7
    result = problem.solve(tolerance=1e-13)
    for row, (of_loss, of_objective) in enumerate(
        zip(result.pull_back(seed).source, result.objective_gradient().source)
    ):
        more = replace(problem, source=problem.source + step * np.eye(6)[row]).solve(tolerance=1e-13)
        assert of_loss == pytest.approx(np.vdot(seed, more.plan - result.plan) / step, abs=1e-4)
        assert of_objective == pytest.approx((more.info.objective - result.info.objective) / step, abs=1e-4)


CLOUDS = [
    *((metric, 3, 1) for metric in ("squared_euclidean", "euclidean", "manhattan", "cosine")),
    *((metric, 20, 1) for metric in ("squared_euclidean", "manhattan", "cosine")),
    ("great_circle", 2, 80),
]


@pytest.mark.parametrize(("metric", "dimension", "size"), CLOUDS)
@pytest.mark.parametrize("sharpness", [2, 100])
def test_points_have_the_gradients_of_finite_differences(metric, dimension, size, sharpness):
    rng, counts = default_rng(1), (300, 270)
    clouds = [size * rng.uniform(-1, 1, (count, dimension)) for count in counts]
    ways, step = [size * rng.normal(size=cloud.shape) for cloud in clouds], 1e-6
    left, right, source = (
        rng.normal(size=(300, 2)),
        rng.normal(size=(270, 2)),
        rng.random(300) * (rng.random(300) < 0.9),
    )
    eta = sharpness / cells(Points(*clouds, metric)).std() / 10

    def solved(by):
        cost = Matrix.points(*(cloud + by * way for cloud, way in zip(clouds, ways)), metric)
        result = conot.solve(source, None, cost, eta=eta, tolerance=1e-13)
        return result, np.array([np.vdot(left, result.apply(right)), result.info.objective, result.divergence()[0]])

    result, expected = solved(0)[0], (solved(step)[1] - solved(-step)[1]) / (2 * step)
    found = result.pull_back(Matrix.low_rank(left, right)), result.objective_gradient(), result.divergence()[1]
    slopes = [np.vdot(of.source_points, ways[0]) + np.vdot(of.target_points, ways[1]) for of in found]
    assert slopes == pytest.approx(expected, rel=2e-3 if metric == "manhattan" else 1e-4)
    assert not any(of.source_points[source == 0].any() or of.source[source == 0].any() for of in found)


def test_a_seed_that_makes_up_for_faint_cells_brings_them_back():
    problem = plane(600, 150)
    result = problem.solve()
    seed = -np.eye(600, 607) / result.plan
    expected = by_numpy(problem, result.plan, seed)[0]
    found, (source, target) = result.pull_back(seed, cells=True), (problem.cost.source, problem.cost.target)
    assert_close(found.cost, expected, 1e-7)
    assert_close(found.source_points, 2 * (expected.sum(1)[:, None] * source - expected @ target), 1e-7)


CLOUD, APART = uniform(1, 600, 2), 1e9 * (np.arange(600) % 2)[:, None]
DELICATE = {
    "points that nearly coincide": (Points(CLOUD, CLOUD + 1e-15 * uniform(2, 600, 2), "euclidean"), 1, 2),
    "clusters far apart": (Points(CLOUD + APART, uniform(2, 600, 2) + APART), 1, 2),
    "very light columns": (Points(CLOUD, uniform(2, 600, 2)), 1e-20, 300),
}


@pytest.mark.parametrize("case", DELICATE)
def test_each_point_keeps_its_own_digits(case):
    cost, light, eta = DELICATE[case]
    target = np.where(np.arange(600) < 5, light, 1.0)
    result = conot.solve(None, target, for_conot(cost), eta=eta)
    gaps = cost.source[:, None] - cost.target
    slopes = 1 / np.linalg.norm(gaps, axis=2).clip(1e-300) if cost.metric == "euclidean" else 2
    expected = -np.einsum("ij,ijk->jk", result.plan * slopes, gaps)
    assert np.abs((result.objective_gradient().target_points - expected) / target[:, None]).max() < 1e-10


@pytest.mark.parametrize("eta", [1, 30])
def test_wide_points_with_some_masses_of_zero(eta):
    source, target = uniform(1, 701, 400), uniform(2, 653, 400)
    masses = [uniform(seed, len(cloud)) > 0.1 for seed, cloud in ((3, source), (4, target))]
    result = conot.solve(*(of / of.sum() for of in masses), Matrix.points(source, target), eta=eta, threads=3)
    found, plan = result.objective_gradient(), result.plan
    assert_close(found.source_points, 2 * (plan.sum(1)[:, None] * source - plan @ target), 1e-9)
    assert_close(found.target_points, 2 * (plan.sum(0)[:, None] * target - plan.T @ source), 1e-9)


def test_the_divergence_keeps_to_the_limits():
    solver = plane(50, 1000).solver()
    solver.solve()
    solver.set_options(max_iterations=1)
    with pytest.raises(RuntimeError, match="between the source and itself, the limit of 1 iterations"):
        solver.result().divergence()


def test_the_divergence_of_a_shift_is_its_square():
    cloud, masses, shift = uniform(1, 50, 3), 0.5 + uniform(2, 50), np.array([0.3, -0.2, 0.1])
    value, found = conot.divergence(cloud + shift, cloud, masses, masses, eta=20, tolerance=1e-12)
    assert value == pytest.approx(masses.sum() * shift @ shift, rel=1e-9)
    assert found.source_points == pytest.approx(2 * np.outer(masses, shift), abs=1e-9)


@pytest.mark.parametrize("cost", [Grid([AXES[0]] * 2, [AXES[1]] * 2), Points(uniform(1, 9, 2), uniform(2, 8, 2))])
def test_the_divergence_has_gradients_in_the_masses(cost):
    (m, n), step = cells(cost).shape, 1e-6
    masses = [(1 + uniform(seed, count)) / (1 + uniform(seed, count)).sum() for seed, count in ((3, m), (4, n))]
    ways = [of * default_rng(0).normal(1, 1, of.size) for of in masses]

    def divergence(by):
        moved = (of + by * way for of, way in zip(masses, ways))
        return conot.solve(*moved, for_conot(cost), eta=20, tolerance=1e-12).divergence()

    found, expected = divergence(0)[1], (divergence(step)[0] - divergence(-step)[0]) / (2 * step)
    assert found.source @ ways[0] + found.target @ ways[1] == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("number", range(2, 42))
def test_ranks_find_the_derivatives_of_one_process(number):
    (stated, slack), rng = derivative_case(number), default_rng(number)
    options, seed = {"slack": slack, "tolerance": 1e-11}, rng.normal(size=stated.shape)
    whole = finish(stated.solver(**options))
    start = Job.solver if isinstance(stated, Job) else Problem.solver
    split = Split(stated, random_cuts(rng, stated.shape[0]), start, **options)

    def pull_back(solver, rank):
        return finish(solver).pull_back(seed[split.blocks[rank]], cells=True, points=False)

    if not whole.converged:
        with pytest.raises(RuntimeError, match="converged"):
            split.each(pull_back)
        return
    parts, expected = split.each(pull_back), whole.pull_back(seed, cells=True).cost
    shared([np.concatenate([part.target, part.bounds]) for part in parts])
    assert np.abs(np.vstack([part.cost for part in parts]) - expected).sum() <= 1e-6 * stated.eta * whole.plan.sum()


def test_ranks_find_the_gradients_in_points_and_masses():
    problem, seed = plane(40, 50, (uniform(3, 40, 47), "<=", 0.45)), uniform(4, 40, 47)
    split, whole = Split(problem, [0, 11, 11, 40]), problem.solve()
    parts = split.each(lambda solver, rank: solver.solve().pull_back(seed[split.blocks[rank]]))
    of_objective = split.each(lambda solver, _: solver.result().objective_gradient())
    for found, expected in (parts, whole.pull_back(seed)), (of_objective, whole.objective_gradient()):
        for name in "source", "source_points":
            assert_close(np.concatenate([getattr(part, name) for part in found]), getattr(expected, name), 1e-6)
        for name in "target", "target_points", "bounds":
            assert_close(shared([getattr(part, name) for part in found]), getattr(expected, name), 1e-6)
