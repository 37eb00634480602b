"""Races two builds of the library. Each has its own process, and they take turns, so that noise hits both alike."""

from __future__ import annotations

import json
import math
import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from harness.builds import package_on
from harness.problem import Problem
from measuring import conot_variables, timed, unlimited_environment
from problems import AGAINST_HIGHS, AGAINST_PLAIN, DENSE, LARGE, build
from records import FAILED, GAP, SOLVED, Record, failure, fastest, time_of

PROBLEMS = [*DENSE, *AGAINST_HIGHS, *AGAINST_PLAIN, "cube-100000"]
FEWEST_ROUNDS = 3
# A shared machine is slow for a second or two at a time, and a small difference must outlast that.
ENOUGH_SECONDS = 3.0
# Two rounds do for a problem that has taken this long by then.
LONG_SECONDS = 20.0
TIME_LIMIT = 120.0
COST_AGREEMENT = 1e-5
LINE = "{:24} {:>10} {:>10} {:>7}  {}"


def solve(name: str, problem: Problem) -> Record:
    """From arrays in to what the problem's own section of the benchmarks reads."""
    goal = {"gap": GAP} if name in AGAINST_HIGHS else {}
    result = problem.solve(time_limit=TIME_LIMIT, **goal)
    if not result.converged:
        return failure(result.status)
    _ = result.rounded_plan() if name in AGAINST_HIGHS else result.duals if name in LARGE else result.plan
    return {"state": SOLVED, "iterations": result.info.iterations, "cost": result.cost}


def serve() -> None:
    """Reads a problem, and then times a solve for each line."""
    name, problem = pickle.load(sys.stdin.buffer)
    print(json.dumps({"state": "ready"}), flush=True)
    for _ in sys.stdin.buffer:
        seconds, record = timed(partial(solve, name, problem))
        print(json.dumps(record | {"seconds": seconds}), flush=True)


def started(package: str) -> subprocess.Popen[bytes]:
    environment = unlimited_environment() | conot_variables(package)
    return subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def ask(server: subprocess.Popen[bytes], request: bytes) -> Record:
    assert server.stdin and server.stdout
    with suppress(BrokenPipeError):
        server.stdin.write(request)
        server.stdin.flush()
    return json.loads(answer) if (answer := server.stdout.readline()) else failure("its process ended")


def take_turns(name: str, problem: Problem, packages: list[str]) -> list[Record]:
    """The best record of each build, or its failure."""
    with ExitStack() as stack:
        servers = [stack.enter_context(started(package)) for package in packages]
        request = pickle.dumps((name, problem), pickle.HIGHEST_PROTOCOL)
        rounds: list[list[Record]] = []
        latest, spent = [ask(server, request) for server in servers], 0.0
        while all(record["state"] != FAILED for record in latest):
            if spent >= ENOUGH_SECONDS and len(rounds) >= FEWEST_ROUNDS - (spent > LONG_SECONDS):
                return list(map(fastest, zip(*rounds)))
            order = -1 if len(rounds) % 2 else 1
            latest = [ask(server, b"\n") for server in servers[::order]][::order]
            rounds.append(latest)
            spent += sum(record.get("seconds", 0) for record in latest)
        return latest


def race(library: Path, other: Path, names: Iterable[str]) -> bool:
    """Prints the times of `library` over those of `other`. Returns whether both solved every problem, at the same cost."""
    print(f"this:  {library}\nother: {other}\n" + LINE.format("problem", "this", "other", "ratio", "iterations"))
    ratios, agreed = {}, True
    with package_on(library) as first, package_on(other) as second:
        for name in names:
            try:
                problem = build(name)
            except FileNotFoundError:
                print(f"{name:24} skipped, since its data are missing (see CONOT_DATA)", flush=True)
                continue
            ours, theirs = both = take_turns(name, problem, [first, second])
            if faults := [f"{side} {time_of(each)}" for side, each in zip(("this", "other"), both) if "reason" in each]:
                line = f"{name:24} {'; '.join(faults)}"
            elif not math.isclose(ours["cost"], theirs["cost"], rel_tol=COST_AGREEMENT):
                line = f"{name:24} the costs differ: {ours['cost']!r} and {theirs['cost']!r}"
            else:
                ratios[name] = ours["seconds"] / theirs["seconds"]
                iterations = f"{ours['iterations']} and {theirs['iterations']}"
                line = LINE.format(name, time_of(ours), time_of(theirs), f"{ratios[name]:.3f}", iterations)
            agreed &= name in ratios
            print(line, flush=True)
    if ratios:
        worst = max(ratios, key=ratios.__getitem__)
        print(
            f"geometric mean of {len(ratios)} ratios: {geometric_mean(ratios.values()):.3f} (above 1, this is slower)"
        )
        print(f"worst: {ratios[worst]:.3f} on {worst}")
    return agreed


if __name__ == "__main__":
    serve()
