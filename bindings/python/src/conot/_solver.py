"""A problem that can be changed and solved again."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn, SupportsFloat, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _convert as convert
from ._convergence import report
from ._convert import ConstraintLike, MatrixLike
from ._handle import Constraint, Handle
from ._iterate import Iterate, Loan, Problem
from ._library import SENSES
from ._options import Callback, Options, settings
from ._records import Duals, Floats, Info, Status
from ._result import Result
from ._watch import SILENT_STATUSES, Progress, advance

NOT_KEPT = np.empty((0, 0))


class Solver:
    """A problem, its options and the state of its solve. The arguments are those of `conot.solve`.

    Changing data or options keeps the duals, so the next solve starts warm. A call that is refused changes nothing.
    Arrays are copied. Threads that share a solver take turns.
    """

    # Results need the data once the handle has moved on.
    _keeps_data = True
    _loan: Loan | None = None

    def __init__(
        self,
        source: ArrayLike,
        target: ArrayLike,
        cost: MatrixLike,
        *,
        constraints: Iterable[ConstraintLike] = (),
        **options: Unpack[Options],
    ) -> None:
        masses = convert.vector("source", source), convert.vector("target", target)
        shape = len(masses[0]), len(masses[1])
        matrix = convert.matrix("cost", cost, shape, self._keeps_data)
        calls = settings(options)
        self._callback: Callback | None = options.get("callback")
        self._progress = Progress() if options.get("verbose") else None
        self._message = ""
        given = convert.constraints(constraints)
        self._handle = Handle(shape)
        self._handle.apply(calls.values())
        self._handle.set_marginals(*masses)
        self._handle.set_cost(matrix)
        added = []
        for index, parts in enumerate(given):
            constraint = self._constraint(index, *parts)
            self._handle.add_constraint(constraint)
            added.append(Constraint(self._kept(constraint.matrix), constraint.sense, constraint.bound))
        self._problem = Problem(*masses, self._kept(matrix), tuple(added), calls)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of the plan."""
        return self._handle.shape

    @property
    def info(self) -> Info:
        """Progress, and the figures of the present iterate."""
        with self._handle.lock:
            return self._handle.info()

    def set_marginals(self, source: ArrayLike, target: ArrayLike) -> None:
        """Replaces the mass of each row and each column."""
        masses = convert.vector("source", source, self.shape[0]), convert.vector("target", target, self.shape[1])
        self._change(lambda: self._handle.set_marginals(*masses), source=masses[0], target=masses[1])

    def set_cost(self, cost: MatrixLike) -> None:
        """Replaces the cost of a unit of mass in each cell. `inf` forbids a cell."""
        matrix = convert.matrix("cost", cost, self.shape, self._keeps_data)
        self._change(lambda: self._handle.set_cost(matrix), cost=matrix)

    def add_constraint(self, matrix: MatrixLike, sense: str, bound: SupportsFloat) -> int:
        """Adds `(matrix * plan).sum() sense bound`, where the sense is "<=", ">=" or "==". Returns its index."""
        with self._handle.lock:
            earlier = self._problem.constraints
            added = self._constraint(len(earlier), matrix, sense, bound)
            self._change(lambda: self._handle.add_constraint(added), constraints=(*earlier, added))
            return len(earlier)

    def set_constraint_bound(self, index: int, bound: SupportsFloat) -> None:
        """Moves the bound of one constraint. They are numbered from 0 in the order in which they were added."""
        position, value = convert.count("index", index), convert.number("bound", bound)
        with self._handle.lock:
            moved = list(self._problem.constraints)
            if position >= len(moved):
                raise IndexError(f"there is no constraint[{position}]: the problem has {len(moved)}")
            moved[position] = moved[position]._replace(bound=value)
            self._change(lambda: self._handle.call("set_constraint_bound", position, value), constraints=tuple(moved))

    def clear_constraints(self) -> None:
        """Removes every constraint. The duals of the rows and columns stay as a warm start."""
        self._change(lambda: self._handle.call("clear_constraints"), constraints=())

    def set_duals(self, x: ArrayLike, y: ArrayLike, a: ArrayLike = ()) -> None:
        """Sets the duals to start from, as in `set_duals(*result.duals)`. `-inf` starts a row or column afresh."""
        lengths = (*self.shape, len(self._problem.constraints))
        duals = Duals(*map(convert.vector, Duals._fields, (x, y, a), lengths))
        self._change(lambda: self._handle.set_duals(duals))

    def set_options(self, **options: Unpack[Options]) -> None:
        """Changes the options that are named: see `conot.Options`. If one is refused, none changes."""
        changed = settings(options)
        # A trial on a spare handle finds a bad value before the first good one is set.
        Handle((1, 1)).apply(changed.values())
        with self._handle.lock:
            self._change(lambda: self._handle.apply(changed.values()), settings={**self._problem.settings, **changed})
            self._callback = options.get("callback", self._callback)
            if "verbose" in options:
                self._progress = Progress() if options["verbose"] else None

    def reset(self) -> None:
        """Forgets the duals, so that the next solve starts cold."""
        self._change(lambda: self._handle.call("reset"))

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
            self._loan = self._loan or Loan(self._handle, self._problem.settings.get("threads"))
            iterate = Iterate(self._handle, self._loan, self._problem, may_end=self._keeps_data)
            status = iterate.info.status
            return Result(iterate, "" if status in SILENT_STATUSES else self._message, self._certificate(status))

    def _constraint(self, index: int, matrix: object, sense: object, bound: object) -> Constraint:
        name = f"constraint[{index}]"
        return Constraint(
            convert.matrix(name, matrix, self.shape, self._keeps_data),
            convert.choice(f"the sense of {name}", sense, SENSES),
            convert.number(f"the bound of {name}", bound),
        )

    def _kept(self, matrix: Floats) -> Floats:
        return matrix if self._keeps_data else NOT_KEPT

    def _solve(self) -> Result:
        with self._handle.lock:
            self._advance("solve")
            return self.result()

    def _advance(self, function: str) -> Status:
        self._end_loan()
        progress = self._progress
        wanted = progress.update if progress else None, self._callback
        listeners = [listener for listener in wanted if listener is not None]
        # This stands if an exception stops the solve.
        self._message = "an exception stopped the solve: solve again to carry on"
        status, self._message = advance(self._handle, function, listeners)
        if progress and status is not Status.RUNNING:
            progress.finish(self._handle.info())
        return status

    def _certificate(self, status: Status) -> Duals | None:
        if status is not Status.INFEASIBLE:
            return None
        return self._handle.variables("get_certificate", len(self._problem.constraints))

    def _change(self, call: Callable[[], object], **parts: Any) -> None:
        """Makes a change in the handle, and notes the new parts of the problem."""
        with self._handle.lock:
            self._end_loan()
            # Noted first, because Ctrl-C during the call is raised once the library has made the change.
            before, self._problem = self._problem, self._problem._replace(**parts)
            try:
                call()
            except (ValueError, MemoryError, RuntimeError):
                self._problem = before
                raise

    def _end_loan(self) -> None:
        if self._loan is not None:
            self._loan.end()
            self._loan = None

    def __del__(self) -> None:
        if self._loan is not None:
            self._loan.orphan()

    def __repr__(self) -> str:
        return f"<conot.Solver: {self.shape[0]} x {self.shape[1]}, constraints={len(self._problem.constraints)}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a conot.Solver cannot be pickled or copied: make another, and pass it the duals")


class SingleUseSolver(Solver):
    """Solves once and leaves its handle to the result, so it needs no copy of the matrices."""

    _keeps_data = False
