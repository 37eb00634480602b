"""Callbacks, signals, threads and lifetimes."""

import gc
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import conot
from cases import CAP, DATA, ENDLESS, D, assert_optimal, chain, random_case
from pressing import stopped_by_ctrl_c

# Only so that a fault fails its test and does not hang it.
PATIENCE = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def in_library(thread, function):
    """Whether the thread is making that C call. Seeing so from another thread shows that it released the GIL."""
    frame = sys._current_frames().get(thread.ident)
    return frame is not None and frame.f_code.co_name == "call" and frame.f_locals.get("name") == function


def test_an_exception_in_the_callback_is_raised_and_the_solver_carries_on():
    solver = conot.Solver(*DATA, constraints=CAP, eta=50, callback=lambda info: 1 / (2 - info.iterations) > 9)
    with pytest.raises(ZeroDivisionError):
        solver.solve()
    assert (solver.info.status, solver.info.iterations) == ("interrupted", 2)
    solver.set_options(callback=None)
    assert_optimal(solver.solve(), DATA, CAP, 50)


@pytest.mark.parametrize("use", [conot.Solver.solve, conot.Solver.result, conot.Solver.clear_constraints])
def test_a_callback_cannot_use_its_own_solver(use):
    solver = conot.Solver(*DATA, constraints=CAP, eta=50, callback=lambda info: use(solver))
    with pytest.raises(RuntimeError, match="its own callback"):
        solver.solve()
    solver.set_options(callback=None)
    assert_optimal(solver.solve(), DATA, CAP, 50)


def test_a_callback_can_read_an_earlier_result():
    solver = conot.Solver(*DATA, constraints=CAP, eta=50)
    earlier = solver.solve()
    solver.set_options(eta=60, callback=lambda info: assert_optimal(earlier, DATA, CAP, 50))
    assert solver.solve().info.iterations > 0


@pytest.mark.parametrize("callback", [None, lambda info: False])
def test_ctrl_c_is_heard_while_the_library_works(callback):
    solver = conot.Solver(*random_case(200, 200)[0], **ENDLESS, time_limit=PATIENCE, callback=callback)
    for _ in range(10):
        with stopped_by_ctrl_c(lambda: wait_until(lambda: in_library(threading.main_thread(), "solve"))):
            solver.solve()
        assert solver.info.status != "time_limit"
    assert solver.result().status == "interrupted"


@pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")
def test_ctrl_c_stops_a_long_rounding_which_the_callback_does_not_hear():
    def wait():
        wait_until(lambda: in_library(threading.main_thread(), "get_bounds"))
        time.sleep(0.5)

    heard = []
    result = conot.solve(**chain(200_000), callback=lambda info: heard.append(info) or True)
    assert result.status == "interrupted"
    heard.clear()
    for _ in range(2):
        began = time.monotonic()
        with stopped_by_ctrl_c(wait):
            _ = result.bounds
        assert time.monotonic() - began < PATIENCE
    assert heard == []


@pytest.mark.filterwarnings("ignore::conot.ConvergenceWarning")
def test_python_runs_while_another_thread_solves():
    solver = conot.Solver(*random_case(200, 200)[0], **ENDLESS, time_limit=0.05)
    seen = threading.Event()

    def solve_until_seen():
        while not seen.is_set():
            solver.solve()

    # With this interval the worker gives up the GIL only where a call releases it.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(10 * PATIENCE)
    worker = threading.Thread(target=solve_until_seen)
    try:
        worker.start()
        wait_until(lambda: in_library(worker, "solve"))
    finally:
        seen.set()
        sys.setswitchinterval(interval)
        worker.join()
    assert solver.info.iterations > 0


def test_threads_that_share_a_solver_take_turns():
    solver = conot.Solver(*DATA, constraints=CAP, eta=50)

    def work(_):
        solver.reset()
        assert_optimal(solver.solve(), DATA, CAP, 50)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(200)))


def test_kept_results_do_not_keep_a_pool_each():
    def threads():
        return len(list(Path("/proc/self/task").iterdir()))

    data, _ = random_case(600, 600)
    gc.collect()
    before = threads()
    results = [conot.solve(*data, eta=5, threads=3) for _ in range(6)]
    assert all(result.plan.sum() == pytest.approx(1) for result in results)
    assert threads() > before
    wait_until(lambda: threads() <= before + 2)


def test_memory_is_freed_without_the_cycle_collector():
    gc.disable()
    try:
        solver = conot.Solver(*DATA, constraints=[(D, "<=", 0.05)], eta=50, verbose=True)
        handle = weakref.ref(solver._handle)
        try:
            solver.solve()
        except conot.InfeasibleError:
            solver.clear_constraints()
        result = solver.solve()
        del solver
        assert_optimal(result, DATA, [], 50)
        del result
        assert handle() is None
    finally:
        gc.enable()


def test_the_warning_shows_every_time_and_the_exit_is_quiet():
    program = (
        "import conot\nfor _ in 1, 2, 3: kept = conot.solve([1, 2], [2, 1], [[0, 1], [1, 0]], eta=99, max_iterations=1)"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert ["ConvergenceWarning" in line for line in ended.stderr.splitlines()] == [True] * 3
