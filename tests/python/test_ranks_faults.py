"""Whatever goes wrong on one rank ends the call on all, and leaves none waiting."""

import ctypes as C
from itertools import count

import numpy as np
import pytest

from harness import client
from harness.client import Refused, sized
from harness.families import FamilyProblem, capped, constant, even, handle_of, martingale
from harness.family_verify import optimal, row_duals
from harness.matrices import Copied, View, give
from harness.problems import uniform
from harness.ranks import Network, Split, block_of

client.load("target/release/libconot.so")
NULL, VALUE, SIZE, NOT_READY, MEMORY, COMMUNICATION = -1, -2, -3, -4, -5, -8
M, N, CUTS = 12, 7, [0, 4, 9, 12]
PROBLEM = FamilyProblem(Copied(uniform(1, M, N)), even(M), even(N), 50, [(Copied(uniform(2, M, N)), "<=", 0.45)])
# The rank that differs.
ODD = 1


def ones(shape, last=1.0):
    array = np.ones(shape)
    array.flat[-1] = last
    return array


def set_upper_bounds(solver, value):
    with handle_of(None if value is None else constant(solver.shape, value)) as upper:
        solver.set_cell_bounds(None, upper)


def add_row_constraints(solver, sense=0, last=1.0):
    with handle_of(constant(solver.shape, 1.0)) as weights:
        solver.add_row_constraints(weights, sense, *sized(ones(solver.shape[0], last)))


def set_marginals(solver, source=1.0, target=1.0):
    solver.set_marginals(*sized(ones(solver.shape[0], source) / M, ones(N, target) / N))


def set_duals(solver, x=1.0, y=1.0):
    solver.set_duals(*sized(ones(solver.shape[0], x), ones(N, y), [0.0]))


def add_constraint(solver, sense=0, bound=0.0):
    solver.add_constraint(*sized(ones(solver.shape)), 0, sense, bound)


def call_with_plan(solver, name, is_null=False, missing=0):
    cells = ones(solver.shape)
    getattr(solver, name)(None if is_null else cells, cells.size - missing, 0)


# The status, words of the message, and the call given whether this is the odd rank.
BAD_CALLS = [
    (VALUE, "NaN", lambda s, odd: s.set_cost(*sized(ones(s.shape, np.nan if odd else 1)), 0)),
    (VALUE, "-inf", lambda s, odd: give(s, "set_cost", View(ones(s.shape, -np.inf if odd else 1)))),
    (VALUE, "source", lambda s, odd: set_marginals(s, source=-1 if odd else 1)),
    (VALUE, "NaN", lambda s, odd: add_row_constraints(s, last=np.nan if odd else 0)),
    (VALUE, "upper", lambda s, odd: set_upper_bounds(s, -1.0 if odd else 1.0)),
    (VALUE, "NaN", lambda s, odd: set_duals(s, x=np.nan if odd else 0)),
    (VALUE, "NaN", lambda s, odd: s.times(ones((N, 1), np.nan if odd else 1))),
    (SIZE, "length", lambda s, odd: call_with_plan(s, "set_cost", missing=odd)),
    (SIZE, "no constraint", lambda s, odd: s.set_constraint_bound(int(odd), 0.5)),
    (NULL, "NULL", lambda s, odd: call_with_plan(s, "set_cost", is_null=odd)),
    (NULL, "NULL", lambda s, odd: call_with_plan(s, "get_rounded_plan", is_null=odd)),
    (VALUE, "disagree on target", lambda s, odd: set_marginals(s, target=1 + 1e-9 * odd)),
    (VALUE, "disagree on the sense", lambda s, odd: add_constraint(s, sense=int(odd))),
    (VALUE, "disagree on the sense", lambda s, odd: add_row_constraints(s, sense=int(odd))),
    (VALUE, "disagree on the bound", lambda s, odd: add_constraint(s, bound=float(odd))),
    (VALUE, "disagree on the bound", lambda s, odd: s.set_constraint_bound(0, float(odd))),
    (VALUE, "disagree on the transported mass", lambda s, odd: s.set_transported_mass(0.5 + 0.1 * odd)),
    (VALUE, "disagree on whether there are upper", lambda s, odd: set_upper_bounds(s, None if odd else 1.0)),
    (VALUE, "disagree on y", lambda s, odd: set_duals(s, y=float(odd))),
    (VALUE, "disagree on the width", lambda s, odd: s.times(np.ones((s.shape[0], 1 + odd)), True)),
    (VALUE, "disagree on whether to take one step", lambda s, odd: s.step() if odd else s.solve()),
]


def refused(split, status, call, *words):
    with pytest.raises(Refused, match=f": {status}: "):
        split.each(lambda solver, rank: call(solver, rank == ODD))
    assert all(word in message for message in split.messages for word in words), split.messages


def still_solves(split, problem=PROBLEM):
    split.solve()
    optimal(problem, split)


@pytest.mark.parametrize(("status", "words", "call"), BAD_CALLS)
def test_a_bad_call_on_one_rank_is_refused_on_all(status, words, call):
    split = Split(PROBLEM, CUTS)
    refused(split, status, call, f"rank {ODD}: ", words)
    still_solves(split)


@pytest.mark.parametrize(
    ("name", "odd", "usual"),
    [
        ("eta", 3.0, 50.0),
        ("method", client.SNS, client.AUTO),
        ("slack", 1, 0),
        ("tolerance", 1e-5, 1e-9),
        ("gap_target", 0.1, 0.0),
        ("warmup_steps", 3, 20),
        ("sparsity_threshold", 0.1, -1.0),
        ("max_iterations", 5, 100_000),
    ],
)
def test_settings_must_agree(name, odd, usual):
    split = Split(PROBLEM, CUTS)
    setter = getattr(split.ranks[ODD], "set_" + name)
    setter(odd)
    refused(split, VALUE, lambda solver, _: solver.solve(), f"rank {ODD}: ", "disagree")
    setter(usual)
    still_solves(split)


