"""Matrices that are never stored whole."""

import math
import sys
import warnings
from collections.abc import Iterable
from copy import deepcopy
from ctypes import byref, c_void_p
from functools import partial
from typing import Any, Literal, Self, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert as convert
from . import _library as library
from ._axis import Order
from ._convert import SparseLike
from ._fill import Fill, Filler
from ._library import COLUMN_MAJOR, ROW_MAJOR, address
from ._pandas import is_list_of_series, is_pandas
from ._records import Floats
from ._tables import BothLabels, in_one_order, paired

# fmt: off
Metric = Literal[
    "squared_euclidean", "sqeuclidean", "sqeuclid", "sqe",
    "euclidean", "euclid", "eu", "e", "l2",
    "manhattan", "cityblock", "cblock", "cb", "c", "l1",
    "cosine", "cos",
    "great_circle",
]
# fmt: on
# From so many coordinates on, a copy of the points for pickling would add up to a fifth to a solve.
WIDE = 16
Viewed = tuple[NDArray[Any] | Filler, ...]


class Matrix:
    """A cost or a constraint that is never stored whole. Make one with any of the class methods.

    It never changes, unless it is a view, and any number of solvers and threads may share it.
    """

    # Held here because a module's globals may be gone when the interpreter ends.
    _destroy = library.FUNCTIONS["matrix_destroy"]
    _pointer = c_void_p()
    # The array of a view, or the function. Whatever reads it through the library holds it too.
    _viewed: Viewed = ()
    # Of points or factors that came from pandas.
    _labels: BothLabels | None = None
    # The call that makes it again, in another process or another order. The library cannot give its arrays back.
    _recipe: partial[Self]
    # Whether some cells are 0 only because no fill was stated.
    _fill_is_assumed = False
    # Of its points, if it has any.
    _dimension = 0
    _kind: str
    _shape: tuple[int, int]

    def __init__(self) -> None:
        raise TypeError("make a conot.Matrix with Matrix.view, sparse, low_rank, points, grid or function")

    @classmethod
    def view(cls, array: NDArray[np.float64] | NDArray[np.float32]) -> Self:
        """Reads a float64 or float32 array of any strides in place, and keeps it alive.

        The array may be overwritten between calls, and the next solve follows it. An earlier result then raises
        RuntimeError for whatever it has yet to compute from the cells, such as its plan.
        """
        if not isinstance(array, np.ndarray) or array.dtype not in library.ELEMENTS:
            found = array.dtype if isinstance(array, np.ndarray) else type(array).__name__
            raise TypeError(f"a view needs an array of float64 or float32, not {found}: pass it without a view")
        viewed = convert.real_array("array", array).view()
        if viewed.ndim != 2:
            raise ValueError(f"array has shape {viewed.shape}, but needs shape (rows, cols)")
        if not viewed.flags.aligned:
            raise ValueError("array is not aligned in memory, so it cannot be read in place: pass it without a view")
        strides = (stride // viewed.itemsize for stride in viewed.strides)
        element = library.ELEMENTS.index(viewed.dtype)
        matrix = cls._create("matrix_view", viewed.shape, viewed.ctypes.data, element, *strides)
        matrix._viewed, matrix._recipe = (viewed,), partial(cls.view, viewed)
        return matrix

    @classmethod
    def sparse(
        cls,
        cells: SparseLike | tuple[ArrayLike, ArrayLike, ArrayLike],
        shape: tuple[int, int] | None = None,
        *,
        fill: SupportsFloat | None = None,
    ) -> Self:
        """Copies the stored cells of a scipy.sparse matrix, or `(i, j, value)` with a `shape`. Repeats add up.

        The other cells hold `fill`. With `inf`, a cost allows only the listed cells. Without a fill they hold 0, and
        using the matrix as a cost gives a warning.
        """
        listing: object = cells
        if isinstance(cells, (tuple, list)) and len(cells) == 3 and all(map(is_pandas, cells)):
            listing, _ = in_one_order("index", dict(zip(("i", "j", "value"), cells, strict=True)))
        sides, i, j, value = convert.listed_cells(listing, shape)
        rest = 0.0 if fill is None else convert.number("fill", fill)
        matrix = cls._create("matrix_sparse", sides, address(i), address(j), address(value), len(value), rest)
        matrix._fill_is_assumed = fill is None and not lists_every_cell(i, j, matrix.shape)
        index = np.min_scalar_type(max(sides))
        kept = i.astype(index), j.astype(index), value.copy()
        matrix._recipe = partial(cls.sparse, kept, matrix.shape, fill=None if fill is None else rest)
        return matrix

    @classmethod
    def low_rank(cls, left: ArrayLike, right: ArrayLike) -> Self:
        """`left @ right.T`, from copies of factors of shapes (rows, rank) and (cols, rank). A vector is one column."""
        return cls._of_tables("matrix_low_rank", {"left": left, "right": right})

    @classmethod
    def points(cls, source: ArrayLike, target: ArrayLike, metric: Metric = "squared_euclidean") -> Self:
        """The distances between copies of points of shapes (rows, dim) and (cols, dim). A vector is one column.

        The metric may have scipy's name, such as "sqeuclidean" or "cityblock". Frames are matched by column label.
        "cosine" is one minus the cosine of the angle. "great_circle" takes latitude and longitude in degrees, and
        gives the distance on a sphere of radius 1.
        """
        return cls._of_tables("matrix_points", {"source": source, "target": target}, metric_code(metric))

    @classmethod
    def grid(
        cls, source_axes: Iterable[ArrayLike], target_axes: Iterable[ArrayLike], metric: Metric = "squared_euclidean"
    ) -> Self:
        """The distances between the nodes of two grids, each given by the coordinates along each of its axes.

        The last axis runs fastest, as in `image.ravel()`. Under "squared_euclidean" and "manhattan", a smooth plan is
        computed axis by axis.
        """
        code, sides = metric_code(metric), (axes("source_axes", source_axes), axes("target_axes", target_axes))
        if len(sides[0]) != len(sides[1]) or not sides[0]:
            counts = f"source_axes has {len(sides[0])} axes and target_axes {len(sides[1])}"
            raise ValueError(f"{counts}, but they need equally many, and 1 or more")
        arrays = [array for side in sides for array in (np.array([*map(len, side)], np.uintp), np.concatenate(side))]
        matrix = cls._empty("grid", tuple(math.prod(map(len, side)) for side in sides))
        library.call("matrix_grid", len(sides[0]), *map(address, arrays), code, byref(matrix._pointer))
        matrix._dimension = len(sides[0])
        matrix._recipe = partial(cls.grid, *deepcopy(sides), metric)
        return matrix

    @classmethod
    def function(cls, shape: tuple[int, int], fill: Fill) -> Self:
        """The matrix in which `fill(row, first, count)` gives `count` cells of a row, from column `first` on.

        It must give the same values every time. The solver's own threads may call it, several at once. What it raises
        comes out of the call that needed the cells.
        """
        sides = tuple(convert.count("a side of shape", side) for side in convert.fields("shape", shape, "rows", "cols"))
        if not callable(fill):
            raise TypeError(f"fill must be callable, not {type(fill).__name__}")
        filler = Filler(fill)
        matrix = cls._create("matrix_function", sides, filler.callback, None)
        matrix._viewed, matrix._recipe = (filler,), partial(cls.function, matrix.shape, fill)
        return matrix

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns."""
        return self._shape

    @classmethod
    def _of_tables(cls, function: str, tables: dict[str, ArrayLike], *rest: int) -> Self:
        labels: BothLabels = (None, None)
        values = list(tables.values())
        if any(is_pandas(value) or is_list_of_series(value) for value in values):
            values, labels = paired(tables)
        first, second = map(convert.table, tables, values)
        if first.shape[1] != second.shape[1]:
            names = " and ".join(tables)
            raise ValueError(f"{names} have shapes {first.shape} and {second.shape}, but need equally many columns")
        has_labels = labels[0] is not None or labels[1] is not None
        matrix = cls._of_doubles(function, first, second, rest, has_labels or first.shape[1] < WIDE)
        matrix._labels = labels if has_labels else None
        return matrix

    @classmethod
    def _of_doubles(
        cls, function: str, first: Floats, second: Floats, rest: tuple[int, ...], keeps: bool = True
    ) -> Self:
        width = first.shape[1]
        matrix = cls._create(function, (len(first), len(second)), width, address(first), address(second), *rest)
        matrix._dimension = width if function == "matrix_points" else 0
        if keeps:
            matrix._recipe = partial(cls._of_doubles, function, first.copy(), second.copy(), rest)
        return matrix

    def _reordered(self, rows: Order, cols: Order) -> Self:
        if rows is None and cols is None:
            return self
        function, first, second, rest = self._recipe.args
        first, second = first if rows is None else first[rows], second if cols is None else second[cols]
        return self._of_doubles(function, first, second, rest)

    @classmethod
    def _create(cls, function: str, shape: tuple[int, ...], *arguments: object) -> Self:
        matrix = cls._empty(function.removeprefix("matrix_"), shape)
        library.call(function, *shape, *arguments, byref(matrix._pointer))
        return matrix

    @classmethod
    def _empty(cls, kind: str, shape: tuple[int, ...]) -> Self:
        matrix = cls.__new__(cls)
        matrix._kind, matrix._shape, matrix._pointer = kind, (shape[0], shape[1]), c_void_p()
        return matrix

    def __del__(self) -> None:
        self._destroy(self._pointer)

    def __repr__(self) -> str:
        return f"<conot.Matrix {self._kind}: {self._shape[0]} x {self._shape[1]}>"

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        if not hasattr(self, "_recipe"):
            raise TypeError(f"a conot.Matrix with {WIDE} or more coordinates cannot be pickled: send its arrays")
        return self._recipe, (), {"_labels": self._labels}


MatrixLike = ArrayLike | SparseLike | Matrix
ConstraintLike = tuple[MatrixLike, str, SupportsFloat]
RowConstraintsLike = tuple[MatrixLike, str, ArrayLike]


def metric_code(metric: object) -> int:
    own_name = library.METRIC_ALIASES.get(metric, metric) if isinstance(metric, str) else metric
    return convert.choice("metric", own_name, library.METRICS)


def axes(name: str, value: object) -> list[Floats]:
    given = convert.items(name, value)
    if given and np.isscalar(given[0]):
        raise TypeError(f"{name} must be a list of axes: write [coordinates] for a single one")
    return [
        convert.vector(f"{name}[{index}]", axis, may_be_empty=name == "source_axes") for index, axis in enumerate(given)
    ]


def lists_every_cell(i: NDArray[np.int64], j: NDArray[np.int64], shape: tuple[int, int]) -> bool:
    size = shape[0] * shape[1]
    return len(i) >= size and bool(np.bincount(i * shape[1] + j, minlength=size).all())


def warn_of_free_cells() -> None:
    """Names the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(
        "the cells that this sparse cost does not store cost 0. State their fill: write "
        "conot.Matrix.sparse(cost, fill=numpy.inf) to forbid them, or fill=0 to keep them free",
        stacklevel=level,
    )


def checked(name: str, value: Any, shape: tuple[int, int]) -> Matrix | NDArray[Any]:
    """A cost or a constraint as a `Matrix`, or as doubles in row-major or column-major order."""
    if convert.is_ready(value) and value.shape == shape:
        return value
    sparse = convert.is_sparse(value)
    given = value if sparse or isinstance(value, Matrix) else convert.real_array(name, value)
    if given.shape != shape:
        raise ValueError(f"{name} has shape {given.shape}, but source and target need shape {shape}")
    if isinstance(given, Matrix):
        return given
    if not sparse:
        return given.astype(np.float64, order="K", copy=not (given.flags.forc and given.flags.aligned))
    convert.real_array(name, np.empty(0, given.dtype))
    try:
        return Matrix.sparse(value)
    except ValueError as error:
        raise ValueError(f"in {name}, {error}") from None


def matrix_buffer(matrix: Floats) -> tuple[int, int, int]:
    return address(matrix), matrix.size, ROW_MAJOR if matrix.flags.c_contiguous else COLUMN_MAJOR


def owned(name: str, value: Any, shape: tuple[int, int]) -> Matrix:
    """For the calls that take only a `Matrix`. A dense array is copied."""
    matrix = checked(name, value, shape)
    return matrix if isinstance(matrix, Matrix) else Matrix._create("matrix_dense", shape, *matrix_buffer(matrix))


def cell_bound(name: str, value: Any, shape: tuple[int, int]) -> Matrix | None:
    """Like `owned`, but a single number is the fill of a matrix that stores no cell."""
    if value is None:
        return None
    given = value if isinstance(value, Matrix) or convert.is_sparse(value) else convert.real_array(name, value)
    if given.shape != ():
        return owned(name, given, shape)
    fill = convert.number(name, given)
    if np.isnan(fill):
        raise ValueError(f"{name} is NaN, but must be a number")
    return Matrix.sparse(((), (), ()), shape, fill=fill)
