"""Constraints whose entries and bounds lie anywhere in the range of a double, or all over it."""

from dataclasses import replace

import numpy as np
import pytest

from harness import awkward, family_verify, verify
from harness.matrices import LowRank, Points, Sparse, View
from harness.natural import uniform
from harness.problem import SLACKS
from harness.program import linear_optimum
from harness.ranks import Split

M, N = 12, 15
PLAIN = awkward.plain(1, M, N, 30)
TOLL, OTHER = uniform(5, M, N), uniform(6, M, N)
HEAVY, LISTED = uniform(11, M, N) < 0.2, uniform(12, M, N) < 0.07
METHODS = "auto", "sinkhorn", "greedy", "sns"
HUGE = 1e30, 1e200, 1e300


def under(*constraints, **changes):
    return replace(PLAIN, constraints=list(constraints), **changes)


def walled(huge, cells=HEAVY, toll=TOLL):
    return np.where(cells, huge, toll)


def listed(matrix):
    return Sparse((M, N), *np.nonzero(LISTED), matrix[LISTED])


def in_unit(kind, unit):
    """A constraint that binds."""
    x, y = uniform(21, M, 2), uniform(22, N, 2)
    return {
        "dense": (TOLL * unit, "<=", 0.42 * unit),
        "view": (View(TOLL * unit), "==", 0.42 * unit),
        "sparse": (listed(TOLL * unit), ">=", 0.06 * unit),
        "low rank": (LowRank(x * unit**0.5, y * unit**0.5), "<=", 0.45 * unit),
        "points": (Points(x * unit**0.5, y * unit**0.5), "<=", 0.25 * unit),
    }[kind]


def walls(huge):
    """Each problem, with the cells that its constraint all but forbids."""
    every_third = LISTED & (LISTED.cumsum().reshape(M, N) % 3 == 1)
    return {
        "a cap": (under((walled(huge), "<=", 0.42), (OTHER, "==", 0.53)), HEAVY),
        "a floor": (under((-walled(huge), ">=", -0.42)), HEAVY),
        "an equality": (under((walled(huge), "==", 0.42)), HEAVY),
        "a bound of 0": (under((walled(huge, toll=TOLL - 0.42), "<=", 0.0)), HEAVY),
        "all else tiny": (under((walled(huge) / huge, "<=", 0.42 / huge)), HEAVY),
        "graded": (under((walled(huge ** (0.5 + OTHER / 2)), "<=", 0.42)), HEAVY),
        "sparse": (under((listed(walled(huge, every_third)), "<=", 0.01)), every_third),
        "a sparse equality": (under((listed(walled(huge, every_third)), "==", 0.01)), every_third),
        "on forbidden cells": (under((walled(huge), "<=", 0.42), cost=np.where(HEAVY, np.inf, PLAIN.cost)), HEAVY),
        "with room to spare": (under((walled(huge * OTHER), "<=", 0.9)), HEAVY),
        "binding only at a low eta": (under((walled(huge, toll=PLAIN.cost), "<=", 0.2), eta=100), HEAVY),
        "two": (under((walled(huge), "<=", 0.5), (walled(huge, HEAVY[::-1], OTHER), "<=", 0.5)), HEAVY | HEAVY[::-1]),
        "in partial transport": (under((walled(huge), "<=", 0.3), mass=0.8), HEAVY),
        "under cell bounds": (under((walled(huge), "<=", 0.42), upper=np.full((M, N), 0.05)), HEAVY),
    }


def forbidding(problem, cells):
    """The same with ordinary numbers only."""

    def emptied(matrix):
        if isinstance(matrix, Sparse):
            return replace(matrix, values=np.where(cells[matrix.i, matrix.j], 0, matrix.values))
        return np.where(cells, 0, matrix)

    constraints = []
    for matrix, sense, bound in problem.constraints:
        unit = abs(bound) if 0 < abs(bound) < 1e-9 else 1
        constraints.append((emptied(matrix) if unit == 1 else emptied(matrix) / unit, sense, bound / unit))
    return replace(problem, cost=np.where(cells, np.inf, problem.cost), constraints=constraints)


def solved(problem, **options):
    return (family_verify if problem.has_families else verify).solved(problem, **options)


def methods_for(problem):
    return METHODS[:2] if problem.has_families else METHODS


@pytest.mark.parametrize("unit", [1e-300, 1e-200, 1e-30, 1e200, 1e300])
@pytest.mark.parametrize("kind", ["dense", "view", "sparse", "low rank", "points"])
def test_the_unit_of_a_constraint_changes_only_its_dual(kind, unit):
    problem, wanted = under(in_unit(kind, unit)), solved(under(in_unit(kind, 1.0)), slack="exact")
    assert abs(wanted.duals.a[0]) > 1e-3
    for method in METHODS:
        result = solved(problem, slack="exact", method=method)
        assert np.abs(result.plan - wanted.plan).sum() < 1e-6
        assert result.duals.a[0] * unit == pytest.approx(wanted.duals.a[0], rel=1e-5)
        # The slack's entropy depends on the unit, so only the optimality conditions can judge it.
        solved(problem, method=method)


