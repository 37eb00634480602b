"""Inputs of the kinds that break transport solvers in practice, at any seed and size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .matrices import Matrix, cells, distances
from .natural import uniform
from .problem import Problem
from .program import linear_optimum

Kinds = dict[str, Callable[[], Problem]]


def base(seed: int, m: int = 30, n: int = 40, eta: float = 200) -> Problem:
    source, target = 0.1 + uniform(seed, m), 0.1 + uniform(seed + 1, n)
    cost = distances(uniform(seed + 2, m, 2), uniform(seed + 3, n, 2), 2)
    budget, quota = (uniform(seed + 4, m, n), "<=", 0.35), (uniform(seed + 5, m, n), "==", 0.6)
    return Problem(cost, source / source.sum(), target / target.sum(), eta, [budget, quota])


def plain(seed: int, m: int, n: int, eta: float = 200) -> Problem:
    return replace(base(seed, m, n, eta), constraints=[])


def least(problem: Problem, data: Matrix) -> float:
    optimum = linear_optimum(replace(problem, cost=data, constraints=[]))
    assert optimum is not None
    return optimum


def feasible(seed: int, m: int = 30, n: int = 40) -> Kinds:
    """These have a plan at the default size. At small or odd sizes some have none."""
    p = base(seed, m, n)
    cost, (budget, quota) = cells(p.cost), p.constraints
    i, j = np.indices((m, n))
    holes = p.source * (np.arange(m) % 3 > 0), p.target * (np.arange(n) % 4 > 0)
    tail = np.exp(-70 * np.linspace(-1, 1, m) ** 2)
    even = replace(p, source=np.full(m, 1 / m), target=np.full(n, 1 / n), constraints=[])
    by_row_and_column = uniform(seed + 6, m)[:, None] + uniform(seed + 7, n)
    product = np.outer(p.source, p.target)
    barred, points = uniform(seed + 10, m, n) < 0.2, uniform(seed + 9, m, 3)
    walled: list[tuple[Matrix, str, float]] = [(np.where(barred, 1e30, cells(budget[0])), "<=", 0.35)]
    off_band = abs(np.arange(m)[:, None] - np.arange(m)) > 2
    square = Problem(distances(points, points, 2) ** 0.5, p.source, p.source, 1e4)

    def many() -> list[tuple[Matrix, str, float]]:
        return [(d, "==" if k % 3 else ">=", (d * product).sum()) for k, d in enumerate(uniform(seed + 8, 60, m, n))]

    return {
        "zero masses": lambda: replace(p, source=holes[0] / holes[0].sum(), target=holes[1] / holes[1].sum()),
        "all mass on one cell": lambda: replace(p, source=np.eye(m)[m // 3], target=np.eye(n)[n // 2], constraints=[]),
        "float32 masses": lambda: replace(p, source=p.source.astype("f4").astype(float)),
        "masses down to 1e-31": lambda: replace(p, source=tail / tail.sum(), constraints=[]),
        "masses as head counts": lambda: replace(
            p, source=p.source * 3e8, target=p.target * 3e8, constraints=[(d, s, t * 3e8) for d, s, t in p.constraints]
        ),
        "1 x 1": lambda: plain(seed, 1, 1),
        "one row": lambda: plain(seed, 1, n),
        "four long rows": lambda: plain(seed, 4, 75 * n, 1e4),
        "two long columns": lambda: plain(seed, 100 * m, 2, 1e4),
        "negative costs": lambda: replace(p, cost=-cost),
        "constant cost": lambda: replace(p, cost=np.full((m, n), 7.0)),
        "costs offset by 1e5": lambda: replace(p, cost=cost + 1e5),
        "costs in millions": lambda: replace(p, cost=cost * 1e7, eta=p.eta / 1e7),
        "tied integer costs": lambda: replace(even, cost=np.floor(cost * 5), eta=1e3),
        "the same points on both sides": lambda: square,
        "1e30 as a barrier": lambda: replace(p, cost=np.where(barred, 1e30, cost)),
        "1e30 outside a band": lambda: replace(square, cost=np.where(off_band, 1e30, 1 - cells(square.cost)), eta=100),
        "forbidden cells": lambda: replace(p, cost=np.where(barred, np.inf, cost)),
        "1e30 as a barrier in a constraint": lambda: replace(p, constraints=walled),
        "1e30 in a constraint on forbidden cells": lambda: replace(
            p, cost=np.where(barred, np.inf, cost), constraints=walled
        ),
        "two islands": lambda: replace(even, cost=np.where((i < m // 2) == (j < n // 2), cost, np.inf)),
        "allowed cells that no plan can use": lambda: replace(
            square, cost=np.where(np.tri(m, dtype=bool), 1 - cells(square.cost), np.inf), eta=20
        ),
        "eta 1e-6": lambda: replace(p, eta=1e-6),
        "eta 1e8": lambda: replace(p, eta=1e8),
        "each constraint twice": lambda: replace(p, constraints=p.constraints * 2),
        "an equality as two inequalities": lambda: replace(p, constraints=[(quota[0], s, 0.6) for s in ("<=", ">=")]),
        "a constraint that the marginals imply": lambda: replace(
            p, constraints=[budget, (by_row_and_column, "==", (by_row_and_column * product).sum())]
        ),
        "an all-zero constraint": lambda: replace(p, constraints=[budget, (np.zeros((m, n)), ">=", 0.0)]),
        "the total mass as a constraint": lambda: replace(p, constraints=[budget, (np.ones((m, n)), "==", 1 + 2e-16)]),
        "a constraint in billions": lambda: replace(p, constraints=[(cells(budget[0]) * 1e9, "<=", 0.35e9), quota]),
        "a constraint in billionths": lambda: replace(
            p, constraints=[(cells(d) * 1e-9, s, t * 1e-9) for d, s, t in p.constraints]
        ),
        "a bound that never binds": lambda: replace(p, constraints=[(budget[0], "<=", 1e6)]),
        "a bound at the edge of feasibility": lambda: replace(
            p, constraints=[(budget[0], "<=", least(p, budget[0]) + 1e-10)]
        ),
        "a region closed by an equality": lambda: replace(
            p, constraints=[(1.0 * ((i < m // 4) & (j < n // 4)), "==", 0.0)]
        ),
        "60 constraints": lambda: replace(p, constraints=many()),
    }


def impossible(seed: int, m: int = 30, n: int = 40) -> Kinds:
    p = base(seed, m, n)
    cost, data = cells(p.cost), p.constraints[0][0]
    i, j = np.indices((m, n))
    by_row = np.broadcast_to(uniform(seed + 6, m)[:, None], (m, n))
    return {
        "a bound below every entry": lambda: replace(p, constraints=[(data, "<=", -1.0)]),
        "a bound 0.1% too tight": lambda: replace(p, constraints=[(data, "<=", least(p, data) * 0.999)]),
        "two bounds that contradict": lambda: replace(p, constraints=[(data, "<=", 0.4), (data, ">=", 0.45)]),
        "an equality against the marginals": lambda: replace(
            p, constraints=[(by_row, "==", p.source @ by_row[:, 0] + 0.01)]
        ),
        "a row with no allowed cell": lambda: replace(p, cost=np.where(i == m // 2, np.inf, cost)),
        "many rows confined to few columns": lambda: replace(
            p, cost=np.where((i < 2 * m // 3) & (j >= n // 4), np.inf, cost)
        ),
    }
