"""Turns what a caller passes into what the library takes. Types and shapes are checked here, and values there."""

import ctypes
import numbers
import operator
import sys
from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ._pandas import is_pandas, refuse_missing
from ._records import Floats

# The common ones come first, since asking an abstract class is slow.
REAL_TYPES = (float, int, numbers.Real, Decimal, np.bool_)
REAL_KINDS = "biuf"
DOUBLE = np.dtype(np.float64)
SEQUENCES = (list, tuple, deque)
PLAIN_NUMBERS, PLAIN_ROWS = {float, int, bool, np.float64}, {list, tuple}


class SparseLike(Protocol):
    """A matrix or an array of scipy.sparse."""

    def tocoo(self) -> Any: ...


def is_sparse(value: object) -> bool:
    if isinstance(value, (np.ndarray, list, tuple)):
        return False
    # Whoever has a sparse matrix has imported scipy already.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_ready(value: object) -> TypeGuard[Floats]:
    """Whether the library can take it as it is. Asked first, because the general checks show in a small solve."""
    return type(value) is np.ndarray and value.dtype is DOUBLE and value.flags.carray


def is_masked(value: Any, depth: int = 2) -> bool:
    """Whether an array or its nested lists have masked entries, which numpy would drop in converting them."""
    # Whoever has a mask has imported numpy.ma already, which is slow.
    masks = sys.modules.get("numpy.ma")
    if masks is None:
        return False
    if not isinstance(value, SEQUENCES):
        return hasattr(value, "mask") and bool(masks.is_masked(value))
    entries = chain.from_iterable(value) if PLAIN_ROWS.issuperset(map(type, value)) else value
    if depth == 0 or PLAIN_NUMBERS.issuperset(map(type, entries)):
        return False
    return any(is_masked(item, depth - 1) for item in value)


def refuse_gaps(name: str, value: object) -> None:
    if type(value) is not list and is_pandas(value):
        refuse_missing(name, value)
    elif is_masked(value):
        raise TypeError(f"{name} has masked entries: say what they hold with `numpy.ma.filled`")


def refuse_traced(name: str, value: object) -> None:
    """For what cannot be read as numbers because a framework follows it."""
    # Whoever has a tracer has imported JAX already.
    jax = sys.modules.get("jax")
    is_jax = jax is not None and isinstance(value, jax.core.Tracer)
    if is_jax or getattr(value, "requires_grad", False):
        framework, state = ("jax", "is being traced by JAX") if is_jax else ("torch", "needs a gradient")
        raise TypeError(
            f"{name} {state}: `import conot.{framework}`, and use `conot.{framework}.plan` or "
            f"`conot.{framework}.objective`, which are differentiable"
        ) from None
    for item in value if isinstance(value, SEQUENCES) else ():
        refuse_traced(name, item)


