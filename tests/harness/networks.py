"""Random programs of whole numbers with many ties, which make the simplex method's vertices degenerate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .target_mixes import Mixer
from .targeted import Job, Sums


def network(number: int, sides: tuple[int, int]) -> Job:
    """An assignment, or a flow with ranges, capacities and nested quotas. One in four has a side constraint."""
    mixer = Mixer(number, sides, linear=True)
    dice, (m, n) = mixer.dice, mixer.shape
    if mixer.often(0.4):
        mixer.shape, plan = (m, m), np.eye(m)[dice.permutation(m)]
    else:
        plan = 1.0 * dice.integers(1, 4, (m, n)) * (dice.random((m, n)) < mixer.either(0.1, 0.5))
        plan[0, 0] += 1
    m, n = shape = mixer.shape
    is_plain = plan.max() == 1 and mixer.often(0.7)
    cost = mixer.either(
        dice.integers(-1, mixer.either(1, 3, 100), shape) * 1.0,
        np.abs(np.subtract.outer(np.arange(m), np.arange(n))) ** mixer.either(1.0, 2.0),
        dice.random(shape),
    )
    cost[(dice.random(shape) < mixer.either(0, 0, 0.5, 0.9)) & ((plan == 0) | mixer.is_spoilt)] = np.inf

    def around(sums: Sums) -> Sums:
        found, width = sums.values(plan), 0 if is_plain else mixer.either(0, 1, 3)
        penalty = "hard" if is_plain else mixer.either("hard", "hard", "absolute")
        return replace(sums, lower=found - width, upper=found + width, penalty=penalty, weight=mixer.either(2.0, 50.0))

    job = Job(cost, 1, [around(Sums.of_side(side, shape, 0, 0)) for side in (0, 1)])
    for _ in range(0 if is_plain else mixer.either(0, 1, 2)):
        (rows, g), (cols, h) = map(mixer.labels, shape)
        job.blocks.append(around(Sums(rows, cols, np.zeros((g, h)), np.zeros((g, h)))))
    if mixer.often(0.4):
        job.upper = np.full(shape, plan.max())
    if mixer.often(0.25):
        weights = 1.0 * dice.integers(0, 3, shape)
        job.constraints = [(weights, mixer.either("<=", "=="), float(np.vdot(weights, plan)))]
    return job
