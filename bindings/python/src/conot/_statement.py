"""The arguments of a framework's call, with its arrays taken out, so that the framework can follow them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _convert as convert
from ._library import ELEMENTS
from ._matrix import Matrix, Metric
from ._targets import Blocks, Target, families

Shape = tuple[int, ...]
Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Points:
    """A cost that is the distances between two clouds, and has gradients in their points. See `conot.Matrix.points`."""

    source: Any
    target: Any
    metric: Metric = "squared_euclidean"


class Slot(NamedTuple):
    """Where a framework's array stood. `shape` is that of one problem's part, and `gradient` says which it has, if any."""

    number: int
    name: str
    shape: Shape
    gradient: tuple[str, int] | None


class Statement:
    """The leading axes of an array, beyond those of one problem, number the problems of a batch. They broadcast."""

    def __init__(self, arguments: dict[str, Any], is_traced: Callable[[object], bool]) -> None:
        self._is_traced, self.slots = is_traced, list[Slot]()
        self._given: list[Any] = []
        self._arguments = {name: self._take_argument(name, value) for name, value in arguments.items()}
        self.constraints = len(self._arguments.get("constraints", ()))
        self.batch = self.batch_of(self._given)

    def release(self) -> list[Any]:
        """Hands over the arrays, each with all the leading axes, so that one more in front of each still lines up."""
        given, self._given = self._given, []
        missing = [len(self.batch) + len(slot.shape) - array.ndim for slot, array in zip(self.slots, given)]
        return [array[(None,) * axes] if axes else array for array, axes in zip(given, missing)]

    def batch_of(self, arrays: Sequence[Any]) -> Shape:
        leading = [tuple(array.shape[: array.ndim - len(slot.shape)]) for slot, array in zip(self.slots, arrays)]
        try:
            return np.broadcast_shapes(*leading)
        except ValueError:
            shapes = ", ".join(f"{slot.name} {shape}" for slot, shape in zip(self.slots, leading) if shape)
            raise ValueError(f"the leading axes number the problems of a batch, but do not agree: {shapes}") from None

    def shape_of(self, name: str) -> Shape:
        """That of one problem's argument. The cost's is the plan's."""
        value: Any = self._arguments.get(name)
        value = self._arguments.get("prior") if value is None and name == "cost" else value
        if isinstance(value, Points):
            return (*np.shape(value.source)[:1], *np.shape(value.target)[:1])
        return tuple(np.shape(value))

    def check_gradients(self, needed: Sequence[bool]) -> None:
        for slot, is_needed in zip(self.slots, needed, strict=True):
            if is_needed and slot.gradient is None:
                raise TypeError(
                    f"conot has no gradient in {slot.name}, only in the cost or its points, the masses and the bounds "
                    "of constraints: detach it, or stop its gradient"
                )

    def problem(self, arrays: Sequence[Array], at: Shape) -> dict[str, Any]:
        """The arguments of `conot.solve` for one problem of the batch."""

        def filled(value: Any) -> Any:
            if isinstance(value, Slot):
                array = arrays[value.number]
                return array[(*(index % length for index, length in zip(at, array.shape)), ...)]
            if isinstance(value, (Points, Target, Blocks)):
                return replace(value, **{field.name: filled(getattr(value, field.name)) for field in fields(value)})
            return [*map(filled, value)] if type(value) is Nested else value

        arguments = {name: filled(value) for name, value in self._arguments.items()}
        cost = arguments["cost"]
        if isinstance(cost, Points):
            arguments["cost"] = Matrix.points(cost.source, cost.target, cost.metric)
        elif isinstance(self._arguments["cost"], Slot) and cost.dtype in ELEMENTS and cost.ndim == 2:
            arguments["cost"] = Matrix.view(cost)
        return arguments

    def _take_argument(self, name: str, value: Any) -> Any:
        take = self._take
        match name:
            case "source" | "target" if isinstance(value, Target):
                ends = enumerate(value._ends().items())
                return value._with_ends([take(f"{end} of {name}", at, 1, (f"{name}_end", k)) for k, (end, at) in ends])
            case "source" | "target" | "cost" | "v" if not isinstance(value, Points):
                return take(name, value, 1 if name in ("source", "target") else 2, (name, 0))
            case "cost":
                clouds = {side: getattr(value, side) for side in ("source", "target")}
                taken = {side: take(f"the {side} points", of, 2, (f"{side}_points", 0)) for side, of in clouds.items()}
                return replace(value, **taken)
            case "constraints":
                return Nested(
                    Nested([take(f"constraint[{k}]", matrix, 2), sense, take(f"bound {k}", bound, 0, ("bounds", k))])
                    for k, (matrix, sense, bound) in enumerate(convert.constraints(value))
                )
            case "row_constraints":
                return Nested(
                    Nested([take(f"{name}[{k}]", weights, 2), sense, take(f"bounds of {name}[{k}]", bounds, 1)])
                    for k, (weights, sense, bounds) in enumerate(convert.row_constraints(value))
                )
            case "blocks":
                return Nested(self._take_blocks(f"{name}[{k}]", family) for k, family in enumerate(families(value)))
            case "communicator":
                raise TypeError("a layer has no communicator: across ranks, use `Result.pull_back`")
        return take(name, value, 2 if name in ("lower", "upper", "prior") else 0)

    def _take_blocks(self, name: str, family: Any) -> Any:
        if not isinstance(family, Blocks):
            return family
        ends = [self._take(f"{end} of {name}", at, 2) for end, at in family.target._ends().items()]
        ranks = {"row_labels": 1, "col_labels": 1, "weights": 2}
        taken = {part: self._take(f"{part} of {name}", getattr(family, part), rank) for part, rank in ranks.items()}
        return replace(family, target=family.target._with_ends(ends), **taken)

    def _take(self, name: str, value: Any, rank: int, gradient: tuple[str, int] | None = None) -> Any:
        if not self._is_traced(value):
            return value
        self.slots.append(Slot(len(self.slots), name, tuple(value.shape[max(value.ndim - rank, 0) :]), gradient))
        self._given.append(value)
        return self.slots[-1]


class Nested(list[Any]):
    """A list that may hold slots, unlike a caller's list of numbers."""
