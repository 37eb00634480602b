"""Every kind of matrix in small problems, judged on the dense form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness import mixtures, verify
from harness.judging import rounded
from harness.matrices import Sparse, cells
from harness.mixtures import KINDS
from harness.problem import SLACKS, Problem
from harness.program import linear_optimum

NAMES = list(KINDS)
METHODS = "auto", "sinkhorn", "greedy", "sns"


def mixture(number, eta, masses=""):
    """As `number` runs through the kinds, each is the cost once and a constraint twice."""
    cost, *constraints = (NAMES[(number + step) % len(NAMES)] for step in (0, 4, 9))
    problem = mixtures.mixed(default_rng(number), 5 + number, 23 - number, eta, cost, constraints, masses)
    # The marginals fix the value of some kinds. With no room there, an entropic slack has no finite dual.
    room = {">=": -0.01, "<=": 0.01, "==": 0}
    problem.constraints = [(d, sense, t + room[sense] * problem.source.sum()) for d, sense, t in problem.constraints]
    return problem


@pytest.mark.parametrize("slack", SLACKS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_every_kind_with_every_method(number, method, slack):
    # The paper's methods are slow at a high eta or on very uneven masses, in any form.
    problem = mixture(number, 500) if method == "auto" else mixture(number, 3, "with zeros")
    verify.solved(problem, method=method, slack=slack)


@pytest.mark.parametrize("shape", [(1, 1), (1, 19), (19, 1)])
@pytest.mark.parametrize("kind", NAMES)
def test_a_single_row_or_column_has_the_product_plan(kind, shape):
    problem = mixtures.mixed(default_rng(1), *shape, 10, kind, [])
    product = np.outer(problem.source, problem.target) / problem.source.sum()
    assert np.abs(verify.solved(problem).plan - product).sum() <= 1e-9 * product.sum()


@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_the_gap_target_brackets_the_optimum_of_highs(number):
    problem = mixtures.mixed(default_rng(number), 12, 15, 1, NAMES[number], [NAMES[number - 3]], "with zeros")
    result, optimum = problem.solve(eta=problem.eta, gap=1e-5), linear_optimum(problem)
    assert result.converged
    lower, upper, _ = rounded(problem, result)
    assert lower <= optimum + 1e-8 * abs(optimum)
    assert upper == pytest.approx(optimum, rel=1.1e-5)


@pytest.mark.parametrize("kind", NAMES)
def test_a_bound_just_below_the_least_value_is_refuted(kind):
    problem = mixtures.mixed(default_rng(2), 14, 11, 100, "squared distances", [kind])
    problem = replace(problem, source=np.full(14, 1 / 14), target=np.full(11, 1 / 11))
    matrix = problem.constraints[0][0]
    least = linear_optimum(replace(problem, cost=matrix, constraints=[]))
    verify.is_refuted(replace(problem, constraints=[(matrix, "<=", least - 1e-3)]))


@pytest.mark.parametrize("seed", range(12))
def test_many_sparse_constraints(seed):
    dice = default_rng(seed)
    problem = mixtures.many_sparse(dice, KINDS[NAMES[seed]](dice, 30, 40), (30, 40), 200, 60)
    verify.solved(problem, slack=SLACKS[seed % 2])


@pytest.mark.parametrize("slack", SLACKS)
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
    verify.solved(problem, slack=SLACKS[seed % 2])


@pytest.mark.parametrize("method", METHODS)
def test_listed_cells_that_form_a_path_fix_the_plan(method):
    cost = Sparse((2, 3), np.array([1, 0, 1, 0, 0]), np.array([2, 0, 1, 1, 0]), np.array([5, 1, -2, 0.5, 1]), np.inf)
    problem = Problem(cost, np.array([0.5, 0.5]), np.array([0.2, 0.7, 0.1]), 2)
    result = verify.solved(problem, method=method)
    assert result.plan == pytest.approx(np.array([[0.2, 0.3, 0], [0, 0.4, 0.1]]), abs=1e-8)
    assert result.info.cost == pytest.approx(0.2 * 2 + 0.3 * 0.5 - 0.4 * 2 + 0.1 * 5, abs=1e-7)


@pytest.mark.parametrize("count", [0, 60, 400], ids=["no cell", "empty lines", "too few columns"])
def test_listed_cells_that_cannot_carry_the_masses(count):
    cost = mixtures.sparse(default_rng(4), 40, 40, count, np.inf)
    cost.j[cost.i < 20] %= 15
    result = verify.is_refuted(Problem(cost, np.ones(40), np.ones(40), 20))
    with pytest.raises(ValueError, match="no plan on the allowed cells"):
        result.rounded_plan()


@pytest.mark.parametrize(("n", "listed"), [(100, False), (600, True)])
def test_a_triangle_of_allowed_cells_rounds_to_its_diagonal(n, listed):
    i, j = np.tril_indices(n)
    cost = Sparse((n, n), i, j, default_rng(5).random(i.size), np.inf)
    problem = Problem(cost if listed else cells(cost), np.ones(n), np.ones(n), 5)
    assert np.abs(problem.solve(max_iterations=2).rounded_plan() - np.eye(n)).sum() < 1e-9 * n


@pytest.mark.parametrize("number", range(0, len(NAMES), 2))
def test_an_unfinished_solve_has_valid_readings_and_goes_on_in_a_copy(number):
    problem = mixture(number, 300, "with zeros")
    solver = problem.solver()
    solver.step()
    result = solver.result()
    verify.readings(problem, result)
    assert rounded(problem, result).lower <= linear_optimum(problem) + 1e-6 * problem.moved
    copy = solver.copy()
    assert np.array_equal(copy.result().plan, result.plan)
    del solver, result
    verify.optimal(problem, copy.solve())
