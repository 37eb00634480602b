"""What `conot.torch` and `conot.jax` compute, on numpy arrays with leading axes for a batch."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, cast

import numpy as np

from . import _convert as convert
from ._batch import Batch, batch_threads
from ._convergence import report
from ._functions import require_eta_or_gap
from ._handles import Handles, in_problem
from ._matrix import Matrix
from ._options import Options
from ._records import Derivatives
from ._result import Result
from ._solver import Solver
from ._statement import Array, Shape, Slot, Statement
from ._targets import Target

Scalar = Literal["objective", "divergence"]
# For each of a statement's arrays that needs one, the gradient of each problem.
Gradients = list[Array | None]


def output_shape(statement: Statement) -> Shape:
    """That of one problem's plan, or of its product with `v`."""
    return (*statement.shape_of("cost")[: 1 if statement.shape_of("v") else 2], *statement.shape_of("v")[1:])


def start_length(statement: Statement) -> int:
    return sum(statement.shape_of("cost")) + statement.constraints + 1


class Layer:
    """The solved problems of a statement. `starts` are those of an earlier layer for the same arrays."""

    def __init__(self, statement: Statement, arrays: Sequence[Array], starts: Array | None = None) -> None:
        self._slots, self._batch = statement.slots, statement.batch_of(arrays) if starts is None else starts.shape[:-1]
        self._output, self._start_length = output_shape(statement), start_length(statement)
        self._places = list(np.ndindex(self._batch))
        self._problems = [statement.problem(arrays, at) for at in self._places]
        solvers = self._each(lambda k: self._solver(k, None if starts is None else starts[self._places[k]]))
        self._results: Sequence[Result]
        if len(solvers) == 1:
            self._results = [solvers[0]._solve()]
        else:
            threads = batch_threads(cast("Options", self._problems[0])) if solvers else 0
            self._results = Batch(Handles([each._handle for each in solvers], threads), [None] * len(solvers))
        self._each(lambda k: report(self._results[k]))

    def starts(self) -> Array:
        """The duals and the eta of each problem, end to end."""
        starts = [np.concatenate([*result.duals[:3], [result.info.eta]]) for result in self._results]
        return self._stacked(starts, (self._start_length,))

    def output(self) -> Array:
        """The plans, or their products with `v`. A result would keep its plan, which the framework may change."""

        def output(k: int) -> Array:
            result, v = self._results[k], self._problems[k].get("v")
            return result._new_plan() if v is None else result.apply(v)

        return self._stacked(self._each(output), self._output)

    def pull_back(self, seeds: Array, needed: Sequence[bool]) -> Gradients:
        """For a loss of the output, whose gradient is `seeds`."""
        wants = self._wants(needed)

        def gradients(k: int) -> list[Array]:
            result, seed, v = self._results[k], seeds[self._places[k]], self._problems[k].get("v")
            found = result.pull_back(seed if v is None else Matrix.low_rank(seed, v), **wants)
            in_v = result.apply(seed, transpose=True) if self._needs("v", needed) else None
            return self._of_slots(k, found, needed, in_v)

        return self._gradients(self._each(gradients), needed)

    def scalar(self, kind: Scalar, needed: Sequence[bool]) -> tuple[Array, Gradients]:
        """A number for each problem, with its gradients."""
        wants = self._wants(needed)

        def both(k: int) -> tuple[float, list[Array]]:
            result = self._results[k]
            if kind == "divergence":
                value, found = result.divergence(points=wants["points"])
                return value, self._of_slots(k, found, needed)
            gradients = self._of_slots(k, result.objective_gradient(**wants), needed) if any(needed) else []
            return result.info.objective, gradients

        found = self._each(both)
        values = np.reshape([value for value, _ in found], self._batch)
        return values, self._gradients([gradients for _, gradients in found], needed)

    def _solver(self, k: int, start: Array | None) -> Solver:
        arguments = {name: value for name, value in self._problems[k].items() if name != "v"}
        require_eta_or_gap(cast("Options", arguments))
        if len(self._places) > 1 and (arguments.get("callback") is not None or arguments.get("verbose")):
            raise TypeError("a batch has no callback and no verbose: its problems are solved several at a time")
        if start is None:
            return Solver(**arguments)
        is_exact = arguments.get("method") == "exact"
        solver = Solver(**(arguments if is_exact else arguments | {"eta": start[-1], "gap": None}))
        solver.set_duals(*np.split(start[:-1], np.cumsum(solver.shape)))
        return solver

    def _each(self, work: Callable[[int], Any]) -> list[Any]:
        found: list[Any] = []
        try:
            found.extend(map(work, range(len(self._places))))
        except Exception as error:
            if len(self._places) > 1:
                in_problem(len(found), error)
            raise
        return found

    def _needs(self, name: str, needed: Sequence[bool]) -> bool:
        return any(slot.gradient == (name, 0) for slot in chosen(self._slots, needed))

    def _wants(self, needed: Sequence[bool]) -> dict[str, bool]:
        points = self._needs("source_points", needed) or self._needs("target_points", needed)
        return {"cells": self._needs("cost", needed), "points": points}

    def _of_slots(self, k: int, found: Derivatives, needed: Sequence[bool], in_v: Array | None = None) -> list[Array]:
        named: dict[str, Any] = found._asdict() | {"v": in_v}
        for side, other in (("source", "target"), ("target", "source")):
            if self._problems[k][other] is None and has_total(self._problems[k][side]):
                # The other side is uniform, with this one's total.
                named[side] = named[side] + getattr(found, other).mean()

        def of_slot(slot: Slot) -> Array:
            name, index = cast("tuple[str, int]", slot.gradient)
            gradient = named[name.removesuffix("_end")]
            if name.endswith("_end"):
                duals = self._results[k].duals[name == "target_end"]
                gradient = np.where((duals > 0) == (index == 0), gradient, 0)
            gradient = gradient[index] if name == "bounds" else gradient
            return np.reshape(gradient if slot.shape else gradient.sum(), slot.shape)

        return list(map(of_slot, chosen(self._slots, needed)))

    def _gradients(self, of_problems: list[list[Array]], needed: Sequence[bool]) -> Gradients:
        gradients: Gradients = [None] * len(self._slots)
        for at, slot in enumerate(chosen(self._slots, needed)):
            gradients[slot.number] = self._stacked([found[at] for found in of_problems], slot.shape)
        return gradients

    def _stacked(self, arrays: list[Array], shape: Shape) -> Array:
        return np.reshape(arrays[0] if len(arrays) == 1 else np.array(arrays), self._batch + shape)


def chosen(slots: Sequence[Slot], needed: Sequence[bool]) -> list[Slot]:
    return [slot for slot, is_needed in zip(slots, needed, strict=True) if is_needed]


def has_total(side: object) -> bool:
    if not isinstance(side, Target):
        return side is not None
    if side.penalty != "hard" or side.lower is None or side.upper is None:
        return False
    return bool(np.all(convert.real_array("lower", side.lower) == convert.real_array("upper", side.upper)))
