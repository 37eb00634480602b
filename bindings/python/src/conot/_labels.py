"""Puts a solver's inputs into the library's order, and its results into the order of the cost."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from . import _convert as convert
from ._axis import Axis, Index, Order
from ._handle import Handle
from ._matrix import Matrix
from ._pandas import is_list_of_series, is_pandas
from ._ranks import together
from ._records import Certificate, Duals, Floats, Gradient, SparsePlan
from ._tables import reordered_table, reordered_vector, vector_labels, with_labels
from ._targets import Blocks, Target, as_labels

ROWS, COLS = 0, 1
Variables = TypeVar("Variables", Duals, Certificate, Gradient)


def has_labels(value: object) -> bool:
    if type(value) is np.ndarray:
        return False
    if type(value) is list:
        return is_list_of_series(value)
    if type(value) is Target:
        return is_pandas(value.lower) or is_pandas(value.upper)
    return value._labels is not None if isinstance(value, Matrix) else is_pandas(value) or is_list_of_series(value)


@dataclass
class Labels:
    """A solver changes only a copy, and keeps it once the library has taken the data. So results can share it."""

    axes: tuple[Axis, Axis]
    # The library keeps the order of the first labels, which a later cost may not have.
    cost_orders: tuple[Order, Order] = (None, None)

    @classmethod
    def beside(cls, matrices: Iterable[str], row_bounds: Iterable[str]) -> Self:
        """For a solver whose masses and cost came without labels, and so did the inputs with these names."""
        both = frozenset(("cost", *matrices))
        return cls(
            (Axis("row", unlabelled=both | {"source", *row_bounds}), Axis("column", unlabelled=both | {"target"}))
        )

    def settled(self) -> Self:
        return replace(self, axes=(self.axes[ROWS].settled(), self.axes[COLS].settled()))

    def without(self, *names: str) -> Self:
        return replace(self, axes=(self.axes[ROWS].without(*names), self.axes[COLS].without(*names)))

    def take_cost(self, cost: object, name: str = "cost") -> Any:
        """A prior stands in where there is no cost."""
        cost, self.cost_orders = self._take_matrix(name, cost, leads=True)
        return cost

    def take_matrix(self, name: str, matrix: object) -> Any:
        return self._take_matrix(name, matrix, leads=False)[0]

    def take_masses(self, source: object, target: object) -> tuple[Any, Any]:
        return self.take_vector("source", source, ROWS, leads=True), self.take_vector(
            "target", target, COLS, leads=True
        )

    def take_vector(self, name: str, vector: object, side: int, *, leads: bool = False) -> Any:
        if isinstance(vector, Target):
            self.axes = self.without(name).axes
            ends = [self.take_vector(f"{end} of {name}", at, side, leads=leads) for end, at in vector._ends().items()]
            return vector._with_ends(ends)
        self.axes = self.without(f"lower of {name}", f"upper of {name}").axes
        even = vector is None or len(np.unique(convert.real_array(name, vector))) < 2
        return reordered_vector(vector, self._place(side, name, vector_labels(vector), leads=leads, even=even))

    def take_blocks(self, name: str, blocks: Blocks) -> Blocks:
        def take(side: int, which: str, groups: Any) -> Any:
            even = groups is None or len(set(as_labels(which, groups).tolist())) < 2
            return reordered_vector(groups, self._place(side, which, vector_labels(groups), leads=False, even=even))

        rows = take(ROWS, f"row_labels of {name}", blocks.row_labels)
        cols = take(COLS, f"col_labels of {name}", blocks.col_labels)
        return replace(blocks, row_labels=rows, col_labels=cols, weights=self.take_matrix(name, blocks.weights))

    def _take_matrix(self, name: str, matrix: Any, *, leads: bool) -> tuple[Any, tuple[Order, Order]]:
        if isinstance(matrix, Matrix):
            labels = matrix._labels or (None, None)
        else:
            matrix, labels = with_labels(name, matrix)
        even = is_number(matrix)
        rows, cols = (self._place(side, name, labels[side], leads=leads, even=even) for side in (ROWS, COLS))
        reorder = Matrix._reordered if isinstance(matrix, Matrix) else reordered_table
        return reorder(matrix, rows, cols), (rows, cols)

    def _place(self, side: int, name: str, given: "Index | None", *, leads: bool, even: bool) -> Order:
        axis, order = self.axes[side].place(name, given, leads=leads, even=even)
        self.axes = (axis, self.axes[COLS]) if side == ROWS else (self.axes[ROWS], axis)
        return order

    def operand_order(self, name: str, given: "Index | None", side: int) -> Order:
        """For duals and for what the plan is applied to. Without labels, these are in the order of the plan."""
        axis = self.axes[side]
        axis.refuse_doubtful_numbers(name, given)
        if given is None or not axis.counts_as_labels(given):
            return self.cost_orders[side]
        return axis.order_of(name, given)

    def shown(self, array: Floats, side: int, axis: int = 0) -> Floats:
        order = self.cost_orders[side]
        return array if order is None else array.take(np.argsort(order), axis)

    def shown_labels(self, side: int) -> "Index | None":
        labels, order = self.axes[side].labels, self.cost_orders[side]
        return labels if labels is None or order is None else labels.take(np.argsort(order))

    def shown_plan(self, plan: Floats) -> Floats:
        return self.shown(self.shown(plan, ROWS), COLS, 1)

    def shown_variables(self, found: Variables) -> Variables:
        found = found._replace(x=self.shown(found.x, ROWS), y=self.shown(found.y, COLS))
        if isinstance(found, Gradient):
            return found
        return found._replace(b=self.shown(found.b, ROWS, 1))

    def shown_cells(self, cells: SparsePlan) -> SparsePlan:
        rows, cols = self.cost_orders
        if rows is None and cols is None:
            return cells
        i, j = cells.i if rows is None else rows[cells.i], cells.j if cols is None else cols[cells.j]
        by_rows = np.lexsort((j, i))
        return SparsePlan(i[by_rows], j[by_rows], cells.value[by_rows])


def is_number(bound: object) -> bool:
    """Whether a cell bound is None or the same for all cells."""
    return bound is None or np.isscalar(bound) or getattr(bound, "shape", None) == ()


def given_duals(handle: Handle, labels: Labels | None, x: object, y: object, a: object, b: object) -> Duals:
    """The arguments of `set_duals`, in the library's order."""
    orders: list[Order] = [None] * 3
    if labels is not None:
        b, (_, b_labels) = with_labels("b", b)
        sides = ("x", vector_labels(x), ROWS), ("y", vector_labels(y), COLS), ("b", b_labels, ROWS)
        orders = [labels.operand_order(*side) for side in sides]
    x, y, a = map(convert.vector, Duals._fields, (x, y, a), (*handle.shape, handle.constraints))
    b = convert.row_duals(b, (handle.families, handle.shape[0]))
    x, y, b = (dual if order is None else dual.take(order, -1) for dual, order in zip((x, y, b), orders, strict=True))
    return Duals(x, y, a, b)


def applied(handle: Handle, labels: Labels | None, v: object, transpose: bool) -> Floats:
    """`plan @ v` or `plan.T @ v`."""
    if labels is None:
        return handle.apply(v, transpose)
    summed, kept = (ROWS, COLS) if transpose else (COLS, ROWS)
    with together(handle.communicator):
        v, (given, _) = with_labels("v", v)
        order = labels.operand_order("v", given, summed)
        array = convert.real_array("v", v)
    # A wrong length is left for the handle to name.
    fits = order is not None and array.shape[:1] == order.shape
    return labels.shown(handle.apply(array[order] if fits else array, transpose), kept)
