"""One problem over several ranks, for which threads stand in. Rank 0 is the main thread, and rank 1 has no rows."""

import gc
import pickle
import signal
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import conot
from cases import chain
from pressing import ctrl_c_raises

BLOCKS = (slice(0, 4), slice(4, 4), slice(4, 11))
COST, TOLL = np.random.default_rng(0).random((2, 11, 7))
SOURCE, TARGET = np.full(11, 1 / 11), np.full(7, 1 / 7)


def on_ranks(body):
    """Runs `body(rank, arguments)` on each rank, with the keyword arguments of its block."""
    barrier, posted = threading.Barrier(len(BLOCKS), timeout=30), [None] * len(BLOCKS)

    def run(rank):
        def allreduce(array, reduction):
            posted[rank] = array.copy()
            barrier.wait()
            array[:] = getattr(np, reduction)(posted, axis=0)
            barrier.wait()

        body(rank, problem(BLOCKS[rank]) | {"communicator": (rank, len(BLOCKS), allreduce)})

    with ThreadPoolExecutor() as pool:
        others = [pool.submit(run, rank) for rank in (1, 2)]
        run(0)
        for other in others:
            other.result()
    assert not barrier.broken


def problem(rows=slice(None)):
    constraints = [(TOLL[rows], "<=", 0.4)]
    return {"source": SOURCE[rows], "target": TARGET, "cost": COST[rows], "constraints": constraints, "eta": 30}


def failing(rank, culprit, kind, text):
    if rank == culprit:
        return pytest.raises(kind, match=text)
    return pytest.raises(ValueError, match=f"rank {culprit}: the call failed there")


@pytest.mark.parametrize("extra", [{}, {"upper": 0.05}, {"mass": 0.7}])
def test_ranks_give_the_answer_of_one_process(extra):
    whole = conot.solve(**problem(), **extra)

    def body(rank, arguments):
        result = conot.solve(**arguments, **extra, verbose=rank == 2)
        if rank == 0:
            assert "converged" in repr(result)
            assert result.duals.y == pytest.approx(whole.duals.y, abs=1e-6)
            assert result.sparse_plan(1e-3).value == pytest.approx(result.plan[result.plan > 1e-3])
        assert result.plan == pytest.approx(whole.plan[BLOCKS[rank]], abs=1e-7)
        assert result.constraint_values == pytest.approx(whole.constraint_values)
        assert result.bounds.lower == pytest.approx(whole.bounds.lower, abs=1e-6)
        assert result.rounded_plan() == pytest.approx(result.plan, abs=1e-7)
        assert result.apply(np.ones(len(result.plan)), transpose=True) == pytest.approx(whole.plan.sum(axis=0))

    on_ranks(body)


@pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")
def test_one_rank_alone_reads_an_unfinished_solve():
    def body(rank, arguments):
        result = conot.solve(**arguments, max_iterations=2)
        if rank == 0:
            assert (result.plan.shape, result.duals.x.shape) == ((4, 7), (4,))
        assert result.status is conot.Status.ITERATION_LIMIT

    on_ranks(body)


def test_a_front_is_that_of_one_process():
    costs = [point.cost for point in conot.pareto_front(**problem(), swept=(COST, ">="), bounds=[0.4, 0.5])]

    def body(rank, arguments):
        front = conot.pareto_front(**arguments, swept=(arguments["cost"], ">="), bounds=[0.4, 0.5])
        assert [point.cost for point in front] == pytest.approx(costs)

    on_ranks(body)


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [("source", "a", TypeError), ("cost", COST, ValueError), ("eta", -1, ValueError), ("eta", None, TypeError)],
)
def test_an_argument_refused_on_one_rank_fails_on_all(name, value, kind):
    def body(rank, arguments):
        with failing(rank, 2, kind, name):
            conot.solve(**arguments | ({name: value} if rank == 2 else {}))
        assert conot.solve(**arguments).converged

    on_ranks(body)


