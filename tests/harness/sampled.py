"""Judges an answer that is too large to form, by recomputing some of its rows and columns from the duals with numpy."""

from __future__ import annotations

import numpy as np
from conot import Result

from .judging import converged, near
from .matrices import ALL, Lines, LowRank, Matrix, Points, Sparse, cells
from .problem import Problem, sign_of

LINES = 200
CELLS_AT_ONCE = 2_000_000
# What the duals, being doubles, add to the tolerance.
ROUNDING = 1e-11


def plan_cells(problem: Problem, duals: tuple[np.ndarray, ...], rows: Lines = ALL, cols: Lines = ALL) -> np.ndarray:
    x, y, a = duals[:3]
    exponent = x[rows, None] + y[cols] - cells(problem.cost, rows, cols)
    shift, listed = 0.0, []
    for dual, (matrix, sense, bound) in zip(a, problem.constraints):
        weight = dual * sign_of(sense)
        shift += weight * bound / problem.source.sum()
        if isinstance(matrix, Sparse) and matrix.fill == 0:
            listed.append((matrix.i, matrix.j, weight * matrix.values))
        else:
            exponent += weight * cells(matrix, rows, cols)
    if listed:
        i, j, values = map(np.concatenate, zip(*listed))
        exponent += cells(Sparse(problem.shape, i, j, values), rows, cols)
    return np.exp(problem.eta * (exponent - shift) - 1)


def samples(problem: Problem, side: int) -> list[np.ndarray]:
    """Random rows or columns, in batches that take little memory."""
    lines = np.random.default_rng(side).permutation(problem.shape[side])[:LINES]
    return np.array_split(lines, min(lines.size, 1 + lines.size * problem.shape[1 - side] // CELLS_AT_ONCE))


def marginal_errors(problem: Problem, duals: tuple[np.ndarray, ...]) -> tuple[float, float]:
    """The L1 error of the sampled lines as a share of the mass, and the estimate for all lines that follows from it."""
    rows = sum(abs(plan_cells(problem, duals, at).sum(1) - problem.source[at]).sum() for at in samples(problem, 0))
    cols = sum(abs(plan_cells(problem, duals, ALL, at).sum(0) - problem.target[at]).sum() for at in samples(problem, 1))
    errors = np.array([rows, cols]) / problem.source.sum()
    return float(errors.sum()), float(errors @ np.maximum(1, np.array(problem.shape) / LINES))


def factors(matrix: Matrix) -> LowRank:
    if isinstance(matrix, LowRank):
        return matrix
    assert isinstance(matrix, Points) and matrix.metric == "squared_euclidean", "this kind of constraint has no factors"
    s, t = matrix.source, matrix.target
    return LowRank(np.c_[(s * s).sum(1), np.ones(len(s)), -2 * s], np.c_[np.ones(len(t)), (t * t).sum(1), t])


def constraint_values(problem: Problem, result: Result) -> list[float]:
    """A sparse constraint needs the whole plan. Any other uses conot's product, once its sampled rows are confirmed."""
    duals, values, plan = result.duals, [], None
    for matrix, _, _ in problem.constraints:
        if isinstance(matrix, Sparse) and matrix.fill == 0:
            plan = plan_cells(problem, duals) if plan is None else plan
            values.append(float(plan[matrix.i, matrix.j] @ matrix.values))
            continue
        pair = factors(matrix)
        product = result.apply(pair.right)
        for at in samples(problem, 0):
            expected = plan_cells(problem, duals, at) @ pair.right
            near(abs(product[at] - expected).sum(), 0, 1e-9 * abs(expected).sum(), "sampled rows of a product")
        values.append(float(np.vdot(pair.left, product)))
    return values


def optimal(problem: Problem, result: Result, exact: bool = False, tolerance: float = 1e-9) -> tuple[float, int]:
    """Assert the optimality conditions on the sample, for constraints with entries of at most 2 in size. Returns the
    estimate of the marginal error, and how many constraints end within 1% of their bounds."""
    converged(result)
    duals, mass = result.duals, problem.moved
    error, estimate = marginal_errors(problem, duals)
    near(error, 0, tolerance + ROUNDING, "sampled marginals")
    # Loose, since the error may sit in a few lines that the sample happens to hold.
    near(estimate, 0, 10 * tolerance, "estimated marginals")
    binding = 0
    for value, dual, (_, sense, bound) in zip(constraint_values(problem, result), duals.a, problem.constraints):
        slack, allowed = sign_of(sense) * (value - bound) / mass, 2 * tolerance + ROUNDING
        if sense == "==":
            least = most = 0.0
        elif exact:
            assert dual >= 0, "negative dual on an inequality"
            least, most = 0.0, 0.0 if dual > 0 else np.inf
        else:
            # The scale of the slack is the largest entry, or 1 if that is more. Finding it would take every cell.
            ends = [scale * np.exp(-problem.eta * scale * dual - 1) for scale in np.linspace(1, 2, 50)]
            least, most = min(ends), max(ends)
        assert least - allowed <= slack <= most + allowed, f"a constraint has the slack {slack:.3e}, not {most:.3e}"
        binding += abs(value - bound) <= 0.01 * abs(bound)
    return estimate, int(binding)
