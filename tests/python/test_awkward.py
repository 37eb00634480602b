"""A short soak: every awkward kind, at several seeds and sizes."""

import pytest

import soak
from harness import awkward, client, verify

client.load("target/release/libconot.so")


@pytest.mark.parametrize("first", range(0, 400, 40))
def test_every_kind_is_solved_or_refuted(first):
    verdicts = [soak.judge(number) for number in range(first, first + 40)]
    assert [line for verdict, line in verdicts if verdict not in soak.SETTLED] == []


@pytest.mark.parametrize("kind", ["zero masses", "negative costs", "forbidden cells", "tied integer costs", "one row"])
def test_the_gap_target_brackets_the_optimum_of_highs(kind):
    problem = awkward.feasible(7)[kind]()
    solver, optimum = client.Solver.of(problem, gap_target=1e-6), verify.linear_optimum(problem)
    assert solver.solve() == client.OK
    lower, upper, _ = solver.bounds()
    assert lower <= optimum + 1e-9 * abs(optimum)
    assert upper == pytest.approx(optimum, rel=1.1e-6)
