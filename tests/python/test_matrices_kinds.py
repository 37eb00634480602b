"""Grids, the angular metrics and functions, judged on the dense form."""

import numpy as np
import pytest
from numpy.random import default_rng

from harness import frozen, mixtures, verify
from harness.matrices import Function, Grid, cells
from harness.mixtures import MORE_KINDS
from harness.problem import SLACKS
from harness.program import linear_optimum

NAMES = list(MORE_KINDS)


def mixture(number, eta, shape=(12, 15)):
    """As `number` runs through the kinds, each is the cost once and a constraint once."""
    problem = mixtures.mixed(default_rng(number), *shape, eta, NAMES[number], [NAMES[number - 2]], "with zeros")
    room = {">=": -0.01, "<=": 0.01, "==": 0}
    problem.constraints = [(d, sense, t + room[sense] * problem.moved) for d, sense, t in problem.constraints]
    return problem


@pytest.mark.parametrize("method", ["auto", "sinkhorn", "greedy", "sns"])
@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_every_kind_with_every_method(number, method):
    verify.solved(mixture(number, 300 if method == "auto" else 3), method=method, slack=SLACKS[number % 2])


@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_the_exact_method_finds_the_optimum_of_highs(number):
    problem = mixture(number, 1)
    assert problem.solve(method="exact").cost == pytest.approx(linear_optimum(problem), rel=1e-7)


@pytest.mark.parametrize("number", range(len(NAMES)), ids=NAMES)
def test_enough_cells_for_a_support(number):
    verify.solved(mixture(number, 300, (480, 450)))


@pytest.mark.parametrize("eta", [5, 100, 3000])
@pytest.mark.parametrize("masses", ["random", "with zeros", "very uneven"])
@pytest.mark.parametrize("metrics", [("squared_euclidean", "manhattan"), ("manhattan", "squared_euclidean")])
def test_images_under_a_budget_on_the_same_grids(metrics, masses, eta):
    dice, sides = default_rng(eta), [[np.arange(side) / 30 for side in shape] for shape in ((24, 30), (28, 25))]
    cost, budget = (Grid(*sides, metric) for metric in metrics)
    marginals = mixtures.marginals(dice, 24 * 30, 28 * 25, masses)
    verify.solved(mixtures.around_the_product(dice, cost, marginals, eta, [budget]), slack="exact")


def test_grids_and_functions_can_be_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(frozen, "FOLDER", tmp_path)
    problem = mixtures.mixed(default_rng(1), 6, 8, 10, "Manhattan grid", ["function"])
    frozen.freeze("fault/problem", problem)
    thawed, _ = frozen.thaw("fault/problem")
    assert isinstance(thawed.cost, Grid) and isinstance(thawed.constraints[0][0], Function)
    assert np.array_equal(cells(thawed.cost), cells(problem.cost))
    assert np.array_equal(thawed.solve().plan, problem.solve().plan)
