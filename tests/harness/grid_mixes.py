"""Random problems between two grids, of the kinds whose plans factor by axis."""

from __future__ import annotations

import numpy as np

from .matrices import Grid, LowRank, Metric, cells, nodes
from .targeted import Job, Sums

METRICS: tuple[Metric, Metric] = ("squared_euclidean", "manhattan")
# By the number of axes. Shorter ones are quicker cell by cell.
LENGTHS = {2: (10, 24), 3: (6, 9)}


def axis(dice: np.random.Generator, length: int) -> np.ndarray:
    """Even, uneven or in no order, and now and then off to one side."""
    coordinates = [np.linspace(0, 1, length), np.sort(dice.random(length)), dice.random(length)][dice.integers(3)]
    return np.asarray(coordinates + dice.choice([0, 0, 0.5]))


def image(dice: np.random.Generator, axes: list[np.ndarray]) -> np.ndarray:
    """Noise, noise with holes, or a bell with thin tails."""
    points = nodes(axes)
    noise, squares = 0.1 + dice.random(len(points)), ((points - dice.choice(points)) ** 2).sum(1)
    masses = [noise, noise * (dice.random(len(points)) < 0.8), np.exp(-squares / dice.uniform(0.02, 0.3))]
    chosen = masses[dice.integers(3)]
    return np.asarray(chosen / chosen.sum())


def grid_mix(number: int) -> Job:
    """With up to two constraints, of which some cannot be met, and often with soft sides, a prior or a partial mass."""
    dice = np.random.default_rng([number, 7])
    count = 2 + number % 2
    sides = [[axis(dice, length) for length in dice.integers(*LENGTHS[count], count)] for _ in range(2)]
    source, target = (image(dice, axes) for axes in sides)
    shape, kind = (len(source), len(target)), dice.choice(["masses", "masses", "soft", "partial"])
    penalty = ("hard",) if kind != "soft" else (dice.choice(["kl", "squared", "absolute"]), dice.uniform(0.1, 10))
    ends = [(0 * masses if kind == "partial" else masses, masses) for masses in (source, target)]
    job = Job(
        Grid(sides[0], sides[1], METRICS[int(dice.random() < 0.25)]),
        10 ** dice.uniform(0, 3.5),
        [Sums.of_side(at, shape, *pair, *penalty) for at, pair in enumerate(ends)],
        mass=0.7 if kind == "partial" else None,
    )
    if dice.random() < 0.25:
        job.prior = LowRank(0.01 + source[:, None], 0.01 + target[:, None])
    for _ in range(dice.choice([0, 0, 1, 2])):
        # One axis may count for more, or for nothing.
        scales = dice.choice([0, 1, 2], count)
        scales[dice.integers(count)] = 1
        stretched = [[scale * line for scale, line in zip(scales, axes)] for axes in sides]
        data = Grid(stretched[0], stretched[1], METRICS[dice.integers(2)])
        of_product = (job.mass or 1) * float(source @ cells(data) @ target)
        job.constraints.append((data, dice.choice(["<=", ">=", "=="]), of_product * dice.uniform(0.6, 1.05)))
    return job
