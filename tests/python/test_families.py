"""Cell bounds, row constraints and partial transport: answers, judged by the optimality conditions and by HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from conot import Status
from numpy.random import default_rng

from harness import family_verify, natural
from harness.family_mixes import KINDS, mix, of_kind
from harness.family_verify import judged, solved
from harness.frozen import stored, thaw
from harness.judging import rounded
from harness.matrices import METRICS, LowRank, Points, cells, constant, distances
from harness.natural import FAMILIES, even, martingale_rows
from harness.problem import SLACKS, Problem
from harness.program import linear_optimum, lower_bound
from harness.verdicts import brought_case, tiny_case, verdict


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("first", range(0, 100, 25))
def test_random_mixes(first, whole):
    statuses = {judged(mix(seed, whole=whole), slack=SLACKS[seed % 2]) for seed in range(first, first + 25)}
    assert statuses == {Status.CONVERGED, Status.INFEASIBLE}


def test_a_rows_multiplier_does_not_creep_to_its_kink():
    case = tiny_case(27905)
    assert judged(case.problem, slack=case.slack, max_iterations=30) == Status.CONVERGED


def test_a_tangent_after_many_full_steps_keeps_the_duals_small():
    assert verdict(brought_case(40963))[0] == "converged"


def test_a_row_at_the_edge_of_feasibility_does_not_follow_the_error_of_its_own_sum():
    assert verdict(brought_case(35715))[0] == "converged"


def test_an_early_stage_does_not_chase_a_misfit_that_is_too_small_to_refute():
    assert verdict(brought_case(43561))[0] == "converged"


def test_the_last_pass_measures_the_plan_of_a_row_that_has_moved_far():
    assert verdict(brought_case(231740))[0] == "converged"


def test_steps_that_creep_along_a_valley_are_extrapolated():
    cases = tiny_case(218425), brought_case(242412), brought_case(214477), tiny_case(27653)
    assert [verdict(case)[0] for case in cases] == 2 * ["converged"] + 2 * ["proved infeasible"]


@pytest.mark.parametrize("number", [1896, 3793, 17397, 243965])
def test_rounded_masses_are_fitted_where_the_duals_have_followed_their_misfit(number):
    assert verdict(brought_case(number))[0] == "converged"


@pytest.mark.parametrize("eta", [2e4, 1.4e5, 214641.12912589678, 6e5, 5e6])
def test_a_row_whose_own_weights_are_nearly_equal_follows_the_columns(eta):
    case = brought_case(407656)
    assert verdict(case._replace(problem=replace(case.problem, eta=eta)))[0] == "converged"


def test_large_multipliers_on_computed_entries_give_the_plan_to_the_last_digit_of_those():
    assert verdict(tiny_case(1733))[0] == "converged"


def test_rounds_that_are_repeated_on_more_cells_are_no_stall():
    assert verdict(brought_case(11924))[0] == "converged"


@pytest.mark.parametrize("seed", range(25))
def test_the_gap_target_reaches_the_optimum_of_highs(seed):
    judged(mix(seed), gap=1e-6)


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("iterations", [1, 2, 5])
def test_figures_and_bounds_hold_at_any_iterate(iterations, method):
    for problem in [*map(mix, range(8)), *(thaw(name)[0] for name in stored("early-iterates"))]:
        result = problem.solve(method=method, max_iterations=iterations, slack="exact")
        if result.status != Status.INFEASIBLE and (optimum := linear_optimum(problem)) is not None:
            family_verify.consistent(problem, result, exact=True)
            rounded(problem, result, optimum)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_duals_of_a_gap_target_prove_the_optimum(name):
    problem = FAMILIES[name](30, 1)
    result, optimum = solved(problem, gap=1e-6), linear_optimum(problem)
    x, y, a, b = result.duals
    assert optimum * (1 - 2e-6) <= lower_bound(problem, y, a, b, x.max()) <= optimum * (1 + 1e-9)
    assert abs(optimum / linear_optimum(problem.without_families()) - 1) > 0.1, "the family does not bind"


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("role", ["cost", "lower", "upper", "weights"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix_in_every_role(kind, role, method):
    rng, shape = default_rng(3), (11, 19)
    matrix = of_kind(kind, rng, *shape)
    data = cells(matrix)
    plan = {"lower": data + 0.1, "upper": 0.8 * data}.get(role, rng.random(shape))
    problem = Problem(rng.random(shape), plan.sum(1), plan.sum(0), 4)
    changes = {
        "cost": {"cost": matrix, "upper": constant(shape, 0.8), "mass": 0.7 * plan.sum()},
        "weights": {"rows": [(matrix, "==", (data * plan).sum(1))]},
    }
    found = solved(replace(problem, **changes.get(role, {role: matrix})), method=method).plan
    assert np.abs(found - solved(problem).plan).sum() > 0.01 * plan.sum(), "the family does not bind"


@pytest.mark.parametrize("name", FAMILIES)
def test_algorithm_1_gives_the_plan_of_auto(name):
    problem = FAMILIES[name](25, 10)
    assert np.abs(solved(problem, method="sinkhorn").plan - solved(problem).plan).sum() < 1e-7


@pytest.mark.parametrize("metric", METRICS)
def test_partial_transport_between_enough_points_for_the_trees(metric):
    m, n = [(450, 460), (1030, 200), (200, 1030)][METRICS.index(metric)]
    cost = Points(natural.with_outliers(1, m), natural.with_outliers(2, n), metric)
    source = even(m) * (np.arange(m) % 50 > 0)
    budget = LowRank(cost.source[:, :1], cost.target[:, 1:]), "<=", 0.1
    solved(Problem(cost, source, 2 * even(n), 1000, [budget] * (metric == "euclidean"), mass=0.7))


@pytest.mark.parametrize("eta", [10, 1e4])
def test_a_martingale_in_the_plane(eta):
    y = default_rng(0).normal(size=(30, 2))
    kernel = np.exp(-distances(0.6 * y, y, 2))
    kernel /= kernel.sum(1, keepdims=True)
    x = kernel @ y
    plan = solved(Problem(Points(x, y, "euclidean"), even(30), even(30) @ kernel, eta, rows=martingale_rows(x, y))).plan
    assert 30 * plan @ y == pytest.approx(x, abs=1e-6)


@pytest.mark.parametrize("eta", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("origin", [1e4, 3e4])
def test_a_martingale_far_from_the_origin_has_the_plan_of_a_centred_one(origin, eta):
    x, y, masses = np.linspace(-1, 1, 200), np.linspace(-2, 2, 200), even(200)
    centred = Problem(np.abs(y - x[:, None]), masses, masses, eta, rows=martingale_rows(x, y))
    far = replace(centred, rows=[(np.tile(y + origin, (200, 1)), "==", masses * (x + origin))])
    result = far.solve(max_iterations=100)
    assert result.converged
    assert np.abs(result.plan - solved(centred).plan).sum() < 1e-5


@pytest.mark.parametrize(("n", "eta"), [(50, 1000), (300, 10)])
def test_a_martingale_between_gaussians_with_faint_tails(n, eta):
    x = np.linspace(-6, 6, n)
    source, target = (np.exp(-x * x / 2 / width / width) for width in (0.7, 1.2))
    masses = source / source.sum(), target / target.sum()
    problem = Problem(-np.abs(x - x[:, None]), *masses, eta, rows=martingale_rows(x, x))
    solved(problem, max_iterations=60)


def test_the_dearest_straddle_moves_every_point_by_one():
    """E |y - x| <= sqrt(E y^2 - E x^2) = 1, with equality for y = x +- 1."""
    x, y = natural.midpoints(20, 1), natural.midpoints(40, 2)
    problem = Problem(-np.abs(y - x[:, None]), even(20), even(40), 1, rows=martingale_rows(x, y))
    assert solved(problem, gap=1e-7).bounds[:2] == pytest.approx([-1, -1], rel=2e-7)


@pytest.mark.parametrize("eta", [1e5, 1e8])
def test_a_cap_of_twice_the_uniform_plan_gives_the_checkerboard(eta):
    x = natural.midpoints(40, 1)
    problem = Problem((x - x[:, None]) ** 2, even(40), even(40), eta, upper=constant((40, 40), 2 / 1600))
    assert np.abs(solved(problem).plan - (np.outer(x, x) > 0) / 800).sum() < 1e-7


def test_partial_transport_with_ample_marginals_is_a_softmax():
    problem = replace(natural.outliers(20, 3), mass=1e-3)
    kernel = np.exp(-3 * cells(problem.cost))
    assert solved(problem).plan == pytest.approx(1e-3 * kernel / kernel.sum(), rel=1e-8)


def uniform_costs(seed, eta, mass, offset=0.0):
    return Problem(default_rng(seed).random((10, 10)) + offset, even(10), even(10), eta, mass=mass)


@pytest.mark.parametrize(("eta", "offset"), [(5, 0), (100, 0), (5, -1e3), (5, 1e4)])
@pytest.mark.parametrize("mass", [1e-50, 1e-9, 0.999, 0.9999, 1 - 1e-6, 1 - 1e-8, 1 - 3e-9, 1 + 1e-14, 1 + 1e-12])
def test_partial_transport_of_next_to_nothing_or_nearly_everything(mass, eta, offset):
    for seed in range(20):
        solved(uniform_costs(seed, eta, mass, offset), max_iterations=40)


@pytest.mark.parametrize("huge", [1e9, 1e30, 1e300])
def test_huge_costs_that_partial_transport_avoids_take_about_the_steps_of_forbidden_cells(huge):
    for seed in range(10):
        problem = uniform_costs(seed, 10, 0.5)
        problem.cost[:3] = problem.cost[:, :2] = huge
        wanted = solved(replace(problem, cost=np.where(problem.cost == huge, np.inf, problem.cost)))
        result = problem.solve(max_iterations=wanted.info.iterations + 4)
        assert result.converged
        assert np.abs(result.plan - wanted.plan).sum() < 1e-7


@pytest.mark.parametrize("huge", [1e9, 1e30, 1e300])
def test_partial_transport_leaves_out_a_row_of_huge_costs(huge):
    for seed in range(10):
        problem = uniform_costs(seed, 10, 0.5)
        without = Problem(problem.cost[1:].copy(), even(10)[1:], even(10), 10, mass=0.5)
        problem.cost[0] = huge
        result = problem.solve(max_iterations=40)
        assert result.converged
        assert np.abs(result.plan[1:] - solved(without).plan).sum() < 1e-7
        rounded(problem, result)


@pytest.mark.parametrize("cost", [[[0, 1], [1, np.inf]], [[0, 1], [1, 0]]])
def test_more_mass_than_there_is_has_no_upper_bound(cost):
    result = Problem(np.array(cost, float), even(2), even(2), 10, mass=2).solve()
    assert result.status == Status.INFEASIBLE
    assert result.bounds[1:] == (np.inf, np.inf)


@pytest.mark.parametrize("mass", [0.91, 0.9999, 1])
def test_partial_transport_that_needs_a_row_without_cells_is_refuted(mass):
    for seed in range(10):
        problem = uniform_costs(seed, 100, mass)
        problem.cost[3] = np.inf
        assert judged(problem) == Status.INFEASIBLE
