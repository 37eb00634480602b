"""The section on everyday entropic jobs, at everyday accuracy, beside the tools that each has today."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import conot
import numpy as np

from harness.matrices import Grid, Points, cells, for_conot
from harness.natural import even, uniform
from measuring import best_of
from records import SOLVED, Record, failure

# The dense plan is part of the job up to this size.
MOST_PLAN_CELLS = 3e7
TIME_LIMIT = 120.0


@dataclass
class Work:
    """One problem, or with a stack of costs several, between the same masses."""

    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray | Points | Grid
    eta: float
    # On the L1 error of the marginals.
    tolerance: float = 1e-6
    # Whether the problems of a stack may be solved at once.
    is_batch: bool = False
    constraints: tuple[()] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.size, self.target.size


def normal(seed: int, *shape: int) -> np.ndarray:
    """By the Box-Muller transform."""
    radius, angle = uniform(seed, 2, *shape)
    return np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)


def small(count: int, n: int, dim: int, eta: float, is_batch: bool = False) -> Work:
    costs = np.stack([cells(Points(*pair)) for pair in uniform(1, count, 2, n, dim)])
    return Work(even(n), even(n), costs, eta, is_batch=is_batch)


def embeddings(n: int, dim: int) -> Work:
    return Work(even(n), even(n), Points(normal(1, n, dim), normal(2, n, dim) + 0.3), 10 / dim, 1e-4)


def bumps(n: int, eta: float) -> Work:
    t = np.linspace(0, 1, n)
    source, target = np.exp(-((t - 0.3) ** 2) / 0.005), np.exp(-((t - 0.6) ** 2) / 0.02)
    return Work(source / source.sum(), target / target.sum(), (t[None, :, None] - t) ** 2, eta)


def between(source: np.ndarray, target: np.ndarray, sharpness: float) -> Work:
    cost = cells(Points(source, target))
    return Work(even(len(source)), even(len(target)), cost[None], sharpness / float(cost.mean()))


def flat(m: int, n: int) -> Work:
    return between(uniform(1, m, 8), uniform(2, n, 8), 25)


def clusters(seed: int, n: int) -> np.ndarray:
    return 5 * normal(seed, 12, 10)[(12 * uniform(seed + 1, n)).astype(int)] + normal(seed + 2, n, 10)


def colours(seed: int, n: int) -> np.ndarray:
    """Like a photograph's: a few hues in uneven shares, each from dark to light, with noise, in 8 bits."""
    hues = (0.3 + 0.7 * uniform(seed, 6, 3))[(6 * uniform(seed + 1, n) ** 2).astype(int)]
    return np.round(255 * (hues * uniform(seed + 2, n, 1) + 0.02 * normal(seed + 3, n, 3)).clip(0, 1)) / 255


def spots(side: int, dim: int, eta: float) -> Work:
    """A narrow spot and a wide one, each on a faint background."""
    axes = [np.arange(side) / side] * dim

    def spot(centre: float, width: float) -> np.ndarray:
        grey = 0.05 + np.exp(-sum((axis - centre) ** 2 for axis in np.ix_(*axes)) / width)
        return grey.ravel() / grey.sum()

    return Work(spot(0.35, 0.02), spot(0.6, 0.05), Grid(axes, axes), eta)


ON_ARRAYS = "numpy", "POT `sinkhorn`"
# Newton's method can win where Sinkhorn's needs many iterations.
ON_SHARP_ARRAYS = *ON_ARRAYS, "RegOT SSNS"
ON_GRIDS = ("numpy, by axis",)
# Each job with its peers, of peers/everyday.py.
RACES: dict[str, tuple[Callable[[], Work], tuple[str, ...]]] = {
    "loop-200-of-16": (partial(small, 200, 16, 2, 20), ON_SHARP_ARRAYS),
    "loop-200-of-128": (partial(small, 200, 128, 2, 20), ON_SHARP_ARRAYS),
    "batch-2000-of-32": (partial(small, 2000, 32, 3, 10, True), (*ON_ARRAYS, "POT `solve_batch`")),
    "embeddings-256-in-3072": (partial(embeddings, 256, 3072), ON_ARRAYS),
    "embeddings-2000-in-128": (partial(embeddings, 2000, 128), ON_ARRAYS),
    "embeddings-5000-in-512": (partial(embeddings, 5000, 512), ON_ARRAYS),
    "bumps-1000": (partial(bumps, 1000, 1000), ON_SHARP_ARRAYS),
    "flat-200000x10": (partial(flat, 200_000, 10), ON_ARRAYS),
    "flat-10x200000": (partial(flat, 10, 200_000), ON_ARRAYS),
    "colours-3000": (lambda: between(colours(10, 3000), colours(20, 3000), 100), ON_SHARP_ARRAYS),
    "clusters-3000": (lambda: between(clusters(10, 3000), clusters(20, 3000), 100), ON_SHARP_ARRAYS),
    "spots-16384-smooth": (partial(spots, 128, 2, 200), ON_GRIDS),
    "spots-16384-sharp": (partial(spots, 128, 2, 2000), ON_GRIDS),
    "spots-262144": (partial(spots, 512, 2, 500), ON_GRIDS),
    "volume-110592": (partial(spots, 48, 3, 200), ON_GRIDS),
}
EVERYDAY = {name: build for name, (build, _) in RACES.items()}


def by_conot(problem: Work) -> Record:
    """From arrays in to the plans and their total cost out."""
    options: conot.Options = {"eta": problem.eta, "tolerance": problem.tolerance, "time_limit": TIME_LIMIT}
    masses, wants_plans = (problem.source, problem.target), np.prod(problem.shape) <= MOST_PLAN_CELLS

    def at_once() -> float:
        batch = conot.solve_batch(*masses, for_conot(problem.cost), **options)
        return float(batch.costs.sum()) if batch.converged.all() and batch.plans.size else np.nan

    def one(cost: np.ndarray | Points | Grid) -> float:
        result = conot.solve(*masses, for_conot(cost), **options)
        return result.cost if result.converged and (not wants_plans or result.plan.size) else np.nan

    costs = list(problem.cost) if isinstance(problem.cost, np.ndarray) else [problem.cost]
    seconds, cost = best_of(at_once if problem.is_batch else lambda: sum(map(one, costs)))
    return {"state": SOLVED, "seconds": seconds, "cost": cost} if np.isfinite(cost) else failure("not converged")
