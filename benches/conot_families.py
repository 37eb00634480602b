"""Times conot with constraint families, from arrays in to plan out, and checks the answer."""

from __future__ import annotations

import numpy as np

from checks import family_feasibility_error
from harness import client, family_verify
from harness.families import FamilyProblem
from harness.family_program import lower_bound
from harness.verify import near
from outcome import GAP, SOLVED, Record, failure, judged
from timing import best_of

# A fault must not hold up the other measurements for ever.
TIME_LIMIT = 120.0


def measure(problem: FamilyProblem, getter: str, **settings: float) -> tuple[Record, client.Solver, np.ndarray]:
    """The time, a solver that holds the timed answer, and its plan. Creating and destroying are timed too."""

    def solved() -> client.Solver:
        solver = problem.solver(time_limit=TIME_LIMIT, **settings)
        solver.solve()
        return solver

    solver = solved()
    info, plan = solver.info(), solver.plan(getter)
    if info.status != client.OK:
        return failure(f"status {info.status}, residual {info.residual:.0e}"), solver, plan
    seconds, timed_plan = best_of(lambda: solved().plan(getter))
    assert np.array_equal(plan, timed_plan), "two solves gave different plans"
    cost = float(np.vdot(problem.cost.cells(), plan))
    return {"state": SOLVED, "seconds": seconds, "iterations": info.iterations, "cost": cost}, solver, plan


def entropic(problem: FamilyProblem) -> Record:
    record, solver, _ = measure(problem, "get_plan")
    if record["state"] == SOLVED:
        family_verify.optimal(problem, solver)
    return record


def linear(problem: FamilyProblem) -> Record:
    record, solver, plan = measure(problem, "get_rounded_plan", gap_target=GAP)
    if record["state"] != SOLVED:
        return record
    (lower, upper, _), (x, y, a) = family_verify.rounded(problem, solver), solver.duals()
    size = max(abs(lower), abs(upper))
    near(upper, lower, GAP * size, "gap")
    proved = lower_bound(problem, y, a, family_verify.row_duals(problem, solver), x.max())
    near(proved, record["cost"], 2 * GAP * size, "lower bound from the duals")
    verdict = judged(record["seconds"], family_feasibility_error(problem, plan), GAP)
    return record | verdict | {"lower": lower, "upper": upper}
