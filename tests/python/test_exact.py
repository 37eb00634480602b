"""The exact method and draws: answers, judged by the linear program's conditions, by HiGHS and by scipy."""

from dataclasses import replace

import conot
import numpy as np
import pytest
from numpy.random import default_rng
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from harness import awkward, exact_verify
from harness.exact_verify import as_job
from harness.matrices import Points, Sparse, cells
from harness.problem import Problem, finish
from harness.ranks import Split
from harness.rounded import with_rounded_masses
from harness.targeted import Job, Sums
from harness.verdicts import exact_verdict

FAULTS = {
    "duals that tend to 0 are refined without end": (5496, 4740, 18180),
    "the rounding of the duals is all that is left of them": (12868, 13547),
    "a dual at the price of the hard sums hides small reduced costs": (13231,),
    "the flows drift from the masses": (13840,),
    "the list outgrows the memory that a small problem takes for granted": (21680,),
    "a dual just beside 0 is taken for a penalty's": (764,),
    "a raised price leaves a large offset in the duals": (4230, 5280),
    "a tiny capacity is taken for rounding": (4915, 5363),
}


def proved(problem, **options):
    job = as_job(problem) if isinstance(problem, Problem) else problem
    result = job.solve(method="exact", **options)
    exact_verify.vertex(job, result)
    return result


def assignment(cost):
    ones = np.ones(len(cells(cost)))
    return Problem(cost, ones, ones, 1)


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_random_problems(first):
    verdicts = [exact_verdict(number) for number in range(first, first + 150)]
    assert {ending for ending, _ in verdicts} == {"converged", "proved infeasible"}, sorted(verdicts)[-3:]


@pytest.mark.parametrize("fault", FAULTS)
def test_problems_that_once_failed(fault):
    assert {exact_verdict(number)[0] for number in FAULTS[fault]} == {"converged"}


@pytest.mark.parametrize("number", [7905, 18109], ids=["a row cannot reach its upper end", "no cell is allowed"])
def test_proofs_that_once_failed(number):
    assert exact_verdict(number)[0] == "proved infeasible"


COSTS = {
    "random": lambda rng, n: rng.random((n, n)),
    "ties": lambda rng, n: 1.0 * rng.integers(0, 20, (n, n)),
    "points": lambda rng, n: cdist(*rng.random((2, n, 2)), "sqeuclidean"),
    "points with repeats": lambda rng, n: cdist(*rng.integers(0, 9, (2, n, 2)), "cityblock"),
    "a line": lambda rng, n: np.subtract.outer(*np.sort(rng.random((2, n)))) ** 2,
    "a line with a cheap corner": lambda rng, n: (
        np.subtract.outer(*np.sort(rng.random((2, n)))) ** 2 - np.eye(n, k=n - 9)
    ),
    "mostly forbidden": lambda rng, n: np.where(rng.random((n, n)) + np.eye(n) > 0.99, rng.random((n, n)), np.inf),
}


@pytest.mark.parametrize("n", [60, 900])
@pytest.mark.parametrize("kind", COSTS)
def test_assignments_match_scipy(kind, n):
    cost = COSTS[kind](default_rng(n), n)
    assert cost[proved(assignment(cost)).assignment()].sum() == pytest.approx(
        cost[linear_sum_assignment(cost)].sum(), 1e-13
    )


@pytest.mark.parametrize("shape", [(30, 50), (50, 30), (300, 170)])
def test_rectangular_assignments_match_scipy(shape):
    cost = default_rng(1).random(shape)
    found = proved(Problem(cost, np.ones(shape[0]), np.ones(shape[1]), 1, mass=min(shape))).assignment()
    assert np.array_equal(found, linear_sum_assignment(cost))


@pytest.mark.parametrize("barrier", [1e12, 1e30, 1e300])
@pytest.mark.parametrize("solver", ["whole rows", "a list", "network", "general"])
def test_the_other_costs_decide_beside_a_barrier_that_is_crossed(solver, barrier):
    rng, n = default_rng(2), 720 if solver == "a list" else 40
    cost = np.where(rng.random((n, n)) < 0.5, np.inf, rng.random((n, n)))
    cost[:4, 1:] = np.inf
    problem = assignment(np.minimum(cost, barrier))
    if solver == "network":
        problem = replace(problem, mass=n)
    if solver == "general":
        problem = replace(problem, constraints=[(rng.random((n, n)), "<=", n)])
    plan, modest = problem.solve(method="exact").plan, np.minimum(cost, 1e4)
    assert np.vdot(plan, modest) == pytest.approx(modest[linear_sum_assignment(modest)].sum(), 1e-14)


