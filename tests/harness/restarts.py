"""Solves that start warm, from the duals of an earlier version of their problem, and runs of them as in a simulation."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from conot import Result, Solver

from .matrices import Matrix, cells, distances, for_conot
from .natural import assignment, even, uniform
from .problem import Problem, finish

# Gives the problem of each time step, and is sent its plan.
Run = Generator[Problem, np.ndarray, None]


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
    constraints = [
        (changed(data), sense, bound * (1 + size * rng.normal())) for data, sense, bound in problem.constraints
    ]
    eta = problem.eta * (1 if rng.random() < 0.7 else 10 ** rng.uniform(-2, 2))
    return replace(problem, cost=changed(problem.cost), source=source, target=target, constraints=constraints, eta=eta)


def change_to(solver: Solver, problem: Problem) -> None:
    """Keeps every dual."""
    solver.set_marginals(problem.source, problem.target)
    solver.set_cost(for_conot(problem.cost))
    for index, (data, _, bound) in enumerate(problem.constraints):
        solver.set_constraint_matrix(index, for_conot(data))
        solver.set_constraint_bound(index, bound)


def solve_after(earlier: Problem, problem: Problem, **options: Any) -> Result:
    """However the earlier solve ends, the same solver then gets the data of `problem`."""
    solver = earlier.solver(**options)
    finish(solver)
    change_to(solver, problem)
    solver.set_options(eta=problem.eta)
    return finish(solver)


def relaxing(n: int, eta: float, step: float) -> Run:
    """Particles move a share `step` of the way to their places on a mesh, under a constraint that moves with them."""
    side = round(n**0.5)
    mesh = (np.stack(np.divmod(np.arange(side * side), side), axis=1) + 0.5) / side
    points, mass = uniform(1, side * side, 2), even(side * side)
    points[:, 1] *= uniform(2, side * side)
    while True:
        plan = yield Problem(
            distances(points, mesh, 2), mass, mass, eta, [(np.outer(points[:, 0], mesh[:, 1]), ">=", 0.29)]
        )
        points = points + step * (plan @ mesh / mass[:, None] - points)


def swirling(n: int, eta: float, step: float) -> Run:
    """A cloud of uneven masses turns about its centre, faster inside, by up to `step` radians."""
    points, fixed = ((uniform(seed, n) + 1j * uniform(seed + 1, n)) - 0.5 - 0.5j for seed in (3, 5))
    source, target = (masses / masses.sum() for masses in 0.2 + uniform(7, 2, n))
    while True:
        yield Problem(np.abs(points[:, None] - fixed) ** 2, source, target, eta)
        points = points * np.exp(1j * step * (1 - np.abs(points)))


def jittering(n: int, eta: float, step: float) -> Run:
    """The costs of the paper's assignment take a random walk."""
    problem, rng = assignment(n, eta, 0.3, 0.6), np.random.default_rng(1)
    while True:
        yield problem
        problem = replace(problem, cost=cells(problem.cost) + step * rng.uniform(-1, 1, (n, n)))


def flowing(n: int, eta: float, step: float) -> Run:
    """A hump of mass travels over fixed points."""
    x, y = uniform(8, n, 2), uniform(9, n, 2)
    for time in count():
        source = 0.05 + np.exp(
            -20 * ((x - 0.5 - 0.3 * np.array([np.cos(time * step), np.sin(time * step)])) ** 2).sum(1)
        )
        yield Problem(distances(x, y, 2), source / source.sum(), even(n), eta)


def tightening(n: int, eta: float, step: float) -> Run:
    """A budget swings up and down."""
    for time in count():
        yield assignment(n, eta, 0.3 + 0.15 * np.sin(3 * time * step), 0.6)


def shedding(n: int, eta: float, step: float) -> Run:
    """Partial transport between clouds, one of which drifts."""
    x, y = uniform(10, n, 2), uniform(11, n, 2)
    for time in count():
        yield Problem(distances(x + 0.5 * np.sin(time * step), y, 2), even(n), even(n), eta, mass=0.7)


RUNS = {run.__name__: run for run in (relaxing, swirling, jittering, flowing, tightening, shedding)}


def warm_and_cold(run: Run, steps: int, **options: Any) -> Iterator[tuple[Problem, Result, Result]]:
    """Each problem of a run, with the result of the solver that follows the run and that of a new one."""
    problem = next(run)
    solver = problem.solver(**options)
    for _ in range(steps):
        warm = finish(solver)
        yield problem, warm, problem.solve(**options)
        problem = run.send(warm.plan)
        change_to(solver, problem)
