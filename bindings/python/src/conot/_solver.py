"""A problem that can be changed and solved again."""

import weakref
from collections.abc import Iterable
from typing import NoReturn, Self, SupportsFloat, Unpack

from numpy.typing import ArrayLike

from . import _convert as convert
from ._convergence import report
from ._handle import Handle
from ._iterate import Iterate
from ._library import STATUSES
from ._matrix import ConstraintLike, MatrixLike, RowConstraintsLike
from ._options import Callback, Options, settings
from ._ranks import Communicator, CommunicatorLike, hear_interrupt, together
from ._records import Certificate, Duals, Floats, Info, Status
from ._result import Result
from ._watch import SILENT_STATUSES, Progress, advance


class Solver:
    """A problem, its options and the state of its solve. The arguments are those of `conot.solve`.

    Changing data or options keeps the duals, so the next solve starts warm. A call that is refused changes nothing.
    Arrays are copied, unless they come as a `Matrix.view`. Threads that share a solver take turns.
    """

    _callback: Callback | None = None
    _progress: Progress | None = None
    # Why the last solve or step did not converge.
    _message = ""
    # What the results of the present iterate read from.
    _lent: weakref.ref[Iterate] | None = None

    def __init__(
        self,
        source: ArrayLike,
        target: ArrayLike,
        cost: MatrixLike,
        *,
        constraints: Iterable[ConstraintLike] = (),
        lower: MatrixLike | None = None,
        upper: MatrixLike | None = None,
        row_constraints: Iterable[RowConstraintsLike] = (),
        mass: SupportsFloat | None = None,
        communicator: CommunicatorLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        ranks = None if communicator is None else Communicator(communicator)
        with together(ranks):
            masses = convert.vector("source", source, may_be_empty=ranks is not None), convert.vector("target", target)
            self._handle = handle = Handle((len(masses[0]), len(masses[1])))
            if ranks is not None:
                handle.join(ranks)
            handle.configure(settings(options))
            self._set_listeners(options)
            # First, because it lets the totals differ.
            if mass is not None:
                handle.set_mass(mass)
            handle.set_marginals(*masses)
            handle.set_cost(cost)
            for matrix, sense, bound in convert.constraints(constraints):
                handle.add_constraint(matrix, sense, bound)
            if lower is not None or upper is not None:
                handle.set_cell_bounds(lower, upper)
            for weights, sense, bounds in convert.row_constraints(row_constraints):
                handle.add_row_constraints(weights, sense, bounds)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of the plan."""
        return self._handle.shape

    @property
    def info(self) -> Info:
        """Progress, and the figures of the present iterate."""
        with self._handle.lock:
            return self._handle.info().decode()

    def set_marginals(self, source: ArrayLike, target: ArrayLike) -> None:
        """Replaces the mass of each row and each column."""
        with self._handle.lock, together(self._handle.communicator):
            masses = convert.vector("source", source, self.shape[0]), convert.vector("target", target, self.shape[1])
            self._changing().set_marginals(*masses)

    def set_cost(self, cost: MatrixLike) -> None:
        """Replaces the cost of a unit of mass in each cell. `inf` forbids a cell."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_cost(cost)

    def add_constraint(self, matrix: MatrixLike, sense: str, bound: SupportsFloat) -> int:
        """Adds `(matrix * plan).sum() sense bound`, where the sense is "<=", ">=" or "==". Returns its index."""
        with self._handle.lock, together(self._handle.communicator):
            return self._changing().add_constraint(matrix, sense, bound)

    def set_constraint_bound(self, index: int, bound: SupportsFloat) -> None:
        """Moves the bound of one constraint. They are numbered from 0 in the order in which they were added."""
        with self._handle.lock, together(self._handle.communicator):
            position, value = convert.count("index", index), convert.number("bound", bound)
            if position >= self._handle.constraints:
                raise IndexError(f"there is no constraint[{position}]: the problem has {self._handle.constraints}")
            self._changing().call("set_constraint_bound", position, value)

    def set_cell_bounds(self, lower: MatrixLike | None = None, upper: MatrixLike | None = None) -> None:
        """Asks for `lower <= plan <= upper`, in place of both earlier bounds. Each is a number, a matrix or None."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_cell_bounds(lower, upper)

    def add_row_constraints(self, weights: MatrixLike, sense: str, bounds: ArrayLike) -> int:
        """Adds `(weights * plan).sum(axis=1) sense bounds`, for one bound or one a row. Returns the family's index."""
        with self._handle.lock, together(self._handle.communicator):
            return self._changing().add_row_constraints(weights, sense, bounds)

    def set_mass(self, mass: SupportsFloat | None) -> None:
        """Moves only `mass`, with the marginals as upper bounds. None moves all, and needs equal totals."""
        with self._handle.lock, together(self._handle.communicator):
            self._changing().set_mass(mass)

    def clear_constraints(self) -> None:
        """Removes every constraint and row constraint. Cell bounds, the mass, and the duals `x` and `y` stay."""
        with self._handle.lock:
            self._changing().clear_constraints()

    def set_duals(self, x: ArrayLike, y: ArrayLike, a: ArrayLike = (), b: ArrayLike | None = None) -> None:
        """Sets the duals to start from, as in `set_duals(*result.duals)`.

        `-inf` starts a row or column afresh. Without `b`, the duals of the row constraints start at 0.
        """
        with self._handle.lock, together(self._handle.communicator):
            lengths = (*self.shape, self._handle.constraints)
            x, y, a = map(convert.vector, Duals._fields, (x, y, a), lengths)
            self._changing().set_duals(Duals(x, y, a, convert.row_duals(b, (self._handle.families, self.shape[0]))))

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
        report(result.status, result.message, result.certificate)
        return result

    def step(self) -> Status:
        """Takes one iteration. Gives `Status.RUNNING` until `solve` would have ended, and then ends as it does."""
        with self._handle.lock:
            status = self._advance("step")
            if status is not Status.RUNNING:
                report(status, self._message, self._certificate(status))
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
                return Result(iterate, handle.shape, info, "", None)
            return Result(iterate, handle.shape, info, self._message, self._certificate(status))

    def apply(self, v: ArrayLike, *, transpose: bool = False) -> Floats:
        """`plan @ v`, or `plan.T @ v`, at the present iterate. The dense plan is not formed."""
        with self._handle.lock:
            return self._handle.apply(v, transpose)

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
        listeners: list[Callback] = [progress.update] if progress else []
        if handle.communicator is not None:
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
        return self._handle.certificate()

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
        raise TypeError("a conot.Solver cannot be pickled: make another, and pass it the duals")
