"""Random problems that mix targets, block sums and priors with every older feature and every kind of matrix."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import conot
import numpy as np

from .matrices import LowRank, Matrix, Points, Sparse, View, cells
from .problem import SENSES, finish
from .targeted import Job, Sums

PENALTIES = "hard", "hard", "kl", "absolute", "squared"
# Of the problems whose hard ends are moved, so that they may have no plan.
SPOILT_SHARE = 0.15


class Mixer:
    """Hard targets lie around a plan that meets them. Soft ones miss it."""

    def __init__(self, number: int, sides: tuple[int, int], linear: bool) -> None:
        self.dice = dice = np.random.default_rng([number, 16])
        self.shape = int(dice.integers(*sides, endpoint=True)), int(dice.integers(*sides, endpoint=True))
        self.scale, self.linear, self.is_spoilt = 10.0 ** dice.integers(-4, 5), linear, self.often(SPOILT_SHARE)
        self.plan = self.scale * dice.lognormal(0, self.either(0.3, 1.5), self.shape)

    def often(self, share: float) -> bool:
        return bool(self.dice.random() < share)

    def either(self, *choices: Any) -> Any:
        return choices[self.dice.integers(len(choices))]

    def matrix(self, signed: bool, fill: float = 0.0) -> Matrix:
        (m, n), draw = self.shape, self.dice.standard_normal if signed else self.dice.random
        kind = self.either("dense", "dense", "view", "points", "low rank", "sparse")
        if kind == "points" and not signed:
            return Points(draw((m, 2)), draw((n, 2)), self.either("squared_euclidean", "euclidean", "manhattan"))
        if kind == "low rank":
            rank = self.either(1, 2)
            return LowRank(draw((m, rank)), draw((n, rank)))
        if kind == "sparse":
            i, j = np.nonzero(self.dice.random((m, n)) < (self.either(0.1, 0.6) if fill == 0 else 0.7))
            return Sparse((m, n), i, j, draw(i.size), fill)
        values = draw((m, n))
        return View(np.asfortranarray(values)) if kind == "view" else values

    def around(self, sums: Sums, penalty: str | None = None) -> Sums:
        found, is_signed = sums.values(self.plan), sums.table().min() < 0
        barred = ("kl", "squared") if self.linear else ("kl",) * bool(is_signed)
        penalty = penalty or self.either(*(kind for kind in PENALTIES if kind not in barred))
        if penalty != "hard" or self.is_spoilt and self.often(0.5):
            found = found * self.dice.uniform(0.5, 2, found.shape)
        width = self.either(0, 0.2) * np.abs(found)
        lower, upper = (
            np.where(self.dice.random(found.shape) < self.either(0, 0, 0, 0.3, 1), far, found + np.sign(far) * width)
            for far in (-np.inf, np.inf)
        )
        weight = self.either(0.03, 0.3, 3, 3, 1e3) / (np.abs(found).mean() or 1) ** (penalty == "squared")
        return replace(sums, lower=lower, upper=upper, penalty=penalty, weight=weight)

    def labels(self, lines: int) -> tuple[np.ndarray, int]:
        groups = self.either(1, 2, 3, 5, lines)
        labels = self.dice.permutation(lines) % groups
        return np.where(self.dice.random(lines) < self.either(0, 0, 0.3), -1, labels), groups

    def family(self) -> Sums:
        (rows, g), (cols, h) = map(self.labels, self.shape)
        weights = self.matrix(self.often(0.5)) if self.often(0.4) else None
        sums = Sums(rows, cols, np.zeros((g, h)), np.zeros((g, h)), weights=weights)
        if g * h > 3 and self.often(0.15):
            self.plan[sums.spread(1.0 * (self.dice.random((g, h)) < 0.2)) != 0] = 0
        return sums

    def older_constraint(self, axis: int | None) -> tuple[Matrix, str, Any]:
        data, sense = self.matrix(self.often(0.5)), self.either(*SENSES)
        value = (cells(data) * self.plan).sum(axis)
        return data, sense, value + self.either(0, 0.1) * np.abs(value) * {">=": -1, "<=": 1, "==": 0}[sense]

    def job(self) -> Job:
        prior = self.matrix(False) if self.often(0.4) else None
        cost = None if prior is not None and self.often(0.25) else self.matrix(False, np.inf)
        if isinstance(prior, np.ndarray):
            prior = self.scale * self.dice.lognormal(0, 3, self.shape) * (prior > self.either(0, 0.2))
        self.plan *= (prior is None or cells(prior) > 0) & (cost is None or np.isfinite(cells(cost)))
        blocks = [self.family() for _ in range(self.either(0, 1, 1, 2, 3))]
        if not self.plan.any():
            return Mixer(int(self.dice.integers(2**62)), (2, max(*self.shape, 2)), self.linear).job()
        fixed = [Sums.of_side(side, self.shape, *[self.plan.sum(1 - side)] * 2) for side in (0, 1)]
        job = Job(
            cost, self.either(1, 10, 100, 1000), [side if self.often(0.3) else self.around(side) for side in fixed]
        )
        if self.often(0.07):
            limits = [replace(side, lower=side.lower - np.inf, upper=1.3 * side.upper) for side in fixed]
            job = replace(job, sides=limits, mass=float(self.plan.sum()))
        job = replace(job, prior=prior, blocks=[self.around(sums) for sums in blocks])
        job.constraints = [self.older_constraint(None) for _ in range(self.either(0, 0, 0, 1, 2))]
        job.rows = [self.older_constraint(1) for _ in range(self.either(0, 0, 0, 0, 0, 1))]
        if self.often(0.25):
            job.upper = self.either(np.full(self.shape, 1.2 * self.plan.max()), 2 * self.plan + 0.1 * self.scale)
        if self.often(0.1):
            job.lower = 0.5 * self.plan * (self.dice.random(self.shape) < 0.3)
        return job


def target_mix(number: int, sides: tuple[int, int] = (1, 14), linear: bool = False) -> Job:
    return Mixer(number, sides, linear).job()


def solve_warm(job: Job, number: int, **options: Any) -> conot.Result:
    """After a solve with another eta, other ends for the block sums and other penalties on the sides."""
    factor = np.random.default_rng(number).choice([0.5, 0.98, 1.001, 3])
    blocks = [replace(sums, lower=factor * sums.lower, upper=factor * sums.upper) for sums in job.blocks]
    sides = [replace(side, weight=factor * side.weight) for side in job.sides]
    solver = replace(job, sides=sides, blocks=blocks, eta=factor * job.eta).solver(**options)
    finish(solver)
    arguments = job.arguments()
    solver.set_marginals(arguments["source"], arguments["target"])
    for index, sums in enumerate(job.blocks):
        solver.set_block_bounds(index, sums.lower, sums.upper)
    solver.set_options(eta=None if "gap" in options else job.eta)
    return finish(solver)
