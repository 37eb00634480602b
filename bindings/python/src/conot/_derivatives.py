"""The derivatives of one converged handle."""

from ctypes import byref, c_double

import numpy as np

from ._fill import Filler, filling
from ._handle import Handle
from ._labels import COLS, ROWS, Labels
from ._library import ELEMENTS, ROW_MAJOR, address
from ._matrix import Matrix, checked
from ._ranks import together
from ._records import Derivatives, Floats
from ._tables import reordered_table, with_labels


def outputs(handle: Handle, points: bool | None) -> Derivatives:
    """Room for all but the cost's cells. The library says so if points are asked of a cost that has none."""
    kind, dimension = handle.cost_points
    has_points = kind == "points" if points is None else points
    clouds = [np.empty((lines, dimension or 1)) if has_points else None for lines in handle.shape]
    return Derivatives(None, *map(np.empty, (*handle.shape, handle.constraints)), *clouds)


def wants_cells(handle: Handle, cells: bool | None) -> bool:
    return not handle.cost_points[1] if cells is None else cells


def optional(*arrays: Floats | None) -> list[int | None]:
    return [part for array in arrays for part in ((None, 0) if array is None else (address(array), array.size))]


def shown(found: Derivatives, labels: Labels | None) -> Derivatives:
    if labels is None:
        return found
    sides = {"source": ROWS, "target": COLS, "source_points": ROWS, "target_points": COLS}
    arrays = {name: getattr(found, name) for name in sides}
    return found._replace(
        cost=None if found.cost is None else labels.shown_plan(found.cost),
        **{name: labels.shown(array, sides[name]) for name, array in arrays.items() if array is not None},
    )


def seed_matrix(seed: object, shape: tuple[int, int], labels: Labels | None) -> Matrix:
    """An array is read in place. Without labels of its own, it is in the order of the plan."""
    if isinstance(seed, Matrix):
        own = seed._labels or (None, None)
    else:
        seed, own = with_labels("seed", seed)
    if not (isinstance(seed, np.ndarray) and seed.dtype in ELEMENTS and seed.shape == shape and seed.flags.aligned):
        seed = checked("seed", seed, shape)
    orders = [labels.operand_order("seed", own[side], side) if labels else None for side in (ROWS, COLS)]
    if not isinstance(seed, Matrix):
        return Matrix.view(reordered_table(seed, *orders))
    if seed._labels is None and any(order is not None for order in orders):
        raise TypeError("the cost has been given in a new order, so the seed must be an array or have labels")
    return seed._reordered(*orders)


def pull_back(
    handle: Handle, labels: Labels | None, seed: object, cells: bool | None, points: bool | None
) -> Derivatives:
    with together(handle.communicator):
        matrix, found = seed_matrix(seed, handle.shape, labels), outputs(handle, points)
        cost = np.empty(handle.shape) if wants_cells(handle, cells) else None
    lines, clouds = optional(found.source, found.target, found.bounds), optional(*found[-2:])
    with filling({each for each in matrix._viewed if isinstance(each, Filler)}):
        if found.source_points is not None:
            handle.call_to_end("pull_back_points", matrix._pointer, *clouds, *lines)
        if found.source_points is None or cost is not None:
            handle.call_to_end("pull_back", matrix._pointer, *optional(cost), ROW_MAJOR, *lines)
    return shown(found._replace(cost=cost), labels)


def objective_gradient(handle: Handle, labels: Labels | None, cells: bool | None, points: bool | None) -> Derivatives:
    found = outputs(handle, points)
    handle.call("get_objective_gradient", *optional(*found[-2:], found.source, found.target, found.bounds))
    return shown(found._replace(cost=handle.plan() if wants_cells(handle, cells) else None), labels)


def divergence(handle: Handle, labels: Labels | None, points: bool | None) -> tuple[float, Derivatives]:
    value, found = c_double(), outputs(handle, points)
    handle.call_to_end("get_divergence", byref(value), *optional(*found[-2:], found.source, found.target))
    handle.call("get_objective_gradient", *optional(None, None, None, None, found.bounds))
    return value.value, shown(found, labels)