@pytest.mark.parametrize(
    ("kind", "huge", "seed", "eta"),
    [
        ("binding only at a low eta", 1e30, 3, 100),
        ("binding only at a low eta", 1e200, 24, 100),
        ("two", 1e30, 35, 30),
        ("under cell bounds", 1e300, 40, 300),
        ("under cell bounds", 1e300, 121, 300),
        ("a sparse equality", 1e4, 43, 300),
        ("a sparse equality", 1e3, 298, 300),
        ("a sparse equality", 1e3, 361, 300),
    ],
)
def test_huge_entries_on_costs_where_the_search_is_hard(kind, huge, seed, eta):
    other, problem = awkward.plain(seed, M, N, eta), walls(huge)[kind][0]
    for slack in SLACKS:
        solved(replace(problem, cost=other.cost, source=other.source, target=other.target, eta=eta), slack=slack)


@pytest.mark.parametrize("huge", HUGE)
@pytest.mark.parametrize("kind", walls(1.0))
def test_huge_entries_among_ordinary_ones_empty_their_cells(kind, huge):
    problem, cells = walls(huge)[kind]
    wanted = solved(forbidding(problem, cells), slack="exact")
    for method in methods_for(problem):
        for slack in SLACKS:
            assert np.abs(solved(problem, slack=slack, method=method).plan - wanted.plan).sum() < 1e-6


@pytest.mark.parametrize("huge", HUGE)
@pytest.mark.parametrize("kind", walls(1.0))
def test_a_gap_target_beside_huge_entries_reaches_the_optimum_of_highs(kind, huge):
    problem, cells = walls(huge)[kind]
    optimum = linear_optimum(forbidding(problem, cells))
    for slack in SLACKS:
        result = problem.solve(gap=1e-5, slack=slack)
        assert result.converged
        assert result.bounds.lower <= optimum * (1 + 1e-9)
        assert result.bounds.upper == pytest.approx(optimum, rel=1.1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("huge", HUGE)
def test_an_equality_is_made_up_by_a_trace_of_mass_on_huge_entries(huge, method):
    plan = solved(under((walled(huge), "==", 0.9)), method=method).plan
    assert plan[HEAVY].sum() * huge == pytest.approx(0.9 - TOLL[~HEAVY] @ plan[~HEAVY], rel=1e-5)


@pytest.mark.parametrize("slack", SLACKS)
@pytest.mark.parametrize("huge", HUGE)
def test_infeasible_constraints_are_refuted(huge, slack):
    for constraint in [
        (TOLL * huge, "<=", 0.03 * huge),
        (TOLL / huge, "<=", 0.03 / huge),
        (TOLL, ">=", huge),
        (walled(huge), "<=", 0.05),
        (walled(huge, np.arange(N) == 3), "<=", 0.42),
        (walled(huge, np.arange(M)[:, None] == 3), "<=", 0.42),
    ]:
        for method in METHODS:
            verify.is_refuted(under(constraint), slack=slack, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("slack", SLACKS)
@pytest.mark.parametrize("huge", HUGE)
def test_warm_duals_follow_a_bound_onto_huge_entries_and_back(huge, slack, method):
    solver = under((walled(huge), "<=", 0.42)).solver(slack=slack, method=method)
    for bound in 0.42, 0.9, 0.42:
        problem = under((walled(huge), "<=", bound))
        solver.set_constraint_bound(0, bound)
        result = solver.solve()
        verify.optimal(problem, result, exact=slack == "exact")
        other = problem.solver(slack=slack, method=method, tolerance=1e-8)
        other.set_duals(*result.duals)
        assert other.solve().info.iterations <= 1


@pytest.mark.parametrize("kind", ["a cap", "a bound of 0", "sparse", "with room to spare"])
def test_ranks_agree_on_the_scale_of_huge_entries(kind):
    problem, _ = walls(1e250)[kind]
    verify.optimal(problem, Split(problem, [0, 1, 1, M]).solve())


@pytest.mark.parametrize("weight, far", [(1e-300, 1e300), (1e-200, 1e200), (1.0, 1e300), (1e300, 1e308)])
def test_row_constraints_take_any_unit_and_any_bound(weight, far):
    is_free = np.arange(M) % 2 == 1

    def rows(unit, free):
        return replace(PLAIN, rows=[(TOLL * unit, "<=", np.where(is_free, free, 0.45 * unit * PLAIN.source))])

    wanted = family_verify.solved(rows(1.0, 10.0))
    assert wanted.duals.b[0].max() > 1e-3
    for method in METHODS[:2]:
        result = rows(weight, far).solve(method=method)
        assert result.converged
        assert np.abs(result.plan - wanted.plan).sum() < 1e-6
        assert result.duals.b[0] * weight == pytest.approx(wanted.duals.b[0], abs=1e-6)
    assert rows(weight, -far).solve().status == "infeasible"
