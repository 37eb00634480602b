"""Random problems made of every kind of matrix. Each has a plan, since its bounds are read off one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from .matrices import METRICS, Function, Grid, LowRank, Matrix, Points, Sparse, View, cells
from .problem import SENSES, Problem


def pick(dice: Generator, options: Any) -> Any:
    return list(options)[dice.integers(len(options))]


def sparse(dice: Generator, m: int, n: int, count: int, fill: float = 0.0, least: float = -1.0) -> Sparse:
    """The cells are in no order, and some are repeated."""
    return Sparse(
        (m, n), dice.integers(m, size=count), dice.integers(n, size=count), dice.uniform(least, 1, count), fill
    )


KINDS: dict[str, Callable[[Generator, int, int], Matrix]] = {
    "copied": lambda dice, m, n: dice.random((m, n)),
    "view": lambda dice, m, n: View(dice.random((m, n))),
    "column-major view": lambda dice, m, n: View(dice.random((n, m)).T),
    "reversed view": lambda dice, m, n: View(dice.random((2 * m, 3 * n))[::-2, ::-3]),
    "f32 view": lambda dice, m, n: View(dice.random((m, n + 1), np.float32)[::-1, 1:]),
    "column-major f32 view": lambda dice, m, n: View(dice.random((n, m), np.float32).T[:, ::-1]),
    "view of one row": lambda dice, m, n: View(np.broadcast_to(dice.random(n), (m, n))),
    "view of one column": lambda dice, m, n: View(np.broadcast_to(dice.random((m, 1), np.float32), (m, n))),
    "sparse": lambda dice, m, n: sparse(dice, m, n, 3 * (m + n)),
    "sparse with a fill": lambda dice, m, n: sparse(dice, m, n, 3 * (m + n), pick(dice, (0.7, -0.3))),
    "sparse and nearly full": lambda dice, m, n: sparse(dice, m, n, 2 * m * n),
    "rank one": lambda dice, m, n: LowRank(dice.random((m, 1)), dice.random((n, 1))),
    "rank three": lambda dice, m, n: LowRank(dice.normal(size=(m, 3)), dice.normal(size=(n, 3)) / 5),
    "rank eleven": lambda dice, m, n: LowRank(dice.random((m, 11)) - 0.5, dice.random((n, 11))),
    "squared distances": lambda dice, m, n: Points(dice.random((m, 2)), dice.random((n, 2))),
    "distances": lambda dice, m, n: Points(dice.random((m, 9)), dice.random((n, 9)), "euclidean"),
    "Manhattan distances": lambda dice, m, n: Points(dice.random((m, 3)), dice.random((n, 3)), "manhattan"),
}


def axes(dice: Generator, count: int) -> list[np.ndarray]:
    """Two uneven axes in no order, as near a square as `count` nodes allow."""
    first = max(side for side in range(1, int(count**0.5) + 1) if count % side == 0)
    return [dice.random(first), dice.random(count // first)]


def places(dice: Generator, count: int) -> np.ndarray:
    return dice.uniform((-90, -180), (90, 360), (count, 2))


# Apart from KINDS, from which seeds draw.
MORE_KINDS: dict[str, Callable[[Generator, int, int], Matrix]] = {
    "cosines": lambda dice, m, n: Points(dice.normal(size=(m, 3)), dice.normal(size=(n, 3)), "cosine"),
    "wide cosines": lambda dice, m, n: Points(dice.normal(size=(m, 40)), dice.normal(size=(n, 40)), "cosine"),
    "great circles": lambda dice, m, n: Points(places(dice, m), places(dice, n), "great_circle"),
    "squared grid": lambda dice, m, n: Grid(axes(dice, m), axes(dice, n)),
    "Manhattan grid": lambda dice, m, n: Grid(axes(dice, m), axes(dice, n), "manhattan"),
    "Euclidean grid": lambda dice, m, n: Grid(axes(dice, m), axes(dice, n), "euclidean"),
    "function": lambda dice, m, n: Function(dice.random((m, n))),
}
ALL_KINDS = KINDS | MORE_KINDS

MASSES: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "equal": lambda dice, n: np.ones(n),
    "random": lambda dice, n: 0.1 + dice.random(n),
    "with zeros": lambda dice, n: dice.random(n) * ((dice.random(n) < 0.7) | (np.arange(n) == n // 2)),
    "very uneven": lambda dice, n: np.exp(dice.normal(size=n) * 5),
}

CLOUDS: dict[str, Callable[[Generator, int, int], np.ndarray]] = {
    "uniform": lambda dice, n, dim: dice.random((n, dim)),
    "shifted": lambda dice, n, dim: dice.random((n, dim)) + 3 * dice.normal(size=dim),
    "clustered": lambda dice, n, dim: (
        dice.random((6, dim))[dice.integers(6, size=n)] + dice.normal(size=(n, dim)) / 100
    ),
    "duplicates": lambda dice, n, dim: dice.integers(5, size=(n, dim)) / 5,
    "on a line": lambda dice, n, dim: np.outer(dice.random(n), dice.random(dim)),
    "with outliers": lambda dice, n, dim: dice.random((n, dim)) * np.where(np.arange(n) % 200, 1, 30)[:, None],
}


def marginals(dice: Generator, m: int, n: int, kind: str = "") -> tuple[np.ndarray, np.ndarray]:
    total = pick(dice, (1.0, 1.0, 3e4))
    source, target = (MASSES[kind or pick(dice, MASSES)](dice, side) for side in (m, n))
    return source * total / source.sum(), target * total / target.sum()


def met_by(dice: Generator, plan: np.ndarray, matrices: list[Matrix]) -> list[tuple[Matrix, str, float]]:
    return [(matrix, pick(dice, SENSES), float(np.vdot(cells(matrix), plan))) for matrix in matrices]


def around_the_product(
    dice: Generator, cost: Matrix, masses: tuple[np.ndarray, np.ndarray], eta: float, matrices: list[Matrix]
) -> Problem:
    return Problem(cost, *masses, eta, met_by(dice, np.outer(*masses) / masses[0].sum(), matrices))


def mixed(dice: Generator, m: int, n: int, eta: float, cost: str, constraints: list[str], masses: str = "") -> Problem:
    matrices = [ALL_KINDS[kind](dice, m, n) for kind in constraints]
    return around_the_product(dice, ALL_KINDS[cost](dice, m, n), marginals(dice, m, n, masses), eta, matrices)


def between_points(dice: Generator, points: Points, eta: float, constraints: list[str], masses: str = "") -> Problem:
    """Besides those of KINDS, a constraint may be a "budget": another metric on the same points."""
    m, n = len(points.source), len(points.target)
    other = Points(points.source, points.target, pick(dice, [metric for metric in METRICS if metric != points.metric]))
    matrices = [other if kind == "budget" else KINDS[kind](dice, m, n) for kind in constraints]
    return around_the_product(dice, points, marginals(dice, m, n, masses), eta, matrices)


def many_sparse(dice: Generator, cost: Matrix, shape: tuple[int, int], eta: float, count: int) -> Problem:
    """Constraints of one sign or both, which overlap. Some come twice, and some close their cells with a bound of 0."""
    m, n = shape
    closed = [sparse(dice, m, n, 1 + min(m, n) // 8, least=0.1) for _ in range(pick(dice, (0, 2)))]
    plan = np.outer(*marginals(dice, m, n)) * dice.uniform(0.5, 1.5, shape)
    for matrix in closed:
        plan[matrix.i, matrix.j] = 0
    sizes = (int(dice.integers(1, 2 * (m + n))) for _ in range(count))
    constraints = met_by(dice, plan, [sparse(dice, m, n, size, least=pick(dice, (-1, 0))) for size in sizes])
    constraints += constraints[: pick(dice, (0, 3))] + [(matrix, pick(dice, ("<=", "==")), 0.0) for matrix in closed]
    return Problem(cost, plan.sum(1), plan.sum(0), eta, constraints)


def listed_cells(dice: Generator, m: int, n: int, eta: float, per_line: int, constraints: list[str]) -> Problem:
    """A cost that allows only its listed cells. Lines without any have no mass."""
    cost, plan = sparse(dice, m, n, per_line * max(m, n), np.inf), np.zeros((m, n))
    plan[cost.i, cost.j] = MASSES[pick(dice, MASSES)](dice, cost.i.size)
    matrices = [KINDS[kind](dice, m, n) for kind in constraints]
    return Problem(cost, plan.sum(1), plan.sum(0), eta, met_by(dice, plan, matrices))
