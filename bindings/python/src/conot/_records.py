"""The plain values that a solve gives back."""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Status(StrEnum):
    """How a solve or a step ended. Only after CONVERGED is the plan the answer."""

    CONVERGED = "converged"
    RUNNING = "running"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"


class Info(NamedTuple):
    """Progress, and the figures of one iterate, as in the C interface's `conot_info`.

    The counts and `seconds` start at the last change or reset. `eta` is that of the present stage.
    """

    status: Status
    method: str
    iterations: int
    sinkhorn_iterations: int
    newton_iterations: int
    cg_iterations: int
    full_passes: int
    support_size: int
    eta: float
    residual: float
    cost: float
    objective: float
    dual_objective: float
    seconds: float


class Duals(NamedTuple):
    """One number for each row (`x`), column (`y`) and constraint (`a`). `b[k, i]` is row `i` of `row_constraints[k]`."""

    x: Floats
    y: Floats
    a: Floats
    b: Floats


class Certificate(NamedTuple):
    """Numbers beside which no plan can exist: those of `Duals`, and the multiplier of `mass`, or 0 without one."""

    x: Floats
    y: Floats
    a: Floats
    b: Floats
    mass: float


class Gradient(NamedTuple):
    """The gradient of the dual objective for each row (`x`), each column (`y`) and each constraint (`a`)."""

    x: Floats
    y: Floats
    a: Floats


class Derivatives(NamedTuple):
    """The gradients of one number in the data of a problem. Those that were not asked for are None.

    `source` and `target` are in the masses, or in the end of a `Target` that pulls, and are 0 for a line without mass.
    `bounds` has one for each constraint.
    """

    cost: Floats | None
    source: Floats
    target: Floats
    bounds: Floats
    source_points: Floats | None
    target_points: Floats | None


class Marginals(NamedTuple):
    """The row sums and the column sums of a plan."""

    source: Floats
    target: Floats


class Groups(NamedTuple):
    """The labels of one block family's groups, in the order of its sums. A side without labels has the one group None."""

    rows: NDArray[Any]
    cols: NDArray[Any]


class Bounds(NamedTuple):
    """Bounds on the least cost of any plan, with the penalties of soft targets but without entropy.

    `upper` is the cost of the rounded plan, which misses the constraints by `violation`. It is a true bound only
    where that is 0.
    """

    lower: float
    upper: float
    violation: float


class SparsePlan(NamedTuple):
    """Cells of a plan in row order: `value[k]` goes from row `i[k]` to column `j[k]`."""

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    value: Floats


class Assignment(NamedTuple):
    """Row `rows[k]` goes to column `cols[k]`, as from scipy's `linear_sum_assignment`. The rows rise."""

    rows: NDArray[np.int64]
    cols: NDArray[np.int64]
