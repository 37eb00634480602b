"""Reads the labels of pandas objects, and reorders them."""

from typing import Any

from . import _convert as convert
from ._axis import Axis, Index, Order
from ._pandas import is_list_of_series, is_pandas

BothLabels = tuple["Index | None", "Index | None"]


def with_labels(name: str, value: Any) -> tuple[Any, BothLabels]:
    """A table, with the labels of its rows and of its columns. A list of Series becomes one frame."""
    if is_list_of_series(value):
        value = stacked(name, value)
        return value, (None, value.columns)
    if not is_pandas(value):
        return value, (None, None)
    return value, (value.index, value.columns if value.ndim == 2 else None)


def stacked(name: str, rows: Any) -> Any:
    import pandas as pd

    named = {f"{name}[{position}]": row for position, row in enumerate(rows)}
    aligned, labels = in_one_order("column", named)
    table = convert.real_array(name, [convert.real_array(*row) for row in zip(named, aligned, strict=True)])
    return pd.DataFrame(table, columns=labels)


def in_one_order(noun: str, vectors: dict[str, Any]) -> tuple[list[Any], "Index | None"]:
    """The vectors in the order of the first labels among them, and those labels."""
    axis, aligned = Axis(noun), []
    for name, vector in vectors.items():
        axis, order = axis.place(name, vector_labels(vector), leads=True)
        aligned.append(reordered_vector(vector, order))
    return aligned, axis.labels


def vector_labels(value: Any) -> "Index | None":
    """A frame of one cell has none, since they could be either its row's or its column's."""
    if not is_pandas(value) or (value.ndim == 2 and value.shape.count(1) != 1):
        return None
    labels: Index = value.axes[long_side(value)]
    return labels


def reordered_vector(value: Any, order: Order) -> Any:
    return value if order is None else value.take(order, axis=long_side(value))


def long_side(vector: Any) -> int:
    return int(vector.ndim == 2 and len(vector) == 1)


def reordered_table(value: Any, rows: Order, cols: Order) -> Any:
    for side, order in enumerate((rows, cols)):
        if order is not None:
            value = value.take(order, axis=side)
    return value


def paired(tables: dict[str, Any]) -> tuple[list[Any], BothLabels]:
    """Two sets of points or two factors with their columns in one order, and the labels of each one's rows."""
    axis, aligned, row_labels = Axis("column"), [], []
    for name, given in tables.items():
        table, (rows, cols) = with_labels(name, given)
        # A lone column is named for what it holds, and has no order.
        axis, order = axis.place(name, cols if cols is not None and len(cols) > 1 else None, leads=True)
        aligned.append(reordered_table(table, None, order))
        row_labels.append(rows)
    return aligned, (row_labels[0], row_labels[1])
