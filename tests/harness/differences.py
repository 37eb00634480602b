"""Judges derivatives by finite differences of whole solves, along a random direction in each kind of data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import conot
import numpy as np

from .matrices import cells
from .problem import Problem, finish
from .targeted import Job

TOLERANCE = 1e-12
# A step moves the exponents by about this much. The solves' errors and the third derivative then matter about equally.
STEP = 1e-4
# Slopes from either side that differ by more than this share have a kink between them, where there is no derivative.
KINK = 1e-3
AGREEMENT = 1e-3

Stated = Problem | Job
# The name of some data, the problem after a step along a direction in them, and the slope that derivatives give for it.
Direction = tuple[str, Callable[[float], Stated], Callable[[conot.Derivatives], float]]


def with_unit_slacks(stated: Any) -> Any:
    """Derivatives hold the scale of an entropic slack constant, as it is while no entry of G is above 1."""
    total = stated.moved if isinstance(stated, Problem) else stated.total or np.inf
    constraints = []
    for data, sense, bound in stated.constraints:
        size = 2 * np.abs(cells(data) - bound / total).max()
        constraints.append((cells(data) / size, sense, bound / size) if size > 2 - KINK else (data, sense, bound))
    return replace(stated, constraints=constraints)


def sides_of(stated: Stated) -> list[np.ndarray]:
    """The size of each line's mass or target. One that is 0 has to stay."""
    if isinstance(stated, Problem):
        return [stated.source, stated.target]
    ends = [np.abs([side.lower.ravel(), side.upper.ravel()]).min(0) for side in stated.sides]
    return [np.where(np.isfinite(end), end, 0) for end in ends]


def with_sides_moved(stated: Stated, moves: list[np.ndarray]) -> Stated:
    if isinstance(stated, Problem):
        return replace(stated, source=stated.source + moves[0], target=stated.target + moves[1])
    pairs = [(side, move.reshape(side.lower.shape)) for side, move in zip(stated.sides, moves)]
    return replace(stated, sides=[replace(of, lower=of.lower + move, upper=of.upper + move) for of, move in pairs])


def directions(stated: Stated, plan: np.ndarray, rng: np.random.Generator) -> Iterator[Direction]:
    cost, way = np.zeros(plan.shape) if stated.cost is None else cells(stated.cost), rng.normal(size=plan.shape)
    yield (
        "cost",
        lambda step: replace(stated, cost=cost + step * way / stated.eta),
        lambda found: float(np.vdot(np.asarray(found.cost), way)) / stated.eta,
    )

    sizes = sides_of(stated)
    moves = [size * rng.normal(size=size.size) for size in sizes]
    if not stated.mass and (isinstance(stated, Problem) or all(side.is_fixed for side in stated.sides)):
        moves[1] += sizes[1] * (moves[0].sum() - moves[1].sum()) / sizes[1].sum()
    yield (
        "masses",
        lambda step: with_sides_moved(stated, [step * move for move in moves]),
        lambda found: float(found.source @ moves[0] + found.target @ moves[1]),
    )

    shifts = [rng.normal() * np.vdot(np.abs(cells(data)), plan) for data, _, _ in stated.constraints]
    moved = list(zip(stated.constraints, shifts))
    if moved:
        yield (
            "bounds",
            lambda step: replace(stated, constraints=[(*of[:2], of[2] + step * shift) for of, shift in moved]),
            lambda found: float(found.bounds @ shifts),
        )


def judge(stated: Stated, number: int = 0, **options: Any) -> list[str]:
    """Asserts that the derivatives of a random loss and of the objective are right. Names the data in which they exist."""
    options = {"tolerance": TOLERANCE, "max_iterations": 3000} | options
    stated, rng = with_unit_slacks(stated), np.random.default_rng([number, 19])
    result = finish(stated.solver(**options))
    if not result.converged:
        return []
    seed, total = rng.normal(size=stated.shape), result.plan.sum()
    derivatives = result.pull_back(seed, cells=True, points=False), result.objective_gradient(cells=True, points=False)

    def values(of: conot.Result) -> np.ndarray:
        return np.array([np.vdot(seed, of.plan), of.info.objective])

    # The solves' errors, as shares of these, may be a thousand times their tolerance.
    costs = np.abs(result.info.cost) + sum(np.abs(np.nan_to_num(of, neginf=0)).max() for of in result.duals[:2]) * total
    noise = 1e3 * options["tolerance"] / STEP * np.array([total, costs + total / stated.eta])
    # A prior's constant can hide all that a nearly empty plan adds to the objective.
    noise += np.spacing(np.abs(values(result))) / STEP
    judged = []
    for name, moved, slope_of in directions(stated, result.plan, rng):
        ahead, behind = (finish(moved(step).solver(**options)) for step in (STEP, -STEP))
        if not (ahead.converged and behind.converged):
            continue
        slopes = np.array([values(ahead) - values(result), values(result) - values(behind)]) / STEP
        expected = slopes.mean(0)
        if (np.abs(slopes[0] - slopes[1]) > KINK * np.abs(expected) + noise).any():
            continue
        for what, found, wanted, slack in zip(("loss", "objective"), map(slope_of, derivatives), expected, noise):
            assert abs(found - wanted) <= AGREEMENT * abs(wanted) + slack, (
                f"the {what} in the {name}: {found}, not {wanted}"
            )
        judged.append(name)
    return judged
