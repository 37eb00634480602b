"""Solves random problems of every awkward kind, and checks each answer without trusting the solver."""

from __future__ import annotations

import argparse
import random
import sys
import time
from collections import Counter
from dataclasses import dataclass, replace
from multiprocessing import Pool

from harness import awkward, client, verify
from harness.problems import Problem

# One problem in ten is large enough for sampled and screened supports to leave out most cells.
SMALL_SIDES, LARGE_SIDES, LARGE_SHARE = (8, 60), (100, 300), 0.1
# Half of the problems have their eta multiplied by up to this power of ten, either way.
ETA_DECADES = 2
# Beyond this the duals, as doubles, no longer prove their plan, so the check cannot judge.
LARGEST_ETA = 1e8
ITERATIONS = 3000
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
    verdict = {client.OK: "converged", client.INFEASIBLE: "proved infeasible", client.STALLED: "stalled"}
    info = solver.info()
    return verdict.get(status, "out of iterations"), f"{case.name}: {info.iterations} iterations, {info.residual:.0e}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--library", default="target/release/libconot.so")
    options = parser.parse_args()

    counts = Counter(dict.fromkeys(["converged", "proved infeasible", "stalled", "out of iterations", "wrong"], 0))
    started = time.perf_counter()
    with Pool(initializer=client.load, initargs=(options.library,)) as pool:
        for verdict, line in pool.imap(judge, range(options.first, options.first + options.count), chunksize=20):
            counts[verdict] += 1
            if verdict not in ("converged", "proved infeasible"):
                print(f"{verdict} {line}", flush=True)
    print(
        ", ".join(f"{count} {verdict}" for verdict, count in counts.items()),
        f"in {time.perf_counter() - started:.0f} s",
    )
    settled = counts["converged"] + counts["proved infeasible"]
    return int(counts["wrong"] > 0 or settled < LEAST_SETTLED * options.count)


if __name__ == "__main__":
    sys.exit(main())
