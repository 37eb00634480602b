"""A solve that starts warm, from the duals of an earlier version of its problem."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from conot import Result

from .matrices import Matrix, cells, for_conot
from .problem import Problem, finish


def earlier_version(problem: Problem, rng: np.random.Generator) -> Problem:
    """Some of the data differ, by anything from a millionth of their size to all of it. It need not have a plan."""
    size = 10 ** rng.uniform(-6, 0)

    def moved(values: np.ndarray) -> np.ndarray:
        return values * np.exp(size * rng.normal(size=values.shape))

    def changed(matrix: Matrix) -> Matrix:
        return moved(cells(matrix)) if rng.random() < 0.5 else matrix

    source, target = problem.source, problem.target
    if rng.random() < 0.5:
        source, target = (new * old.sum() / new.sum() for old in (source, target) for new in [moved(old)])
    constraints = [(changed(data), sense, bound * (1 + size * rng.normal())) for data, sense, bound in problem.constraints]
    eta = problem.eta * (1 if rng.random() < 0.7 else 10 ** rng.uniform(-2, 2))
    return replace(problem, cost=changed(problem.cost), source=source, target=target, constraints=constraints, eta=eta)


def solve_after(earlier: Problem, problem: Problem, **options: Any) -> Result:
    """However the earlier solve ends, the same solver then gets the data of `problem`."""
    solver = earlier.solver(**options)
    finish(solver)
    solver.set_marginals(problem.source, problem.target)
    solver.set_cost(for_conot(problem.cost))
    for index, (data, _, bound) in enumerate(problem.constraints):
        solver.set_constraint_matrix(index, for_conot(data))
        solver.set_constraint_bound(index, bound)
    solver.set_options(eta=problem.eta)
    return finish(solver)
