"""A problem that can be changed and solved again."""

import weakref
from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn, Self, SupportsFloat, Unpack, cast

from numpy.typing import ArrayLike

from . import _convert as convert
from ._convergence import report
from ._handle import Handle
from ._iterate import Iterate
from ._labels import COLS, ROWS, Labels, applied, given_duals, has_labels, is_number
from ._library import STATUSES
from ._masses import both_masses, both_targets, with_shape
from ._matrix import ConstraintLike, MatrixLike, RowConstraintsLike
from ._options import Callback, Options, settings
from ._ranks import Communicator, CommunicatorLike, hear_interrupt, together
from ._records import Certificate, Floats, Info, Status
from ._result import Result
from ._targets import Blocks, Same, Target, families
from ._watch import SILENT_STATUSES, Progress, advance


class Solver:
    """A problem, its options and the state of its solve. The arguments are those of `conot.solve`.

    Changing data or options keeps the duals, so the next solve starts warm. A call that is refused changes nothing.
    Arrays are copied, unless they come as a `Matrix.view`. Threads that share a solver take turns.
    The labels of pandas inputs stay with the solver, and later inputs are matched to them.
    """

    _callback: Callback | None = None
    _progress: Progress | None = None
    # Why the last solve or step did not converge.
    _message = ""
    # What the results of the present iterate read from.
    _lent: weakref.ref[Iterate] | None = None
    # None until an input comes from pandas.
    _labels: Labels | None = None
    _has_prior_matrix = False
    # Those of "lower" and "upper" that are matrices.
    _bound_matrices: tuple[str, ...] = ()

    def __init__(
        self,
        source: ArrayLike | Target | None,
        target: ArrayLike | Target | None,
        cost: MatrixLike | None = None,
        *,
        constraints: Iterable[ConstraintLike] = (),
        lower: MatrixLike | None = None,
        upper: MatrixLike | None = None,
        row_constraints: Iterable[RowConstraintsLike] = (),
        mass: SupportsFloat | None = None,
        blocks: Iterable[Blocks] = (),
        prior: MatrixLike | None = None,
        communicator: CommunicatorLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        ranks = None if communicator is None else Communicator(communicator)
        with together(ranks):
            # Its order is the plan's.
            name, first = ("prior", prior) if cost is None and prior is not None else ("cost", cost)
            if first is None:
                raise TypeError("cost must hold real numbers, not NoneType, unless there is a prior")
            if has_labels(first) or has_labels(source) or has_labels(target):
                self._labels = labels = Labels.beside((), ()).without("cost")
                first = labels.take_cost(first, name)
                source, target = labels.take_masses(source, target)
            has_targets, shape = isinstance(source, Target) or isinstance(target, Target), None
            if has_targets or source is None or target is None:
                first = shaped = with_shape(first, name, may_have_no_rows=ranks is not None)
                shape = shaped.shape
            if not has_targets:
                masses = both_masses(source, target, shape, ranks is not None)
                shape = len(masses[0]), len(masses[1])
            self._handle = handle = Handle(cast("tuple[int, int]", shape))
            if ranks is not None:
                handle.join(ranks)
            handle.configure(settings(options))
            self._set_listeners(options)
            # First, because it lets the totals differ.
            if mass is not None:
                handle.set_mass(mass)
            if has_targets:
                handle.set_sides(*both_targets((source, target), handle.shape, handle.is_partial, ranks is not None))
            else:
                handle.set_marginals(*masses)
            if cost is None:
                handle.set_prior(first)
            else:
                handle.set_cost(first)
                if prior is not None:
                    self._set_prior(prior)
            for family in families(blocks):
                self._add_blocks(family)
            for matrix, sense, bound in convert.constraints(constraints):
                self._add_constraint(matrix, sense, bound)
            if lower is not None or upper is not None:
                self._set_cell_bounds(lower, upper)
            for weights, sense, bounds in convert.row_constraints(row_constraints):
                self._add_row_constraints(weights, sense, bounds)
            if self._labels:
                self._labels = self._labels.settled()

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of the plan."""
        return self._handle.shape

    @property
    def info(self) -> Info:
        """Progress, and the figures of the present iterate."""
        with self._handle.lock:
            return self._handle.info().decode()

    def set_marginals(self, source: ArrayLike | Target | None, target: ArrayLike | Target | None) -> None:
        """Replaces the masses or the `Target` of both sides. None is uniform, with the other side's total or else 1."""
        with self._handle.lock, together(self._handle.communicator):
            if labels := self._draft_labels(source, target):
                source, target = labels.take_masses(source, target)
            handle, on_ranks = self._handle, self._handle.communicator is not None
            if isinstance(source, Target) or isinstance(target, Target):
                self._changing().set_sides(*both_targets((source, target), self.shape, handle.is_partial, on_ranks))
            else:
                self._changing().replace_marginals(*both_masses(source, target, self.shape, on_ranks))
            self._labels = labels

    def set_row_sums(self, target: Target) -> None:
        """Replaces the rows' masses or target, and keeps the columns'."""
        self._set_side(ROWS, "source", target)

    def set_column_sums(self, target: Target) -> None:
        """Replaces the columns' masses or target, and keeps the rows'."""
        self._set_side(COLS, "target", target)

    def set_prior(self, prior: MatrixLike | None) -> None:
        """Replaces the matrix that the plan stays near. None removes it."""
        with self._handle.lock, together(self._handle.communicator):
            self._set_prior(prior)

    def add_blocks(self, blocks: Blocks) -> int:
        """Adds a family of block sums. Returns its index."""
        with self._handle.lock, together(self._handle.communicator):
            return self._add_blocks(blocks)

    def set_block_bounds(
        self, index: int, lower: ArrayLike | None, upper: ArrayLike | Same | None = Same.AS_LOWER
    ) -> None:
        """Replaces the ends of one block family's `Target`, and keeps its penalty and its duals."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_block_bounds(self._block_position(index), Target(lower, upper))

    def set_block_duals(self, index: int, b: ArrayLike) -> None:
        """Sets the duals of one block family to start from. Call it after `set_duals`, which sets them to 0."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_block_duals(self._block_position(index), b)

    def set_cost(self, cost: MatrixLike) -> None:
        """Replaces the cost of a unit of mass in each cell. `inf` forbids a cell."""
        with self._handle.lock, together(self._handle.communicator):
            if labels := self._draft_labels(cost):
                cost = labels.take_cost(cost)
            self._changing().set_cost(cost)
            self._labels = labels

    def add_constraint(self, matrix: MatrixLike, sense: str, bound: SupportsFloat) -> int:
        """Adds `(matrix * plan).sum() sense bound`, where the sense is "<=", ">=" or "==". Returns its index."""
        with self._handle.lock, together(self._handle.communicator):
            return self._add_constraint(matrix, sense, bound)

    def set_constraint_bound(self, index: int, bound: SupportsFloat) -> None:
        """Moves the bound of one constraint. They are numbered from 0 in the order in which they were added."""
        with self._handle.lock, together(self._handle.communicator):
            position, value = self._constraint_position(index), convert.number("bound", bound)
            self._changing().call("set_constraint_bound", position, value)

    def set_constraint_matrix(self, index: int, matrix: MatrixLike) -> None:
        """Replaces the matrix of one constraint, and keeps its sense, its bound and its dual."""
        with self._handle.lock, together(self._handle.communicator):
            position = self._constraint_position(index)
            if labels := self._draft_labels(matrix):
                matrix = labels.take_matrix(f"constraint[{position}]", matrix)
            self._changing().set_constraint_matrix(position, matrix)
            self._labels = labels

    def set_cell_bounds(self, lower: MatrixLike | None = None, upper: MatrixLike | None = None) -> None:
        """Asks for `lower <= plan <= upper`, in place of both earlier bounds. Each is a number, a matrix or None."""
        with self._handle.lock, together(self._handle.communicator):
            self._set_cell_bounds(lower, upper)

    def add_row_constraints(self, weights: MatrixLike, sense: str, bounds: ArrayLike) -> int:
        """Adds `(weights * plan).sum(axis=1) sense bounds`, for one bound or one a row. Returns the family's index."""
        with self._handle.lock, together(self._handle.communicator):
            return self._add_row_constraints(weights, sense, bounds)

    def set_mass(self, mass: SupportsFloat | None) -> None:
        """Moves only `mass`, with the marginals as upper bounds. None moves all, and needs equal totals."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_mass(mass)

    def set_mass_precision(self, relative: float | None) -> None:
        """States the relative error that a mass may have. With None, it follows the element type of the masses."""
        self.set_options(mass_precision=relative)

    def clear_constraints(self) -> None:
        """Removes every constraint, row constraint and block family. All else stays, also the duals `x` and `y`."""
        with self._handle.lock:
            labels = self._labels and self._labels.without(*self._constraint_names(), *self._vector_names())
            self._changing().clear_constraints()
            self._labels = labels

    def set_duals(self, x: ArrayLike, y: ArrayLike, a: ArrayLike = (), b: ArrayLike | None = None) -> None:
        """Sets the duals to start from, as in `set_duals(*result.duals)`.

        `-inf` starts a row or column afresh. Without `b`, the duals of the row constraints start at 0.
        """
        with self._handle.lock, together(self._handle.communicator):
            duals = given_duals(self._handle, self._labels, x, y, a, b)
            self._changing().set_duals(duals)

    def set_options(self, **options: Unpack[Options]) -> None:
        """Changes the options that are named: see `conot.Options`. If one is refused, none changes."""
        changed = settings(options)
        # A trial on a spare handle finds a bad value before the first good one is set.
        Handle((1, 1)).configure(changed)
        with self._handle.lock:
            self._changing().configure(changed)
            self._set_listeners(options)

    def reset(self) -> None:
        """Forgets the duals, so that the next solve starts cold."""
        with self._handle.lock:
            self._changing().call("reset")

    def copy(self) -> Self:
        """An independent solver with the same data, options and iterate. It shares the matrices, so it is cheap.

        An unfinished solve goes on in the copy as a warm start.
        """
        twin = object.__new__(type(self))
        with self._handle.lock:
            vars(twin).update(vars(self), _handle=self._handle.copy(), _lent=None)
        twin._set_listeners({"verbose": self._progress is not None})
        return twin

    def solve(self) -> Result:
        """Iterates to convergence. After a limit, a stop or Ctrl-C, another call carries on.

        Raises `InfeasibleError` if no plan exists, and gives a `ConvergenceWarning` with any other failure.
        """
        result = self._solve()
        report(result)
        return result

    def step(self) -> Status:
        """Takes one iteration. Gives `Status.RUNNING` until `solve` would have ended, and then ends as it does."""
        with self._handle.lock:
            status = self._advance("step")
            if status is not Status.RUNNING:
                report(self.result())
            return status

    def result(self) -> Result:
        """The present iterate, whether or not it has converged."""
        with self._handle.lock:
            handle = self._handle
            info = handle.info()
            status = STATUSES[info.status]
            iterate = self._lent() if self._lent else None
            if iterate is None:
                iterate = Iterate(handle)
                self._lent = weakref.ref(iterate)
            if status in SILENT_STATUSES:
                return Result(iterate, handle.shape, self._labels, info, "", None)
            return Result(iterate, handle.shape, self._labels, info, self._message, self._certificate(status))

    def apply(self, v: ArrayLike, *, transpose: bool = False) -> Floats:
        """`plan @ v`, or `plan.T @ v`, at the present iterate. The dense plan is not formed."""
        with self._handle.lock:
            return applied(self._handle, self._labels, v, transpose)

    def _add_constraint(self, matrix: object, sense: object, bound: object) -> int:
        if labels := self._draft_labels(matrix):
            matrix = labels.take_matrix(f"constraint[{self._handle.constraints}]", matrix)
        index = self._changing().add_constraint(matrix, sense, bound)
        self._labels = labels
        return index

    def _set_side(self, side: int, name: str, target: Target) -> None:
        with self._handle.lock, together(self._handle.communicator):
            if not isinstance(target, Target):
                raise TypeError(f"target must be a conot.Target, not {type(target).__name__}")
            if labels := self._draft_labels(target):
                target = labels.take_vector(name, target, side, leads=True)
            self._changing().set_side(side, target)
            self._labels = labels

    def _set_prior(self, prior: object) -> None:
        if labels := self._draft_labels(prior):
            prior = labels.take_matrix("prior", prior)
        self._changing().set_prior(prior)
        self._labels, self._has_prior_matrix = labels, not is_number(prior)

    def _add_blocks(self, blocks: Blocks) -> int:
        name = f"blocks[{len(self._handle.groups)}]"
        if not isinstance(blocks, Blocks):
            raise TypeError(f"{name} must be a conot.Blocks, not {type(blocks).__name__}")
        if labels := self._draft_labels(blocks.row_labels, blocks.col_labels, blocks.weights):
            blocks = labels.take_blocks(name, blocks)
        index = self._changing().add_blocks(blocks)
        self._labels = labels
        return index

    def _block_position(self, index: object) -> int:
        position, count = convert.count("index", index), len(self._handle.groups)
        if position >= count:
            raise IndexError(f"there is no blocks[{position}]: the problem has {count} block families")
        return position

    def _set_cell_bounds(self, lower: object, upper: object) -> None:
        if labels := self._draft_labels(lower, upper):
            labels = labels.without("lower", "upper")
            lower, upper = labels.take_matrix("lower", lower), labels.take_matrix("upper", upper)
        self._changing().set_cell_bounds(lower, upper)
        self._labels = labels
        self._bound_matrices = ("lower",) * (not is_number(lower)) + ("upper",) * (not is_number(upper))

    def _add_row_constraints(self, weights: object, sense: object, bounds: object) -> int:
        if labels := self._draft_labels(weights, bounds):
            name = f"row_constraints[{self._handle.families}]"
            weights, bounds = labels.take_matrix(name, weights), labels.take_vector(f"bounds of {name}", bounds, ROWS)
        index = self._changing().add_row_constraints(weights, sense, bounds)
        self._labels = labels
        return index

    def _draft_labels(self, *inputs: object) -> Labels | None:
        """A copy of the labels, to take these inputs. None if neither they nor the solver have any."""
        if self._labels:
            return replace(self._labels)
        for value in inputs:
            if has_labels(value):
                matrices = [*self._constraint_names(), *self._bound_matrices] + ["prior"] * self._has_prior_matrix
                return Labels.beside(matrices, self._row_bound_names())
        return None

    def _constraint_position(self, index: object) -> int:
        position = convert.count("index", index)
        if position >= self._handle.constraints:
            raise IndexError(f"there is no constraint[{position}]: the problem has {self._handle.constraints}")
        return position

    def _constraint_names(self) -> list[str]:
        counts = {"constraint": self._handle.constraints, "row_constraints": self._handle.families}
        counts["blocks"] = len(self._handle.groups)
        return [f"{kind}[{index}]" for kind, count in counts.items() for index in range(count)]

    def _row_bound_names(self) -> list[str]:
        return [f"bounds of row_constraints[{index}]" for index in range(self._handle.families)]

    def _vector_names(self) -> list[str]:
        labels = [
            f"{side}_labels of blocks[{index}]" for index in range(len(self._handle.groups)) for side in ("row", "col")
        ]
        return self._row_bound_names() + labels

    def _set_listeners(self, options: Options) -> None:
        if "callback" in options:
            self._callback = options["callback"]
        if "verbose" in options:
            self._progress = Progress() if options["verbose"] else None

    def _solve(self) -> Result:
        with self._handle.lock:
            self._advance("solve")
            return self.result()

    def _advance(self, function: str) -> Status:
        handle, progress = self._changing(), self._progress
        if self._labels:
            self._labels = self._labels.settled()
        listeners: list[Callback] = [progress.update] if progress else []
        if handle.communicator is not None or handle.calls_python:
            listeners.append(hear_interrupt)
        if self._callback is not None:
            listeners.append(self._callback)
        # This stands if an exception stops the solve.
        self._message = "an exception stopped the solve: solve again to carry on"
        status, self._message = advance(handle, function, listeners)
        if progress and status is not Status.RUNNING:
            progress.finish(self._handle.info().decode())
        return status

    def _certificate(self, status: Status) -> Certificate | None:
        if status is not Status.INFEASIBLE:
            return None
        certificate = self._handle.certificate()
        return self._labels.shown_variables(certificate) if self._labels else certificate

    def _changing(self) -> Handle:
        """The handle, once no result reads from it. To be called with its lock."""
        if self._lent is not None:
            iterate = self._lent()
            if iterate is not None:
                iterate.detach()
            self._lent = None
        return self._handle

    def __repr__(self) -> str:
        return f"<conot.Solver: {self.shape[0]} x {self.shape[1]}, constraints={self._handle.constraints}>"

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a conot.Solver cannot be pickled, since its problem is inside the library: "
            "send its arguments and a result, and start a new solver from that result's duals"
        )
