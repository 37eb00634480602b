"""The benchmark problems, each rebuilt from a seed or from the folder that CONOT_DATA names."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.crossings import CROSSINGS, crossing, far_clouds
from harness.matrices import ALL, Matrix, Points, Sparse, cells, distances
from harness.natural import FAMILIES, assignment, cube, even, outliers, uniform
from harness.problem import Problem
from harness.restarts import RUNS, Run

DATA = Path(os.environ.get("CONOT_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
CUBE_SIDES = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000)
# Each sense, and its bound as a multiple of the constraint's value in the plan that ignores it.
SPARSE_BOUNDS = ((">=", 1.5), ("<=", 0.5), ("==", 1.25))
ROUGH_SINKHORN_STEPS = 300
# Slow to converge, yet no exponential underflows.
PASS_ETA = 500

Catalogue = dict[str, Callable[[], Problem]]


def grid(side: int) -> np.ndarray:
    return np.stack(np.divmod(np.arange(side * side), side), axis=1) / side


def ranking(n: int, eta: float, seed: int = 1) -> Problem:
    discount = 1 / np.log2(np.arange(2, n + 2))
    gain, first, second = (np.outer(np.where(uniform(100 * seed + k, n) < 0.5, -1.0, 1.0), discount) for k in range(3))
    ones = np.ones(n)
    return Problem(-gain, ones, ones, eta, [(first, ">=", first.sum() / n), (second, "==", second.sum() / n)])


def images(source: np.ndarray, target: np.ndarray, eta: float, budget: float | None) -> Problem:
    """Manhattan cost under a squared Euclidean budget; with no budget, plain squared Euclidean transport."""
    pixels = grid(round(source.size**0.5))
    masses, squared = (source.ravel() / source.sum(), target.ravel() / target.sum()), Points(pixels, pixels)
    if budget is None:
        return Problem(squared, *masses, eta)
    return Problem(Points(pixels, pixels, "manhattan"), *masses, eta, [(squared, "<=", budget)])


def mnist(first: int, second: int, eta: float, budget: float | None) -> Problem:
    digits = np.loadtxt(DATA / "mnist/digits.csv", delimiter=",")[:, 1:]
    return images(digits[first], digits[second], eta, budget)


def dotmark(kind: str, side: int, eta: float, budget: float | None) -> Problem:
    source, target = (np.loadtxt(DATA / f"dotmark/{kind}/data{side}_{k}.csv", delimiter=",") for k in (1001, 1002))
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
    return Problem(distances(a, b, 2) / dim, source, target, eta, list(parity))


def rough_plan(problem: Problem) -> np.ndarray:
    """Without the constraints, and only good enough to place bounds by."""
    kernel, v = np.exp(-problem.eta * cells(problem.cost)), np.ones(problem.shape[1])
    for _ in range(ROUGH_SINKHORN_STEPS):
        u = problem.source / (kernel @ v)
        v = problem.target / (u @ kernel)
    return u[:, None] * kernel * v


def sparse_constraints(n: int, count: int, listed: int = 500) -> Problem:
    """The cube's points, under constraints on random cells that the plan without them would miss."""
    problem = cube(n)
    plan = rough_plan(problem)
    constraints: list[tuple[Matrix, str, float]] = []
    for k, (i, j, values) in enumerate(uniform(17, count, 3, listed)):
        matrix = Sparse((n, n), (i * n).astype(int), (j * n).astype(int), 0.5 + values / 2)
        sense, factor = SPARSE_BOUNDS[k % len(SPARSE_BOUNDS)]
        constraints.append((matrix, sense, factor * plan[matrix.i, matrix.j] @ matrix.values))
    return replace(problem, constraints=constraints)


def dense(problem: Problem) -> Problem:
    """Row-major arrays without the empty rows and columns, which every peer can take."""
    rows, cols = (ALL if masses.all() else masses > 0 for masses in (problem.source, problem.target))
    kept = problem.with_matrices(lambda matrix: np.ascontiguousarray(cells(matrix, rows, cols)))
    return replace(kept, source=problem.source[rows], target=problem.target[cols])


