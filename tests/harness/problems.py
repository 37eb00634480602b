"""The benchmark problems, each rebuilt from a seed or from the folder that CONOT_DATA names. Needs only numpy."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("CONOT_DATA") or Path(__file__).resolve().parents[3] / "shared/data")


@dataclass
class Problem:
    """min <cost, P> over plans from `source` to `target`, with <D, P> sense bound for each constraint."""

    cost: np.ndarray
    source: np.ndarray
    target: np.ndarray
    eta: float
    constraints: list[tuple[np.ndarray, str, float]] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.size, self.target.size


def homogeneous(problem: Problem) -> list[np.ndarray]:
    """Each constraint as a matrix G, with <G, P> >= 0 or == 0."""
    mass = problem.source.sum()
    return [(data - bound / mass) * (-1 if sense == "<=" else 1) for data, sense, bound in problem.constraints]


def uniform(seed: int, *shape: int) -> np.ndarray:
    """SplitMix64's outputs from state `seed`, top 53 bits, row-major: ten lines in any language."""
    z = np.uint64(seed) + np.arange(1, np.prod(shape) + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53).reshape(shape)


def distances(a: np.ndarray, b: np.ndarray, power: int) -> np.ndarray:
    """Manhattan (power 1) or squared Euclidean (power 2) distances between rows."""
    total = np.zeros((len(a), len(b)))
    for k in range(a.shape[1]):
        total += np.abs(a[:, k, None] - b[None, :, k]) ** power
    return total


def grid(side: int) -> np.ndarray:
    return np.stack(np.divmod(np.arange(side * side), side), axis=1) / side


def assignment(n: int, eta: float, at_most: float = 0.5, equal: float = 0.5, seed: int = 1) -> Problem:
    weights = np.full(n, 1 / n)
    cost, first, second = (uniform(3 * seed + k, n, n) for k in range(3))
    return Problem(cost, weights, weights, eta, [(first, "<=", at_most), (second, "==", equal)])


def ranking(n: int, eta: float, seed: int = 1) -> Problem:
    discount = 1 / np.log2(np.arange(2, n + 2))
    gain, first, second = (np.outer(np.where(uniform(100 * seed + k, n) < 0.5, -1.0, 1.0), discount) for k in range(3))
    ones = np.ones(n)
    return Problem(-gain, ones, ones, eta, [(first, ">=", first.sum() / n), (second, "==", second.sum() / n)])


def images(source: np.ndarray, target: np.ndarray, eta: float, budget: float | None) -> Problem:
    """Manhattan cost under a squared Euclidean budget; with no budget, plain squared Euclidean transport."""
    points = grid(round(source.size**0.5))
    weights = source.ravel() / source.sum(), target.ravel() / target.sum()
    squared = distances(points, points, 2)
    if budget is None:
        return Problem(squared, *weights, eta)
    return Problem(distances(points, points, 1), *weights, eta, [(squared, "<=", budget)])


def mnist(first: int, second: int, eta: float, budget: float | None) -> Problem:
    digits = np.loadtxt(DATA / "mnist/digits.csv", delimiter=",")[:, 1:]
    return images(digits[first], digits[second], eta, budget)


def dotmark_pair(kind: str, side: int) -> list[np.ndarray]:
    return [np.loadtxt(DATA / f"dotmark/{kind}/data{side}_{k}.csv", delimiter=",") for k in (1001, 1002)]


def dotmark(kind: str, side: int, eta: float, budget: float | None) -> Problem:
    source, target = dotmark_pair(kind, side)
    return images(source, target, eta, budget)


def cities(eta: float, long_haul: float) -> Problem:
    """Every 10th city supplies the rest. Kilometres and people; at most a share `long_haul` goes over 800 km."""
    with open(DATA / "us_cities/us-cities-top-1k.csv", newline="") as file:
        rows = np.array([[row["Population"], row["lat"], row["lon"]] for row in csv.DictReader(file)], dtype=float)
    people, (lat, lon) = rows[:, 0], np.radians(rows[:, 1:]).T
    unit = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    depot = np.arange(len(rows)) % 10 == 0
    km = 2 * 6371 * np.arcsin(np.sqrt(distances(unit[depot], unit[~depot], 2)) / 2)
    demand = people[~depot]
    supply = people[depot] * demand.sum() / people[depot].sum()
    return Problem(km, supply, demand, eta, [((km > 800) * 1.0, "<=", long_haul * demand.sum())])


def clouds(m: int, n: int, dim: int, eta: float, groups: int = 0, seed: int = 1) -> Problem:
    """Random points, squared Euclidean cost scaled to at most 1. Source group g must send
    its proportional share to the targets in the left half, although it leans one way."""
    a, b = uniform(1000 * seed, m, dim), uniform(1000 * seed + 1, n, dim)
    source, target = 0.1 + uniform(1000 * seed + 2, m), 0.1 + uniform(1000 * seed + 3, n)
    source, target = source / source.sum(), target / target.sum()
    group = np.minimum(((0.3 * a[:, 0] + 0.7 * uniform(1000 * seed + 4, m)) * groups).astype(int), groups - 1)
    left = 1.0 * (b[:, 0] < 0.5)
    parity = [(np.outer(group == g, left), "==", source[group == g].sum() * (target @ left)) for g in range(groups)]
    return Problem(distances(a, b, 2) / dim, source, target, eta, parity)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    # The paper's experiments.
    "assignment-500": lambda: assignment(500, 1200),
    "ranking-500": lambda: ranking(500, 2.4),
    "mnist-10": lambda: mnist(3, 7, 10, 0.009),
    "mnist-1000": lambda: mnist(3, 7, 1000, 0.009),
    "mnist-80000": lambda: mnist(3, 7, 80000, 0.009),
    # Harder, larger, or in real units.
    "assignment-500-tight": lambda: assignment(500, 1200, 0.2, 0.7),
    "assignment-500-sharp": lambda: assignment(500, 1e6, 0.2, 0.7),
    "assignment-5000": lambda: assignment(5000, 12000, 0.2, 0.7),
    "ranking-500-sharp": lambda: ranking(500, 1200),
    "cities": lambda: cities(1.0, 0.3),
    "dotmark-32": lambda: dotmark("ClassicImages", 32, 1000, 0.0065),
    "dotmark-32-sharp": lambda: dotmark("MicroscopyImages", 32, 30000, 0.011),
    "dotmark-64": lambda: dotmark("ClassicImages", 64, 4000, 0.0063),
    "clouds-groups": lambda: clouds(1500, 1000, 5, 2000, groups=4),
    # No constraints: where other entropic solvers can compete.
    "plain-assignment-500": lambda: Problem(uniform(3, 500, 500), np.full(500, 1 / 500), np.full(500, 1 / 500), 1200),
    "plain-mnist": lambda: mnist(3, 7, 1200, None),
    "plain-dotmark-32": lambda: dotmark("ClassicImages", 32, 2000, None),
    "plain-dotmark-64": lambda: dotmark("GRFmoderate", 64, 8000, None),
    "plain-clouds-smooth": lambda: clouds(2000, 2000, 5, 50),
    "plain-clouds-sharp": lambda: clouds(2000, 2000, 5, 5000),
}
