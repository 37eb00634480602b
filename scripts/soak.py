"""Solves random problems of every awkward kind and mixes of constraint families, and checks each answer independently."""

from __future__ import annotations

import argparse
import random
import sys
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from multiprocessing import Pool

from harness import awkward, client, family_verify, verify
from harness.family_mixes import mix
from harness.problems import Problem

# One problem in ten is large enough for sampled and screened supports to leave out most cells.
SMALL_SIDES, LARGE_SIDES, LARGE_SHARE = (8, 60), (100, 300), 0.1
# Half of the problems have their eta multiplied by up to this power of ten, either way.
ETA_DECADES = 2
# Beyond this the duals, as doubles, no longer prove their plan, so the check cannot judge.
LARGEST_ETA = 1e8
ITERATIONS = 3000
SETTLED = ("converged", "proved infeasible")
LEAST_SETTLED = 0.999


@dataclass
class Draw:
    name: str
    problem: Problem
    exact_slack: bool


def draw(number: int) -> Draw:
    dice = random.Random(number)
    sides = LARGE_SIDES if dice.random() < LARGE_SHARE else SMALL_SIDES
    seed, m, n = 1000 + 20 * number, dice.randint(*sides), dice.randint(*sides)
    kinds = awkward.feasible(seed, m, n) | awkward.impossible(seed, m, n)
    kind = list(kinds)[number % len(kinds)]
    problem, exact_slack = kinds[kind](), dice.random() < 0.5
    if dice.random() < 0.5:
        problem = replace(problem, eta=min(problem.eta * 10 ** dice.uniform(-ETA_DECADES, ETA_DECADES), LARGEST_ETA))
    rows, cols = problem.cost.shape
    name = f"{number}: {kind}, {rows} x {cols}, eta {problem.eta:.1e}, {'exact' if exact_slack else 'entropic'} slack"
    return Draw(name, problem, exact_slack)


def judge(number: int) -> tuple[str, str]:
    """The verdict on one problem, and a line that describes it."""
    case = draw(number)
    settings = {"slack": int(case.exact_slack), "max_iterations": ITERATIONS, "threads": 1}
    try:
        solver = client.Solver.of(case.problem, **settings)
        status = solver.solve()
        if status == client.OK:
            verify.optimal(case.problem, solver, exact=case.exact_slack)
        elif status == client.INFEASIBLE:
            verify.infeasible(case.problem, **settings)
    except (AssertionError, client.Refused) as error:
        return "wrong", f"{case.name}: {error}"
    return ending(case.name, solver)


def judge_mix(number: int) -> tuple[str, str]:
    """The same for a mix of constraint families. HiGHS says whether it has a plan, and what the best one costs."""
    problem, settings = mix(number, whole=number % 4 > 1), {"slack": number % 2, "threads": 1}
    name = f"mix {number}: {problem.shape[0]} x {problem.shape[1]}, eta {problem.eta:.1e}"
    try:
        solver = problem.solver(max_iterations=ITERATIONS, **settings)
        status = solver.solve()
        if status in (client.OK, client.INFEASIBLE):
            family_verify.judged(problem, max_iterations=ITERATIONS, **settings)
    except (AssertionError, client.Refused) as error:
        return "wrong", f"{name}: {error}"
    return ending(name, solver)


def ending(name: str, solver: client.Solver) -> tuple[str, str]:
    verdicts = {client.OK: "converged", client.INFEASIBLE: "proved infeasible", client.STALLED: "stalled"}
    info = solver.info()
    return verdicts.get(info.status, "out of iterations"), f"{name}: {info.iterations} iterations, {info.residual:.0e}"


def passes(title: str, judgements: Iterable[tuple[str, str]]) -> bool:
    """Prints the problems that are not settled, and the counts."""
    counts = Counter(dict.fromkeys([*SETTLED, "stalled", "out of iterations", "wrong"], 0))
    started = time.perf_counter()
    for verdict, line in judgements:
        counts[verdict] += 1
        if verdict not in SETTLED:
            print(f"{verdict} {line}", flush=True)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    print(f"{title}: {tally} in {time.perf_counter() - started:.0f} s", flush=True)
    return counts["wrong"] == 0 and sum(counts[verdict] for verdict in SETTLED) >= LEAST_SETTLED * counts.total()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--count", type=int, default=10_000, help="of awkward problems, and again of mixes")
    parser.add_argument("--library", default="target/release/libconot.so")
    options = parser.parse_args()

    numbers = range(options.first, options.first + options.count)
    with Pool(initializer=client.load, initargs=(options.library,)) as pool:
        awkward_pass = passes("awkward kinds", pool.imap(judge, numbers, chunksize=20))
        mixes_pass = passes("mixes of families", pool.imap(judge_mix, numbers, chunksize=20))
    return int(not (awkward_pass and mixes_pass))


if __name__ == "__main__":
    sys.exit(main())
