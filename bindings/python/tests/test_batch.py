"""Many problems at once."""

import gc
import sys
import time

import numpy as np
import pandas as pd
import pytest

import conot
from cases import CAP, DATA, ENDLESS, D, assert_optimal, random_case
from conot import Matrix
from pressing import stopped_by_ctrl_c

COUNT = 40
RANDOM = np.random.default_rng(2)
SOURCES, TARGETS = (RANDOM.dirichlet(np.full(side, 20), COUNT) for side in D.shape)
COSTS = RANDOM.random((COUNT, *D.shape))
SOFT = conot.Target(DATA.source, penalty="kl")


def test_every_result_is_optimal():
    batch = conot.solve_batch(SOURCES, TARGETS, COSTS, constraints=iter(CAP), eta=50)
    assert len(batch) == COUNT and batch.converged.all() and (batch.statuses == "converged").all()
    results, plans, costs = list(batch), batch.plans, batch.costs
    del batch
    gc.collect()
    for result, plan, *data in zip(results, plans, SOURCES, TARGETS, COSTS, strict=True):
        assert_optimal(result, type(DATA)(*data), CAP, 50)
        assert np.array_equal(result.plan, plan)
    np.testing.assert_allclose(costs, (plans * COSTS).sum(axis=(1, 2)))


@pytest.mark.parametrize(
    ("given", "is_each"),
    [
        ((DATA.source, DATA.target.tolist(), COSTS), (0, 0, 1)),
        ((None, None, COSTS.astype(np.float32)), (0, 0, 1)),
        ((3 * SOURCES, None, np.asfortranarray(COSTS)), (1, 0, 1)),
        ((None, TARGETS * np.arange(1, COUNT + 1)[:, None], DATA.cost), (0, 1, 0)),
        ((SOURCES.astype(np.float32), DATA.target, Matrix.view(D)), (1, 0, 0)),
        ((SOURCES.astype(np.float16), TARGETS, D.tolist()), (1, 1, 0)),
        ((SOFT, DATA.target, COSTS), (0, 0, 1)),
        ((SOFT, TARGETS, COSTS), (0, 1, 1)),
        ((SOURCES.tolist(), [None] * COUNT, [Matrix.view(cost) for cost in COSTS]), (1, 1, 1)),
    ],
)
@pytest.mark.parametrize("options", [{"eta": 20, "threads": 3}, {"eta": 20, "mass": 0.5, "upper": 0.05}])
def test_the_bits_are_those_of_one_at_a_time(given, is_each, options):
    batch = conot.solve_batch(*given, **options)
    for index in range(COUNT):
        alone = conot.solve(*(one[index] if each else one for one, each in zip(given, is_each, strict=True)), **options)
        assert np.array_equal(batch[index].plan, alone.plan) and batch.costs[index] == alone.cost


def test_stacked_arrays_need_no_python_for_each_problem():
    calls = []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        batch = conot.solve_batch(None, None, np.zeros((5000, 2, 2)), eta=1)
        plans = batch.plans
    finally:
        sys.setprofile(None)
    assert len(calls) < 5000 and np.allclose(plans, 0.25)


def test_problems_may_differ_in_shape():
    cases = [random_case(rows, 9 - rows)[0] for rows in range(1, 9)]
    batch = conot.solve_batch(*map(iter, zip(*cases, strict=True)), eta=30)
    for result, data in zip(batch, cases, strict=True):
        assert_optimal(result, data, [], 30)
    with pytest.raises(ValueError, match="differ in shape"):
        _ = batch.plans


def test_it_is_a_sequence():
    batch = conot.solve_batch(None, None, COSTS, method="exact")
    assert [result.cost for result in batch[-2:]] == [batch[COUNT - 2].cost, batch[np.int64(-1)].cost]
    assert np.array_equal([result.plan for result in reversed(batch)], batch.plans[::-1])
    batch[0].plan[:] = 0
    assert batch[0].plan.sum() == pytest.approx(1)
    with pytest.raises(IndexError, match=r"problem\[40\]"):
        batch[COUNT]
    for nothing in ([], COSTS[:0]):
        empty = conot.solve_batch(None, None, nothing, eta=1)
        assert len(empty) == len(empty.plans) == len(empty.costs) == 0


def test_labels_are_matched_in_each_problem():
    cost = pd.DataFrame([[0, 1], [1, 0]], index=["a", "b"])
    batch = conot.solve_batch(pd.DataFrame({"b": [3, 2], "a": [1, 2]}), [2, 2], cost, method="exact")
    assert batch.plans.tolist() == [[[1, 0], [1, 2]], [[2, 0], [0, 2]]]


def test_failures_warn_once_and_lose_no_answer():
    costs = COSTS.copy()
    costs[[3, 17], 0] = np.inf
    with pytest.warns(conot.ConvergenceWarning, match=r"2 of 40 .*\[3\] \(infeasible\), problem\[17\]") as caught:
        batch = conot.solve_batch(*DATA[:2], costs, eta=50)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.flatnonzero(~batch.converged).tolist() == [3, 17]
    assert batch[17].status == "infeasible" and batch[17].message and batch[17].certificate.x[0] > 0
    assert_optimal(batch[4], DATA._replace(cost=costs[4]), [], 50)
    assert np.array_equal(batch.plans[4], batch[4].plan)
    with pytest.warns(conot.ConvergenceWarning, match=r"\(iteration_limit\) and 30 more"):
        conot.solve_batch(*DATA[:2], COSTS, eta=500, max_iterations=1)


@pytest.mark.parametrize("form", [np.asarray, list])
@pytest.mark.parametrize("index", [0, 5])
def test_bad_data_name_their_problem(form, index):
    costs = COSTS.copy()
    costs[index, 1, 2] = np.nan
    with pytest.raises(ValueError, match=rf"^in problem\[{index}\], cost\[1, 2\]"):
        conot.solve_batch(None, None, form(costs), eta=1)


@pytest.mark.parametrize(
    ("given", "options", "kind", "message"),
    [
        ((SOURCES[:3], None, COSTS), {}, ValueError, "sources has 3 and costs has 40 problems"),
        ((TARGETS, None, COSTS), {}, ValueError, r"problem\[0\], source has shape \(11,\)"),
        (DATA, {}, ValueError, "a single problem"),
        ((None, None, COSTS), {"verbose": True}, TypeError, "no callback"),
        ((None, None, COSTS), {"tolerance": -1}, ValueError, "^(?!in problem)"),
        ((SOFT, None, COSTS), {"method": "exact"}, NotImplementedError, r"^in problem\[0\], "),
    ],
)
def test_refusals(given, options, kind, message):
    with pytest.raises(kind, match=message):
        conot.solve_batch(*given, eta=1, **options)


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_an_exception_of_a_function_comes_out(error):
    calls = []

    def fill(row, first, count):
        calls.append(row)
        if len(calls) == 3 * len(D):
            raise error
        return D[row, first : first + count]

    with pytest.raises(error):
        conot.solve_batch(SOURCES, None, Matrix.function(D.shape, fill), eta=50, threads=1)


def test_ctrl_c_is_heard_between_chunks():
    with stopped_by_ctrl_c(lambda: time.sleep(0.2)):
        # All of it would take minutes.
        conot.solve_batch(*DATA[:2], np.tile(COSTS, (500, 1, 1)), **ENDLESS, time_limit=0.01, threads=1)
