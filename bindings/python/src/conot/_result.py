"""What a solve found."""

from collections.abc import Callable
from ctypes import c_uint64
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _convert as convert
from . import _derivatives as derivatives
from . import _frames as frames
from ._handle import Handle
from ._iterate import Readable
from ._labels import COLS, ROWS, Labels, applied
from ._library import STATUSES, RawInfo
from ._matrix import MatrixLike
from ._pickling import pickled_state
from ._records import (
    Assignment,
    Bounds,
    Certificate,
    Derivatives,
    Duals,
    Floats,
    Gradient,
    Groups,
    Info,
    Marginals,
    SparsePlan,
    Status,
)
from ._watch import watched

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: PLC0414 (exported)

    import pandas as pd
else:

    class cached_property:
        """Python 3.11's has one lock for all instances, so threads would form their plans one at a time."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))


class Result:
    """One iterate of one problem. It stays so when its `Solver` is used again.

    Whatever takes a pass over the cells, such as `plan`, is computed when it is first asked for. With a
    communicator, `constraint_values`, `marginals`, `block_values`, `bounds`, `gradient`, `rounded_plan`, `apply` and
    the derivatives are collective: every rank reads them, in the same order.

    Attributes:
        message: why the solve did not converge, or "".
        certificate: if the problem is infeasible, numbers that prove it; otherwise None.
    """

    def __init__(
        self,
        iterate: Readable,
        shape: tuple[int, int],
        labels: Labels | None,
        info: RawInfo,
        message: str,
        certificate: Certificate | None,
    ) -> None:
        self._iterate, self._shape, self._labels = iterate, shape, labels
        self._info = info
        self.message = message
        self.certificate = certificate

    @property
    def status(self) -> Status:
        """How the solve ended."""
        code: int = self._info.status
        return STATUSES[code]

    @property
    def converged(self) -> bool:
        """Whether the plan is the answer."""
        return self.status is Status.CONVERGED

    @property
    def cost(self) -> float:
        """The sum of cost times plan, without the entropy and the penalties."""
        return float(self._info.cost)

    @cached_property
    def info(self) -> Info:
        """The counts, the residual, the final eta and the objectives."""
        return self._info.decode()

    @cached_property
    def duals(self) -> Duals:
        """`x` and `y` in units of cost, `a` per unit of each constraint's matrix, and `b` per unit of the weights."""
        duals = self._iterate.read(Handle.duals)
        return self._labels.shown_variables(duals) if self._labels else duals

    @cached_property
    def plan(self) -> Floats:
        """The mass that goes from each row to each column."""
        return self._new_plan()

    def _new_plan(self) -> Floats:
        plan = self._iterate.read(Handle.plan)
        return self._labels.shown_plan(plan) if self._labels else plan

    @cached_property
    def constraint_values(self) -> Floats:
        """The sum of matrix times plan, for each constraint."""
        return self._iterate.read(Handle.constraint_values)

    @cached_property
    def marginals(self) -> Marginals:
        """The row sums and the column sums of the plan."""
        found = self._iterate.read(Handle.marginals)
        return Marginals(*map(self._labels.shown, found, (ROWS, COLS))) if self._labels else found

    @cached_property
    def block_values(self) -> list[Floats]:
        """The plan's sums in each block family, with the shape (row groups, column groups)."""
        return self._iterate.read(Handle.block_variables, "get_block_values")

    @cached_property
    def block_duals(self) -> list[Floats]:
        """Their duals: positive where the lower end pulls, and negative where the upper does."""
        return self._iterate.read(Handle.block_variables, "get_block_duals")

    @cached_property
    def block_certificate(self) -> list[Floats] | None:
        """Their part of the `certificate`, if there is one."""
        return self.certificate and self._iterate.read(Handle.block_variables, "get_block_certificate")

    @cached_property
    def block_groups(self) -> list[Groups]:
        """The labels of their groups."""
        return self._iterate.read(Handle.block_groups)

    @cached_property
    def bounds(self) -> Bounds:
        """Bounds on the least cost of any plan, without entropy."""
        bounds: Bounds = self._iterate.read(watched, Handle.bounds)
        return bounds

    @cached_property
    def gradient(self) -> Gradient:
        """The gradient of the dual objective: the errors in the marginals and the constraints."""
        gradient = self._iterate.read(Handle.gradient)
        return self._labels.shown_variables(gradient) if self._labels else gradient

    def rounded_plan(self) -> Floats:
        """The plan, moved just enough to have exactly the marginals. ValueError if the allowed cells admit none."""
        plan = self._iterate.read(watched, Handle.plan, "get_rounded_plan")
        return self._labels.shown_plan(plan) if self._labels else plan

    def sparse_plan(self, threshold: float = 0.0) -> SparsePlan:
        """The cells with more mass than `threshold`. The dense plan is not formed."""
        cells = self._iterate.read(Handle.sparse_plan, convert.number("threshold", threshold))
        return self._labels.shown_cells(cells) if self._labels else cells

    def assignment(self) -> Assignment:
        """The rows that have mass, and the column of each, after `method="exact"`. ValueError if a row is split."""
        found = self._iterate.read(Handle.assignment)
        if not self._labels:
            return found
        return Assignment(*self._labels.shown_cells(SparsePlan(*found, np.ones(len(found.rows))))[:2])

    def draw(self, seed: int) -> SparsePlan:
        """A random plan of whole numbers, whose expectation is `rounded_plan()`. The same seed gives the same plan.

        Every cell, row sum and column sum is rounded down or up. Other constraints hold in expectation.
        """
        cells = self._iterate.read(watched, Handle.draw, convert.count("seed", seed, c_uint64))
        return self._labels.shown_cells(cells) if self._labels else cells

    def apply(self, v: ArrayLike, *, transpose: bool = False) -> Floats:
        """`plan @ v`, or `plan.T @ v`, for a vector or a matrix `v`. The dense plan is not formed."""
        return self._iterate.read(applied, self._labels, v, transpose)

    def pull_back(self, seed: MatrixLike, *, cells: bool | None = None, points: bool | None = None) -> Derivatives:
        """For a loss of the plan whose gradient is `seed`, its gradients in the cost, the masses and the bounds.

        `cells` asks for the gradient in each cell of the cost, and `points` for those in its points. By default
        `Matrix.points` has the second, `Matrix.grid` neither, and any other cost the first. RuntimeError unless the
        solve has converged.
        """
        found: Derivatives = self._iterate.read(watched, derivatives.pull_back, self._labels, seed, cells, points)
        return found

    def objective_gradient(self, *, cells: bool | None = None, points: bool | None = None) -> Derivatives:
        """The gradients of `info.objective`, as from `pull_back`. They need no linear solve."""
        return self._iterate.read(derivatives.objective_gradient, self._labels, cells, points)

    def divergence(self, *, points: bool | None = None) -> tuple[float, Derivatives]:
        """Between points or grids, the objective less half of each side's with itself, and the gradients of that."""
        found: tuple[float, Derivatives] = self._iterate.read(watched, derivatives.divergence, self._labels, points)
        return found

    def labelled_plan(self) -> "pd.DataFrame":
        """`plan` as a pandas frame, with the labels of the inputs. A side that had none is numbered from 0."""
        return frames.plan_frame(self.plan, *frames.both_labels(self._labels, self._shape))

    def labelled_sparse_plan(self, threshold: float = 0.0) -> "pd.DataFrame":
        """`sparse_plan` as a pandas frame, with each cell's `source` and `target` labels and its `mass`."""
        return frames.cell_frame(self.sparse_plan(threshold), *frames.both_labels(self._labels, self._shape))

    def labelled_block_values(self) -> list["pd.DataFrame"]:
        """`block_values` as pandas frames, with the groups' labels."""
        return list(map(frames.block_frame, self.block_values, self.block_groups))

    def labelled_duals(self) -> frames.LabelledDuals:
        """`duals` as pandas objects, which `set_duals` matches by label."""
        return frames.dual_frames(self.duals, *frames.both_labels(self._labels, self._shape))

    def __repr__(self) -> str:
        info, (rows, cols) = self.info, self._shape
        return (
            f"<conot.Result {self.status}: {rows} x {cols}, cost={info.cost:.6g}, "
            f"eta={info.eta:.6g}, residual={info.residual:.1e}, iterations={info.iterations}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickled_state(vars(self))
