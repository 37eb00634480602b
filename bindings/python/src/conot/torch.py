"""conot as a layer in PyTorch.

    plan = conot.torch.plan(a, b, C, eta=100, constraints=[(D, "<=", budget)])
    (plan * weights).sum().backward()

The arguments are those of `conot.solve`, with tensors in place of arrays. There are gradients in the cost or its `Points`,
the masses or the ends of a side's `Target`, and the bounds of `constraints`. Leading axes number the problems of a
batch, and broadcast. The work is done on the CPU in double precision, and the result has the type and the device of
the tensors.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import torch
from torch.autograd.function import once_differentiable

from ._layer import Gradients, Layer, Scalar
from ._matrix import Metric
from ._statement import Array, Points, Statement

__all__ = ["Points", "apply_plan", "divergence", "objective", "plan"]


def plan(source: Any, target: Any, cost: Any = None, **arguments: Any) -> torch.Tensor:
    """The transport plan."""
    return _apply(None, source=source, target=target, cost=cost, **arguments)


def apply_plan(source: Any, target: Any, cost: Any, v: Any, **arguments: Any) -> torch.Tensor:
    """`plan @ v`, also with a gradient in `v`. Between `Points`, no array of the plan's size is formed."""
    return _apply(None, source=source, target=target, cost=cost, v=v, **arguments)


def objective(source: Any, target: Any, cost: Any = None, **arguments: Any) -> torch.Tensor:
    """The least cost, with the entropy and the penalties. Its gradients need no linear solve."""
    return _apply("objective", source=source, target=target, cost=cost, **arguments)


def divergence(
    source_points: Any,
    target_points: Any,
    source: Any = None,
    target: Any = None,
    *,
    metric: Metric = "squared_euclidean",
    **arguments: Any,
) -> torch.Tensor:
    """The debiased Sinkhorn divergence between two clouds, as from `conot.divergence`."""
    cost = Points(source_points, target_points, metric)
    return _apply("divergence", source=source, target=target, cost=cost, **arguments)


def _apply(kind: Scalar | None, /, **arguments: Any) -> torch.Tensor:
    statement = Statement(arguments, torch.is_tensor)
    tensors = statement.release()
    needed = [tensor.requires_grad and torch.is_grad_enabled() for tensor in tensors]
    statement.check_gradients(needed)
    output: torch.Tensor = _Transport.apply(kind, statement, needed, *tensors)  # type: ignore[no-untyped-call]
    return output


def _array(tensor: torch.Tensor) -> Array:
    return (tensor.float() if tensor.dtype is torch.bfloat16 else tensor).numpy(force=True)


def _like(array: Array, tensors: Sequence[torch.Tensor]) -> torch.Tensor:
    floats = [tensor for tensor in tensors if tensor.is_floating_point()]
    # As in PyTorch's arithmetic, a single number does not decide the type.
    floats = [tensor for tensor in floats if tensor.numel() > 1] or floats or [torch.empty(0)]
    device = max(floats, key=torch.Tensor.numel).device
    return torch.from_numpy(array).to(device, reduce(torch.promote_types, (tensor.dtype for tensor in floats)))


class _Transport(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, kind: Scalar | None, statement: Statement, needed: list[bool], *tensors: torch.Tensor) -> Any:
        layer = Layer(statement, [*map(_array, tensors)])
        ctx.needed, ctx.inputs = needed, [(tensor.shape, tensor.dtype, tensor.device) for tensor in tensors]
        if kind is None:
            ctx.layer, output = layer, layer.output()
        else:
            ctx.layer, (output, ctx.gradients) = None, layer.scalar(kind, needed)
        return _like(output, tensors)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, seed: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        seeds = _array(seed)
        gradients: Gradients
        if ctx.layer is None:
            gradients = [of if of is None else (of.T * seeds.T).T for of in ctx.gradients]
        else:
            gradients = ctx.layer.pull_back(seeds, ctx.needed)
        tensors = [
            None if gradient is None else torch.as_tensor(gradient).sum_to_size(shape).to(device, dtype)
            for gradient, (shape, dtype, device) in zip(gradients, ctx.inputs, strict=True)
        ]
        return None, None, None, *tensors
