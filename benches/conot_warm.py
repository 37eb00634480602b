"""Iterations after a small change of the problem, from the old answer and from nothing."""

from __future__ import annotations

from dataclasses import replace

from harness import client, verify
from harness.problems import Problem, uniform
from outcome import SOLVED, Record

CHANGES = ("bound", "cost", "masses", "eta")
RELATIVE_CHANGE = 1e-3
NOISE_SEED = 77


def apply_change(problem: Problem, solver: client.Solver, change: str) -> Problem:
    """Changes the solver's problem, and returns the new one."""
    if change == "bound":
        (data, sense, bound), *others = problem.constraints
        bound = float(bound) * (1 + RELATIVE_CHANGE)
        solver.set_constraint_bound(0, bound)
        return replace(problem, constraints=[(data, sense, bound), *others])
    if change == "cost":
        cost = problem.cost * (1 + RELATIVE_CHANGE * (2 * uniform(NOISE_SEED, *problem.cost.shape) - 1))
        solver.set_cost(*client.sized(cost), 0)
        return replace(problem, cost=cost)
    if change == "masses":
        source = problem.source * (1 + RELATIVE_CHANGE * (2 * uniform(NOISE_SEED, problem.source.size) - 1))
        source *= problem.source.sum() / source.sum()
        solver.set_marginals(*client.sized(source, problem.target))
        return replace(problem, source=source)
    eta = problem.eta * (1 + RELATIVE_CHANGE)
    solver.set_eta(eta)
    return replace(problem, eta=eta)


def warm_starts(problem: Problem) -> Record:
    counts = {}
    for change in CHANGES:
        solver = verify.solved(problem)
        changed = apply_change(problem, solver, change)
        solver.solve()
        verify.optimal(changed, solver)
        counts[change] = {"warm": solver.info().iterations, "cold": verify.solved(changed).info().iterations}
    return {"state": SOLVED, "changes": counts}
