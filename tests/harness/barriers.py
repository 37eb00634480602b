"""Large finite costs on the cells of any problem, and a judge for those that are too large for the duals to prove their plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from conot import Result, Status

from .judging import check_cells, converged, marginal_error, near, violation
from .matrices import cells
from .problem import Problem

# Up to this eta times the barrier, duals that are rounded to doubles still give their plan.
PROVABLE = 1e8
OWN_BARRIER = 1e20
Judge = Callable[[Problem, Result, bool], None]
Proof = Callable[[Any, Result, bool], object]


class StalledReference(Exception):
    """The solve over the lower barrier has stalled, so there is nothing to compare with."""


def largest_dual(result: Result) -> float:
    lines = np.concatenate([result.duals.x, result.duals.y])
    return float(np.abs(lines[np.isfinite(lines)]).max())


@dataclass
class Barrier:
    """Adds `height` times its level to the cost of each cell. A negative level is a reward."""

    levels: np.ndarray
    height: float

    def raised_on(self, problem: Problem) -> Problem:
        return replace(problem, cost=cells(problem.cost) + self.height * self.levels)

    def judge(self, problem: Problem, result: Result, exact: bool, prove: Proof, solved: Problem | None = None) -> None:
        """`problem` has the barrier. Where that is too high to `prove` the result, the plan is compared with one over a lower
        barrier. It may cross no more, and if it crosses as much, then the other costs must decide in the same way.
        `solved` has the masses that were found to fit."""
        if not result.converged or problem.eta * max(self.height, largest_dual(result)) <= PROVABLE:
            prove(problem, result, exact)
            return
        plan, mass = result.plan, problem.moved
        check_cells(problem, plan)
        near(marginal_error(solved or problem, plan), 0, 1.001e-9, "marginals")
        sizes = [np.abs(row).max() for row in problem.homogeneous() + [family[0] for family in problem.signed_rows()]]
        near(
            violation(solved or problem, plan),
            0,
            (1.001e-9 * max(sizes, default=0) + 1e-11 * len(sizes)) * mass,
            "violation",
        )

        ordinary = replace(problem, cost=cells(problem.cost) - self.height * self.levels)
        # Near the edge of feasibility the duals are many times the barrier.
        leverage = max(1, largest_dual(result) / self.height)
        lower = replace(self, height=PROVABLE / problem.eta / leverage).raised_on(ordinary)
        reference = lower.solve(slack="exact" if exact else "entropic", threads=1)
        if reference.status == Status.STALLED:
            raise StalledReference
        converged(reference)
        prove(lower, reference, exact)
        more_crossing = np.vdot(self.levels, plan - reference.plan) / mass
        # The two plans have their sums only to the tolerance, or to the precision of the masses.
        apart = (
            2e-9 + sum(np.abs((plan - reference.plan).sum(side)).sum() for side in (0, 1)) * (solved is not None) / mass
        )
        assert more_crossing <= 1e-6 + leverage * apart, f"a share of {more_crossing:.1e} crosses without need"
        if more_crossing > -1e-8:
            cost = np.where(np.isfinite(cells(ordinary.cost)) & (plan + reference.plan > 0), cells(ordinary.cost), 0)
            margin = 1e-5 * np.abs(cost).max() + 1e-14 * self.height
            margin += np.abs(cost).max() * leverage * apart + abs(more_crossing) * PROVABLE / problem.eta
            near(np.vdot(cost, plan) / mass, np.vdot(cost, reference.plan) / mass, margin, "the other costs")


def random_barrier(problem: Problem, rng: np.random.Generator) -> Barrier:
    """From 100 to 1e12 times the usual cost, in one of the patterns that people use."""
    cost, (m, n) = cells(problem.cost), problem.shape
    usual = np.sort(cost[np.isfinite(cost)], axis=None)
    # Some problems have a barrier of their own.
    usual = usual[usual < OWN_BARRIER]
    lower_half = usual[: (usual.size + 1) // 2]
    groups = rng.integers(2, 6)
    patterns = [
        cost > (rng.choice(usual) if usual.size else 0),
        rng.random((m, n)) > rng.choice([2 / max(m, n), 0.3, 0.9]),
        rng.integers(groups, size=(m, 1)) != rng.integers(groups, size=n),
        abs(rng.integers(groups, size=(m, 1)) - rng.integers(groups, size=n)),
    ]
    levels = patterns[rng.integers(len(patterns))] - float(rng.random() < 0.25)
    spread = np.ptp(lower_half) if usual.size else 0
    return Barrier(levels, (spread or 1) * 10 ** rng.uniform(2, 12))
