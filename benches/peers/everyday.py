"""The peers of the section entropic. Each gives the total cost of a job's plans."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import ot
import regot

from entropic import Work
from harness.matrices import Grid, Points
from measuring import best_of
from peers.pot import UNLIMITED
from records import SOLVED, Record, failure


def dense_costs(work: Work) -> np.ndarray:
    """A stack. Making it from points is part of the job."""
    assert not isinstance(work.cost, Grid)
    return ot.dist(work.cost.source, work.cost.target)[None] if isinstance(work.cost, Points) else work.cost


def scalings(work: Work, times: Callable[..., np.ndarray], transposed: Callable[..., np.ndarray]) -> list[np.ndarray]:
    """Sinkhorn's algorithm, given the kernel's two products. It also ends on NaN."""
    v = np.ones_like(work.target)
    while True:
        u = work.source / times(v)
        seen = transposed(u)
        if not np.abs(v * seen - work.target).sum(-1).max() > work.tolerance:
            return [u, v]
        v = work.target / seen


def plain_numpy(work: Work) -> float:
    def one(cost: np.ndarray) -> float:
        plan = np.exp(-work.eta * cost)
        if cost.ndim == 2:
            u, v = scalings(work, plan.dot, plan.T.dot)
        else:
            u, v = scalings(work, lambda v: (plan @ v[..., None])[..., 0], lambda u: (u[:, None] @ plan)[:, 0])
        plan *= u[..., None]
        plan *= v[..., None, :]
        return float(np.vdot(plan, cost))

    costs = dense_costs(work)
    return one(costs) if work.is_batch else sum(map(one, costs))


def numpy_by_axis(work: Work) -> float:
    """For a grid whose axes are the same on both sides, so that the kernel is symmetric."""
    assert isinstance(work.cost, Grid)
    squares = [(axis[:, None] - axis) ** 2 for axis in work.cost.source_axes]
    kernels = [np.exp(-work.eta * square) for square in squares]

    def blur(factors: list[np.ndarray], v: np.ndarray) -> np.ndarray:
        for factor in factors:
            v = v.reshape(len(factor), -1).T @ factor
        return v.ravel()

    u, v = scalings(work, partial(blur, kernels), partial(blur, kernels))
    weighted = ([*kernels[:at], kernels[at] * square, *kernels[at + 1 :]] for at, square in enumerate(squares))
    return float(sum(u @ blur(factors, v) for factors in weighted))


def pot_sinkhorn(work: Work) -> float:
    # POT tests the L2 error of the columns, with exact rows; L1 is at most sqrt(n) times that.
    threshold = work.tolerance / np.sqrt(work.target.size)
    solve = partial(ot.sinkhorn, work.source, work.target, reg=1 / work.eta, stopThr=threshold, numItermax=UNLIMITED)
    return float(sum(np.vdot(solve(cost), cost) for cost in dense_costs(work)))


def pot_batch(work: Work) -> float:
    costs, threshold = dense_costs(work), work.tolerance / np.sqrt(work.target.size)
    masses = (np.tile(side, (len(costs), 1)) for side in (work.source, work.target))
    found = ot.solve_batch(costs, 1 / work.eta, *masses, tol=threshold, max_iter=UNLIMITED, method="sinkhorn")
    return float(found.value_linear.sum())


def regot_ssns(work: Work) -> float:
    """RegOT takes column-major costs, so it solves the transpose."""
    threshold = work.tolerance / np.sqrt(sum(work.shape))
    arguments = work.target, work.source, 1 / work.eta, threshold, UNLIMITED
    return float(sum(np.vdot(regot.sinkhorn_ssns(cost.T, *arguments).plan.T, cost) for cost in dense_costs(work)))


PEERS = {
    "numpy": plain_numpy,
    "numpy, by axis": numpy_by_axis,
    "POT `sinkhorn`": pot_sinkhorn,
    "POT `solve_batch`": pot_batch,
    "RegOT SSNS": regot_ssns,
}


def solve(problem: Work, cap: float, peer: str) -> Record:
    seconds, cost = best_of(partial(PEERS[peer], problem), cap)
    return {"state": SOLVED, "seconds": seconds, "cost": cost} if np.isfinite(cost) else failure("underflow")