DENSE: Catalogue = {
    # The paper's experiments.
    "assignment-500": lambda: assignment(500, 1200),
    "ranking-500": lambda: ranking(500, 2.4),
    "digits-200x144-smooth": lambda: mnist(3, 7, 10, 0.009),
    "digits-200x144": lambda: mnist(3, 7, 1000, 0.009),
    "digits-200x144-sharp": lambda: mnist(3, 7, 80000, 0.009),
    # Harder, larger, or in real units.
    "assignment-500-tight": lambda: assignment(500, 1200, 0.2, 0.7),
    "assignment-500-sharp": lambda: assignment(500, 1e6, 0.2, 0.7),
    "assignment-5000": lambda: assignment(5000, 12000, 0.2, 0.7),
    "ranking-500-sharp": lambda: ranking(500, 1200),
    "cities-100x900": lambda: cities(1.0, 0.3),
    "images-1024": lambda: dotmark("ClassicImages", 32, 1000, 0.0065),
    "images-595x851-sharp": lambda: dotmark("MicroscopyImages", 32, 30000, 0.011),
    "images-4096": lambda: dotmark("ClassicImages", 64, 4000, 0.0063),
    "groups-1500x1000": lambda: clouds(1500, 1000, 5, 2000, groups=4),
    # No constraints: where other entropic solvers can compete.
    "plain-assignment-500": lambda: Problem(uniform(3, 500, 500), even(500), even(500), 1200),
    "plain-digits-200x144": lambda: mnist(3, 7, 1200, None),
    "plain-images-1024": lambda: dotmark("ClassicImages", 32, 2000, None),
    "plain-images-4096": lambda: dotmark("GRFmoderate", 64, 8000, None),
    "plain-clouds-2000-smooth": lambda: clouds(2000, 2000, 5, 50),
    "plain-clouds-2000-sharp": lambda: clouds(2000, 2000, 5, 5000),
}
LARGE: Catalogue = {
    **{f"cube-{n}": partial(cube, n) for n in CUBE_SIDES},
    "images-16384-points": lambda: dotmark("ClassicImages", 128, 16000, 0.0063),
    "plain-images-4096-points": lambda: dotmark("GRFmoderate", 64, 8000, None),
    "plain-images-4096-dense": lambda: dotmark("GRFmoderate", 64, 8000, None).with_matrices(cells),
    "sparse-2000-under-10": lambda: sparse_constraints(2000, 10),
    "sparse-2000-under-1000": lambda: sparse_constraints(2000, 1000),
}
PASSES: Catalogue = {
    "line-1000": partial(clouds, 1000, 1000, 1, PASS_ETA),
    "line-5000": partial(clouds, 5000, 5000, 1, PASS_ETA),
}
# The constraint families, in one group for each of their three comparisons. A gap target ignores the eta.
AGAINST_HIGHS: Catalogue = {f"{name}-500": partial(make, 500, 1) for name, make in FAMILIES.items()}
# POT has an exact solver for these too.
AGAINST_EXACT_POT = ("outliers-500",)
# The lesser eta is about the most at which POT's faster solver does not underflow.
AGAINST_POT: Catalogue = {
    f"apart-1000-{name}": partial(outliers, 1000, eta, apart=1) for name, eta in (("smooth", 25), ("sharp", 250))
}
AGAINST_PLAIN: Catalogue = {
    f"{name}-2000-{sharpness}": partial(make, 2000, eta)
    for name, make in FAMILIES.items()
    for sharpness, eta in (("smooth", 100), ("sharp", 2000))
}
WITH_FAMILIES = AGAINST_HIGHS | AGAINST_POT | AGAINST_PLAIN
# Each takes the height of its barrier.
WITH_BARRIERS: dict[str, Callable[[float], Problem]] = {
    **{f"{kind}-500x500": partial(crossing, kind, 500, 1) for kind in CROSSINGS},
    "far-clouds-5000": partial(far_clouds, 5000, 1),
}
MILD_BARRIER = 10.0
# Each takes the size of a time step.
SIMULATIONS: dict[str, Callable[[float], Run]] = {f"{name}-900": partial(run, 900, 5000) for name, run in RUNS.items()}


def build(name: str) -> Problem:
    """Raises FileNotFoundError where the problem's data are missing."""
    if name in WITH_BARRIERS:
        return WITH_BARRIERS[name](MILD_BARRIER)
    if name in SIMULATIONS:
        return next(SIMULATIONS[name](0))
    return dense(DENSE[name]()) if name in DENSE else (LARGE | PASSES | WITH_FAMILIES)[name]()
