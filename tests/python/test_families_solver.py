"""Constraint families and the life of a solver: warm starts, threads, steps, copies and memory limits."""

from dataclasses import replace

import numpy as np
import pytest
from conot import Status

from harness import natural
from harness.family_mixes import mix
from harness.family_verify import optimal, solved
from harness.judging import rounded
from harness.matrices import cells, constant
from harness.natural import FAMILIES, martingale_rows, midpoints, uniform
from harness.problem import finish

N = 120
SMALL_CHANGE = 1.001
# A warm start may always take this many iterations.
FEW = 6
# Equal masses put these optima on kinks, from which other masses move them. The manual promises no gain there.
DEGENERATE = {("capped", "source"), ("outliers", "source")}


def warm_solver(problem):
    solver = problem.solver(max_iterations=3000)
    result = solver.solve()
    optimal(problem, result)
    rounded(problem, result)
    return solver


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
    "cost": lambda problem: replace(problem, cost=cells(problem.cost) * SMALL_CHANGE ** uniform(7, N, N)),
    "source": with_other_source,
    "family": with_other_family,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", FAMILIES)
def test_a_warm_start_takes_a_third_of_the_iterations(name, change):
    problem = FAMILIES[name](N, 1000)
    solver, changed = warm_solver(problem), CHANGES[change](problem)
    changed.load_into(solver)
    solver.set_options(eta=changed.eta)
    optimal(changed, solver.solve())
    share = 1 if (name, change) in DEGENERATE else 1 / 3
    assert solver.info.iterations <= max(share * solved(changed).info.iterations, FEW)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_duals_carry_an_answer_to_another_solver(name):
    problem = FAMILIES[name](40, 1000)
    first, second = solved(problem), problem.solver()
    second.set_duals(*first.duals)
    assert np.abs(second.result().plan - first.plan).sum() < 1e-10
    assert second.solve().converged and second.info.iterations <= 1


def test_one_solver_takes_the_families_on_and_off():
    caps, rows = constant((30, 30), 4 / 900), natural.martingale(30, 200).rows
    plain = natural.outliers(30, 200).without_families()
    solver = warm_solver(plain)
    for lower, upper, family, mass in [
        (None, caps, [], None),
        (None, caps, rows, 0.6),
        (constant((30, 30), 1e-4), None, rows * 2, None),
        (None, None, [], 0.9),
        (None, None, [], None),
    ]:
        problem = replace(plain, lower=lower, upper=upper, rows=family, mass=mass)
        solver.set_cell_bounds(None, None)
        solver.set_mass(None)
        problem.load_into(solver)
        optimal(problem, solver.solve())


def bits(result):
    return b"".join(np.asarray(reading).tobytes() for reading in (result.plan, *result.duals, result.bounds))


LARGE = {name: make(260, 300) for name, make in FAMILIES.items()} | {"mix": replace(mix(3, (200, 400)), eta=100)}


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("name", LARGE)
def test_the_same_bits_on_any_number_of_threads(name, method):
    limit, status = (100, Status.CONVERGED) if method == "auto" else (3, Status.ITERATION_LIMIT)
    results = (LARGE[name].solve(threads=threads, method=method, max_iterations=limit) for threads in (1, 2, 3))
    answers = {(result.status, bits(result)) for result in results}
    assert [ending for ending, _ in answers] == [status]


@pytest.mark.parametrize("name", FAMILIES)
def test_steps_end_where_a_solve_does(name):
    problem = FAMILIES[name](40, 1000)
    whole, stepped = solved(problem), problem.solver()
    statuses = [stepped.step() for _ in range(whole.info.iterations)]
    assert statuses == [Status.RUNNING] * (len(statuses) - 1) + [Status.CONVERGED]
    assert bits(stepped.result()) == bits(whole)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_copy_keeps_the_families(name):
    problem = FAMILIES[name](40, 1000)
    solver = problem.solver(max_iterations=3)
    finish(solver)
    copy = solver.copy()
    solver.clear_constraints()
    del solver
    copy.set_options(max_iterations=100)
    optimal(problem, copy.solve())


@pytest.mark.parametrize("limit", [300_000, 1_000_000, 3_000_000, 30_000_000])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_memory_limit_gives_the_answer_or_says_that_it_is_too_low(name, limit):
    problem = FAMILIES[name](400, 1000)
    solver = problem.solver(memory_limit=limit, max_iterations=60)
    try:
        result = solver.solve()
    except MemoryError as refusal:
        assert "memory limit" in str(refusal) and limit < 30_000_000
        solver.set_options(memory_limit=None)
        result = solver.solve()
    optimal(problem, result)