def test_columns_must_agree():
    split = Split(PROBLEM, CUTS)
    split.ranks[ODD] = client.Solver(5, N + 1, communicator=split.network.communicator(ODD))
    refused(split, VALUE, lambda solver, _: call_with_plan(solver, "set_cost"), "number of columns")


@pytest.mark.parametrize("places", [[(0, 2), (1, 3)], [(0, 2), (0, 2)], [(0, 3), (1, 3), (1, 3)]])
def test_ranks_must_be_numbered_once_each_up_to_one_size(places):
    network, rows = Network(len(places)), M // len(places)

    def solve(rank):
        block = block_of(PROBLEM, slice(rank * rows, (rank + 1) * rows))
        return block.solver(communicator=(*places[rank], network.callbacks[rank], None)).solve()

    for outcome in network.run(solve):
        assert isinstance(outcome, Refused)
        assert str(outcome).isascii()


def test_different_calls_are_refused():
    split = Split(PROBLEM, CUTS)
    refused(split, COMMUNICATION, lambda solver, odd: solver.bounds() if odd else solver.solve(), "same calls")
    still_solves(split)


@pytest.mark.parametrize(("problem", "limit"), [(PROBLEM, 1), (capped(M, 50), 20_000)])
def test_a_memory_limit_on_one_rank(problem, limit):
    split = Split(problem, CUTS)
    split.ranks[ODD].set_memory_limit(limit)
    refused(split, MEMORY, lambda solver, _: solver.solve(), f"rank {ODD}")
    split.ranks[ODD].set_memory_limit(0)
    still_solves(split, problem)


def test_a_time_limit_on_one_rank():
    split = Split(PROBLEM, CUTS)
    split.ranks[ODD].set_time_limit(0.0)
    assert split.solve() == client.TIME_LIMIT
    assert all(f"rank {ODD}" in message for message in split.messages)
    split.ranks[ODD].set_time_limit(np.inf)
    still_solves(split)


@pytest.mark.parametrize("method", [client.AUTO, client.SINKHORN, client.GREEDY, client.SNS])
def test_an_interrupt_on_one_rank(method):
    split, calls = Split(PROBLEM, CUTS, method=method, eta=5.0), count()
    callback = C.CFUNCTYPE(C.c_int32, C.c_void_p, C.c_void_p)(lambda *_: next(calls) == 1)
    split.ranks[ODD].set_callback(callback, None)
    assert split.solve() == client.INTERRUPTED
    assert all(f"rank {ODD}" in message for message in split.messages)
    still_solves(split)


def exchanges_of(call):
    split = Split(PROBLEM, CUTS)
    before = split.network.exchanges
    split.each(call)
    return split.network.exchanges - before


def fails_at(exchange, call):
    split = Split(PROBLEM, CUTS)
    split.network.failing = split.network.exchanges + exchange
    refused(split, COMMUNICATION, call, "all-reduce")
    assert split.network.exchanges == split.network.failing + 1, "more was sent"
    still_solves(split)


@pytest.mark.parametrize("name", ["solve", "bounds"])
def test_a_failing_allreduce(name):
    def call(solver, _):
        return getattr(solver, name)()

    for exchange in np.linspace(0, exchanges_of(call) - 1, 6).astype(int):
        fails_at(exchange, call)


@pytest.mark.parametrize("call", [lambda s, _: add_constraint(s), lambda s, _: call_with_plan(s, "set_cost")])
def test_a_setter_whose_last_allreduce_fails_changes_nothing(call):
    fails_at(exchanges_of(call) - 1, call)


@pytest.mark.parametrize("advance", ["solve", "step"])
def test_calls_that_one_rank_may_make_alone(advance):
    problem = martingale(M, 10)
    split = Split(problem, CUTS)
    getattr(split, advance)()
    before = split.network.exchanges

    def alone(solver, rank):
        if rank == ODD:
            twin = solver.copy()
            for each in solver, twin:
                each.info(), each.duals(), each.plan(), each.sparse_plan(0.0)
                row_duals(block_of(problem, split.blocks[ODD]), each)
            twin.set_eta(2.0), twin.clear_constraints(), twin.reset()
            solver.set_threads(2), solver.set_time_limit(1e6), solver.set_memory_limit(1 << 30)

    split.each(alone)
    assert split.network.exchanges == before
    still_solves(split, problem)


def test_one_rank_may_read_a_certificate_alone():
    split = Split(capped(M, 10, times=0.5), CUTS)
    assert split.solve() == client.INFEASIBLE
    before = split.network.exchanges
    split.each(lambda solver, rank: rank == ODD and solver.duals("get_certificate"))
    assert split.network.exchanges == before


def test_no_rows_need_a_communicator():
    with pytest.raises(Refused, match=f"{SIZE}: .*no rows"):
        client.Solver(0, N, eta=1.0).solve()


def test_some_rank_must_have_mass():
    with pytest.raises(Refused, match=f"{VALUE}: .*source sums to 0"):
        Split(block_of(PROBLEM, slice(0, 0)), [0, 0, 0])


def test_a_communicator_is_checked():
    callback = Network(1).callbacks[0]
    for status, given in (VALUE, (2, 2, callback)), (VALUE, (-1, 2, callback)), (NULL, (0, 1, None)):
        with pytest.raises(Refused, match=f": {status}: "):
            client.Solver(M, N).set_communicator(*given, None)
    with pytest.raises(Refused, match=f": {NOT_READY}: "):
        PROBLEM.solver().set_communicator(0, 1, callback, None)
