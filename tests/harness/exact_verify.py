"""Judges of the exact method's answer: the conditions of the linear program, the count of a vertex, and HiGHS."""

from __future__ import annotations

import numpy as np
from conot import Result

from .judging import converged, near
from .matrices import cells
from .problem import Problem
from .target_verify import demand, linear_optimum, paired, steepest_price
from .targeted import Job, Sums

# HiGHS drops entries and costs that are far smaller than the largest.
HIGHS_RANGE = 1e8
# It takes up to seconds on more cells. The duals prove those answers all the same.
HIGHS_CELLS = 5000


def as_job(problem: Problem) -> Job:
    sides = [
        Sums.of_side(side, problem.shape, -np.inf if problem.mass else masses, masses)
        for side, masses in enumerate(problem.marginals())
    ]
    rest = {name: getattr(problem, name) for name in ("constraints", "lower", "upper", "rows", "mass")}
    return Job(problem.cost, problem.eta, sides, **rest)


def vertex(job: Job, result: Result, slack: float = 1e-11) -> None:
    """The plan and the duals prove each other optimal, and the figures are theirs. Sums may be off by `slack`."""
    converged(result)
    plan, duals, cost, (lower, upper) = result.plan, result.duals, job.costs(), job.cell_bounds()
    allowed, total = np.isfinite(cost), max(plan.sum(), job.total or 0)
    assert not plan[~allowed].any(), "the plan uses a forbidden cell"
    near(np.abs(plan - plan.clip(lower, upper)).max(), 0, 1e-15 * plan.max(), "the plan against its cell bounds")
    of_mass = duals.x.max() if job.mass else 0.0
    families = paired(job, duals._replace(x=duals.x - of_mass), result.block_duals, of_mass)
    terms = [sums.spread(own) for sums, own in families]
    of_lines = max(np.abs(own[np.isfinite(own)]).max(initial=0) for own in (duals.x, duals.y))
    ordinary = np.median(np.abs(cost[allowed])) if allowed.any() else 0.0
    play = 1e-12 * (np.abs(terms).sum(axis=0) + of_lines + ordinary + steepest_price(job))
    bracket, margin = sum(terms) - np.where(allowed, cost, 0), 1e-14 * plan.max()
    has_room, is_used = allowed & (plan < upper - margin), plan > lower + margin
    assert (bracket <= play)[has_room].all(), "a cell with room would lower the cost"
    assert (bracket >= -play)[is_used].all(), "a used cell raises the cost"
    count = sum(sums.lower.size for sums, _ in families)
    assert (has_room & is_used).sum() <= count, "the plan is no vertex"
    for index, (sums, own) in enumerate(families):
        weights, own = np.abs(sums.table()), own.clip(-1e250, 1e250)
        least = weights[weights > 0].min(initial=1)
        unit = max(least, min(weights.max(), 1e3 * np.vdot(weights, plan) / max(total, 1e-300)))
        leeway = 1e-14 * np.abs(own) + 1e-12 * (of_lines + ordinary + steepest_price(job)) / unit + 1e-300
        found = sums.values(plan)
        misses = np.maximum(demand(sums, own + leeway) - found, 0) + np.maximum(found - demand(sums, own - leeway), 0)
        near(misses.sum() / unit, 0, slack * total + 1e-300, f"family {index} against its duals")
    value, size = job.linear_value(plan), float(np.abs(cost[plan > 0]) @ plan[plan > 0]) + steepest_price(job) * total
    for figure in (result.info.objective, result.info.dual_objective, *result.bounds[:2]):
        near(figure, value, 1e-11 * (size + abs(value)), "the objective")
    for sums, found in zip(job.sides + job.blocks, [*result.marginals, *result.block_values], strict=True):
        error = np.abs(sums.values(plan).ravel() - found.ravel()).sum() / (np.abs(sums.table()).max() or 1)
        near(error, 0, 1e-12 * total, "the reported sums")
    assert result.info.eta == np.inf and np.array_equal(result.rounded_plan(), plan)


def suits_highs(job: Job) -> bool:
    tables = [job.costs(), *(cells(data) for data, _, _ in job.constraints), *(side.upper for side in job.sides)]
    sizes = (np.abs(table[np.isfinite(table) & (table != 0)]) for table in tables)
    return job.costs().size <= HIGHS_CELLS and all(
        not own.size or 1 / HIGHS_RANGE < own.min() and own.max() < HIGHS_RANGE * min(own.min(), 1) for own in sizes
    )


def agrees_with_highs(job: Job, result: Result) -> None:
    vertex(job, result)
    if suits_highs(job):
        optimum, costs = linear_optimum(job), np.abs(job.costs()[np.isfinite(job.costs())])
        assert optimum is not None, "HiGHS finds no optimum"
        scale = abs(optimum) + result.plan.sum() * (costs.max(initial=0) + steepest_price(job))
        near(result.info.objective, optimum, 1e-7 * scale, "the objective against HiGHS's")
