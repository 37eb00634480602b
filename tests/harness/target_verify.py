"""Judges of an answer to a problem with targets: the optimality conditions, a certificate's own, and HiGHS."""

from __future__ import annotations

from typing import Any

import numpy as np
from conot import Result
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import kl_div, xlogy

from .judging import converged, near
from .matrices import cells
from .problem import sign_of
from .targeted import Job, Sums

# Errors are measured against at least this mass, below which a plan counts as empty.
EMPTY = 1e-140
RESIDUAL = 3e-9


def older_sums(job: Job) -> list[Sums]:
    """The constraints, the row constraints and the mass as families of their own, each as >= or ==."""
    (m, n), found = job.shape, []

    def add(rows: np.ndarray, weights: np.ndarray, sense: str, bounds: Any) -> None:
        lower = sign_of(sense) * np.reshape(bounds, (-1, 1))
        upper = lower if sense == "==" else np.full(lower.shape, np.inf)
        found.append(Sums(rows, np.zeros(n, int), lower, upper, weights=sign_of(sense) * weights))

    for data, sense, bound in job.constraints:
        mean = bound / job.total if job.total else 0.0
        centred = np.where(np.abs(cells(data) - mean) > 1e-12 * abs(mean), cells(data) - mean, 0.0)
        add(np.zeros(m, int), centred, sense, 0.0 if job.total else bound)
    for data, sense, bounds in job.rows:
        add(np.arange(m), cells(data), sense, bounds)
    if job.mass:
        add(np.zeros(m, int), np.ones((m, n)), "==", job.mass)
    return found


def paired(job: Job, variables: Any, blocks: Any, of_mass: float) -> list[tuple[Sums, np.ndarray]]:
    """Every family with its numbers."""
    numbers = [variables.x, variables.y, *blocks, *variables.a, *variables.b, *[of_mass] * bool(job.mass)]
    families = job.sides + job.blocks + older_sums(job)
    return [(sums, np.reshape(own, sums.lower.shape)) for sums, own in zip(families, numbers, strict=True)]


def demand(sums: Sums, duals: np.ndarray) -> np.ndarray:
    """The values at which the penalty's slope is minus the duals."""
    end = np.where(duals > 0, sums.lower, sums.upper)
    if sums.penalty == "kl":
        return np.where(np.isinf(end), end, end.clip(0, 1e300) * np.exp(np.minimum(-duals / sums.weight, 600)))
    if sums.penalty == "squared":
        return np.asarray(end - duals / sums.weight)
    return np.where((sums.penalty == "absolute") & (np.abs(duals) > sums.weight), np.copysign(np.inf, -duals), end)


def steepest_price(job: Job) -> float:
    """What a misplaced unit of mass can cost under the absolute penalties."""
    priced = (sums for sums in job.sides + job.blocks if sums.penalty == "absolute")
    return float(sum(sums.weight * np.abs(sums.table()).max() for sums in priced))


@np.errstate(over="ignore")
def optimal(job: Job, result: Result, exact_slack: bool = True) -> None:
    """The plan follows from the duals, each sum is what its dual asks for, and the figures are the plan's."""
    converged(result)
    plan, duals, eta, cost = result.plan, result.duals, result.info.eta, job.costs()
    of_mass = duals.x.max() if job.mass else 0.0
    families = paired(job, duals._replace(x=duals.x - of_mass), result.block_duals, of_mass)
    terms, total = [sums.spread(own) for sums, own in families], max(plan.sum(), EMPTY)
    prior = np.full(job.shape, np.exp(-1)) if job.prior is None else cells(job.prior)
    used, allowed = plan > 0, np.isfinite(cost)
    assert np.isfinite(plan).all() and not plan[~allowed].any(), "the plan is not finite, or uses a forbidden cell"
    exponents = np.where(allowed, eta * (sum(terms) - cost) + np.log(np.where(allowed, prior, 1)), -np.inf)
    sizes = np.abs(terms).sum(axis=0)[used] + np.abs(cost[used])
    rounding = 1e-15 * eta * float(sizes @ plan[used])
    formula = np.exp(exponents).clip(*job.cell_bounds())
    near(np.abs(formula - plan).sum(), 0, 1e-11 * total + 4 * rounding, "the plan against its duals")
    entropy = float((xlogy(plan, plan / (job.total or 1)) if job.prior is None else kl_div(plan, prior)).sum())
    for index, (sums, own) in enumerate(families):
        found, unit = sums.values(plan), np.abs(sums.table()).max() or 1
        own = own.clip(-1e250, 1e250)
        play = 1e-14 * (np.abs(own) + abs(of_mass))
        limits = demand(sums, own + play + 1e-300), demand(sums, own - play - 1e-300)
        is_constraint = 0 <= index - 2 - len(job.blocks) < len(job.constraints)
        if is_constraint and job.total and not exact_slack and not sums.is_fixed and sums.table().any():
            sigma = max(1, np.abs(sums.table()).max())
            limits = (job.total * sigma * np.exp(-eta * sigma * own - 1),) * 2
            entropy += job.total * float(xlogy(*[(found / job.total / sigma).clip(0)] * 2).sum())
        misses = np.maximum(limits[0] - found, 0) + np.maximum(found - limits[1], 0)
        near(misses.sum() / unit, 0, RESIDUAL * total, f"family {index} against its duals")
    objective = job.linear_value(plan) + entropy / eta
    scale = abs(objective) + abs(entropy) / eta + (rounding / 1e-15 + total) / eta
    # A penalty magnifies the rounding of its sums.
    steepness = steepest_price(job) + sum(sums.weight for sums in job.sides + job.blocks if sums.penalty == "kl")
    scale += steepness * (1e-4 * total + 1e10 * rounding)
    near(result.info.objective, objective, 1e-10 * scale, "the objective")
    pulls = sum(np.abs(own[np.isfinite(own)]).max(initial=0) * np.abs(sums.table()).max() for sums, own in families)
    pulls += steepest_price(job)
    near(result.info.dual_objective, objective, 1e-8 * (scale + pulls * total), "the dual objective")
    for sums, found in zip(job.sides + job.blocks, [*result.marginals, *result.block_values], strict=True):
        error = np.abs(sums.values(plan).ravel() - found.ravel()).sum() / (np.abs(sums.table()).max() or 1)
        near(error, 0, 1e-11 * total + 4 * rounding, "the reported sums")


