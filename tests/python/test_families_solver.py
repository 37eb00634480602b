"""Constraint families and the life of a solver: warm starts, threads, steps, copies and memory limits."""

from dataclasses import replace

import numpy as np
import pytest

from harness import client, families, family_verify
from harness.families import NATURAL, constant, martingale_rows, midpoints
from harness.family_mixes import mix
from harness.family_verify import optimal, row_duals, solved
from harness.matrices import Copied
from harness.problems import uniform

client.load("target/release/libconot.so")
N = 120
SMALL_CHANGE = 1.001
# A warm start may always take this many iterations.
FEW = 6
# Equal masses put these optima on kinks, from which other masses move them. The manual promises no gain there.
DEGENERATE = {("capped", "source"), ("outliers", "source")}


def with_other_family(problem):
    if problem.mass:
        return replace(problem, mass=problem.mass * SMALL_CHANGE)
    if problem.upper:
        return replace(problem, upper=constant(problem.shape, problem.upper.fill * SMALL_CHANGE))
    return replace(problem, rows=martingale_rows(midpoints(N, SMALL_CHANGE), midpoints(N, 2)))


def with_other_source(problem):
    source = problem.source * SMALL_CHANGE ** uniform(7, N)
    # Symmetry keeps the mean, as a martingale must.
    return replace(problem, source=(source + source[::-1]) / (2 * source.sum()))


CHANGES = {
    "eta": lambda problem: replace(problem, eta=problem.eta * SMALL_CHANGE),
    "cost": lambda problem: replace(problem, cost=Copied(problem.cost.cells() * SMALL_CHANGE ** uniform(7, N, N))),
    "source": with_other_source,
    "family": with_other_family,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", NATURAL)
def test_a_warm_start_takes_a_third_of_the_iterations(name, change):
    problem = NATURAL[name](N, 1000)
    solver, changed = solved(problem), CHANGES[change](problem)
    changed.load_into(solver).set_eta(float(changed.eta))
    solver.solve()
    optimal(changed, solver)
    share = 1 if (name, change) in DEGENERATE else 1 / 3
    assert solver.info().iterations <= max(share * solved(changed).info().iterations, FEW)


@pytest.mark.parametrize("name", NATURAL)
def test_the_duals_carry_an_answer_to_another_solver(name):
    problem = NATURAL[name](40, 1000)
    first, second = solved(problem), problem.solver()
    second.set_duals(*client.sized(*first.duals()))
    for index, duals in enumerate(row_duals(problem, first)):
        second.set_row_duals(index, *client.sized(duals))
    assert np.abs(second.plan() - first.plan()).sum() < 1e-10
    assert second.solve() == client.OK and second.info().iterations <= 1


def test_one_solver_takes_the_families_on_and_off():
    caps, rows = constant((30, 30), 4 / 900), families.martingale(30, 200).rows
    plain = families.outliers(30, 200).without_families()
    solver = solved(plain)
    for lower, upper, family, mass in [
        (None, caps, [], None),
        (None, caps, rows, 0.6),
        (constant((30, 30), 1e-4), None, rows * 2, None),
        (None, None, [], 0.9),
        (None, None, [], None),
    ]:
        problem = replace(plain, lower=lower, upper=upper, rows=family, mass=mass)
        solver.set_cell_bounds(None, None)
        solver.set_transported_mass(-1.0)
        problem.load_into(solver).solve()
        optimal(problem, solver)


def bits(problem, solver):
    return np.concatenate(
        [solver.plan().ravel(), *solver.duals(), *row_duals(problem, solver), solver.bounds()]
    ).tobytes()


LARGE = {name: make(260, 300) for name, make in NATURAL.items()} | {"mix": replace(mix(3, (200, 400)), eta=100)}


@pytest.mark.parametrize("method", [client.AUTO, client.SINKHORN])
@pytest.mark.parametrize("name", LARGE)
def test_the_same_bits_on_any_number_of_threads(name, method):
    limit = 100 if method == client.AUTO else 3
    solvers = [LARGE[name].solver(threads=threads, method=method, max_iterations=limit) for threads in (1, 2, 3)]
    assert {solver.solve() for solver in solvers} == {client.OK if method == client.AUTO else client.ITERATION_LIMIT}
    assert len({bits(LARGE[name], solver) for solver in solvers}) == 1


@pytest.mark.parametrize("name", NATURAL)
def test_steps_end_where_a_solve_does(name):
    problem = NATURAL[name](40, 1000)
    whole, stepped = solved(problem), problem.solver()
    statuses = [stepped.step() for _ in range(whole.info().iterations)]
    assert statuses == [client.RUNNING] * (len(statuses) - 1) + [client.OK]
    assert bits(problem, stepped) == bits(problem, whole)


@pytest.mark.parametrize("name", NATURAL)
def test_a_copy_keeps_the_families(name):
    problem = NATURAL[name](40, 1000)
    solver = problem.solver(max_iterations=3)
    solver.solve()
    copy = solver.copy()
    solver.clear_constraints()
    del solver
    copy.set_max_iterations(100)
    copy.solve()
    optimal(problem, copy)


@pytest.mark.parametrize("limit", [300_000, 1_000_000, 3_000_000, 30_000_000])
@pytest.mark.parametrize("name", NATURAL)
def test_a_memory_limit_gives_the_answer_or_says_that_it_is_too_low(name, limit):
    problem = NATURAL[name](400, 1000)
    solver = problem.solver(memory_limit=limit, max_iterations=60)
    try:
        solver.solve()
    except client.Refused as refusal:
        assert "solve: -5" in str(refusal) and "memory limit" in str(refusal) and limit < 30_000_000
        solver.set_memory_limit(0)
        solver.solve()
    family_verify.optimal(problem, solver)
