"""A loss and its gradient in the cost or in its points, under PyTorch, by conot or by POT. This runs in PyTorch's environment."""

from __future__ import annotations

import resource
from collections.abc import Callable
from functools import partial
from pathlib import Path

import conot.torch
import numpy as np
import ot
import torch

from measuring import best_of, forget_peak, resident_bytes
from records import SOLVED, Record, failure

# On the L1 error of the marginals.
TOLERANCE = 1e-6
MOST_BYTES = 10 * 10**9
UNLIMITED = 2**31 - 1
WARM_UP_SIDE = 16
STACKED = 3

# From the masses of either side, the cost, eta and the seed. Without a seed, the loss is the objective.
# A cost with three axes stacks two clouds of points, and its seed stacks two factors.
Loss = Callable[[torch.Tensor, torch.Tensor, float, torch.Tensor | None], torch.Tensor]


def by_conot(masses: torch.Tensor, cost: torch.Tensor, eta: float, seed: torch.Tensor | None) -> torch.Tensor:
    if seed is None:
        return conot.torch.objective(masses, masses, cost, eta=eta, tolerance=TOLERANCE)
    if cost.ndim == STACKED:
        points = conot.torch.Points(cost[0], cost[1])
        return inner(conot.torch.apply_plan(masses, masses, points, seed[1], eta=eta, tolerance=TOLERANCE), seed[0])
    return inner(conot.torch.plan(masses, masses, cost, eta=eta, tolerance=TOLERANCE), seed)


def inner(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    return first.ravel() @ second.ravel()


def threshold(masses: torch.Tensor) -> float:
    """POT tests the L2 error of the columns, with exact rows; L1 is at most sqrt(n) times that."""
    return TOLERANCE / len(masses) ** 0.5


def by_sinkhorn(
    method: str, is_unrolled: bool, masses: torch.Tensor, cost: torch.Tensor, eta: float, seed: torch.Tensor | None
) -> torch.Tensor:
    cost = ot.dist(*cost) if cost.ndim == STACKED else cost
    with torch.set_grad_enabled(is_unrolled):
        plan = ot.sinkhorn(masses, masses, cost, 1 / eta, method, numItermax=UNLIMITED, stopThr=threshold(masses))
    if seed is None:
        return inner(plan, cost) + inner(plan, plan.clamp(min=torch.finfo(plan.dtype).tiny).log()) / eta
    return inner(plan @ seed[1], seed[0]) if seed.ndim == STACKED else inner(plan, seed)


def by_solve(masses: torch.Tensor, cost: torch.Tensor, eta: float, seed: torch.Tensor | None) -> torch.Tensor:
    return ot.solve(cost, masses, masses, 1 / eta, max_iter=UNLIMITED, tol=threshold(masses), grad="envelope").value


SOLVERS: dict[str, Loss] = {
    "conot": by_conot,
    "POT `sinkhorn`": partial(by_sinkhorn, "sinkhorn", True),
    "POT `sinkhorn_log`": partial(by_sinkhorn, "sinkhorn_log", True),
    "POT `sinkhorn`, envelope": partial(by_sinkhorn, "sinkhorn", False),
    "POT `solve`, envelope": by_solve,
}


def forward_and_backward(
    solver: str, loss: str, cost: np.ndarray, seed: np.ndarray, eta: float, cap: float, file: Path
) -> Record:
    """Saves the gradient in `file`. The memory is the first run's peak, above that of the process with its inputs."""
    peaks = []

    def gradient(side: int, eta: float) -> np.ndarray:
        part = np.s_[:, :side] if cost.ndim == STACKED else np.s_[:side, :side]
        leaf, weights = torch.from_numpy(cost[part]), torch.from_numpy(seed[part])
        masses = torch.full((side,), 1 / side, dtype=leaf.dtype)
        SOLVERS[solver](masses, leaf.requires_grad_(), eta, None if loss == "objective" else weights).backward()
        peaks.append(resident_bytes("VmHWM"))
        return np.asarray(leaf.grad)

    # Code that loads on first use is no part of a solve's time or memory.
    gradient(WARM_UP_SIDE, 1.0)
    peaks.clear()
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    forget_peak()
    before = resident_bytes("VmRSS")
    try:
        seconds, found = best_of(partial(gradient, cost.shape[1], eta), cap)
    except RuntimeError as error:
        if "allocate memory" not in str(error):
            raise
        return failure(f"needs over {MOST_BYTES / 1e9:g} GB")
    np.save(file, found)
    return {"state": SOLVED, "seconds": seconds, "peak": peaks[0] - before}
