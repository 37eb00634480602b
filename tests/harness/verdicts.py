"""The soak's problems by number, and the verdict on each."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from conot import Result, Status

from . import awkward, differences, exact_verify, family_verify, rounded, target_verify, verify
from .barriers import Barrier, Judge, StalledReference, random_barrier
from .family_mixes import mix
from .grid_mixes import grid_mix
from .matrices import for_conot
from .networks import network
from .problem import SLACKS, Problem, finish
from .restarts import earlier_version, solve_after
from .target_mixes import solve_warm, target_mix
from .targeted import Job

# One problem in ten is large enough for sampled and screened supports to leave out most cells.
SMALL_SIDES, LARGE_SIDES, LARGE_SHARE = (8, 60), (100, 300), 0.1
# Half of the problems have their eta multiplied by up to this power of ten, either way.
ETA_DECADES = 2
# Beyond this the duals, as doubles, no longer prove their plan, so the check cannot judge.
LARGEST_ETA = 1e8
# Beyond this a finite difference of the cost is lost in its rounding.
DIFFERENCED_ETA = 1e3
ITERATIONS = 3000
# A round of the exact method has no limit of its own.
SECONDS = 120
TARGET_GAP = 1e-4
# Numbers from here on give problems that no part has by default.
FRESH = 1_000_000
ENDINGS = {Status.CONVERGED: "converged", Status.INFEASIBLE: "proved infeasible", Status.STALLED: "stalled"}
SETTLED = ("converged", "proved infeasible")
VERDICTS = (*ENDINGS.values(), "out of iterations", "wrong")


class Case(NamedTuple):
    name: str
    problem: Problem
    slack: str
    # Gets a result that has converged or is infeasible, and whether the slack is exact.
    check: Judge
    # The solve starts from the duals of this problem.
    earlier: Problem | None = None


def proves_itself(problem: Problem, result: Result, exact: bool) -> None:
    judges = family_verify if problem.has_families else verify
    if result.converged:
        judges.optimal(problem, result, exact=exact)
    else:
        judges.refuted(problem, result)


def awkward_case(number: int) -> Case:
    dice = random.Random(number)
    sides = LARGE_SIDES if dice.random() < LARGE_SHARE else SMALL_SIDES
    seed, m, n = 1000 + 20 * number, dice.randint(*sides), dice.randint(*sides)
    kinds = awkward.feasible(seed, m, n) | awkward.impossible(seed, m, n)
    kind = list(kinds)[number % len(kinds)]
    problem, exact_slack = kinds[kind](), dice.random() < 0.5
    if dice.random() < 0.5:
        problem = replace(problem, eta=min(problem.eta * 10 ** dice.uniform(-ETA_DECADES, ETA_DECADES), LARGEST_ETA))
    return Case(f"{number}: {kind}", problem, SLACKS[exact_slack], proves_itself)


def mix_case(number: int, sides: tuple[int, int] = (1, 30)) -> Case:
    problem = mix(number, sides, whole=number % 4 > 1)
    return Case(f"mix {number}", problem, SLACKS[number % 2], family_verify.agrees_with_highs)


def tiny_case(number: int) -> Case:
    return mix_case(number, sides=(1, 8))


def judge_brought(plain: Problem, barrier: Barrier | None, problem: Problem, result: Result, exact: bool) -> None:
    """`problem` is the `plain` one, with the barrier and perhaps with rounded masses."""
    if not isinstance(problem, rounded.Rounded):
        (partial(barrier.judge, prove=proves_itself) if barrier else proves_itself)(problem, result, exact)
    elif not result.converged:
        rounded.refuted(plain, problem, result)
    elif barrier:
        barrier.judge(problem, result, exact, rounded.proved, rounded.fitted(problem, result))
    else:
        rounded.optimal(problem, result, exact)


def brought_case(number: int) -> Case:
    """A problem of the other parts with one or more of a barrier, masses in single precision and a warm start."""
    rng, seed = np.random.default_rng([number, 1]), FRESH + number
    name, plain, slack, _, _ = (awkward_case, mix_case, tiny_case)[rng.choice(3, p=(0.25, 0.35, 0.4))](seed)
    has_barrier, is_rounded, is_warm = map(bool, np.unpackbits(rng.integers(1, 8, dtype=np.uint8))[-3:])
    barrier = random_barrier(plain, rng) if has_barrier else None
    problem = barrier.raised_on(plain) if barrier else plain
    problem = rounded.with_rounded_masses(problem) if is_rounded else problem
    features = (
        (f", barrier {barrier.height:.0e}" if barrier else "") + ", single precision" * is_rounded + ", warm" * is_warm
    )
    earlier = earlier_version(problem, rng) if is_warm else None
    return Case(f"{number}, from {name}{features}", problem, slack, partial(judge_brought, plain, barrier), earlier)


def ending_of(name: str, result: Result) -> tuple[str, str]:
    info = result.info
    return ENDINGS.get(info.status, "out of iterations"), f"{name}: {info.iterations} iterations, {info.residual:.0e}"


def verdict(case: Case) -> tuple[str, str]:
    """One of VERDICTS, and a line that describes the case."""
    name, problem, slack, check, earlier = case
    name += f", {problem.shape[0]} x {problem.shape[1]}, eta {problem.eta:.1e}, {slack} slack"
    try:
        solve = problem.solve if earlier is None else partial(solve_after, earlier, problem)
        result = solve(slack=slack, max_iterations=ITERATIONS, threads=1)
        if result.status in (Status.CONVERGED, Status.INFEASIBLE):
            check(problem, result, slack == "exact")
    except StalledReference:
        return "stalled", f"{name}: over a lower barrier"
    except (AssertionError, ValueError, MemoryError, RuntimeError) as error:
        return "wrong", f"{name}: {error}"
    return ending_of(name, result)


def target_verdict(number: int) -> tuple[str, str]:
    """The same for a mix with targets. One in four has a gap target, one in five starts warm, and one in 25 is larger."""
    job = target_mix(number, (30, 120) if number % 25 == 1 else (1, 14), linear=number % 8 == 3)
    return job_verdict("targets", number, job, target_verify.judge, has_gap=number % 4 == 3, is_warm=number % 5 == 4)


def grid_verdict(number: int) -> tuple[str, str]:
    """The same between grids. They have too many cells for HiGHS, so an answer has to prove itself."""
    return job_verdict("grids", number, grid_mix(number), job_proves_itself)


def job_proves_itself(job: Job, result: Result, exact: bool) -> None:
    if result.converged:
        target_verify.optimal(job, result, exact)
    else:
        target_verify.refuted(job, result)


def job_verdict(
    part: str,
    number: int,
    job: Job,
    check: Callable[[Job, Result, bool], None],
    has_gap: bool = False,
    is_warm: bool = False,
) -> tuple[str, str]:
    slack = SLACKS[number % 3 > 0]
    name = f"{part} {number}, {job.shape[0]} x {job.shape[1]}, {'a gap' if has_gap else f'eta {job.eta}'}{', warm' * is_warm}"
    options = {"slack": slack, "max_iterations": ITERATIONS, "threads": 1} | ({"gap": TARGET_GAP} if has_gap else {})
    try:
        result = solve_warm(job, number, **options) if is_warm else job.solve(**options)
        if result.status in (Status.CONVERGED, Status.INFEASIBLE):
            check(job, result, slack == "exact")
        if result.converged and has_gap:
            target_verify.gap_closed(job, result, TARGET_GAP)
    except (AssertionError, ValueError, MemoryError, RuntimeError) as error:
        return "wrong", f"{name}: {error}"
    return ending_of(name, result)


def derivative_case(number: int) -> tuple[Problem | Job, str]:
    """The mixes of families and of targets in turn, with a slack. One in 25 is larger."""
    seed, sides = number // 2, (30, 120) if number % 25 == 1 else (1, 14)
    stated = target_mix(seed, sides) if number % 2 else mix(seed, sides)
    return replace(stated, eta=min(stated.eta, DIFFERENCED_ETA)), SLACKS[number % 3 > 0]


def derivative_verdict(number: int) -> tuple[str, str]:
    """The same for derivatives. A problem that has none counts as converged."""
    stated, slack = derivative_case(number)
    name = f"derivatives {number}, {stated.shape[0]} x {stated.shape[1]}, eta {stated.eta:.1e}, {slack} slack"
    try:
        differences.judge(stated, number, slack=slack, threads=1)
    except (AssertionError, ValueError, MemoryError, RuntimeError) as error:
        return "stalled" if "has stalled" in str(error) else "wrong", f"{name}: {error}"
    return "converged", name


def exact_job(number: int) -> tuple[str, Job]:
    """The problems of the other parts in turn, and networks. One in seven is large enough to start from `auto`."""
    sides, seed = (
        (150, 260) if number % 7 == 1 and number % 5 == 0 else (30, 70) if number % 7 == 1 else (1, 14),
        number // 4,
    )
    if number % 4 == 0:
        return "targets", target_mix(seed, sides, linear=True)
    if number % 4 == 1:
        return "network", network(seed, sides)
    case = awkward_case(seed) if number % 4 == 2 else mix_case(seed, (sides[0], min(sides[1], 160)))
    return case.name, exact_verify.as_job(case.problem)


def exact_verdict(number: int) -> tuple[str, str]:
    """The same for the exact method. One in three starts warm, from other costs."""
    (name, job), is_warm = exact_job(number), number % 3 == 2
    name = f"exact {number}, from {name}, {job.shape[0]} x {job.shape[1]}{', warm' * is_warm}"
    try:
        solver = job.solver(method="exact", max_iterations=ITERATIONS, time_limit=SECONDS, threads=1)
        if is_warm and job.cost is not None:
            solver.set_cost(job.costs() * np.random.default_rng(number).uniform(0.8, 1, job.shape))
            finish(solver)
            solver.set_cost(for_conot(job.cost))
        result = finish(solver)
        if result.converged:
            exact_verify.agrees_with_highs(job, result)
        elif result.status == Status.INFEASIBLE:
            target_verify.refuted(job, result)
    except (AssertionError, ValueError, MemoryError, RuntimeError) as error:
        return "wrong", f"{name}: {error}"
    return ending_of(name, result)