def test_ranks_may_differ_in_the_precision_of_their_masses():
    least = conot.solve(**problem()).cost

    def body(rank, arguments):
        solver = conot.Solver(**arguments)
        solver.solve()
        source = arguments["source"].astype(np.float16 if rank == 2 else float)
        with pytest.raises(ValueError, match="sums to"):
            solver.set_marginals(source, 2 * TARGET)
        assert solver.result().converged
        solver.set_marginals(source, TARGET)
        solver.set_constraint_matrix(0, TOLL[BLOCKS[rank]])
        assert solver.solve().cost == pytest.approx(least, rel=2e-3)

    on_ranks(body)


def test_a_refused_change_leaves_every_solver_as_it_was():
    def body(rank, arguments):
        solver = conot.Solver(**arguments)
        with failing(rank, 1, IndexError, "no constraint"):
            solver.set_constraint_bound(int(rank == 1), 0.1)
        with pytest.raises(ValueError, match=r"rank 2: cost\[0, 0\]"):
            solver.set_cost(arguments["cost"] * (np.nan if rank == 2 else 2))
        result = solver.solve()
        with failing(rank, 0, ValueError, "v has shape"):
            result.apply(TARGET if rank else SOURCE)
        assert result.cost == pytest.approx(conot.solve(**problem()).cost)

    on_ranks(body)


def test_ctrl_c_within_the_allreduce_stops_every_rank():
    def body(rank, arguments):
        *place, allreduce = arguments.pop("communicator")
        presses = []

        def pressing(array, reduction):
            if presses:
                signal.raise_signal(presses.pop())
            allreduce(array, reduction)

        solver = conot.Solver(**arguments, communicator=(*place, pressing))
        if rank == 0:
            presses.append(signal.SIGINT)
            with pytest.raises(KeyboardInterrupt):
                solver.solve()
        else:
            solver._solve()
        assert solver.info.status is conot.Status.INTERRUPTED
        assert solver.solve().converged

    with ctrl_c_raises():
        on_ranks(body)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_exception_in_the_allreduce_is_raised_again():
    with pytest.raises(ZeroDivisionError):
        conot.solve(**problem(), communicator=(0, 1, lambda *_: 1 / 0))


def test_the_function_lives_as_long_as_a_result():
    def allreduce(array, reduction):
        """Of one rank."""

    result, alive = conot.Solver(**problem(), communicator=(0, 1, allreduce)).copy().solve(), weakref.ref(allreduce)
    del allreduce
    gc.collect()
    assert alive()
    assert result.constraint_values[0] <= 0.4
    del result
    gc.collect()
    assert not alive()


@pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")
@pytest.mark.parametrize("read", [lambda result: result.bounds, conot.Result.rounded_plan])
def test_ctrl_c_stops_a_rounding_on_every_rank(read):
    def body(rank, arguments):
        *place, allreduce = arguments["communicator"]
        presses = []

        def pressing(array, reduction):
            # The pauses outlast the rounding's silence.
            if presses:
                signal.raise_signal(presses[0])
                time.sleep(0.02)
            allreduce(array, reduction)

        rows = (slice(0, 100), slice(100, 100), slice(100, 300))[rank]
        result = conot.solve(**chain(300, rows), communicator=(*place, pressing))
        presses += [signal.SIGINT] * (rank == 0)
        with pytest.raises(KeyboardInterrupt) if rank == 0 else pytest.raises(RuntimeError, match="rank 0.*rounding"):
            read(result)
        presses.clear()
        assert result.rounded_plan().sum(axis=1) == pytest.approx(chain(300, rows)["source"])

    with ctrl_c_raises():
        on_ranks(body)


def test_a_rank_pickles_its_result_alone_with_what_all_have_read():
    whole = conot.solve(**problem())

    def body(rank, arguments):
        result = conot.solve(**arguments)
        values = result.constraint_values
        if rank == 0:
            return
        restored = pickle.loads(pickle.dumps(result))
        np.testing.assert_allclose(restored.plan, whole.plan[BLOCKS[rank]], atol=1e-9)
        assert np.array_equal(restored.duals.y, result.duals.y) and np.array_equal(restored.constraint_values, values)
        for read in (lambda: restored.bounds), restored.rounded_plan, lambda: restored.apply(TARGET):
            with pytest.raises(RuntimeError, match="takes all the ranks"):
                read()

    on_ranks(body)
