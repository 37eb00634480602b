"""Times conot from arrays in to plan out, and checks the answer."""

from __future__ import annotations

from typing import Any

import numpy as np

from checks import feasibility_error, lower_bound, marginal_error, plan_cost
from harness import client, verify
from harness.client import Solver
from harness.problems import Problem
from outcome import GAP, SOLVED, Record, failure, judged
from timing import best_of, timed


def loaded(problem: Problem, **settings: Any) -> Solver:
    """Unlike `Solver.of`, leaves eta unset where there is a gap target."""
    if "gap_target" not in settings:
        return Solver.of(problem, **settings)
    solver = Solver(*problem.cost.shape, **settings)
    solver.set_marginals(*client.sized(problem.source, problem.target))
    solver.set_cost(*client.sized(problem.cost), 0)
    for data, sense, bound in problem.constraints:
        solver.add_constraint(*client.sized(data), 0, client.SENSE[sense], float(bound))
    solver.count = len(problem.constraints)
    return solver


def measure(problem: Problem, getter: str = "get_plan", **settings: Any) -> tuple[Record, Solver, np.ndarray]:
    """The times, a solver that holds the timed answer, and its plan. Creating and destroying are timed too."""
    solve_times = []

    def work() -> np.ndarray:
        solver = loaded(problem, **settings)
        solve_times.append(timed(solver.solve)[0])
        return solver.plan(getter)

    seconds, plan = best_of(work)
    solver = loaded(problem, **settings)
    solver.solve()
    info = solver.info()
    assert np.array_equal(plan, solver.plan(getter)), "two solves gave different plans"
    record = {
        "state": SOLVED,
        "seconds": seconds,
        "solve_seconds": min(solve_times),
        "iterations": info.iterations,
        "passes": info.full_passes,
        "residual": info.residual,
        "cost": plan_cost(problem, plan),
    }
    return record, solver, plan


def entropic(problem: Problem, method: int = client.AUTO) -> Record:
    record, solver, _ = measure(problem, method=method)
    verify.optimal(problem, solver)
    return record


def sinkhorn_iterations(problem: Problem, count: int) -> Record:
    record, _, plan = measure(problem, method=client.SINKHORN, max_iterations=count)
    assert record["iterations"] == count
    return record | {"error": marginal_error(problem, plan)}


def linear(problem: Problem) -> Record:
    record, solver, plan = measure(problem, "get_rounded_plan", gap_target=GAP)
    if solver.info().status != client.OK:
        return failure(f"status {solver.info().status}")
    lower, upper, _ = solver.bounds()
    size = max(abs(lower), abs(upper))
    verify.near(upper, lower, GAP * size, "gap")
    verify.near(record["cost"], upper, 1e-3 * GAP * size, "upper bound against the rounded plan")
    verify.near(lower_bound(problem, *solver.duals()[1:]), upper, 2 * GAP * size, "lower bound from the duals")
    verdict = judged(record["seconds"], feasibility_error(problem, plan), GAP)
    return record | verdict | {"lower": lower, "upper": upper}
