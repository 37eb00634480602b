"""A problem with targets on its sums, in the terms of docs/stating.md, and how conot is given it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import conot
import numpy as np
from scipy import sparse
from scipy.special import kl_div

from .matrices import Matrix, cells, for_conot
from .problem import finish
from .ranks import rows_of


@dataclass
class Sums:
    """A family of block sums, whose ends have the shape (row groups, column groups). A label of -1 is in no group."""

    row_labels: np.ndarray
    col_labels: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    penalty: Any = "hard"
    weight: float = 1.0
    weights: Matrix | None = None

    @classmethod
    def of_side(cls, side: int, shape: tuple[int, int], lower: Any, upper: Any, *penalty: Any) -> Sums:
        labels = [np.arange(lines) * (at == side) for at, lines in enumerate(shape)]
        ends = (np.broadcast_to(end, shape[side]).reshape((-1, 1) if side == 0 else (1, -1)) for end in (lower, upper))
        return cls(labels[0], labels[1], 1.0 * next(ends), 1.0 * next(ends), *penalty)

    @property
    def is_fixed(self) -> bool:
        return self.penalty == "hard" and np.array_equal(self.lower, self.upper)

    def table(self) -> np.ndarray:
        return np.ones((self.row_labels.size, self.col_labels.size)) if self.weights is None else cells(self.weights)

    def operator(self) -> Any:
        """From the plan's cells in row order to the sums."""
        inside = np.flatnonzero(np.outer(self.row_labels >= 0, self.col_labels >= 0))
        sums, weights = (
            np.add.outer(self.row_labels * self.lower.shape[1], self.col_labels).ravel(),
            self.table().ravel(),
        )
        return sparse.csr_array((weights[inside], (sums[inside], inside)), (self.lower.size, weights.size))

    def values(self, plan: np.ndarray) -> np.ndarray:
        return np.reshape(self.operator() @ plan.ravel(), self.lower.shape)

    def spread(self, duals: np.ndarray) -> np.ndarray:
        """What these numbers add to each cell."""
        return np.reshape(self.operator().T @ duals.clip(-1e250, 1e250).ravel(), (self.row_labels.size, -1))

    def closed(self) -> np.ndarray:
        """The cells that a sum which must be 0 forbids."""
        is_closed = (self.upper == 0) & (self.penalty in ("hard", "kl")) & (self.table().min(initial=0) == 0)
        return self.spread(1.0 * is_closed) > 0

    def price(self, plan: np.ndarray) -> float:
        found = self.values(plan)
        nearest = found.clip(self.lower, self.upper)
        if self.penalty == "kl":
            return self.weight * float(kl_div(found, nearest).sum())
        misses = np.abs(found - nearest)
        return self.weight * float(
            {"hard": 0 * misses, "absolute": misses, "squared": misses**2 / 2}[self.penalty].sum()
        )

    def violation(self, plan: np.ndarray) -> float:
        found = self.values(plan)
        return float(np.abs(found - found.clip(self.lower, self.upper)).sum()) if self.penalty == "hard" else 0.0

    def target(self, flat: bool = False) -> conot.Target:
        lower, upper = (end.ravel() if flat else end for end in (self.lower, self.upper))
        return conot.Target(lower, upper, penalty=self.penalty, weight=self.weight)

    def blocks(self) -> conot.Blocks:
        rows, cols = (np.where(labels < 0, np.nan, labels) for labels in (self.row_labels, self.col_labels))
        weights, (g, h) = None if self.weights is None else for_conot(self.weights), self.lower.shape
        return conot.Blocks(rows, cols, self.target(), weights=weights, row_groups=range(g), col_groups=range(h))


@dataclass
class Job:
    """`constraints` and `rows` are as in `Problem`. With a `mass`, the sides are upper limits."""

    cost: Matrix | None
    eta: float
    sides: list[Sums]
    blocks: list[Sums] = field(default_factory=list)
    prior: Matrix | None = None
    constraints: list[tuple[Matrix, str, float]] = field(default_factory=list)
    lower: Matrix | None = None
    upper: Matrix | None = None
    rows: list[tuple[Matrix, str, np.ndarray]] = field(default_factory=list)
    mass: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.sides[0].lower.size, self.sides[1].lower.size

    @property
    def total(self) -> float | None:
        """That of every plan, if a side or the mass fixes it."""
        return self.mass or next((float(side.lower.sum()) for side in self.sides if side.is_fixed), None)

    def costs(self) -> np.ndarray:
        """Infinite on every cell that is forbidden."""
        cost = np.zeros(self.shape) if self.cost is None else cells(self.cost)
        closed = [sums.closed() for sums in self.sides + self.blocks]
        return np.where(np.any(closed, 0) | (self.prior is not None and cells(self.prior) == 0), np.inf, cost)

    def cell_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower = np.zeros(self.shape) if self.lower is None else cells(self.lower).clip(0)
        return lower, np.full(self.shape, np.inf) if self.upper is None else cells(self.upper)

    def linear_value(self, plan: np.ndarray) -> float:
        return float(self.costs()[plan > 0] @ plan[plan > 0]) + sum(
            sums.price(plan) for sums in self.sides + self.blocks
        )

    def arguments(self) -> dict[str, Any]:
        def given(matrix: Matrix | None) -> Any:
            return None if matrix is None else for_conot(matrix)

        source, target = (side.upper.ravel() if self.mass else side.target(flat=True) for side in self.sides)
        return {
            **{name: given(getattr(self, name)) for name in ("cost", "prior", "lower", "upper")},
            "source": source,
            "target": target,
            "blocks": [sums.blocks() for sums in self.blocks],
            "constraints": [(given(data), sense, bound) for data, sense, bound in self.constraints],
            "row_constraints": [(given(data), sense, bounds) for data, sense, bounds in self.rows],
            "mass": self.mass,
        }

    def solver(self, **options: Any) -> conot.Solver:
        options.setdefault("eta", None if "gap" in options else self.eta)
        return conot.Solver(**self.arguments(), **options)

    def solve(self, **options: Any) -> conot.Result:
        return finish(self.solver(**options))

    def on_rows(self, rows: slice) -> Job:
        """One rank's part."""

        def part(matrix: Any) -> Any:
            return None if matrix is None else rows_of(matrix, rows)

        own, shape = self.sides[0], (rows.stop - rows.start, self.shape[1])
        ends = [own.lower.ravel()[rows], own.upper.ravel()[rows]]
        return replace(
            self,
            **{name: part(getattr(self, name)) for name in ("cost", "prior", "lower", "upper")},
            sides=[Sums.of_side(0, shape, *ends, own.penalty, own.weight), self.sides[1]],
            blocks=[
                replace(sums, row_labels=sums.row_labels[rows], weights=part(sums.weights)) for sums in self.blocks
            ],
            constraints=[(part(data), sense, bound) for data, sense, bound in self.constraints],
            rows=[(part(data), sense, bounds[rows]) for data, sense, bounds in self.rows],
        )
