"""A short soak: every awkward kind, at several seeds and sizes."""

import pytest

from harness import awkward
from harness.program import linear_optimum
from harness.verdicts import SETTLED, awkward_case, verdict


@pytest.mark.parametrize("first", range(0, 400, 40))
def test_every_kind_is_solved_or_refuted(first):
    verdicts = [verdict(awkward_case(number)) for number in range(first, first + 40)]
    assert [line for ending, line in verdicts if ending not in SETTLED] == []


@pytest.mark.parametrize("kind", ["zero masses", "negative costs", "forbidden cells", "tied integer costs", "one row"])
def test_the_gap_target_brackets_the_optimum_of_highs(kind):
    problem = awkward.feasible(7)[kind]()
    result, optimum = problem.solve(eta=problem.eta, gap=1e-6), linear_optimum(problem)
    assert result.converged
    lower, upper, _ = result.bounds
    assert lower <= optimum + 1e-9 * abs(optimum)
    assert upper == pytest.approx(optimum, rel=1.1e-6)
