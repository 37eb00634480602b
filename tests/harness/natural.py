"""Problems of any size that people pose, for the tests and the benchmarks alike."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .matrices import LowRank, Matrix, Points, constant, distances
from .problem import Problem


def uniform(seed: int, *shape: int) -> np.ndarray:
    """SplitMix64's outputs from state `seed`, top 53 bits, row-major: ten lines in any language."""
    z = np.uint64(seed) + np.arange(1, np.prod(shape) + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53).reshape(shape)


def even(n: int) -> np.ndarray:
    return np.full(n, 1 / n)


def midpoints(n: int, radius: float) -> np.ndarray:
    return radius * ((2 * np.arange(n) + 1) / n - 1)


def assignment(n: int, eta: float, at_most: float = 0.5, equal: float = 0.5) -> Problem:
    cost, first, second = (uniform(seed, n, n) for seed in (3, 4, 5))
    return Problem(cost, even(n), even(n), eta, [(first, "<=", at_most), (second, "==", equal)])


def cube(n: int) -> Problem:
    """Random points in the unit cube, under two constraints of rank one."""
    first, second = (LowRank(uniform(seed, n, 1), uniform(seed + 1, n, 1)) for seed in (13, 15))
    cost = Points(uniform(11, n, 3), uniform(12, n, 3))
    return Problem(cost, even(n), even(n), 2 * n ** (2 / 3), [(first, "<=", 0.24), (second, "==", 0.26)])


def capped(n: int, eta: float, times: float = 4.0) -> Problem:
    """Random points in the unit square. No cell may hold more than `times` its share of the uniform plan."""
    cost = distances(uniform(1, n, 2), uniform(2, n, 2), 2)
    return Problem(cost, even(n), even(n), eta, upper=constant((n, n), times / n**2))


def martingale_rows(x: np.ndarray, y: np.ndarray) -> list[tuple[Matrix, str, np.ndarray]]:
    """y - x in each dimension, as a product of rank two."""
    ones, zeros = np.ones(len(y)), np.zeros(len(x))
    pairs = zip(x.reshape(len(x), -1).T, y.reshape(len(y), -1).T)
    return [(LowRank(np.stack([zeros + 1, -a], 1), np.stack([b, ones], 1)), "==", zeros) for a, b in pairs]


def martingale(n: int, eta: float) -> Problem:
    """The least price of the option |y - x|, for x uniform on [-1, 1] and y uniform on [-2, 2]."""
    x, y = midpoints(n, 1), midpoints(n, 2)
    return Problem(np.abs(y - x[:, None]), even(n), even(n), eta, rows=martingale_rows(x, y))


def with_outliers(seed: int, n: int) -> np.ndarray:
    """Points in the unit square, of which every fifth is scattered over one three times as wide."""
    points = uniform(seed, n, 2)
    points[::5] = 3 * points[::5] - 1
    return points


def outliers(n: int, eta: float, apart: float = 0.25) -> Problem:
    """Two clouds with outliers, the second shifted by `apart`. 80% of the mass is moved."""
    cost = distances(with_outliers(1, n), with_outliers(2, n) + [apart, 0], 2)
    return Problem(cost, even(n), even(n), eta, mass=0.8)


FAMILIES: dict[str, Callable[[int, float], Problem]] = {
    "capped": capped,
    "martingale": martingale,
    "outliers": outliers,
}
