"""Whatever goes wrong on one rank ends the call on all, and leaves none waiting. The package would catch much of it
before the library could, so these tests make the C calls themselves."""

import ctypes as C
from itertools import count

import numpy as np
import pytest
from conot import Duals, Matrix, Status

from harness.bare import Bare, Refused, bare_solver
from harness.family_verify import optimal
from harness.natural import capped, even, martingale, uniform
from harness.problem import Problem
from harness.ranks import Network, Split, block_of, shared

NULL, VALUE, SIZE, NOT_READY, MEMORY, COMMUNICATION = -1, -2, -3, -4, -5, -8
M, N, CUTS = 12, 7, [0, 4, 9, 12]
PROBLEM = Problem(uniform(1, M, N), even(M), even(N), 50, [(uniform(2, M, N), "<=", 0.45)])
# The rank that differs.
ODD = 1


def ones(shape, last=1.0):
    array = np.ones(shape)
    array.flat[-1] = last
    return array


def add_row_constraints(solver, sense=">=", last=1.0):
    solver.add_row_constraints(ones(solver.shape), sense, ones(solver.shape[0], last))


def set_marginals(solver, source=1.0, target=1.0):
    solver.set_marginals(ones(solver.shape[0], source) / M, ones(N, target) / N)


def set_duals(solver, x=1.0, y=1.0):
    solver.set_duals(Duals(ones(solver.shape[0], x), ones(N, y), np.zeros(1), ()))


def add_constraint(solver, sense=">=", bound=0.0):
    solver.add_constraint(ones(solver.shape), sense, bound)


def call_with_plan(solver, name, is_null=False, missing=0):
    cells = ones(solver.shape)
    solver.call(name, None if is_null else cells.ctypes.data, cells.size - missing, 0)


# The status, words of the message, and the call given whether this is the odd rank.
BAD_CALLS = [
    (VALUE, "NaN", lambda s, odd: s.set_cost(ones(s.shape, np.nan if odd else 1))),
    (VALUE, "-inf", lambda s, odd: s.set_cost(Matrix.view(ones(s.shape, -np.inf if odd else 1)))),
    (VALUE, "source", lambda s, odd: set_marginals(s, source=-1 if odd else 1)),
    (VALUE, "NaN", lambda s, odd: add_row_constraints(s, last=np.nan if odd else 0)),
    (VALUE, "upper", lambda s, odd: s.set_cell_bounds(None, -1.0 if odd else 1.0)),
    (VALUE, "NaN", lambda s, odd: set_duals(s, x=np.nan if odd else 0)),
    (VALUE, "NaN", lambda s, odd: s.apply(ones((N, 1), np.nan if odd else 1), False)),
    (SIZE, "length", lambda s, odd: call_with_plan(s, "set_cost", missing=odd)),
    (SIZE, "no constraint", lambda s, odd: s.call("set_constraint_bound", int(odd), 0.5)),
    (NULL, "NULL", lambda s, odd: call_with_plan(s, "set_cost", is_null=odd)),
    (NULL, "NULL", lambda s, odd: call_with_plan(s, "get_rounded_plan", is_null=odd)),
    (VALUE, "disagree on target", lambda s, odd: set_marginals(s, target=1 + 1e-9 * odd)),
    (VALUE, "disagree on the sense", lambda s, odd: add_constraint(s, sense="<=" if odd else ">=")),
    (VALUE, "disagree on the sense", lambda s, odd: add_row_constraints(s, sense="<=" if odd else ">=")),
    (VALUE, "disagree on the bound", lambda s, odd: add_constraint(s, bound=float(odd))),
    (VALUE, "disagree on the bound", lambda s, odd: s.call("set_constraint_bound", 0, float(odd))),
    (VALUE, "disagree on the transported mass", lambda s, odd: s.set_mass(0.5 + 0.1 * odd)),
    (VALUE, "disagree on whether there are upper", lambda s, odd: s.set_cell_bounds(None, None if odd else 1.0)),
    (VALUE, "disagree on y", lambda s, odd: set_duals(s, y=float(odd))),
    (VALUE, "disagree on the width", lambda s, odd: s.apply(np.ones((s.shape[0], 1 + odd)), True)),
    (VALUE, "disagree on whether to take one step", lambda s, odd: s.call("step") if odd else s.solve()),
]


def bare_split(problem=PROBLEM, **options):
    return Split(problem, CUTS, bare_solver, **options)


def refusal(call, *arguments):
    with pytest.raises(Refused) as raised:
        call(*arguments)
    return raised.value


def assert_all(refusals, status, *words):
    assert all(each.status == status and all(word in str(each) for word in words) for each in refusals), refusals


def refused(split, status, call, *words):
    assert_all(split.each(lambda solver, rank: refusal(call, solver, rank == ODD)), status, *words)


def still_solves(split, problem=PROBLEM):
    optimal(problem, split.results(Bare.solve))


def is_stopped_by_the_odd_rank(split, status):
    stopped = split.results(Bare.solve)
    return stopped.status == status and all(f"rank {ODD}" in result.message for result in stopped.results)


@pytest.mark.parametrize(("status", "words", "call"), BAD_CALLS)
def test_a_bad_call_on_one_rank_is_refused_on_all(status, words, call):
    split = bare_split()
    refused(split, status, call, f"rank {ODD}: ", words)
    still_solves(split)


