"""Every kind of matrix, as conot takes it and as numpy works out its cells. A plain array is one that conot copies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args, overload

import conot
import numpy as np

Metric = Literal["squared_euclidean", "euclidean", "manhattan"]
METRICS: tuple[Metric, ...] = get_args(Metric)
ALL = slice(None)
Lines = slice | np.ndarray


@dataclass
class View:
    array: np.ndarray


@dataclass
class Sparse:
    shape: tuple[int, int]
    i: np.ndarray
    j: np.ndarray
    values: np.ndarray
    fill: float = 0.0


@dataclass
class LowRank:
    left: np.ndarray
    right: np.ndarray


@dataclass
class Points:
    source: np.ndarray
    target: np.ndarray
    metric: Metric = "squared_euclidean"


Matrix = np.ndarray | View | Sparse | LowRank | Points


def constant(shape: tuple[int, int], value: float) -> Sparse:
    return Sparse(shape, np.zeros(0, int), np.zeros(0, int), np.zeros(0), value)


def distances(a: np.ndarray, b: np.ndarray, power: int) -> np.ndarray:
    """Manhattan (power 1) or squared Euclidean (power 2) distances between rows."""
    total = np.zeros((len(a), len(b)))
    for k in range(a.shape[1]):
        total += np.abs(a[:, k, None] - b[None, :, k]) ** power
    return total


@overload
def for_conot(matrix: Matrix) -> np.ndarray | conot.Matrix: ...
@overload
def for_conot(matrix: None) -> None: ...
def for_conot(matrix: Matrix | None) -> np.ndarray | conot.Matrix | None:
    match matrix:
        case View(array):
            return conot.Matrix.view(array)
        case Sparse(shape, i, j, values, fill):
            return conot.Matrix.sparse((i, j, values), shape, fill=fill)
        case LowRank(left, right):
            return conot.Matrix.low_rank(left, right)
        case Points(source, target, metric):
            return conot.Matrix.points(source, target, metric)
    return matrix


def cells(matrix: Matrix, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
    """Not to be written to, since it may be the matrix's own array. No line may be named twice."""
    match matrix:
        case View(array):
            return cells(array, rows, cols)
        case Sparse():
            return sparse_cells(matrix, rows, cols)
        case LowRank(left, right):
            return left[rows] @ right[cols].T
        case Points(source, target, metric):
            block = distances(source[rows], target[cols], 1 if metric == "manhattan" else 2)
            return np.sqrt(block) if metric == "euclidean" else block
    return np.asarray(matrix[rows][:, cols], float)


def sparse_cells(matrix: Sparse, rows: Lines, cols: Lines) -> np.ndarray:
    places, shape = [], []
    for side, lines, listed in zip(matrix.shape, (rows, cols), (matrix.i, matrix.j)):
        kept, place = np.arange(side)[lines], np.full(side, -1)
        place[kept] = np.arange(kept.size)
        places.append(place[listed])
        shape.append(kept.size)
    inside = (places[0] >= 0) & (places[1] >= 0)
    at, block = (places[0][inside], places[1][inside]), np.full(shape, matrix.fill)
    block[at] = 0
    np.add.at(block, at, matrix.values[inside])
    return block
