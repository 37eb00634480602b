"""What the wrapper adds to derivatives: the kinds of seed, labels, what is returned, and refusals."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import conot
from conot import Matrix

CROSSING, CORNER, HALVES = np.array([[0.0, 1], [1, 0]]), np.array([[0.0, 1], [0, 0]]), [0.5, 0.5]
# The plan crosses with t = 1 / (2 + 2 e) each way, so t falls by t (1 - 2 t) / 2 for each unit of cost on a crossing cell.
CROSSED = 1 / (2 + 2 * np.e)
IN_COST = CROSSED * (1 - 2 * CROSSED) / 2 * (1 - 2 * CROSSING)
SEEDS = {
    "list": CORNER.tolist(),
    "float32": CORNER.astype(np.float32),
    "integers": CORNER.astype(int),
    "column-major": np.asfortranarray(CORNER),
    "scipy": sparse.coo_array(CORNER),
    "low rank": Matrix.low_rank([1, 0], [0, 1]),
    "function": Matrix.function((2, 2), lambda row, first, count: CORNER[row, first : first + count]),
}


@pytest.mark.parametrize("kind", SEEDS)
def test_every_kind_of_seed(kind):
    found = conot.solve(HALVES, HALVES, CROSSING, eta=1).pull_back(SEEDS[kind])
    assert found.cost == pytest.approx(IN_COST, abs=1e-9)
    assert found.source_points is None and found.bounds.shape == (0,)


def test_each_kind_of_cost_has_its_own_default():
    def given(cost, **wanted):
        found = conot.solve(None, None, cost, eta=1).objective_gradient(**wanted)
        return [None if array is None else array.shape for array in (found.cost, found.target_points)]

    points, grid = Matrix.points(np.eye(3), np.ones((2, 3))), Matrix.grid([[0, 1, 2]], [[0, 1]])
    assert given(np.ones((3, 2))) == [(3, 2), None]
    assert given(points) == [None, (2, 3)] and given(points, cells=True, points=False) == [(3, 2), None]
    assert given(grid) == [None, None] and given(grid, points=True) == [None, (2, 1)]
    with pytest.raises(ValueError, match="cost has no points"):
        given(Matrix.low_rank([1, 2], [1, 2]), points=True)


def test_a_seed_is_matched_by_label_and_the_answer_is_in_the_order_of_the_cost():
    rng = np.random.default_rng(0)
    cost, seed = (pd.DataFrame(rng.random((3, 4)), list("abc"), list("wxyz")) for _ in range(2))
    solver, turned = conot.Solver(None, None, cost, eta=3), (list("cab"), list("zwyx"))
    solver.set_cost(cost.loc[turned])
    expected = conot.solve(None, None, cost.loc[turned].to_numpy(), eta=3).pull_back(seed.loc[turned].to_numpy())
    for given in seed, seed.loc[turned].to_numpy():
        found = solver.solve().pull_back(given)
        assert all(np.allclose(*pair, atol=1e-8) for pair in zip(found[:3], expected[:3]))


def test_refusals_say_why():
    with pytest.raises(RuntimeError, match="has not been solved"):
        conot.Solver(HALVES, HALVES, CROSSING, eta=1).result().pull_back(CORNER)
    with pytest.raises(NotImplementedError, match="exact method"):
        conot.solve(HALVES, HALVES, CROSSING, method="exact").objective_gradient()
    result = conot.solve(HALVES, HALVES, CROSSING, eta=1)
    with pytest.raises(ValueError, match=r"seed\[0, 1\] is NaN"):
        result.pull_back([[0, np.nan], [0, 0]])
    with pytest.raises(ValueError, match=r"seed has shape \(2,\)"):
        result.pull_back(HALVES)
    with pytest.raises(ZeroDivisionError):
        result.pull_back(Matrix.function((2, 2), lambda *_: 1 / 0))
    with pytest.raises(NotImplementedError, match="partial transport"):
        conot.solve(HALVES, HALVES, Matrix.points([0, 1], [0, 1]), mass=0.5, eta=1).divergence()
    assert result.pull_back(CORNER).cost == pytest.approx(IN_COST, abs=1e-9)


def test_points_and_a_seed_of_low_rank_take_no_memory_for_every_cell():
    program = """
import numpy, conot
rng = numpy.random.default_rng(0)
result = conot.solve(None, None, conot.Matrix.points(*rng.random((2, 10_000, 2))), eta=10_000)
result.pull_back(conot.Matrix.low_rank(*rng.random((2, 10_000, 20)))), result.divergence()
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    kilobytes = int(subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout)
    assert 1000 * kilobytes < 10_000**2 * np.dtype(np.float32).itemsize
