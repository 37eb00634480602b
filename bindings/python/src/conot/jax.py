"""conot as a layer in JAX.

    def loss(C):
        return (conot.jax.plan(a, b, C, eta=100, constraints=[(D, "<=", budget)]) * weights).sum()

    jax.jit(jax.grad(loss))(C)

The functions are those of `conot.torch`, on JAX's arrays, and work inside `jit` and `vmap`. `plan` and `apply_plan` have
reverse-mode derivatives, and the others forward-mode ones too. An error of the solver comes out as JAX's own, with its
message.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from ._layer import Layer, Scalar, chosen, output_shape, start_length
from ._matrix import Metric
from ._statement import Array, Points, Shape, Statement

__all__ = ["Points", "apply_plan", "divergence", "objective", "plan"]


def plan(source: Any, target: Any, cost: Any = None, **arguments: Any) -> jax.Array:
    """The transport plan."""
    return _Call(source=source, target=target, cost=cost, **arguments).output()


def apply_plan(source: Any, target: Any, cost: Any, v: Any, **arguments: Any) -> jax.Array:
    """`plan @ v`, also with a gradient in `v`. Between `Points`, no array of the plan's size is formed."""
    return _Call(source=source, target=target, cost=cost, v=v, **arguments).output()


def objective(source: Any, target: Any, cost: Any = None, **arguments: Any) -> jax.Array:
    """The least cost, with the entropy and the penalties. Its gradients need no linear solve."""
    return _Call(source=source, target=target, cost=cost, **arguments).scalar("objective")


def divergence(
    source_points: Any,
    target_points: Any,
    source: Any = None,
    target: Any = None,
    *,
    metric: Metric = "squared_euclidean",
    **arguments: Any,
) -> jax.Array:
    """The debiased Sinkhorn divergence between two clouds, as from `conot.divergence`."""
    cost = Points(source_points, target_points, metric)
    return _Call(source=source, target=target, cost=cost, **arguments).scalar("divergence")


class _Call:
    """JAX keeps only arrays between the two passes. So the backward one starts from the duals, where it converges at once."""

    def __init__(self, /, **arguments: Any) -> None:
        self._statement = Statement(arguments, lambda value: isinstance(value, jax.Array))
        self._arrays = self._statement.release()
        self._dtype = jnp.result_type(float, *self._arrays)

    def output(self) -> jax.Array:
        statement, needed = self._statement, list[bool]()

        def solve(*arrays: Array) -> list[Array]:
            layer = Layer(statement, arrays)
            # As bits, since JAX may have no doubles.
            return [layer.output(), layer.starts().view(np.uint32)]

        def pull_back(starts: Array, seeds: Array, *arrays: Array) -> list[Array]:
            batch = np.broadcast_shapes(starts.shape[:-1], seeds.shape[: starts.ndim - 1])
            starts = np.broadcast_to(starts.view(np.float64), (*batch, start_length(statement)))
            seeds = np.broadcast_to(seeds, batch + output_shape(statement))
            gradients = Layer(statement, arrays, starts).pull_back(seeds, needed)
            return [gradient for gradient in gradients if gradient is not None]

        def run(*arrays: jax.Array) -> list[jax.Array]:
            return self._callback(solve, [output_shape(statement)], arrays, 2 * start_length(statement))

        def forward(*primals: Any) -> tuple[jax.Array, Any]:
            needed[:] = [primal.perturbed for primal in primals]
            statement.check_gradients(needed)
            arrays = [primal.value for primal in primals]
            output, starts = run(*arrays)
            return output, (starts, arrays)

        def backward(saved: Any, seeds: Any) -> tuple[jax.Array | None, ...]:
            (starts, arrays), slots = saved, chosen(statement.slots, needed)
            gradients: list[jax.Array | None] = [None] * len(arrays)
            if not isinstance(seeds, SymbolicZero):
                found = self._callback(pull_back, [slot.shape for slot in slots], (starts, seeds, *arrays))
                for slot, gradient in zip(slots, found, strict=True):
                    gradients[slot.number] = _summed_like(gradient, arrays[slot.number])
            return tuple(gradients)

        function = jax.custom_vjp(lambda *arrays: run(*arrays)[0])
        function.defvjp(forward, backward, symbolic_zeros=True)
        return function(*self._arrays)

    def scalar(self, kind: Scalar) -> jax.Array:
        statement = self._statement

        def run(arrays: Sequence[jax.Array], needed: list[bool]) -> list[jax.Array]:
            def solve(*arrays: Array) -> list[Array]:
                values, gradients = Layer(statement, arrays).scalar(kind, needed)
                return [values, *(gradient for gradient in gradients if gradient is not None)]

            statement.check_gradients(needed)
            return self._callback(solve, [(), *(slot.shape for slot in chosen(statement.slots, needed))], arrays)

        def push_forward(arrays: Sequence[jax.Array], tangents: Sequence[Any]) -> tuple[jax.Array, jax.Array]:
            needed = [not isinstance(tangent, SymbolicZero) for tangent in tangents]
            values, *gradients = run(arrays, needed)
            change = jnp.zeros_like(values)
            for slot, gradient in zip(chosen(statement.slots, needed), gradients, strict=True):
                change += (gradient * tangents[slot.number]).sum(range(values.ndim, gradient.ndim))
            return values, change

        function = jax.custom_jvp(lambda *arrays: run(arrays, [False] * len(arrays))[0])
        function.defjvp(push_forward, symbolic_zeros=True)
        return function(*self._arrays)

    def _callback(
        self, work: Callable[..., list[Array]], shapes: list[Shape], arrays: Sequence[jax.Array], words: int = 0
    ) -> list[jax.Array]:
        """`work` gives an array of each of these `shapes` for each problem, and then so many `words` of 32 bits."""
        batch = self._statement.batch
        kinds = [(shape, self._dtype) for shape in shapes] + ([((words,), np.dtype(np.uint32))] if words else [])
        types = [jax.ShapeDtypeStruct(batch + shape, dtype) for shape, dtype in kinds]  # type: ignore[no-untyped-call]

        def on_host(*arrays: jax.Array) -> list[Array]:
            found = work(*map(np.asarray, arrays))
            return [np.asarray(array, of.dtype) for array, of in zip(found, types, strict=True)]

        outputs: list[jax.Array] = jax.pure_callback(on_host, types, *arrays, vmap_method="expand_dims")
        return outputs


def _summed_like(gradient: jax.Array, array: jax.Array) -> jax.Array:
    shared = [axis for axis, length in enumerate(array.shape) if length == 1]
    return gradient.sum(shared, keepdims=True).astype(array.dtype)
