"""Small inputs of the kinds that break transport solvers in practice. `seed` draws another set of the same kinds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from .problems import Problem, distances, uniform
from .verify import linear_optimum


def base(seed: int, m: int = 30, n: int = 40, eta: float = 200) -> Problem:
    source, target = 0.1 + uniform(seed, m), 0.1 + uniform(seed + 1, n)
    cost = distances(uniform(seed + 2, m, 2), uniform(seed + 3, n, 2), 2)
    constraints = [(uniform(seed + 4, m, n), "<=", 0.35), (uniform(seed + 5, m, n), "==", 0.6)]
    return Problem(cost, source / source.sum(), target / target.sum(), eta, constraints)


def plain(seed: int, m: int, n: int, eta: float = 200) -> Problem:
    return replace(base(seed, m, n, eta), constraints=[])


def least(problem: Problem, data: np.ndarray) -> float:
    optimum = linear_optimum(replace(problem, cost=data, constraints=[]))
    assert optimum is not None
    return optimum


def feasible(seed: int) -> dict[str, Problem]:
    p = base(seed)
    (m, n), (budget, quota) = p.cost.shape, p.constraints
    i, j = np.indices((m, n))
    holes = p.source * (np.arange(m) % 3 > 0), p.target * (np.arange(n) % 4 > 0)
    tail = np.exp(-70 * np.linspace(-1, 1, m) ** 2)
    even = replace(p, source=np.full(m, 1 / m), target=np.full(n, 1 / n), constraints=[])
    by_row_and_column = uniform(seed + 6, m)[:, None] + uniform(seed + 7, n)
    product = np.outer(p.source, p.target)
    many = [(d, "==" if k % 3 else ">=", (d * product).sum()) for k, d in enumerate(uniform(seed + 8, 60, m, n))]
    barred, points = uniform(seed + 10, m, n) < 0.2, uniform(seed + 9, m, 3)
    walled = [(np.where(barred, 1e30, budget[0]), "<=", 0.35)]
    square = Problem(distances(points, points, 2) ** 0.5, p.source, p.source, 1e4)
    return {
        "zero masses": replace(p, source=holes[0] / holes[0].sum(), target=holes[1] / holes[1].sum()),
        "all mass on one cell": replace(p, source=np.eye(m)[3], target=np.eye(n)[5], constraints=[]),
        "float32 masses": replace(p, source=p.source.astype("f4").astype(float)),
        "masses down to 1e-31": replace(p, source=tail / tail.sum(), constraints=[]),
        "masses as head counts": replace(
            p, source=p.source * 3e8, target=p.target * 3e8, constraints=[(d, s, t * 3e8) for d, s, t in p.constraints]
        ),
        "1 x 1": plain(seed, 1, 1),
        "1 x 50": plain(seed, 1, 50),
        "4 x 3000": plain(seed, 4, 3000, 1e4),
        "3000 x 2": plain(seed, 3000, 2, 1e4),
        "negative costs": replace(p, cost=-p.cost),
        "constant cost": replace(p, cost=np.full((m, n), 7.0)),
        "costs offset by 1e5": replace(p, cost=p.cost + 1e5),
        "costs in millions": replace(p, cost=p.cost * 1e7, eta=p.eta / 1e7),
        "tied integer costs": replace(even, cost=np.floor(p.cost * 5), eta=1e3),
        "the same points on both sides": square,
        "1e30 as a barrier": replace(p, cost=np.where(barred, 1e30, p.cost)),
        "forbidden cells": replace(p, cost=np.where(barred, np.inf, p.cost)),
        "1e30 as a barrier in a constraint": replace(p, constraints=walled),
        "1e30 in a constraint on forbidden cells": replace(p, cost=np.where(barred, np.inf, p.cost), constraints=walled),
        "two islands": replace(even, cost=np.where((i < m // 2) == (j < n // 2), p.cost, np.inf)),
        "allowed cells that no plan can use": replace(
            square, cost=np.where(np.tri(m, dtype=bool), 1 - square.cost, np.inf), eta=20
        ),
        "eta 1e-6": replace(p, eta=1e-6),
        "eta 1e8": replace(p, eta=1e8),
        "each constraint twice": replace(p, constraints=p.constraints * 2),
        "an equality as two inequalities": replace(p, constraints=[(quota[0], s, 0.6) for s in ("<=", ">=")]),
        "a constraint that the marginals imply": replace(
            p, constraints=[budget, (by_row_and_column, "==", (by_row_and_column * product).sum())]
        ),
        "an all-zero constraint": replace(p, constraints=[budget, (np.zeros((m, n)), ">=", 0.0)]),
        "the total mass as a constraint": replace(p, constraints=[budget, (np.ones((m, n)), "==", 1 + 2e-16)]),
        "a constraint in billions": replace(p, constraints=[(budget[0] * 1e9, "<=", 0.35e9), quota]),
        "a constraint in billionths": replace(p, constraints=[(d * 1e-9, s, t * 1e-9) for d, s, t in p.constraints]),
        "a bound that never binds": replace(p, constraints=[(budget[0], "<=", 1e6)]),
        "a bound at the edge of feasibility": replace(p, constraints=[(budget[0], "<=", least(p, budget[0]) + 1e-10)]),
        "a region closed by an equality": replace(p, constraints=[(1.0 * ((i < 8) & (j < 10)), "==", 0.0)]),
        "60 constraints": replace(p, constraints=many),
    }


def impossible(seed: int) -> dict[str, Problem]:
    p = base(seed)
    (m, n), data = p.cost.shape, p.constraints[0][0]
    i, j = np.indices((m, n))
    by_row = np.broadcast_to(uniform(seed + 6, m)[:, None], (m, n))
    return {
        "a bound below every entry": replace(p, constraints=[(data, "<=", -1.0)]),
        "a bound 0.1% too tight": replace(p, constraints=[(data, "<=", least(p, data) * 0.999)]),
        "two bounds that contradict": replace(p, constraints=[(data, "<=", 0.4), (data, ">=", 0.45)]),
        "an equality against the marginals": replace(p, constraints=[(by_row, "==", p.source @ by_row[:, 0] + 0.01)]),
        "a row with no allowed cell": replace(p, cost=np.where(i == 4, np.inf, p.cost)),
        "many rows confined to few columns": replace(p, cost=np.where((i < 20) & (j >= 10), np.inf, p.cost)),
    }
