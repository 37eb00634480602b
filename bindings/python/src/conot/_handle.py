"""One `conot_solver`, with arrays in place of pointers."""

import threading
from collections.abc import Iterable, Mapping
from ctypes import byref, c_double, c_size_t, c_void_p, sizeof
from types import MappingProxyType
from typing import Self

import numpy as np

from . import _convert as convert
from . import _library as library
from ._fill import Filler, filling
from ._library import FUNCTIONS, ROW_MAJOR, SENSES, STATUSES, address
from ._matrix import Matrix, Viewed, cell_bound, checked, matrix_buffer, owned, warn_of_free_cells
from ._options import Setting
from ._ranks import Communicator, state, together
from ._records import Assignment, Bounds, Certificate, Duals, Floats, Gradient, Groups, Marginals, SparsePlan, Status
from ._targets import Blocks, Target, block_ends, block_table, grouping, side_ends, stated_groups

# What the library raises, after which nothing has changed.
REFUSALS = (ValueError, MemoryError, RuntimeError)


def buffers(*arrays: Floats) -> list[int]:
    """The address and the length of each array."""
    return [part for array in arrays for part in (address(array), array.size)]


class Handle:
    """Calls run without the GIL, so whoever shares a handle between threads holds its `lock`.

    Ctrl-C during a call is raised once the library has made the change. So the count of the constraints is noted
    before a call, and an array is held from before the library reads it until after it has stopped.
    """

    # Held here because a module's globals may be gone when the interpreter ends.
    _destroy = FUNCTIONS["destroy"]
    communicator: Communicator | None = None
    constraints = 0
    families = 0
    # Of each block family.
    groups: tuple[Groups, ...] = ()
    is_partial = False
    # The kind of a cost that has points, and their dimension.
    cost_points = ("", 0)
    # Whether it has ever been given a matrix from a function.
    calls_python = False
    # The library has the stated precision of the masses, or else that of their element type.
    _stated_precision: float | None = None
    _element_precision = 0.0
    _cost_arrays: Viewed = ()
    # By the index of the constraint. Never changed in place, since copies of the handle share it.
    _constraint_arrays: Mapping[int, Viewed] = MappingProxyType({})
    _family_arrays: Viewed = ()
    _bound_arrays: Viewed = ()
    _prior_arrays: Viewed = ()

    def __init__(self, shape: tuple[int, int], original: Self | None = None, like: c_void_p | None = None) -> None:
        """With `like`, a solver that was made from the original is copied in its place."""
        self._pointer = c_void_p()
        self.shape = shape
        # Re-entrant, so that a call from a callback reaches the library, which refuses it.
        self.lock = threading.RLock()
        if original is None:
            library.call("create", *shape, byref(self._pointer))
        else:
            if like is None:
                original.call("copy", byref(self._pointer))
            else:
                library.call("copy", like, byref(self._pointer))
            self.calls_python = original.calls_python
            self.constraints, self.families = original.constraints, original.families
            self._cost_arrays, self._constraint_arrays = original._cost_arrays, original._constraint_arrays
            self._family_arrays, self._bound_arrays = original._family_arrays, original._bound_arrays
            self._stated_precision, self._element_precision = original._stated_precision, original._element_precision
            self.groups, self.is_partial, self.cost_points = original.groups, original.is_partial, original.cost_points
            self._prior_arrays, self.communicator = original._prior_arrays, original.communicator

    def __del__(self) -> None:
        self._destroy(self._pointer)

    def copy(self) -> Self:
        return type(self)(self.shape, self)

    def join(self, communicator: Communicator) -> None:
        self.communicator = communicator
        communicator.join(self._pointer)

    def borrowed(self) -> Viewed:
        """The arrays and functions that the library reads."""
        of_constraints = (each for viewed in self._constraint_arrays.values() for each in viewed)
        return (*self._cost_arrays, *of_constraints, *self._family_arrays, *self._bound_arrays, *self._prior_arrays)

    def fillers(self) -> set[Filler]:
        return {each for each in self.borrowed() if isinstance(each, Filler)} if self.calls_python else set()

    def _borrow(self, matrix: Matrix | None) -> Viewed:
        if matrix is None:
            return ()
        self.calls_python |= matrix._kind == "function"
        return matrix._viewed

    def call(self, name: str, *arguments: object) -> Status:
        if self.calls_python or self.communicator is not None:
            with filling(self.fillers()):
                if self.communicator is None:
                    return library.call(name, self._pointer, *arguments)
                return STATUSES[self.communicator.call(name, self._pointer, *arguments)]
        code: int = FUNCTIONS[name](self._pointer, *arguments)
        if code < 0:
            raise library.failure(code)
        return STATUSES[code]

    def configure(self, settings: Iterable[Setting]) -> None:
        for name, arguments in settings:
            if name == "set_mass_precision":
                self._set_precision(arguments[0], self._element_precision)
            else:
                self.call(name, *arguments)

    def _set_precision(self, stated: float | None, of_elements: float) -> None:
        self.call("set_mass_precision", of_elements if stated is None else stated)
        self._stated_precision, self._element_precision = stated, of_elements

    def set_marginals(self, source: Floats, target: Floats, precision: float = 0.0) -> None:
        """For a new handle, since a refusal may leave it with this precision."""
        if precision != self._element_precision:
            self._set_precision(self._stated_precision, precision)
        self.call("set_marginals", address(source), source.size, address(target), target.size)

    def replace_marginals(self, source: Floats, target: Floats, precision: float) -> None:
        if precision == self._element_precision:
            self.set_marginals(source, target, precision)
            return
        # A new precision ends the present solve even if the masses are then refused, so a copy takes both first.
        trial = self.copy()
        trial.set_marginals(source, target, precision)
        self._pointer, trial._pointer, self._element_precision = trial._pointer, self._pointer, precision

    def set_side(self, side: int, target: Target) -> None:
        lower, upper = side_ends(("source", "target")[side], target, self.shape[side])
        self.call(("set_row_sums", "set_column_sums")[side], address(lower), *buffers(upper), *target._price())

    def set_sides(self, targets: list[Target], precision: float) -> None:
        """A copy takes both first, since the second may be refused."""
        trial = self.copy()
        trial._set_precision(self._stated_precision, precision)
        for side, target in enumerate(targets):
            trial.set_side(side, target)
        self._pointer, trial._pointer, self._element_precision = trial._pointer, self._pointer, precision

    def set_prior(self, given: object) -> None:
        prior, before = cell_bound("prior", given, self.shape), self._prior_arrays
        viewed = self._borrow(prior)
        self._prior_arrays += viewed
        try:
            self.call("set_prior", prior._pointer if prior else None)
        except REFUSALS:
            self._prior_arrays = before
            raise
        self._prior_arrays = viewed

    def add_blocks(self, given: Blocks) -> int:
        before, name = (self.groups, self._family_arrays), f"blocks[{len(self.groups)}]"
        if (
            self.communicator
            and given.row_labels is not None
            and stated_groups(given.row_labels, given.row_groups) is None
        ):
            raise TypeError(f"across ranks, {name} needs its row_groups: no rank sees the labels of all the rows")
        rows = grouping(f"row_labels of {name}", given.row_labels, given.row_groups, self.shape[0])
        cols = grouping(f"col_labels of {name}", given.col_labels, given.col_groups, self.shape[1])
        groups = Groups(rows.groups, cols.groups)
        lower, upper = block_ends(name, given.target, groups)
        weights = cell_bound(f"weights of {name}", given.weights, self.shape)
        labels = [part for codes, own in (rows, cols) for part in (address(codes), len(codes), len(own))]
        target = address(lower), *buffers(upper), *given.target._price()
        try:
            self._family_arrays += self._borrow(weights)
            self.groups += (groups,)
            self.call("add_block_sums", weights._pointer if weights else None, *labels, *target)
        except REFUSALS:
            self.groups, self._family_arrays = before
            raise
        return len(before[0])

    def set_block_bounds(self, index: int, target: Target) -> None:
        lower, upper = block_ends(f"blocks[{index}]", target, self.groups[index])
        self.call("set_block_bounds", index, address(lower), *buffers(upper))

    def set_block_duals(self, index: int, given: object) -> None:
        duals = block_table("b", given, self.groups[index])
        self.call("set_block_duals", index, *buffers(duals))

    def set_cost(self, given: object) -> None:
        cost = checked("cost", given, self.shape)
        if not isinstance(cost, Matrix):
            self.call("set_cost", *matrix_buffer(cost))
            self._cost_arrays, self.cost_points = (), ("", 0)
            return
        if cost._fill_is_assumed:
            warn_of_free_cells()
        before = self._cost_arrays
        self._cost_arrays += self._borrow(cost)
        try:
            self.call("set_cost_matrix", cost._pointer)
        except REFUSALS:
            self._cost_arrays = before
            raise
        self._cost_arrays, self.cost_points = cost._viewed, (cost._kind, cost._dimension)

    def add_constraint(self, given: object, sense: object, bound: object) -> int:
        index, before = self.constraints, self._constraint_arrays
        name = f"constraint[{index}]"
        matrix = checked(name, given, self.shape)
        code = convert.choice(f"the sense of {name}", sense, SENSES)
        value = convert.number(f"the bound of {name}", bound)
        try:
            if isinstance(matrix, Matrix):
                if matrix._viewed:
                    self._constraint_arrays = {**before, index: self._borrow(matrix)}
                self.constraints += 1
                self.call("add_constraint_matrix", matrix._pointer, code, value)
            else:
                buffer = matrix_buffer(matrix)
                self.constraints += 1
                self.call("add_constraint", *buffer, code, value)
        except REFUSALS:
            self.constraints, self._constraint_arrays = index, before
            raise
        return index

    def set_constraint_matrix(self, index: int, given: object) -> None:
        matrix, before = owned(f"constraint[{index}]", given, self.shape), self._constraint_arrays
        self._constraint_arrays = {**before, index: before.get(index, ()) + self._borrow(matrix)}
        try:
            self.call("set_constraint_matrix", index, matrix._pointer)
        except REFUSALS:
            self._constraint_arrays = before
            raise
        self._constraint_arrays = {**before, index: matrix._viewed}

    def set_cell_bounds(self, lower: object, upper: object) -> None:
        matrices = cell_bound("lower", lower, self.shape), cell_bound("upper", upper, self.shape)
        viewed = self._borrow(matrices[0]) + self._borrow(matrices[1])
        before = self._bound_arrays
        self._bound_arrays += viewed
        try:
            self.call("set_cell_bounds", *(matrix._pointer if matrix else None for matrix in matrices))
        except REFUSALS:
            self._bound_arrays = before
            raise
        self._bound_arrays = viewed

    def add_row_constraints(self, weights: object, sense: object, bounds: object) -> int:
        index, before = self.families, self._family_arrays
        name = f"row_constraints[{index}]"
        matrix = owned(name, weights, self.shape)
        code = convert.choice(f"the sense of {name}", sense, SENSES)
        values = convert.row_bounds(f"bounds of {name}", bounds, self.shape[0])
        buffer = buffers(values)
        try:
            self._family_arrays += self._borrow(matrix)
            self.families += 1
            self.call("add_row_constraints", matrix._pointer, code, *buffer)
        except REFUSALS:
            self.families, self._family_arrays = index, before
            raise
        return index

    def set_mass(self, mass: object) -> None:
        self.call("set_transported_mass", convert.mass(mass))
        self.is_partial = mass is not None

    def clear_constraints(self) -> None:
        before = self.constraints, self.families, self.groups
        self.constraints, self.families, self.groups = 0, 0, ()
        try:
            self.call("clear_constraints")
        except REFUSALS:
            self.constraints, self.families, self.groups = before
            raise
        self._constraint_arrays, self._family_arrays = {}, ()

    def set_duals(self, duals: Duals) -> None:
        self.call("set_duals", *buffers(duals.x, duals.y, duals.a))
        for index, b in enumerate(duals.b):
            self.call("set_row_duals", index, *buffers(b))

    def info(self) -> library.RawInfo:
        info = library.RawInfo()
        self.call("get_info", byref(info), sizeof(info))
        return info

    def duals(self) -> Duals:
        return Duals(*self._variables("get_duals"), self._row_variables("get_row_duals"))

    def gradient(self) -> Gradient:
        return Gradient(*self._variables("get_gradient"))

    def certificate(self) -> Certificate:
        mass = c_double()
        self.call("get_mass_certificate", byref(mass))
        return Certificate(*self._variables("get_certificate"), self._row_variables("get_row_certificate"), mass.value)

    def _variables(self, getter: str) -> tuple[Floats, Floats, Floats]:
        found = np.empty(self.shape[0]), np.empty(self.shape[1]), np.empty(self.constraints)
        self.call(getter, *buffers(*found))
        return found

    def _row_variables(self, getter: str) -> Floats:
        found = np.empty((self.families, self.shape[0]))
        for index, b in enumerate(found):
            self.call(getter, index, *buffers(b))
        return found

    def block_variables(self, getter: str) -> list[Floats]:
        found = [np.empty((len(rows), len(cols))) for rows, cols in self.groups]
        for index, table in enumerate(found):
            self.call(getter, index, *buffers(table))
        return found

    def block_groups(self) -> list[Groups]:
        return list(self.groups)

    def marginals(self) -> Marginals:
        found = Marginals(np.empty(self.shape[0]), np.empty(self.shape[1]))
        self.call("get_marginals", *buffers(*found))
        return found

    def constraint_values(self) -> Floats:
        values = np.empty(self.constraints)
        self.call("get_constraint_values", *buffers(values))
        return values

    def plan(self, getter: str = "get_plan") -> Floats:
        if getter == "get_plan":
            plan = np.empty(self.shape)
            self.call(getter, address(plan), plan.size, ROW_MAJOR)
            return plan
        with together(self.communicator):
            plan = np.empty(self.shape)
        self.call_to_end(getter, address(plan), plan.size, ROW_MAJOR)
        return plan

    def call_to_end(self, getter: str, *arguments: object) -> None:
        """A rounding or a derivative can end without an error, and yet write nothing."""
        status = self.call(getter, *arguments)
        if status is Status.INFEASIBLE:
            raise ValueError(library.text("last_error"))
        if status in (Status.INTERRUPTED, Status.STALLED):
            state.all_know = True
            raise RuntimeError(library.text("last_error"))

    def sparse_plan(self, threshold: float) -> SparsePlan:
        return self._cells("get_sparse_plan", threshold)

    def draw(self, seed: int) -> SparsePlan:
        return self._cells("draw_plan", seed)

    def _cells(self, getter: str, argument: float) -> SparsePlan:
        count = c_size_t()
        self.call_to_end(getter, argument, None, None, None, 0, byref(count))
        cells = SparsePlan(np.empty(count.value, np.int64), np.empty(count.value, np.int64), np.empty(count.value))
        self.call_to_end(getter, argument, *map(address, cells), count.value, byref(count))
        return cells

    def assignment(self) -> Assignment:
        cols = np.empty(self.shape[0], np.int64)
        self.call("get_assignment", address(cols), cols.size)
        rows = np.flatnonzero(cols >= 0)
        return Assignment(rows, cols[rows])

    def apply(self, v: object, transpose: bool) -> Floats:
        with together(self.communicator):
            length, out_length = self.shape if transpose else self.shape[::-1]
            given = convert.operand(v, length)
            table, out = convert.table("v", given), np.empty((out_length, *given.shape[1:]))
            self.call("apply_plan", bool(transpose), table.shape[1], *buffers(table, out))
        return out

    def bounds(self) -> Bounds:
        figures = [c_double() for _ in Bounds._fields]
        self.call_to_end("get_bounds", *map(byref, figures))
        return Bounds(*(figure.value for figure in figures))
