"""Many problems at once."""

import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from typing import Any, SupportsFloat, SupportsIndex, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert as convert
from ._convergence import ConvergenceWarning
from ._functions import require_eta_or_gap
from ._handle import Handle
from ._handles import Handles, Member, in_problem
from ._labels import Labels
from ._library import STATUSES, RawInfo
from ._matrix import ConstraintLike, MatrixLike, RowConstraintsLike
from ._options import Options, settings
from ._pickling import Answers
from ._records import Floats, Status
from ._result import Result, cached_property
from ._solver import Solver
from ._stacks import are_stacked, argument, problem_count, stacks
from ._targets import Blocks, Target, families

Sides = ArrayLike | Target | None | Iterable[ArrayLike | Target | None]
MOST_NAMED = 10


class Batch(Sequence[Result]):
    """What `solve_batch` found: a `Result` for each problem, made when it is asked for, and their figures as arrays."""

    def __init__(self, handles: Handles, labels: Sequence[Labels | None]) -> None:
        self._handles, self._labels = handles, labels
        self._infos = handles.solve()

    @cached_property
    def plans(self) -> Floats:
        """The plans, with the shape (problems, rows, cols). ValueError if the problems differ in shape."""
        require_one_shape(self._handles.shapes)
        if any(self._labels):
            return np.stack([result.plan for result in self])
        return self._handles.plans(0, len(self)) if self else np.empty((0, 0, 0))

    @cached_property
    def costs(self) -> Floats:
        """The `cost` of each result."""
        return self._field("cost").copy()

    @cached_property
    def statuses(self) -> NDArray[np.object_]:
        """The `Status` of each result."""
        statuses: NDArray[np.object_] = np.array(STATUSES, object)[self._field("status")]
        return statuses

    @cached_property
    def converged(self) -> NDArray[np.bool_]:
        """Whether each plan is the answer."""
        converged: NDArray[np.bool_] = self._field("status") == STATUSES.index(Status.CONVERGED)
        return converged

    def _field(self, name: str) -> NDArray[Any]:
        return np.frombuffer(self._infos, RawInfo)[name]  # type: ignore[call-overload, no-any-return]

    def _result(self, index: int) -> Result:
        handles, labels, info = self._handles, self._labels[index], self._infos[index]
        status, message, certificate = STATUSES[info.status], "", None
        if status is not Status.CONVERGED:
            message = handles.message(index)
        if status is Status.INFEASIBLE:
            certificate = handles.copy(index).certificate()
            certificate = labels.shown_variables(certificate) if labels else certificate
        return Result(Member(handles, index), handles.models[index].shape, labels, info, message, certificate)

    def __len__(self) -> int:
        return len(self._infos)

    def __iter__(self) -> Iterator[Result]:
        return map(self._result, range(len(self)))

    @overload
    def __getitem__(self, index: SupportsIndex) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...

    def __getitem__(self, index: SupportsIndex | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return list(map(self._result, range(len(self))[index]))
        position = operator.index(index)
        if not -len(self) <= position < len(self):
            raise IndexError(f"there is no problem[{position}]: the batch has {len(self)}")
        return self._result(position % len(self))

    def __repr__(self) -> str:
        return f"<conot.Batch: {len(self)} problems, {np.count_nonzero(self.converged)} converged>"

    def __reduce__(self) -> tuple[object, ...]:
        results = list(map(copy, self))
        # The plans are not stored twice, but a view may have been overwritten since they were read.
        is_lost = "plans" in vars(self) and not all(cast("Answers", each._iterate).has_plan for each in results)
        return UnpickledBatch, (results,), {"plans": self.plans} if is_lost else None


class UnpickledBatch(Batch):
    """Its results hold their answers, and need no handles."""

    def __init__(self, results: list[Result]) -> None:
        self._results = results
        self._infos = cast("Sequence[RawInfo]", (RawInfo * len(results))(*(result._info for result in results)))

    @cached_property
    def plans(self) -> Floats:
        require_one_shape({result._shape for result in self._results})
        return np.stack([result.plan for result in self]) if self else np.empty((0, 0, 0))

    def _result(self, index: int) -> Result:
        # A copy, so that the batch does not keep each plan that is read.
        return copy(self._results[index])


def require_one_shape(shapes: set[tuple[int, int]]) -> None:
    if len(shapes) > 1:
        raise ValueError("the problems differ in shape, so their plans cannot be stacked: read each result's plan")


def solve_batch(
    sources: Sides,
    targets: Sides,
    costs: MatrixLike | Iterable[MatrixLike] | None = None,
    *,
    constraints: Iterable[ConstraintLike] = (),
    lower: MatrixLike | None = None,
    upper: MatrixLike | None = None,
    row_constraints: Iterable[RowConstraintsLike] = (),
    mass: SupportsFloat | None = None,
    blocks: Iterable[Blocks] = (),
    prior: MatrixLike | None = None,
    **options: Unpack[Options],
) -> Batch:
    """Solves many problems, several at a time, each to the same bits as `solve` would.

    Args:
        sources, targets: an array of shape (problems, n), a sequence with each problem's side as `solve` takes it, or one
            side for all: a vector, a `Target` or None.
        costs: an array of shape (problems, rows, cols), a sequence of matrices, or one matrix for all.

    The other arguments are those of `solve`, and hold for every problem. There is no `callback` or `verbose`. The
    problems of a sequence may differ in shape, but arrays are faster, since they need no Python work for each problem.

    Problems that are infeasible or do not converge give one `ConvergenceWarning`, and results with that status.
    """
    require_eta_or_gap(options)
    if options.get("callback") is not None or options.get("verbose"):
        raise TypeError("a batch has no callback and no verbose: its problems are solved several at a time")
    # A bad option is no fault of the first problem.
    Handle((1, 1)).configure(settings(options))
    shared: dict[str, Any] = {"lower": lower, "upper": upper, "mass": mass, "prior": prior, "blocks": families(blocks)}
    shared.update(
        constraints=convert.constraints(constraints), row_constraints=convert.row_constraints(row_constraints)
    )
    arguments = [argument("sources", sources, 1), argument("targets", targets, 1), argument("costs", costs, 2)]
    count, threads = problem_count(arguments), batch_threads(options)

    def solver(index: int) -> Solver:
        try:
            return Solver(*(given.of(index) for given in arguments), **shared, **options)
        except Exception as error:
            in_problem(index, error)
            raise

    solvers = [solver(0)] if count else []
    if solvers and are_stacked(arguments) and solvers[0]._labels is None:
        model = solvers[0]._handle
        batch = Batch(Handles([model] * count, threads, stacks(arguments, model.shape)), [None] * count)
    else:
        solvers += map(solver, range(1, count))
        batch = Batch(Handles([each._handle for each in solvers], threads), [each._labels for each in solvers])
    report_failures(batch)
    return batch


def batch_threads(options: Options) -> int:
    """The C call has no default of its own to set, so `default_threads` stands in where the library's would."""
    is_in_environment = os.environ.get("CONOT_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS")
    return operator.index(options.get("threads") or (0 if is_in_environment else options.get("default_threads") or 0))


def report_failures(batch: Batch) -> None:
    """A batch only ever warns, so that the other answers are not lost."""
    failed = np.flatnonzero(~batch.converged).tolist()
    if failed:
        named = ", ".join(f"problem[{index}] ({batch.statuses[index]})" for index in failed[:MOST_NAMED])
        rest = f" and {len(failed) - MOST_NAMED} more" if len(failed) > MOST_NAMED else ""
        why = f"In problem[{failed[0]}], {batch._handles.message(failed[0])}"
        message = f"conot did not converge on {len(failed)} of {len(batch)} problems: {named}{rest}. {why}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
