"""Each measurement of conot. They run in a fresh process, and check the answer that they time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import conot
import numpy as np

from checks import feasibility_error, lower_bound, plan_cost
from harness import family_verify, program, sampled, verify
from harness.judging import marginal_error, near, rounded
from harness.matrices import cells
from harness.natural import uniform
from harness.problem import SLACKS, Problem, finish
from harness.restarts import warm_and_cold
from harness.verdicts import proves_itself
from measuring import best_of, resident_bytes, timed, wants_another_run
from problems import MILD_BARRIER, SIMULATIONS, WITH_BARRIERS
from records import GAP, HIGH_BARRIERS, SOLVED, TIME_STEPS, Record, failure, judged

# A fault must not hold up the other measurements for ever.
TIME_LIMIT, LARGE_TIME_LIMIT = 120.0, 1800.0
PASS_STEPS = 8
FEWEST_ROUNDS = 3
ROUNDS_SECONDS = 2.0
NANOSECONDS = 1e9
CHANGES = ("bound", "cost", "masses", "eta")
RELATIVE_CHANGE = 1e-3
NOISE_SEED = 77
BARRIER_MODES: dict[str, dict[str, Any]] = {"eta": {}, "gap": {"gap": GAP}}
RUN_LENGTH = 10


def build_info() -> Record:
    return {"state": SOLVED, "build": conot.build_info()}


def unconverged(result: conot.Result) -> Record:
    return failure(f"{result.status} after {result.info.seconds:.0f} s, residual {result.info.residual:.0e}")


def measure(
    problem: Problem, plan_of: Callable[[conot.Result], np.ndarray] = attrgetter("plan"), **options: Any
) -> tuple[Record, conot.Result, np.ndarray]:
    """The times from arrays in to plan out, with creating and destroying, and a result with the plan that was timed."""
    solve = partial(problem.solve, time_limit=TIME_LIMIT, **options)
    seconds, plan = best_of(lambda: plan_of(solve()))
    result = solve()
    if result.status is not conot.Status.TIME_LIMIT:
        assert np.array_equal(plan, plan_of(result)), "two solves gave different plans"
    record = {
        "state": SOLVED,
        "seconds": seconds,
        "iterations": result.info.iterations,
        "cost": plan_cost(problem, plan),
    }
    return record, result, plan


def entropic(problem: Problem, method: str = "auto") -> Record:
    record, result, _ = measure(problem, method=method)
    if not result.converged:
        return unconverged(result)
    if problem.has_families:
        family_verify.optimal(problem, result)
    else:
        verify.optimal(problem, result)
    return record


def sinkhorn_iterations(problem: Problem, count: int) -> Record:
    record, _, plan = measure(problem, method="sinkhorn", max_iterations=count)
    assert record["iterations"] == count
    return record | {"error": feasibility_error(problem, plan)}


def linear(problem: Problem) -> Record:
    record, result, plan = measure(problem, conot.Result.rounded_plan, gap=GAP)
    if not result.converged:
        return unconverged(result)
    (lower, upper, _), (x, y, a, b) = rounded(problem, result), result.duals
    size = max(abs(lower), abs(upper))
    near(upper, lower, GAP * size, "gap")
    near(record["cost"], upper, 1e-3 * GAP * size, "upper bound against the rounded plan")
    proved = program.lower_bound(problem, y, a, b, x.max()) if problem.has_families else lower_bound(problem, y, a)
    near(proved, upper, 2 * GAP * size, "lower bound from the duals")
    verdict = judged(record["seconds"], feasibility_error(problem, plan), GAP)
    return record | verdict | {"lower": lower, "upper": upper}


def exactly(problem: Problem) -> Record:
    record, result, plan = measure(problem, method="exact")
    if not result.converged:
        return unconverged(result)
    return record | judged(record["seconds"], feasibility_error(problem, plan))


def large(problem: Problem, exact_slack: bool = False) -> Record:
    """From arrays in to duals out, with the answer checked on a sample."""

    def work() -> tuple[conot.Result, conot.Duals]:
        result = problem.solve(slack=SLACKS[exact_slack], time_limit=LARGE_TIME_LIMIT)
        return result, result.duals

    seconds, (result, _) = timed(work)
    # Read now, since the check takes memory too.
    peak, info = resident_bytes("VmHWM"), result.info
    if not result.converged:
        return unconverged(result)
    error, binding = sampled.optimal(problem, result, exact_slack)
    del result
    times = [seconds]
    while wants_another_run(times):
        times.append(timed(work)[0])
    counts = {"iterations": info.iterations, "support": info.support_size, "binding": binding}
    return {"state": SOLVED, "seconds": min(times), "peak": peak, "error": error, "residual": info.residual} | counts


def matrices(problem: Problem) -> list[np.ndarray]:
    return [cells(problem.cost), *(cells(data) for data, _, _ in problem.constraints)]


def pass_speed(problem: Problem, thread_counts: list[int]) -> Record:
    """Nanoseconds a cell of one pass of Algorithm 1, for each thread count."""
    speeds, cost = {}, cells(problem.cost)
    for threads in thread_counts:
        solver = problem.solver(method="sinkhorn", threads=threads)
        solver.step()
        times = []
        for _ in range(PASS_STEPS):
            before = solver.info.full_passes
            seconds, status = timed(solver.step)
            assert status == conot.Status.RUNNING
            times.append(seconds / (solver.info.full_passes - before))
        speeds[str(threads)] = min(times) * NANOSECONDS / cost.size
    return {"state": SOLVED, "ns": speeds}


def thread_scaling(problem: Problem) -> Record:
    """Best times on one and two threads. They take turns, so that noise hits both alike."""
    times: dict[str, list[float]] = {}

    def work(threads: int) -> np.ndarray:
        result = problem.solve(threads=threads)
        assert result.converged
        return result.plan

    rounds = 0
    while rounds < FEWEST_ROUNDS or sum(map(sum, times.values())) < ROUNDS_SECONDS:
        plans = []
        for threads in (1, 2):
            seconds, plan = timed(partial(work, threads))
            times.setdefault(f"whole_{threads}", []).append(seconds)
            plans.append(plan)
        assert np.array_equal(plans[0], plans[1]), "the thread count changed the plan"
        rounds += 1
    return {"state": SOLVED} | {name: min(values) for name, values in times.items()}


def working_memory(problem: Problem) -> Record:
    """The peak resident memory of loading and solving, less the copies of the matrices."""
    inputs, before = sum(matrix.nbytes for matrix in matrices(problem)), resident_bytes("VmRSS")
    assert problem.solve().converged
    return {"state": SOLVED, "inputs": inputs, "working": resident_bytes("VmHWM") - before - inputs}


def apply_change(problem: Problem, solver: conot.Solver, change: str) -> Problem:
    """Changes the solver's problem, and returns the new one."""
    if change == "bound":
        (data, sense, bound), *others = problem.constraints
        bound = float(bound) * (1 + RELATIVE_CHANGE)
        solver.set_constraint_bound(0, bound)
        return replace(problem, constraints=[(data, sense, bound), *others])
    if change == "cost":
        cost = cells(problem.cost) * (1 + RELATIVE_CHANGE * (2 * uniform(NOISE_SEED, *problem.shape) - 1))
        solver.set_cost(cost)
        return replace(problem, cost=cost)
    if change == "masses":
        source = problem.source * (1 + RELATIVE_CHANGE * (2 * uniform(NOISE_SEED, problem.source.size) - 1))
        source *= problem.source.sum() / source.sum()
        solver.set_marginals(source, problem.target)
        return replace(problem, source=source)
    eta = problem.eta * (1 + RELATIVE_CHANGE)
    solver.set_options(eta=eta)
    return replace(problem, eta=eta)