@pytest.mark.parametrize("mass", [None, 50])
def test_costs_that_differ_by_1e_12(mass):
    steps = default_rng(3).integers(0, 1000, (50, 50))
    found = replace(assignment(1 + 1e-12 * steps), mass=mass).solve(method="exact").assignment()
    assert steps[found].sum() == steps[linear_sum_assignment(steps)].sum()


def test_the_rounding_of_the_masses_crosses_no_barrier():
    cost = np.array([[1.0, 1e30], [2.0, 1e30], [1e30, 3.0]])
    assert conot.solve([0.1, 0.2, 0.7], [0.3, 0.7], cost, method="exact").cost == pytest.approx(2.6, 1e-15)


def test_whole_numbers_stay_whole_after_an_entropic_start():
    rng = default_rng(4)
    plan = rng.integers(0, 3, (200, 150)) * (rng.random((200, 150)) < 0.05)
    problem = Problem(rng.random(plan.shape), 1.0 * plan.sum(1), 1.0 * plan.sum(0), 1, upper=np.full(plan.shape, 2.0))
    result = proved(problem)
    assert result.info.newton_iterations > 0 and np.array_equal(result.plan, result.plan.round())


@pytest.mark.parametrize("constrained", [False, True])
def test_points_with_trees_match_their_dense_form(constrained):
    x, y = default_rng(5).random((2, 3000, 2))
    constraints = [(Points(x, y, "manhattan"), ">=", 90.0)] * constrained
    proved(replace(assignment(Points(x, y)), constraints=constraints))


def test_a_sparse_graph_without_a_matching_is_refuted():
    rng, n = default_rng(6), 3000
    i, j = np.repeat(np.arange(n), 8), rng.integers(0, n, 8 * n)
    j[: 8 * 50] %= 49
    result = assignment(Sparse((n, n), i, j, rng.random(i.size), np.inf)).solve(method="exact")
    proof = result.certificate
    assert (proof.x[i] + proof.y[j]).max() <= 0 < proof.x.sum() + proof.y.sum()


@pytest.mark.parametrize("mass", [None, 399.5])
def test_a_small_change_takes_a_few_rounds_and_a_large_one_starts_afresh(mass):
    x, y, noise = default_rng(7).random((3, 800, 2))
    problem = replace(assignment(cdist(x, y, "sqeuclidean")), mass=mass)
    solver = problem.solver(method="exact")
    solver.solve()
    for moved, is_small in ((x + 1e-4 * noise, True), (3 * noise, False)):
        problem = replace(problem, cost=cdist(moved, y, "sqeuclidean"))
        solver.set_cost(problem.cost)
        exact_verify.vertex(as_job(problem), result := finish(solver))
        assert not is_small or result.info.iterations <= 3


def test_every_thread_count_gives_the_same_vertex():
    problem = replace(awkward.base(1, 400, 300), cost=np.floor(5 * default_rng(8).random((400, 300))))
    assert np.array_equal(*(proved(problem, threads=count).plan for count in (1, 3)))


def test_rounded_masses_are_fitted():
    masses = np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.3, 0.7])
    cost = np.where(np.arange(4)[:, None] // 2 == np.arange(2), 1.0, np.inf)
    result = with_rounded_masses(Problem(cost, *masses, 1)).solve(method="exact", tolerance=1e-12)
    assert result.converged and np.allclose(result.plan.sum(1), masses[0], rtol=1e-5)


def test_ranks_are_refused():
    with pytest.raises(NotImplementedError, match="ranks"):
        Split(awkward.plain(1, 6, 5), [0, 3, 6], Problem.solver, method="exact").solve()


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_draws_round_every_sum_and_keep_the_mean(method):
    rng, shape = default_rng(9), (12, 9)
    sides = [Sums.of_side(0, shape, *[rng.integers(1, 9, 12) / 2] * 2), Sums.of_side(1, shape, 1.2, 4.3)]
    result = Job(rng.random(shape), 5, sides, upper=np.full(shape, 1.6)).solve(method=method)
    plan, draws = result.rounded_plan(), np.zeros((1500, *shape))
    for seed, drawn in enumerate(draws):
        i, j, drawn[i, j] = result.draw(seed)
    for axis in ((), 0, 1, (0, 1)):
        found, expected = np.array([drawn.sum(axis) for drawn in draws]), plan.sum(axis)
        assert (np.floor(expected + 1e-6) <= found).all() and (found <= np.ceil(expected - 1e-6)).all()
    assert np.array_equal(draws, draws.round()) and np.abs(draws.mean(0) - plan).max() < 5 * 0.5 / 1500**0.5


def test_a_draw_from_very_many_light_cells_has_whole_lines():
    cost = 14.5 * (1 - np.eye(1500))
    i, j, value = conot.solve(np.ones(1500), np.ones(1500), cost, eta=1).draw(1)
    assert sorted(i) == sorted(j) == list(range(1500)) and (value == 1).all()
