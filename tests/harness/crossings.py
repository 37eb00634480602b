"""Problems whose plan has to cross a barrier, in the forms in which people state them. The other costs are about 1 or less."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .barriers import Barrier
from .matrices import Points, distances
from .natural import even, uniform
from .problem import Problem

ETA = 200.0
# From a side, a seed and a height: the problem without its barrier, and the barrier.
Crossing = Callable[[int, int, float], tuple[Problem, Barrier]]


def uneven(seed: int, n: int) -> np.ndarray:
    masses = 0.2 + uniform(seed, n)
    return masses / masses.sum()


def gated(n: int, seed: int, height: float, neighbours: float = 4) -> tuple[Problem, Barrier]:
    """An assignment in which a point has so few neighbours within the gate that some are left over."""
    apart = np.sqrt(distances(uniform(10 * seed, n, 2), uniform(10 * seed + 1, n, 2), 2))
    is_barred = apart > np.sqrt(neighbours / (np.pi * n))
    return Problem(np.where(is_barred, 0, apart), even(n), even(n), ETA), Barrier(1.0 * is_barred, height)


def rewarded(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    problem, barrier = gated(n, seed, height)
    return problem, Barrier(barrier.levels - 1, height)


def scattered(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    """Random costs and masses, with about three allowed cells in a row."""
    problem = Problem(uniform(10 * seed, n, n), uneven(10 * seed + 1, n), uneven(10 * seed + 2, n), ETA)
    return problem, Barrier(1.0 * (uniform(10 * seed + 3, n, n) > 3 / n), height)


def cornered(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    """Few cells are barred, but two rows are left with the same single one."""
    levels = 1.0 * (uniform(10 * seed + 1, n, n) < 0.1)
    levels[:2] = np.arange(n) > 0
    return Problem(uniform(10 * seed, n, n), even(n), even(n), ETA), Barrier(levels, height)


def clustered(n: int, seed: int, height: float, count: int = 2) -> tuple[Problem, Barrier]:
    """Clusters of unequal mass along a line, with `height` between the first and the last."""
    cost = distances(uniform(10 * seed, n, 2), uniform(10 * seed + 1, n, 2), 2)
    rows, cols = (np.floor(count * uniform(10 * seed + k, n)) for k in (2, 3))
    levels = ((rows[:, None] - cols) / (count - 1)) ** 2
    return Problem(cost, uneven(10 * seed + 4, n), uneven(10 * seed + 5, n), ETA), Barrier(levels, height)


def trickle(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    """Two clusters whose masses differ by a ten-thousandth."""
    is_first = np.arange(n) < n // 2
    problem = Problem(uniform(10 * seed, n, n), even(n), even(n) * (1 + 1e-4 * is_first), ETA)
    return replace(problem, target=problem.target / problem.target.sum()), Barrier(
        1.0 * (is_first[:, None] ^ is_first), height
    )


def partly(make: Crossing, mass: float, n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    problem, barrier = make(n, seed, height)
    return replace(problem, mass=mass), barrier


def budgeted(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    problem, barrier = gated(n, seed, height)
    return replace(problem, constraints=[(uniform(10 * seed + 5, n, n), "<=", 0.4)]), barrier


def forced(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    """A quota sends mass over a barrier that the marginals alone would avoid."""
    levels = 1.0 * (uniform(10 * seed + 1, n, n) < 0.3)
    quota = (levels * (uniform(10 * seed + 2, n, n) < 0.5), ">=", 0.1)
    return Problem(uniform(10 * seed, n, n), even(n), even(n), ETA, [quota]), Barrier(levels, height)


def capped(n: int, seed: int, height: float) -> tuple[Problem, Barrier]:
    problem, barrier = gated(n, seed, height, neighbours=10)
    return replace(problem, upper=np.full((n, n), 0.25 / n)), barrier


CROSSINGS: dict[str, Crossing] = {
    "gated": gated,
    "rewarded": rewarded,
    "scattered": scattered,
    "cornered": cornered,
    "clusters-2": clustered,
    "clusters-10": partial(clustered, count=10),
    "trickle": trickle,
    "gated-partial": partial(partly, gated, 0.98),
    "clusters-partial": partial(partly, partial(clustered, count=5), 0.99),
    "gated-budget": budgeted,
    "gated-capped": capped,
    "forced": forced,
}


def crossing(kind: str, n: int, seed: int, height: float) -> Problem:
    problem, barrier = CROSSINGS[kind](n, seed, height)
    return barrier.raised_on(problem)


def far_clouds(n: int, seed: int, height: float) -> Problem:
    """Two clouds of unequal mass, given as points, whose squared distance is `height`."""
    x, y = uniform(10 * seed, n, 2), uniform(10 * seed + 1, n, 2)
    x[: n // 2, 0] += height**0.5
    y[: n // 3, 0] += height**0.5
    return Problem(Points(x, y), even(n), even(n), ETA)