def refuted(job: Job, result: Any) -> None:
    """The certificate holds on every allowed cell, and has a positive value."""
    proof, cost, (lower, upper) = result.certificate, job.costs(), job.cell_bounds()
    if (lower > 0)[np.isinf(cost)].any():
        return
    families = paired(job, proof, result.block_certificate, proof.mass)
    terms = [sums.spread(own) for sums, own in families]
    allowed, w = np.isfinite(cost), sum(terms)
    w = np.where(np.abs(w) <= 1e-14 * np.max(np.abs(terms)), 0, w)
    value = -float((w * np.where(w > 0, upper, lower))[allowed].sum())
    for sums, own in families:
        assert sums.penalty == "hard" or not own.any(), "a soft target takes part in a certificate"
        value += float(own[own != 0] @ np.where(own > 0, sums.lower, sums.upper)[own != 0])
    assert value > 0, f"the certificate has the value {value}"


def linear_optimum(job: Job, method: str = "highs") -> float | None:
    """By HiGHS. None unless every penalty is hard or absolute, and there is an optimum."""
    families = job.sides + job.blocks + older_sums(job)
    if any(sums.penalty in ("kl", "squared") for sums in families):
        return None
    cost = job.costs().ravel()
    allowed, (lower, upper) = np.isfinite(cost), (bounds.ravel() for bounds in job.cell_bounds())
    ends = [np.concatenate([getattr(sums, end).ravel() for sums in families]) for end in ("lower", "upper")]
    prices = np.concatenate([np.full(sums.lower.size, sums.weight * (sums.penalty != "hard")) for sums in families])
    # Each sum is a point of its interval, plus an excess, less a shortfall.
    eye, room = sparse.eye_array(prices.size), np.where(prices > 0, np.inf, 0)
    sums = sparse.vstack([sums.operator() for sums in families]).tocsc()[:, allowed]
    unit = np.abs(np.concatenate(ends)[np.isfinite(np.concatenate(ends))]).max(initial=0) or 1
    limits = [np.r_[lower[allowed], ends[0], 0 * prices, 0 * prices], np.r_[upper[allowed], ends[1], room, room]]
    found = linprog(
        np.r_[cost[allowed], 0 * prices, prices, prices],
        A_eq=sparse.hstack([sums, -eye, -eye, eye]),
        b_eq=0 * prices,
        bounds=np.transpose(limits) / unit,
        method=method,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return float(unit * found.fun) if found.status == 0 else None


def bounded(job: Job, result: Result) -> None:
    """The rounded plan meets the hard sides and gives the upper bound, and no plan is below the lower one."""
    plan, (lower, upper, missed) = result.rounded_plan(), result.bounds
    total, cost, limits = max(plan.sum(), result.plan.sum(), EMPTY), job.costs(), job.cell_bounds()
    assert not plan[np.isinf(cost)].any(), "the rounded plan uses a forbidden cell"
    near(np.abs(plan - plan.clip(*limits)).sum(), 0, 1e-14 * total, "the rounded plan against its cell bounds")
    near(sum(side.violation(plan) for side in job.sides), 0, 1e-11 * total, "the rounded marginals")
    value, others = job.linear_value(plan), job.blocks + older_sums(job)
    scale = abs(value) + total * (
        np.abs(cost[np.isfinite(cost)]).max(initial=0) + steepest_price(job) + 1 / result.info.eta
    )
    scale += 1e-4 * total * sum(sums.weight for sums in job.sides + job.blocks if sums.penalty == "kl")
    near(upper, value, 1e-10 * scale, "the upper bound")
    sizes = sum(np.abs(sums.table()).max() for sums in others)
    # Those tables are centred on the bound, which can cancel all of their size but not its rounding.
    sizes += 1e-4 * sum(abs(bound) for *_, bound in job.constraints) / total
    near(missed, sum(sums.violation(plan) for sums in others), 1e-11 * total * sizes, "the violation")
    optimum = linear_optimum(job)
    assert lower <= (value if optimum is None else optimum) + 1e-6 * scale, f"the lower bound {lower!r} is too high"


def gap_closed(job: Job, result: Result, gap: float) -> None:
    lower, upper, _ = result.bounds
    weights = sum(sums.weight * (sums.penalty != "hard") for sums in job.sides + job.blocks) + steepest_price(job)
    costs = np.abs(job.costs()[np.isfinite(job.costs())]).max(initial=0)
    rounding = 1e-10 * max(result.plan.sum(), EMPTY) * (costs + weights)
    assert np.isfinite(lower), "the lower bound is not finite"
    near(upper, lower, gap * max(abs(lower), abs(upper)) + rounding, "the gap")


def judge(job: Job, result: Result, exact_slack: bool) -> None:
    if not result.converged:
        return refuted(job, result)
    optimal(job, result, exact_slack)
    return bounded(job, result)
