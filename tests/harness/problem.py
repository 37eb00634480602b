"""A transport problem, in the terms of docs/problem.md and docs/families.md, and how conot is given it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import conot
import numpy as np

from .matrices import Matrix, cells, for_conot

SENSES = ">=", "<=", "=="
SLACKS = "entropic", "exact"


def sign_of(sense: str) -> int:
    return -1 if sense == "<=" else 1


def finish(solver: conot.Solver) -> conot.Result:
    """`solver.solve()`, without its exception or warning where the status is another than converged."""
    return solver._solve()


@dataclass
class Problem:
    """`constraints` holds a matrix, a sense and a bound for each. `rows` holds the same, with a bound for each row."""

    cost: Matrix
    source: np.ndarray
    target: np.ndarray
    eta: float
    constraints: list[tuple[Matrix, str, float]] = field(default_factory=list)
    lower: Matrix | None = None
    upper: Matrix | None = None
    rows: list[tuple[Matrix, str, np.ndarray]] = field(default_factory=list)
    mass: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.size, self.target.size

    @property
    def moved(self) -> float:
        return float(self.mass or self.source.sum())

    @property
    def has_cell_bounds(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def has_families(self) -> bool:
        return bool(self.has_cell_bounds or self.rows or self.mass)

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        return self.source, self.target * (1 if self.mass else self.moved / self.target.sum())

    def cell_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower = np.zeros(self.shape) if self.lower is None else cells(self.lower).clip(0)
        return lower, np.full(self.shape, np.inf) if self.upper is None else cells(self.upper)

    def homogeneous(self) -> list[np.ndarray]:
        """Each general constraint as a matrix G, with <G, P> >= 0 or == 0."""
        return [sign_of(sense) * (cells(data) - bound / self.moved) for data, sense, bound in self.constraints]

    def signed_rows(self) -> list[tuple[np.ndarray, np.ndarray, bool]]:
        """Each family's weights and bounds as >= or ==, and whether it is ==."""
        return [(sign_of(way) * cells(data), sign_of(way) * bounds, way == "==") for data, way, bounds in self.rows]

    def without_families(self) -> Problem:
        return replace(self, lower=None, upper=None, rows=[], mass=None)

    def with_matrices(self, change: Callable[[Matrix], Any]) -> Problem:
        return replace(
            self,
            cost=change(self.cost),
            constraints=[(change(data), sense, bound) for data, sense, bound in self.constraints],
            lower=None if self.lower is None else change(self.lower),
            upper=None if self.upper is None else change(self.upper),
            rows=[(change(data), sense, bounds) for data, sense, bounds in self.rows],
        )

    def solver(self, **options: Any) -> conot.Solver:
        """Where there is a gap, the problem's eta is left out."""
        given: Any = self.with_matrices(for_conot)
        families = {"lower": given.lower, "upper": given.upper, "row_constraints": given.rows, "mass": self.mass}
        options = {"eta": None if "gap" in options else self.eta} | families | options
        return conot.Solver(self.source, self.target, given.cost, constraints=given.constraints, **options)

    def solve(self, **options: Any) -> conot.Result:
        return finish(self.solver(**options))

    def load_into(self, solver: Any) -> None:
        """Replaces a solver's data and keeps its duals. Cell bounds and a mass stay if this problem has none."""
        given = self.with_matrices(for_conot)
        if self.mass:
            solver.set_mass(self.mass)
        solver.set_marginals(self.source, self.target)
        solver.set_cost(given.cost)
        solver.clear_constraints()
        for constraint in given.constraints:
            solver.add_constraint(*constraint)
        if self.has_cell_bounds:
            solver.set_cell_bounds(given.lower, given.upper)
        for family in given.rows:
            solver.add_row_constraints(*family)
