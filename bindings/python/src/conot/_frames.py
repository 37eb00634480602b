"""Results as pandas objects. Only these need pandas to be installed."""

from typing import TYPE_CHECKING, NamedTuple

from ._axis import Index
from ._labels import COLS, ROWS, Labels
from ._records import Duals, Floats, Groups, SparsePlan

if TYPE_CHECKING:
    import pandas as pd


class LabelledDuals(NamedTuple):
    """The fields of `Duals`. `b` has a row for each of the `row_constraints`, and the rows' labels on its columns."""

    x: "pd.Series[float]"
    y: "pd.Series[float]"
    a: Floats
    b: "pd.DataFrame"


def both_labels(labels: Labels | None, shape: tuple[int, int]) -> tuple[Index, Index]:
    """A side without labels is numbered from 0."""
    import pandas as pd

    def of(side: int) -> Index:
        found = labels.shown_labels(side) if labels else None
        return pd.RangeIndex(shape[side]) if found is None else found

    return of(ROWS), of(COLS)


def plan_frame(plan: Floats, rows: Index, cols: Index) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(plan, rows, cols, copy=True)


def block_frame(table: Floats, groups: Groups) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(table, pd.Index(groups.rows), pd.Index(groups.cols), copy=True)


def cell_frame(cells: SparsePlan, rows: Index, cols: Index) -> "pd.DataFrame":
    import pandas as pd

    source, target = rows.take(cells.i).to_flat_index(), cols.take(cells.j).to_flat_index()
    return pd.DataFrame({"source": source, "target": target, "mass": cells.value})


def dual_frames(duals: Duals, rows: Index, cols: Index) -> LabelledDuals:
    import pandas as pd

    x, y = pd.Series(duals.x, rows, copy=True), pd.Series(duals.y, cols, copy=True)
    return LabelledDuals(x, y, duals.a.copy(), pd.DataFrame(duals.b, columns=rows, copy=True))
