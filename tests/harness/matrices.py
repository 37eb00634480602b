"""The matrices that conot never stores whole, each with its cells worked out by numpy, and problems made of them."""

from __future__ import annotations

import ctypes as C
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import client
from .problems import Problem, distances

SQUARED_EUCLIDEAN, EUCLIDEAN, MANHATTAN = METRICS = range(3)
ALL = slice(None)
Lines = slice | np.ndarray


def doubles(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, dtype=float)


@dataclass
class Copied:
    """An ordinary dense matrix."""

    array: np.ndarray

    def cells(self, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
        return self.array[rows][:, cols].astype(float)


class View(Copied):
    def handle(self) -> C.c_void_p:
        array = self.array
        strides = (stride // array.itemsize for stride in array.strides)
        return client.matrix("view", *array.shape, array, int(array.dtype == np.float32), *strides)


@dataclass
class Sparse:
    shape: tuple[int, int]
    i: np.ndarray
    j: np.ndarray
    values: np.ndarray
    fill: float = 0.0

    def cells(self, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
        """No line may be named twice."""
        places, shape = [], []
        for side, lines, listed in zip(self.shape, (rows, cols), (self.i, self.j)):
            kept, place = np.arange(side)[lines], np.full(side, -1)
            place[kept] = np.arange(kept.size)
            places.append(place[listed])
            shape.append(kept.size)
        inside = (places[0] >= 0) & (places[1] >= 0)
        at, block = (places[0][inside], places[1][inside]), np.full(shape, self.fill)
        block[at] = 0
        np.add.at(block, at, self.values[inside])
        return block

    def handle(self) -> C.c_void_p:
        i, j = (np.ascontiguousarray(index, dtype=np.int64) for index in (self.i, self.j))
        return client.matrix("sparse", *self.shape, i, j, *client.sized(self.values), float(self.fill))


@dataclass
class LowRank:
    left: np.ndarray
    right: np.ndarray

    def cells(self, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
        return self.left[rows] @ self.right[cols].T

    def handle(self) -> C.c_void_p:
        sizes = len(self.left), *self.right.shape
        return client.matrix("low_rank", *sizes, doubles(self.left), doubles(self.right))


@dataclass
class Points:
    source: np.ndarray
    target: np.ndarray
    metric: int = SQUARED_EUCLIDEAN

    def cells(self, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
        block = distances(self.source[rows], self.target[cols], 1 if self.metric == MANHATTAN else 2)
        return np.sqrt(block) if self.metric == EUCLIDEAN else block

    def handle(self) -> C.c_void_p:
        sizes = len(self.source), *self.target.shape
        return client.matrix("points", *sizes, doubles(self.source), doubles(self.target), self.metric)


Matrix = Copied | Sparse | LowRank | Points


def give(solver: client.Solver, setter: str, matrix: Matrix, *rest: Any) -> None:
    """Calls conot_set_cost or conot_add_constraint, in the form that the matrix needs."""
    if not hasattr(matrix, "handle"):
        getattr(solver, setter)(*client.sized(matrix.cells()), 0, *rest)
        return
    handle = matrix.handle()
    try:
        getattr(solver, setter + "_matrix")(handle, *rest)
    finally:
        client.library.conot_matrix_destroy(handle)
    solver.borrowed.append(matrix)


@dataclass
class Structured:
    """Like `Problem`, with matrices of any kind."""

    cost: Matrix
    source: np.ndarray
    target: np.ndarray
    eta: float
    constraints: list[tuple[Matrix, str, float]] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.size, self.target.size

    def dense(self) -> Problem:
        constraints = [(matrix.cells(), sense, bound) for matrix, sense, bound in self.constraints]
        return Problem(self.cost.cells(), self.source, self.target, self.eta, constraints)

    def solver(self, **settings: Any) -> client.Solver:
        solver = client.Solver(*self.shape, eta=float(self.eta), **settings)
        solver.set_marginals(*client.sized(self.source, self.target))
        give(solver, "set_cost", self.cost)
        for matrix, sense, bound in self.constraints:
            give(solver, "add_constraint", matrix, client.SENSE[sense], float(bound))
        solver.count = len(self.constraints)
        return solver