def barriers(name: str) -> Record:
    """For a given eta and for a gap target, the seconds over a mild barrier and over each high one."""
    seconds: dict[str, list[float]] = {}
    for mode, options in BARRIER_MODES.items():
        for problem in map(WITH_BARRIERS[name], (MILD_BARRIER, *HIGH_BARRIERS)):
            solve = partial(problem.solve, time_limit=TIME_LIMIT, **options)
            best, result = best_of(solve)
            if not result.converged:
                return unconverged(result)
            near(marginal_error(problem, result.plan), 0, 1.001e-9, "marginals")
            seconds.setdefault(mode, []).append(best)
    return {"state": SOLVED, "modes": seconds}


def simulation(name: str) -> Record:
    """For each size of step, the iterations and the seconds of a warm run over those of a cold one."""
    ratios = []
    for step in TIME_STEPS:
        spent = []
        for problem, *results in warm_and_cold(SIMULATIONS[name](step), RUN_LENGTH + 1, slack="exact"):
            proves_itself(problem, results[0], True)
            spent.append([(result.info.iterations, result.info.seconds) for result in results])
        warm, cold = np.sum(spent[1:], axis=0)
        ratios.append((warm / cold).tolist())
    return {"state": SOLVED, "ratios": ratios}


def warm_starts(problem: Problem) -> Record:
    def iterations(problem: Problem, solver: conot.Solver) -> int:
        verify.optimal(problem, finish(solver))
        return solver.info.iterations

    counts = {}
    for change in CHANGES:
        solver = problem.solver()
        iterations(problem, solver)
        changed = apply_change(problem, solver, change)
        counts[change] = {"warm": iterations(changed, solver), "cold": iterations(changed, changed.solver())}
    return {"state": SOLVED, "changes": counts}
