"""Seeded random mixes of the constraint families and general constraints, each built around a hidden plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .matrices import METRICS, LowRank, Matrix, Points, Sparse, View, cells, constant
from .natural import martingale_rows
from .problem import SENSES, Problem

KINDS = "copied", "column-major", "single", "sparse", "low-rank", "points"


def of_kind(kind: str, rng: np.random.Generator, m: int, n: int) -> Matrix:
    """Cells of about 1 that are not negative."""
    if kind == "sparse":
        count = m * n // 3 + 1
        return Sparse((m, n), rng.integers(m, size=count), rng.integers(n, size=count), rng.random(count), 0.4)
    if kind == "low-rank":
        return LowRank(rng.random((m, 3)), rng.random((n, 3)))
    if kind == "points":
        dim = rng.integers(1, 4)
        return Points(rng.random((m, dim)), rng.random((n, dim)), METRICS[rng.integers(3)])
    array = rng.random((m, n))
    if kind == "copied":
        return array
    return View(array.astype(np.float32) if kind == "single" else np.asfortranarray(array))


def hidden_plan(rng: np.random.Generator, m: int, n: int, whole: bool) -> np.ndarray:
    """`whole` numbers make ties, and bounds that are met exactly."""
    if whole:
        plan = rng.integers(0, rng.choice([2, 4]), (m, n)).astype(float)
    else:
        plan = np.outer(rng.random(m) + 0.05, rng.random(n) + 0.05) * rng.random((m, n)) ** rng.choice([1, 4])
    if rng.random() < 0.2:
        plan *= np.outer(rng.random(m) < 0.8, rng.random(n) < 0.8)
    plan[0, 0] = plan.max() or 1
    return plan


def bounds_around(plan: np.ndarray, rng: np.random.Generator, whole: bool, spoil: float) -> list[Matrix | None]:
    def share(most: float) -> np.ndarray:
        return rng.integers(0, 2, plan.shape) if whole else most * rng.random(plan.shape)

    lower = plan * share(rng.choice([0.1, 0.9])) * (rng.random(plan.shape) < rng.choice([0.1, 1]))
    cap = plan.max() * (1 - spoil)
    ceilings = plan * (1 + share(rng.choice([0.2, 1, 10]))) * (1 - spoil), np.where(share(1) < 0.5, np.inf, cap)
    sides = rng.integers(3)
    if sides == 0:
        return [lower * (1 + 3 * spoil), None]
    if sides == 1:
        uppers: list[Matrix] = [*ceilings, constant(plan.shape, cap)]
        return [None, uppers[rng.integers(3)]]
    return [lower, np.maximum(lower, ceilings[rng.integers(2)])]


def mix(seed: int, sides: tuple[int, int] = (1, 30), whole: bool = False) -> Problem:
    """One in four is spoilt, which often leaves no plan."""
    rng = np.random.default_rng(seed)
    m, n = map(int, rng.integers(*sides, 2))

    def matrix() -> Matrix:
        return rng.integers(0, 4, (m, n)) / 2 if whole else of_kind(rng.choice(KINDS), rng, m, n)

    cost, plan = matrix(), hidden_plan(rng, m, n, whole)
    if rng.random() < 0.25:
        forbidden = rng.random((m, n)) < 0.3
        forbidden[0, 0] = False
        cost, plan = np.where(forbidden, np.inf, cells(cost)), plan * ~forbidden
    plan *= 1 if whole else 10 ** rng.uniform(-2, 2) / plan.sum()
    problem = Problem(cost, plan.sum(1), plan.sum(0), 10 ** rng.uniform(0.5, 6))
    spoil, families = (rng.random() < 0.25) * 0.6 * rng.random(), rng.integers(1, 8)
    if families & 1:
        problem.lower, problem.upper = bounds_around(plan, rng, whole, spoil)
    for _ in range(rng.integers(1, 4) if families & 2 else 0):
        weights = (
            matrix() if whole or rng.random() < 0.6 else martingale_rows(rng.normal(size=m), rng.normal(size=n))[0][0]
        )
        bounds = (cells(weights) * plan).sum(1) + 0.3 * spoil * problem.source * rng.normal(size=m)
        problem.rows.append((weights, rng.choice(SENSES), bounds))
    if families & 4:
        spare = [rng.choice([0, 0.3, 3]) * rng.random(side) for side in (m, n)]
        source, target = (1 + (extra.round() if whole else extra) for extra in spare)
        source, target = source * problem.source, target * problem.target
        problem = replace(problem, source=source, target=target, mass=plan.sum() * (1 + spoil / 2))
    for _ in range(rng.integers(3)):
        data = matrix()
        problem.constraints.append(
            (data, rng.choice(SENSES), np.vdot(cells(data), plan) * (1 + spoil * rng.normal() / 2))
        )
    return problem
