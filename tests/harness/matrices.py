"""Every kind of matrix, as conot takes it and as numpy works out its cells. A plain array is one that conot copies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, overload

import conot
import numpy as np

Metric = Literal["squared_euclidean", "euclidean", "manhattan", "cosine", "great_circle"]
# Those that take any points. Generators draw from these, so another would change what their seeds give.
METRICS: tuple[Metric, ...] = "squared_euclidean", "euclidean", "manhattan"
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


@dataclass
class Grid:
    source_axes: list[np.ndarray]
    target_axes: list[np.ndarray]
    metric: Metric = "squared_euclidean"

    def points(self) -> Points:
        return Points(nodes(self.source_axes), nodes(self.target_axes), self.metric)


@dataclass
class Function:
    """conot gets a function that reads this array."""

    array: np.ndarray


Matrix = np.ndarray | View | Sparse | LowRank | Points | Grid | Function


def nodes(axes: list[np.ndarray]) -> np.ndarray:
    """A row for each, with the last axis fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def constant(shape: tuple[int, int], value: float) -> Sparse:
    return Sparse(shape, np.zeros(0, int), np.zeros(0, int), np.zeros(0), value)


def distances(a: np.ndarray, b: np.ndarray, power: int) -> np.ndarray:
    """Manhattan (power 1) or squared Euclidean (power 2) distances between rows."""
    total = np.zeros((len(a), len(b)))
    for k in range(a.shape[1]):
        total += np.abs(a[:, k, None] - b[None, :, k]) ** power
    return total


def cosine_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 1 - a @ b.T / np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))


def great_circles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Vincenty's formula on a sphere, which is accurate at every distance."""
    (north, east), (other_north, other_east) = np.radians(a).T[:, :, None], np.radians(b).T
    sine, cosine, other_sine, other_cosine = np.sin(north), np.cos(north), np.sin(other_north), np.cos(other_north)
    along, across = other_cosine * np.cos(other_east - east), other_cosine * np.sin(other_east - east)
    return np.arctan2(np.hypot(across, cosine * other_sine - sine * along), sine * other_sine + cosine * along)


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
        case Grid(source_axes, target_axes, metric):
            return conot.Matrix.grid(source_axes, target_axes, metric)
        case Function(array):
            return conot.Matrix.function(array.shape, lambda row, first, count: array[row, first : first + count])
    return matrix


def cells(matrix: Matrix, rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
    """Not to be written to, since it may be the matrix's own array. No line may be named twice."""
    match matrix:
        case View(array) | Function(array):
            return cells(array, rows, cols)
        case Grid():
            return cells(matrix.points(), rows, cols)
        case Points(source, target, "cosine"):
            return cosine_distances(source[rows], target[cols])
        case Points(source, target, "great_circle"):
            return great_circles(source[rows], target[cols])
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