@pytest.mark.parametrize(
    ("name", "odd", "usual"),
    [
        ("eta", 3.0, 50.0),
        ("method", "sns", "auto"),
        ("slack", "exact", "entropic"),
        ("tolerance", 1e-5, 1e-9),
        ("gap", 0.1, 0.0),
        ("warmup_steps", 3, 20),
        ("sparsity_threshold", 0.1, -1.0),
        ("max_iterations", 5, 100_000),
    ],
)
def test_settings_must_agree(name, odd, usual):
    split = bare_split()
    split.ranks[ODD].set_options(**{name: odd})
    refused(split, VALUE, lambda solver, _: solver.solve(), f"rank {ODD}: ", "disagree")
    split.ranks[ODD].set_options(**{name: usual})
    still_solves(split)


def test_columns_must_agree():
    split = bare_split()
    split.ranks[ODD] = Bare((5, N + 1))
    split.ranks[ODD].connect(*split.network.communicator(ODD))
    refused(split, VALUE, lambda solver, _: call_with_plan(solver, "set_cost"), "number of columns")


@pytest.mark.parametrize("places", [[(0, 2), (1, 3)], [(0, 2), (0, 2)], [(0, 3), (1, 3), (1, 3)]])
def test_ranks_must_be_numbered_once_each_up_to_one_size(places):
    network, rows = Network(len(places)), M // len(places)

    def solve(rank):
        block = block_of(PROBLEM, slice(rank * rows, (rank + 1) * rows))
        return bare_solver(block, (*places[rank], network.communicator(rank)[2])).solve()

    assert all(str(each).isascii() for each in network.run(lambda rank: refusal(solve, rank)))


def test_different_calls_are_refused():
    split = bare_split()
    refused(split, COMMUNICATION, lambda solver, odd: solver.bounds() if odd else solver.solve(), "same calls")
    still_solves(split)


@pytest.mark.parametrize(("problem", "limit"), [(PROBLEM, 1), (capped(M, 50), 20_000)])
def test_a_memory_limit_on_one_rank(problem, limit):
    split = bare_split(problem)
    split.ranks[ODD].set_options(memory_limit=limit)
    refused(split, MEMORY, lambda solver, _: solver.solve(), f"rank {ODD}")
    split.ranks[ODD].set_options(memory_limit=0)
    still_solves(split, problem)


def test_a_time_limit_on_one_rank():
    split = bare_split()
    split.ranks[ODD].set_options(time_limit=0.0)
    assert is_stopped_by_the_odd_rank(split, Status.TIME_LIMIT)
    split.ranks[ODD].set_options(time_limit=np.inf)
    still_solves(split)


@pytest.mark.parametrize("method", ["auto", "sinkhorn", "greedy", "sns"])
def test_an_interrupt_on_one_rank(method):
    split, calls = bare_split(method=method, eta=5.0), count()
    callback = C.CFUNCTYPE(C.c_int32, C.c_void_p, C.c_void_p)(lambda *_: next(calls) == 1)
    split.ranks[ODD].call("set_callback", callback, None)
    assert is_stopped_by_the_odd_rank(split, Status.INTERRUPTED)
    still_solves(split)


def exchanges_of(call):
    split = bare_split()
    before = split.network.exchanges
    split.each(call)
    return split.network.exchanges - before


def fails_at(exchange, call):
    split = bare_split()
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
    split = bare_split(problem)
    shared(split.each(lambda solver, _: solver.call(advance)))
    before = split.network.exchanges

    def alone(solver, rank):
        if rank == ODD:
            twin = solver.copy()
            for each in solver, twin:
                each.info(), each.duals(), each.plan(), each.sparse_plan(0.0)
            twin.set_options(eta=2.0), twin.clear_constraints(), twin.call("reset")
            solver.set_options(threads=2, time_limit=1e6, memory_limit=1 << 30)

    split.each(alone)
    assert split.network.exchanges == before
    still_solves(split, problem)


def test_one_rank_may_read_a_certificate_alone():
    split = bare_split(capped(M, 10, times=0.5))
    assert split.results(Bare.solve).status == Status.INFEASIBLE
    before = split.network.exchanges
    split.each(lambda solver, rank: rank == ODD and solver.certificate())
    assert split.network.exchanges == before


def test_no_rows_need_a_communicator():
    solver = Bare((0, N))
    solver.set_options(eta=1.0)
    assert_all([refusal(solver.solve)], SIZE, "no rows")


def test_some_rank_must_have_mass():
    network, empty = Network(2), block_of(PROBLEM, slice(0, 0))
    refusals = network.run(lambda rank: refusal(bare_solver, empty, network.communicator(rank)))
    assert_all(refusals, VALUE, "source sums to 0")


def test_a_communicator_is_checked():
    _, _, allreduce = Network(1).communicator(0)
    assert_all([refusal(Bare((M, N)).connect, rank, 2, allreduce) for rank in (2, -1)], VALUE)
    assert refusal(Bare((M, N)).call, "set_communicator", 0, 1, None, None).status == NULL
    assert refusal(bare_solver(PROBLEM).connect, 0, 1, allreduce).status == NOT_READY
