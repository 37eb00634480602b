"""Problems with constraint families: bounds on cells, constraints on rows, and partial transport."""

from __future__ import annotations

import ctypes as C
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import client
from .matrices import Copied, LowRank, Matrix, Sparse, View, give
from .problems import distances, uniform


@contextmanager
def handle_of(matrix: Matrix | None) -> Iterator[C.c_void_p | None]:
    """The families take no bare arrays, so a dense matrix goes as a view."""
    given = View(matrix.array) if isinstance(matrix, Copied) else matrix
    handle = None if given is None else given.handle()
    try:
        yield handle
    finally:
        client.library.conot_matrix_destroy(handle)


def constant(shape: tuple[int, int], value: float) -> Sparse:
    return Sparse(shape, np.zeros(0, int), np.zeros(0, int), np.zeros(0), value)


def sign_of(sense: str) -> int:
    return -1 if sense == "<=" else 1


@dataclass
class FamilyProblem:
    """`rows` holds the weights, the sense and the bounds of each family of row constraints."""

    cost: Matrix
    source: np.ndarray
    target: np.ndarray
    eta: float
    constraints: list[tuple[Matrix, str, float]] = field(default_factory=list)
    lower: Matrix | None = None
    upper: Matrix | None = None
    rows: list[tuple[Matrix, str, np.ndarray]] = field(default_factory=list)
    mass: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.size, self.target.size

    @property
    def moved(self) -> float:
        return float(self.mass or self.source.sum())

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        return self.source, self.target * (1 if self.mass else self.moved / self.target.sum())

    def cell_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower = np.zeros(self.shape) if self.lower is None else self.lower.cells().clip(0)
        return lower, np.full(self.shape, np.inf) if self.upper is None else self.upper.cells()

    def homogeneous(self) -> list[np.ndarray]:
        """Each general constraint as a matrix G, with <G, P> >= 0 or == 0."""
        return [sign_of(sense) * (data.cells() - bound / self.moved) for data, sense, bound in self.constraints]

    def signed_rows(self) -> list[tuple[np.ndarray, np.ndarray, bool]]:
        """Each family's weights and bounds as >= or ==, and whether it is ==."""
        return [(sign_of(way) * data.cells(), sign_of(way) * bounds, way == "==") for data, way, bounds in self.rows]

    def without_families(self) -> FamilyProblem:
        return replace(self, lower=None, upper=None, rows=[], mass=None)

    def give_families(self, solver: client.Solver) -> None:
        if self.lower or self.upper:
            with handle_of(self.lower) as lower, handle_of(self.upper) as upper:
                solver.set_cell_bounds(lower, upper)
        for data, sense, bounds in self.rows:
            with handle_of(data) as weights:
                solver.add_row_constraints(weights, client.SENSE[sense], *client.sized(bounds))
        solver.borrowed.append((self.lower, self.upper, list(self.rows)))

    def load_into(self, solver: client.Solver) -> client.Solver:
        """Replaces the solver's data, but for cell bounds that this problem lacks, and keeps its duals."""
        if self.mass:
            solver.set_transported_mass(float(self.mass))
        solver.set_marginals(*client.sized(self.source, self.target))
        give(solver, "set_cost", self.cost)
        solver.clear_constraints()
        for matrix, sense, bound in self.constraints:
            give(solver, "add_constraint", matrix, client.SENSE[sense], float(bound))
        solver.count = len(self.constraints)
        self.give_families(solver)
        return solver

    def solver(self, **settings: Any) -> client.Solver:
        """Leaves eta unset where there is a gap target."""
        eta = {} if "gap_target" in settings else {"eta": float(self.eta)}
        return self.load_into(client.Solver(self.shape[0], self.shape[1], **eta | settings))


def even(n: int) -> np.ndarray:
    return np.full(n, 1 / n)


def midpoints(n: int, radius: float) -> np.ndarray:
    return radius * ((2 * np.arange(n) + 1) / n - 1)


def martingale_rows(x: np.ndarray, y: np.ndarray) -> list[tuple[Matrix, str, np.ndarray]]:
    """y - x in each dimension, as a product of rank two."""
    ones, zeros = np.ones(len(y)), np.zeros(len(x))
    pairs = zip(x.reshape(len(x), -1).T, y.reshape(len(y), -1).T)
    return [(LowRank(np.stack([zeros + 1, -a], 1), np.stack([b, ones], 1)), "==", zeros) for a, b in pairs]


def capped(n: int, eta: float, times: float = 4.0) -> FamilyProblem:
    """Random points in the unit square. No cell may hold more than `times` its share of the uniform plan."""
    cost = distances(uniform(1, n, 2), uniform(2, n, 2), 2)
    return FamilyProblem(Copied(cost), even(n), even(n), eta, upper=constant((n, n), times / n**2))


def martingale(n: int, eta: float) -> FamilyProblem:
    """The least price of the option |y - x|, for x uniform on [-1, 1] and y uniform on [-2, 2]."""
    x, y = midpoints(n, 1), midpoints(n, 2)
    return FamilyProblem(Copied(np.abs(y - x[:, None])), even(n), even(n), eta, rows=martingale_rows(x, y))


def with_outliers(seed: int, n: int) -> np.ndarray:
    """Points in the unit square, of which every fifth is scattered over one three times as wide."""
    points = uniform(seed, n, 2)
    points[::5] = 3 * points[::5] - 1
    return points


def outliers(n: int, eta: float, apart: float = 0.25) -> FamilyProblem:
    """Two clouds with outliers, the second shifted by `apart`. 80% of the mass is moved."""
    cost = distances(with_outliers(1, n), with_outliers(2, n) + [apart, 0], 2)
    return FamilyProblem(Copied(cost), even(n), even(n), eta, mass=0.8)


NATURAL: dict[str, Callable[[int, float], FamilyProblem]] = {
    "capped": capped,
    "martingale": martingale,
    "outliers": outliers,
}
