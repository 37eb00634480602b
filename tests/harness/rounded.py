"""Any problem with its masses rounded to single or half precision, and the judge of an answer whose masses were fitted."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import conot
import numpy as np
from conot import Result

from . import family_verify, verify
from .judging import converged, marginal_error, near, rounded
from .matrices import cells
from .problem import Problem
from .program import linear_optimum

# The bits of a mass, and the precision that the wrappers then set.
SINGLE, HALF = (24, 16 * 2.0**-23), (11, 2 * 2.0**-10)
# Masses that are read back from a plan have this error, as a share of the total.
READING = 1e-13


@dataclass
class Rounded(Problem):
    """The masses are doubles, so that the judges' sums are too. Its solver is told their precision."""

    precision: float = 0.0

    def solver(self, **options: Any) -> conot.Solver:
        return super().solver(**{"mass_precision": self.precision} | options)


def with_rounded_masses(problem: Problem, kind: tuple[int, float] = SINGLE) -> Rounded:
    """Bounds and the transported mass stay as they are, so a problem that was tight may have no plan any more."""
    bits, precision = kind
    changes: dict[str, Any] = {"precision": precision}
    for name in "source", "target":
        fractions, exponents = np.frexp(getattr(problem, name))
        changes[name] = np.ldexp(np.ldexp(fractions, bits).round(), exponents - bits)
    return Rounded(**vars(problem) | changes)


def with_masses(problem: Rounded, found: list[np.ndarray]) -> Rounded:
    """The problem with these masses, unless they are its own. Asserts that they are within its precision."""
    masses, precision = [], problem.precision
    for new, given, scaled in zip(found, (problem.source, problem.target), problem.marginals()):
        room = READING * max(problem.moved, scaled.sum())
        least, most = np.minimum(given, scaled) * (1 - precision), np.maximum(given, scaled) * (1 + precision)
        assert ((least - room <= new) & (new <= most + room)).all(), "a mass has moved by more than its precision"
        masses.append(given if (np.abs(new - scaled) <= room).all() else new.clip(least, most))
    return replace(problem, source=masses[0], target=masses[1])


def fitted(problem: Rounded, result: Result) -> Rounded:
    """The problem that was solved. A line's gradient is what its sum lacks of its mass."""
    plan, gradient = result.plan, result.gradient
    return with_masses(problem, [plan.sum(1 - side) + gradient[side] for side in (0, 1)])


def proved(problem: Rounded, result: Result, exact: bool = False) -> Rounded:
    """Assert that the plan is optimal for masses within the precision. Returns their problem."""
    converged(result)
    judges, stated = family_verify if problem.has_families else verify, replace(problem, eta=result.info.eta)
    # Large duals blur the reading of the masses, so those as stated are tried first.
    with suppress(AssertionError):
        judges.optimal(stated, result, exact=exact)
        return stated
    solved = fitted(stated, result)
    judges.optimal(solved, result, exact=exact)
    return solved


def optimal(problem: Rounded, result: Result, exact: bool = False) -> Rounded:
    """The same, and that its rounding and its bounds are right too."""
    solved = proved(problem, result, exact)
    plan = result.rounded_plan()
    for masses in solved, fitted(problem, result):
        if marginal_error(masses, plan) <= 1e-11:
            rounded(masses, result)
            return masses
    # The masses miss a plan by less than the tolerance, so the plan's own stand in.
    near(np.abs(plan - result.plan).sum(), 0, READING * problem.moved, "the plan as its own rounding")
    sums = [np.maximum(plan.sum(1 - side), given * bool(problem.mass)) for side, given in enumerate(solved.marginals())]
    with_masses(problem, sums)
    lower, upper, missed = result.bounds
    cost = cells(problem.cost)[plan > 0]
    scale = problem.moved * np.abs(cost).max()
    near(upper, cost @ plan[plan > 0], 1e-11 * scale, "upper bound")
    assert missed > 0 or lower <= upper + 1e-11 * scale, f"lower bound {lower!r} above a plan's cost {upper!r}"
    return solved


def refuted(original: Problem, problem: Rounded, result: Result) -> None:
    """`problem` has the masses of the `original`, rounded."""
    (family_verify if problem.has_families else verify).refuted(problem, result)
    assert linear_optimum(original) is None, "called infeasible, although masses within the precision fit"
