"""Measures what the wrapper adds to a 4 x 4 problem and to `assignment-500`, from arrays in to plan out: `make bench-pip`.

The baseline is the fewest C calls that do the job, on the same copy of the library, with no callback and with every
argument prepared beforehand. The rivals take turns in a shuffled order, so a drift in the machine's speed hits all.
"""

import ctypes
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import conot
from harness.matrices import cells
from harness.natural import assignment
from harness.problem import SENSES, Problem


def bare_calls(problem: Problem) -> Callable[[], object]:
    library = ctypes.CDLL(str(Path(conot.__file__).with_name("libconot.so")))

    def buffer(array: np.ndarray) -> tuple[ctypes.c_void_p, ctypes.c_size_t]:
        return ctypes.c_void_p(array.ctypes.data), ctypes.c_size_t(array.size)

    shape = [ctypes.c_size_t(side) for side in problem.shape]
    calls = [
        (library.conot_set_marginals, (*buffer(problem.source), *buffer(problem.target))),
        (library.conot_set_cost, (*buffer(cells(problem.cost)), 0)),
        *(
            (library.conot_add_constraint, (*buffer(cells(matrix)), 0, SENSES.index(sense), ctypes.c_double(bound)))
            for matrix, sense, bound in problem.constraints
        ),
        (library.conot_set_eta, (ctypes.c_double(problem.eta),)),
        (library.conot_solve, ()),
    ]

    def run() -> np.ndarray:
        handle = ctypes.c_void_p()
        failed = library.conot_create(*shape, ctypes.byref(handle))
        for function, arguments in calls:
            failed |= function(handle, *arguments)
        plan = np.empty(problem.shape)
        failed |= library.conot_get_plan(handle, *buffer(plan), 0)
        library.conot_destroy(handle)
        assert not failed
        return plan

    return run


def median_seconds(problem: Problem, rounds: int) -> dict[str, tuple[float, float]]:
    """For each rival, its time and what that exceeds the bare calls of the same round by."""
    data, eta = (problem.source, problem.target, cells(problem.cost)), problem.eta
    constraints = tuple((cells(matrix), sense, bound) for matrix, sense, bound in problem.constraints)
    rivals: dict[str, Callable[[], object]] = {
        "bare C calls": bare_calls(problem),
        "conot.solve": lambda: conot.solve(*data, constraints=constraints, eta=eta).plan,
        "a new conot.Solver": lambda: conot.Solver(*data, constraints=constraints, eta=eta).solve().plan,
    }
    plans = [np.asarray(run()) for run in rivals.values()]
    assert all(np.array_equal(plan, plans[0]) for plan in plans)

    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name in random.sample(list(rivals), len(rivals)):
            started = time.perf_counter()
            rivals[name]()
            seconds[name].append(time.perf_counter() - started)
    return {
        name: (statistics.median(times), float(np.median(np.subtract(times, seconds["bare C calls"]))))
        for name, times in seconds.items()
    }


def main() -> None:
    print(conot.build_info())
    even = np.full(4, 0.25)
    tiny = Problem(np.random.default_rng(0).random((4, 4)), even, even, 20)
    for title, problem, rounds in [("4 x 4", tiny, 5000), ("assignment-500", assignment(500, 1200), 500)]:
        found = median_seconds(problem, rounds)
        print(title)
        for name, (own, extra) in found.items():
            share = extra / found["bare C calls"][0]
            print(
                f"  {name:20} median {own * 1e6:7.0f} us, over the bare calls {extra * 1e6:+5.0f} us or {share:+6.1%}"
            )


if __name__ == "__main__":
    main()
