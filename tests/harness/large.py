"""The benchmark problems whose matrices are never stored whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .matrices import MANHATTAN, Copied, LowRank, Matrix, Points, Sparse, Structured
from .problems import dotmark_pair, grid, uniform

CUBE_SIDES = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
# Each sense, and its bound as a multiple of the constraint's value in the plan that ignores it.
SPARSE_BOUNDS = ((">=", 1.5), ("<=", 0.5), ("==", 1.25))
ROUGH_SINKHORN_STEPS = 300


def cube(n: int) -> Structured:
    weights = np.full(n, 1 / n)
    first, second = (LowRank(uniform(seed, n, 1), uniform(seed + 1, n, 1)) for seed in (13, 15))
    cost, constraints = Points(uniform(11, n, 3), uniform(12, n, 3)), [(first, "<=", 0.24), (second, "==", 0.26)]
    return Structured(cost, weights, weights, 2 * n ** (2 / 3), list(constraints))


def images(kind: str, side: int, eta: float, budget: float | None) -> Structured:
    """Manhattan cost under a squared Euclidean budget; with no budget, plain squared Euclidean transport."""
    source, target = (image.ravel() / image.sum() for image in dotmark_pair(kind, side))
    squared = Points(grid(side), grid(side))
    if budget is None:
        return Structured(squared, source, target, eta)
    return Structured(replace(squared, metric=MANHATTAN), source, target, eta, [(squared, "<=", budget)])


def with_dense_cost(problem: Structured) -> Structured:
    return replace(problem, cost=Copied(problem.cost.cells()))


def rough_plan(problem: Structured) -> np.ndarray:
    """Without the constraints, and only good enough to place bounds by."""
    kernel, v = np.exp(-problem.eta * problem.cost.cells()), np.ones(problem.shape[1])
    for _ in range(ROUGH_SINKHORN_STEPS):
        u = problem.source / (kernel @ v)
        v = problem.target / (u @ kernel)
    return u[:, None] * kernel * v


def sparse_constraints(n: int, count: int, cells: int = 500) -> Structured:
    """The cube's points, under constraints on random cells that the plan without them would miss."""
    problem = cube(n)
    plan = rough_plan(problem)
    constraints: list[tuple[Matrix, str, float]] = []
    for k, (i, j, values) in enumerate(uniform(17, count, 3, cells)):
        matrix = Sparse((n, n), (i * n).astype(int), (j * n).astype(int), 0.5 + values / 2)
        sense, factor = SPARSE_BOUNDS[k % len(SPARSE_BOUNDS)]
        constraints.append((matrix, sense, factor * plan[matrix.i, matrix.j] @ matrix.values))
    return replace(problem, constraints=constraints)


LARGE_PROBLEMS: dict[str, Callable[[], Structured]] = {
    **{f"cube-{n}": partial(cube, n) for n in CUBE_SIDES},
    "dotmark-128-points": lambda: images("ClassicImages", 128, 16000, 0.0063),
    "plain-dotmark-64-points": lambda: images("GRFmoderate", 64, 8000, None),
    "plain-dotmark-64-dense": lambda: with_dense_cost(images("GRFmoderate", 64, 8000, None)),
    "sparse-10": lambda: sparse_constraints(2000, 10),
    "sparse-1000": lambda: sparse_constraints(2000, 1000),
}