def real_array(name: str, value: Any) -> NDArray[Any]:
    """The value as an array of real numbers, of any element type and layout."""
    if type(value) is np.ndarray and value.dtype.kind in REAL_KINDS:
        return value
    if is_sparse(value):
        value = value.toarray()
    refuse_gaps(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    except (RuntimeError, TypeError):
        refuse_traced(name, value)
        raise
    if array.dtype == object:
        for entry in array.flat:
            if not isinstance(entry, REAL_TYPES):
                raise TypeError(f"{name} must hold real numbers, not {type(entry).__name__}")
        try:
            return array.astype(np.float64)
        except OverflowError:
            raise ValueError(f"{name} holds a number too large for a float") from None
    if array.dtype.kind not in REAL_KINDS:
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def vector(name: str, value: object, length: int | None = None, *, may_be_empty: bool = False) -> Floats:
    """Contiguous doubles, which may be `value` itself. A single column or a single row counts as a vector."""
    if length is None and is_ready(value) and value.ndim == 1 and value.size:
        return value
    array = real_array(name, value)
    shape = array.shape
    if array.ndim == 2 and 1 in shape:
        array = array.reshape(-1)
    if length is None and (array.ndim != 1 or not (array.size or may_be_empty)):
        raise ValueError(f"{name} has shape {shape}, but needs shape (n,) with n > 0")
    if length is not None and array.shape != (length,):
        raise ValueError(f"{name} has shape {shape}, but needs shape {(length,)}")
    return doubles(array)


def row_bounds(name: str, value: object, rows: int) -> Floats:
    """One bound for each row, where a single number stands for all."""
    array = real_array(name, value)
    return np.full(rows, array, DOUBLE) if array.ndim == 0 else vector(name, array, rows)


def row_duals(value: object, shape: tuple[int, int]) -> Floats:
    """The argument `b`, or zeros for None. The library sees one family at a time, so the values are checked here."""
    if value is None:
        return np.zeros(shape)
    array = real_array("b", value)
    if array.shape != shape and (array.size or shape[0]):
        raise ValueError(f"b has shape {array.shape}, but needs shape {shape}")
    b = doubles(array).reshape(shape)
    for family, row in np.argwhere(~np.isfinite(b)):
        raise ValueError(f"b[{family}, {row}] is {b[family, row]}, but must be finite")
    return b


def doubles(array: NDArray[Any]) -> Floats:
    return array.astype(np.float64, order="C", copy=not array.flags.aligned)


def table(name: str, value: object) -> Floats:
    """Row-major doubles. A vector is one column."""
    array = real_array(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {array.shape}, but needs shape (n,) or (n, k)")
    return doubles(array[:, None] if array.ndim == 1 else array)


def operand(v: object, length: int) -> NDArray[Any]:
    """What a plan is applied to."""
    given = real_array("v", v)
    if given.ndim not in (1, 2) or len(given) != length:
        raise ValueError(f"v has shape {given.shape}, but needs shape ({length},) or ({length}, k)")
    return given


def finite_numbers(name: str, value: object) -> list[float]:
    """For numbers that the library sees one at a time, where a bad one should not wait its turn."""
    array = real_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}, but needs shape (n,)")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise ValueError(f"{name}[{bad[0]}] is {array[bad[0]]}, but must be finite")
    return [float(entry) for entry in array]


def indices(name: str, value: object, length: int) -> NDArray[np.int64]:
    refuse_gaps(name, value)
    array = np.asarray(value)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if array.shape != (length,):
        raise ValueError(f"{name} has shape {array.shape}, but value has shape {(length,)}")
    return array.astype(np.int64, order="C", copy=not array.flags.aligned)


def listed_cells(cells: Any, shape: object) -> tuple[tuple[int, ...], NDArray[np.int64], NDArray[np.int64], Floats]:
    """The shape, `i`, `j` and `value` of the arguments of `Matrix.sparse`."""
    if is_sparse(cells):
        if len(cells.shape) != 2 or (shape is not None and fields("shape", shape, "rows", "cols") != cells.shape):
            raise ValueError(f"cells has shape {cells.shape}, but needs shape {shape or '(rows, cols)'}")
        listed = cells.tocoo()
        if listed.dtype == bool:
            # To scipy, a cell that is true twice is still 1.
            listed = listed.copy()
            listed.sum_duplicates()
        cells, shape = (listed.row, listed.col, listed.data), listed.shape
    i, j, value = fields("cells, unless it is a scipy.sparse matrix,", cells, "i", "j", "value")
    sides = tuple(count("a side of shape", side) for side in fields("shape", shape, "rows", "cols"))
    values = real_array("value", value)
    if values.ndim != 1:
        raise ValueError(f"value has shape {values.shape}, but needs shape (n,)")
    return sides, indices("i", i, len(values)), indices("j", j, len(values)), doubles(values)


def number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        refuse_gaps(name, value)
        value = value.item()
    if not isinstance(value, REAL_TYPES):
        refuse_traced(name, value)
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def mass(value: object) -> float:
    """What the library takes, where a negative number stands for None."""
    if value is None:
        return -1.0
    moved = number("mass", value)
    if moved < 0:
        raise ValueError(f"mass is {moved}, but must be positive, or None to move all")
    return moved


def count(name: str, value: Any, c_type: Any = ctypes.c_size_t) -> int:
    """An integer that fits an unsigned C type, where ctypes would wrap round in silence."""
    try:
        integer = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if c_type(integer).value != integer:
        raise ValueError(f"{name} is {integer}, but must be from 0 to {c_type(-1).value}")
    return integer


def choice(name: str, value: object, choices: tuple[str, ...]) -> int:
    """The position of the value among the choices."""
    if isinstance(value, str) and value in choices:
        return choices.index(value)
    kind = ValueError if isinstance(value, str) else TypeError
    raise kind(f"{name} is {value!r}, but must be one of {', '.join(map(repr, choices))}")


def fields(name: str, value: object, *names: str) -> tuple[Any, ...]:
    """The items of a tuple or a list that has one for each name."""
    if isinstance(value, (tuple, list)) and len(value) == len(names):
        return tuple(value)
    found = f"{len(value)} items" if isinstance(value, tuple | list) else type(value).__name__
    raise TypeError(f"{name} must be a tuple ({', '.join(names)}), not {found}")


def items(name: str, value: object) -> list[Any]:
    if not isinstance(value, (list, tuple, Iterable)):
        raise TypeError(f"{name} must be a list, not {type(value).__name__}")
    return list(value)


def constraints(value: object) -> list[tuple[Any, ...]]:
    """Each (matrix, sense, bound) of the argument `constraints`."""
    given = items("constraints", value)
    if len(given) == 3 and isinstance(given[1], str):
        raise TypeError("constraints must be a list of tuples: write [(matrix, sense, bound)] for a single one")
    return [fields(f"constraint[{index}]", entry, "matrix", "sense", "bound") for index, entry in enumerate(given)]


def row_constraints(value: object) -> list[tuple[Any, ...]]:
    """Each (weights, sense, bounds) of the argument `row_constraints`."""
    if type(value) is tuple and not value:
        return []
    given = items("row_constraints", value)
    if len(given) == 3 and isinstance(given[1], str):
        raise TypeError("row_constraints must be a list of tuples: write [(weights, sense, bounds)] for a single one")
    return [fields(f"row_constraints[{k}]", entry, "weights", "sense", "bounds") for k, entry in enumerate(given)]
