"""Every kind of matrix in small problems, judged on the dense form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness import client, mixtures, verify
from harness.matrices import Copied, Sparse, Structured
from harness.mixtures import KINDS

client.load("target/release/libconot.so")
NAMES = list(KINDS)
METHODS = client.AUTO, client.SINKHORN, client.GREEDY, client.SNS


def mixture(number, eta, masses=""):
    """As `number` runs through the kinds, each is the cost once and a constraint twice."""
    cost, *constraints = (NAMES[(number + step) % len(NAMES)] for step in (0, 4, 9))
    problem = mixtures.mixed(default_rng(number), 5 + number, 23 - number, eta, cost, constraints, masses)
    # The marginals fix the value of some kinds. With no room there, an entropic slack has no finite dual.
    room = {">=": -0.01, "<=": 0.01, "==": 0}
    problem.constraints = [(d, sense, t + room[sense] * problem.source.sum()) for d, sense, t in problem.constraints]
    return problem


@pytest.mark.parametrize("slack", [0, 1])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_every_kind_with_every_method(number, method, slack):
    # The paper's methods are slow at a high eta or on very uneven masses, in any form.
    problem = mixture(number, 500) if method == client.AUTO else mixture(number, 3, "with zeros")
    verify.thoroughly(problem, method=method, slack=slack)


@pytest.mark.parametrize("shape", [(1, 1), (1, 19), (19, 1)])
@pytest.mark.parametrize("kind", NAMES)
def test_a_single_row_or_column_has_the_product_plan(kind, shape):
    problem = mixtures.mixed(default_rng(1), *shape, 10, kind, [])
    product = np.outer(problem.source, problem.target) / problem.source.sum()
    assert np.abs(verify.thoroughly(problem).plan() - product).sum() <= 1e-9 * product.sum()


@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_the_gap_target_brackets_the_optimum_of_highs(number):
    problem = mixtures.mixed(default_rng(number), 12, 15, 1, NAMES[number], [NAMES[number - 3]], "with zeros")
    solver, optimum = problem.solver(gap_target=1e-5), verify.linear_optimum(problem.dense())
    assert solver.solve() == client.OK
    lower, upper, _ = verify.rounded(problem.dense(), solver)
    assert lower <= optimum + 1e-8 * abs(optimum)
    assert upper == pytest.approx(optimum, rel=1.1e-5)


@pytest.mark.parametrize("kind", NAMES)
def test_a_bound_just_below_the_least_value_is_refuted(kind):
    problem = mixtures.mixed(default_rng(2), 14, 11, 100, "squared distances", [kind])
    problem = replace(problem, source=np.full(14, 1 / 14), target=np.full(11, 1 / 11))
    matrix = problem.constraints[0][0]
    least = verify.linear_optimum(replace(problem, cost=matrix, constraints=[]).dense())
    verify.is_refuted(replace(problem, constraints=[(matrix, "<=", least - 1e-3)]))


@pytest.mark.parametrize("seed", range(12))
def test_many_sparse_constraints(seed):
    dice = default_rng(seed)
    problem = mixtures.many_sparse(dice, KINDS[NAMES[seed]](dice, 30, 40), (30, 40), 200, 60)
    verify.thoroughly(problem, slack=seed % 2)


@pytest.mark.parametrize("slack", [0, 1])
def test_two_of_many_sparse_constraints_contradict(slack):
    dice = default_rng(3)
    problem = mixtures.many_sparse(dice, KINDS["view"](dice, 30, 40), (30, 40), 50, 30)
    part, mass = mixtures.sparse(dice, 30, 40, 200, least=0.5), problem.source.sum()
    problem.constraints += [(part, ">=", 0.11 * mass), (replace(part, values=-2 * part.values), ">=", -0.2 * mass)]
    verify.is_refuted(problem, slack=slack)


@pytest.mark.parametrize("per_line", [1, 3, 10])
@pytest.mark.parametrize("seed", range(8))
def test_a_cost_that_allows_only_its_listed_cells(seed, per_line):
    problem = mixtures.listed_cells(default_rng(seed), 90, 70, 300, per_line, NAMES[2 * seed :][: seed % 3])
    verify.thoroughly(problem, slack=seed % 2)


@pytest.mark.parametrize("method", METHODS)
def test_listed_cells_that_form_a_path_fix_the_plan(method):
    cost = Sparse((2, 3), np.array([1, 0, 1, 0, 0]), np.array([2, 0, 1, 1, 0]), np.array([5, 1, -2, 0.5, 1]), np.inf)
    problem = Structured(cost, np.array([0.5, 0.5]), np.array([0.2, 0.7, 0.1]), 2)
    solver = verify.thoroughly(problem, method=method)
    assert solver.plan() == pytest.approx(np.array([[0.2, 0.3, 0], [0, 0.4, 0.1]]), abs=1e-8)
    assert solver.info().cost == pytest.approx(0.2 * 2 + 0.3 * 0.5 - 0.4 * 2 + 0.1 * 5, abs=1e-7)


@pytest.mark.parametrize("count", [0, 60, 400], ids=["no cell", "empty lines", "too few columns"])
def test_listed_cells_that_cannot_carry_the_masses(count):
    cost = mixtures.sparse(default_rng(4), 40, 40, count, np.inf)
    cost.j[cost.i < 20] %= 15
    solver = verify.is_refuted(Structured(cost, np.ones(40), np.ones(40), 20))
    assert solver.get_rounded_plan(np.empty(1600), 1600, 0) == client.INFEASIBLE


@pytest.mark.parametrize(("n", "listed"), [(100, False), (600, True)])
def test_a_triangle_of_allowed_cells_rounds_to_its_diagonal(n, listed):
    i, j = np.tril_indices(n)
    cost = Sparse((n, n), i, j, default_rng(5).random(i.size), np.inf)
    problem = Structured(cost if listed else Copied(cost.cells()), np.ones(n), np.ones(n), 5)
    solver = problem.solver(max_iterations=2)
    solver.solve()
    assert np.abs(solver.plan("get_rounded_plan") - np.eye(n)).sum() < 1e-9 * n


@pytest.mark.parametrize("number", range(0, len(NAMES), 2))
def test_an_unfinished_solve_has_valid_readings_and_goes_on_in_a_copy(number):
    problem = mixture(number, 300, "with zeros")
    solver, dense = problem.solver(), problem.dense()
    solver.step()
    verify.readings(dense, solver)
    lower, _, _ = verify.rounded(dense, solver)
    assert lower <= verify.linear_optimum(dense) + 1e-6 * problem.source.sum()
    copy = solver.copy()
    assert np.array_equal(copy.plan(), solver.plan())
    del solver
    copy.solve()
    verify.optimal(dense, copy)
