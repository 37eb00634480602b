"""Problems whose dense form would take gigabytes, each in a fresh process whose peak memory is read."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness import sampled
from harness.matrices import Grid, LowRank, Points, Sparse, View
from harness.natural import cube, uniform
from harness.problem import Problem

N = 10_000
# One matrix of N x N doubles takes 800 MB, and one of floats 400 MB.
MOST_MEGABYTES = 300
WEIGHTS = np.full(N, 1 / N)


def points():
    rank_one = LowRank(uniform(3, N, 1), uniform(4, N, 1))
    return Problem(Points(uniform(1, N, 2), uniform(2, N, 2)), WEIGHTS, WEIGHTS, N, [(rank_one, "<=", 0.24)])


def band():
    i, step = np.divmod(np.arange(8 * N), 8)
    cost = Sparse((N, N), i, (i + step**3) % N, uniform(5, 8 * N), np.inf)
    return Problem(cost, WEIGHTS, WEIGHTS, 10, points().constraints)


def toeplitz_view():
    steps = (np.arange(1 - N, N, dtype=np.float32) / 20) ** 2
    return Problem(View(np.lib.stride_tricks.sliding_window_view(steps, N)[::-1]), WEIGHTS, WEIGHTS, 100)


def narrow_grid():
    axes = [np.arange(N // 2) / 100, np.arange(2) / 100]
    return Problem(Grid(axes, axes), WEIGHTS, WEIGHTS, 300)


def wide_factors():
    wide = [(LowRank(uniform(k, 1500, 16) / 16, uniform(k + 1, 1500, 16)), "<=", 0.3) for k in range(16)]
    return Problem(Points(uniform(1, 1500, 2), uniform(2, 1500, 2)), *[np.full(1500, 1 / 1500)] * 2, 100, wide)


CASES = {case.__name__: case for case in (points, band, toeplitz_view, narrow_grid, wide_factors)}
LIMITS = {"narrow_grid": 100_000_000, "wide_factors": 60_000_000}


def peak_megabytes(problem, limit):
    solver = problem.solver(memory_limit=limit)
    result = solver.solve()
    lower, upper, violation = result.bounds
    assert lower <= upper or violation > 0
    assert result.apply(np.ones(problem.shape[0]), transpose=True) == pytest.approx(problem.target, abs=1e-9)
    assert solver.copy().result().sparse_plan(1e-12).value.sum() == pytest.approx(1, abs=1e-6)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1000
    sampled.optimal(problem, result)
    return peak


@pytest.mark.parametrize("case", CASES)
def test_nothing_takes_memory_for_every_cell(case):
    done = subprocess.run([sys.executable, __file__, case], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) < MOST_MEGABYTES


def test_the_sampled_check_refuses_the_answer_to_another_problem():
    problem = cube(300)
    result = problem.solve()
    sampled.optimal(problem, result)
    problem.cost.source[:, 0] *= 1 + 1e-7
    with pytest.raises(AssertionError, match="sampled marginals"):
        sampled.optimal(problem, result)


if __name__ == "__main__":
    print(peak_megabytes(CASES[sys.argv[1]](), LIMITS.get(sys.argv[1])))
