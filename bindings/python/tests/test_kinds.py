"""Grids, the angular metrics, and matrices from a function."""

import gc
import itertools
import threading
import time
import weakref

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import conot
from cases import CAP, DATA, ENDLESS, D, assert_optimal, random_case
from conot import Matrix
from pressing import stopped_by_ctrl_c

SOURCE_AXES, TARGET_AXES = ([0.1, 0.2, 0.5], [0.3, 0.4]), (np.float32([0.25, 0.5]), range(1, 3))


def assert_solves_as(matrix, cells):
    data = DATA._replace(source=np.full(len(cells), 1 / len(cells)), cost=cells)
    data = data._replace(target=np.full(cells.shape[1], 1 / cells.shape[1]))
    assert matrix.shape == cells.shape
    assert_optimal(conot.solve(None, None, matrix, eta=10), data, [], 10)


def rows_of(cells):
    return Matrix.function(cells.shape, lambda row, first, count: cells[row, first : first + count])


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_a_grid_is_its_nodes_with_the_last_axis_fastest(metric):
    nodes = [list(itertools.product(*axes)) for axes in (SOURCE_AXES, TARGET_AXES)]
    assert_solves_as(Matrix.grid(SOURCE_AXES, TARGET_AXES, metric), cdist(*nodes, metric))


def test_cosine_is_scipys():
    x, y = np.random.default_rng(1).normal(size=(2, 9, 5))
    assert_solves_as(Matrix.points(x, y, "cosine"), cdist(x, y, "cosine"))


def test_great_circle_takes_latitude_and_longitude_in_degrees():
    pole_and_equator = Matrix.points([(90, 17), (0, 0)], [(0, 180), (-30, 0), (0, -45)], "great_circle")
    assert_solves_as(pole_and_equator, np.radians([[90, 120, 90], [180, 30, 45]]))


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: Matrix.grid([0, 1], [0, 1]), TypeError, r"write \[coordinates\]"),
        (lambda: Matrix.grid([[0, 1]], [[0], [1]]), ValueError, "1 axes and target_axes 2"),
        (lambda: Matrix.grid([], []), ValueError, "1 or more"),
        (lambda: Matrix.grid([[0]], [[]]), ValueError, r"target_axes\[0\] has shape \(0,\)"),
        (lambda: Matrix.grid([[0, np.nan]], [[0]]), ValueError, "source_axes"),
        (lambda: Matrix.points([[0, 0]], [[1, 0]], "cosine"), ValueError, "source"),
        (lambda: Matrix.points([[91, 0]], [[1, 0]], "great_circle"), ValueError, "latitude"),
        (lambda: Matrix.function((2, 2), None), TypeError, "fill must be callable"),
        (lambda: Matrix.function((2, -1), print), ValueError, "a side of shape is -1"),
    ],
)
def test_bad_arguments_are_named(make, kind, message):
    with pytest.raises(kind, match=message):
        make()


def test_a_function_serves_as_cost_and_as_constraint():
    result = conot.solve(*DATA[:2], rows_of(DATA.cost), constraints=[(rows_of(D), "<=", 0.4)], eta=50)
    gc.collect()
    assert_optimal(result, DATA, CAP, 50)


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        (0.5, ValueError, r"fill\(0, 0, 2\) gave shape \(\)"),
        (None, TypeError, "the answer of fill must hold real numbers"),
        ([0, np.nan], ValueError, r"\[0, 1\] is NaN"),
    ],
)
def test_a_bad_answer_is_refused(answer, kind, message):
    with pytest.raises(kind, match=message):
        conot.solve(None, None, Matrix.function((2, 2), lambda *_: answer), eta=1)


@pytest.mark.parametrize("argument", ["cost", "constraints", "upper", "row_constraints", "prior", "blocks"])
def test_an_exception_comes_out_of_every_setter(argument):
    matrix = Matrix.function(D.shape, lambda *_: {}["missing"])
    wrapped = {
        "constraints": [(matrix, "<=", 1)],
        "row_constraints": [(matrix, "<=", 1)],
        "blocks": [conot.Blocks(None, None, conot.Target(0, 1), weights=matrix)],
    }
    with pytest.raises(KeyError, match="missing"):
        conot.Solver(**DATA._asdict() | {argument: wrapped.get(argument, matrix)}, eta=1)


class Fragile:
    """Fails while it is told to."""

    def __init__(self, cells):
        self.cells, self.error, self.only_in_other_threads = cells, None, False

    def __call__(self, row, first, count):
        if self.error and self.only_in_other_threads and threading.get_ident() == threading.main_thread().ident:
            time.sleep(0.001)
        elif self.error:
            raise self.error
        return self.cells[row, first : first + count]


@pytest.mark.parametrize(("error", "elsewhere"), [(KeyError, False), (KeyboardInterrupt, False), (KeyError, True)])
def test_a_later_exception_comes_out_and_the_solver_carries_on(error, elsewhere):
    data, _ = random_case(600, 600)
    fill = Fragile(data.cost)
    solver = conot.Solver(*data[:2], Matrix.function((600, 600), fill), eta=5, threads=3)
    fill.error, fill.only_in_other_threads = error, elsewhere
    with pytest.raises(error):
        solver.solve()
    fill.error = None
    result = solver.solve()
    fill.error = error
    with pytest.raises(error):
        result.rounded_plan()
    fill.error = None
    assert_optimal(result, data, [], 5)


def test_ctrl_c_is_heard_wherever_it_falls():
    data, _ = random_case(50, 50)
    solver = conot.Solver(*data[:2], rows_of(data.cost), **ENDLESS, time_limit=60)
    begun = threading.Event()
    solver.set_options(callback=lambda info: begun.set())

    def wait():
        begun.wait()
        time.sleep(0.003)

    for _ in range(20):
        begun.clear()
        with stopped_by_ctrl_c(wait):
            solver.solve()
        assert solver.info.status != "time_limit"


def test_the_function_lives_as_long_as_whatever_reads_it():
    fill = Fragile(DATA.cost)
    alive = weakref.ref(fill)
    solver = conot.Solver(*DATA[:2], Matrix.function(D.shape, fill), eta=50)
    twin = solver.copy()
    del fill, solver
    result = twin.solve()
    twin.set_cost(D)
    gc.collect()
    assert_optimal(result, DATA, [], 50)
    del result
    gc.collect()
    assert alive() is None
