"""The precision of the masses, as it reaches the library. It shows in how far the totals may differ."""

import array

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import conot
from conot import _library as library

SWAP, ONES = [[0, 1], [1, 0]], [1.0, 1.0]
SINGLE, HALF = 16 * float(np.finfo(np.float32).eps), 2 * float(np.finfo(np.float16).eps)
# These totals differ by 0.1%: within half precision, and beyond what is allowed without it.
NEAR_ONES = np.array([1, 1 + 2**-9])


class Tensor:
    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return self._values


@pytest.fixture
def sent(monkeypatch):
    """The precisions that the library has been given."""
    found, function = [], library.FUNCTIONS["set_mass_precision"]

    def record(solver, relative):
        found.append(relative)
        return function(solver, relative)

    monkeypatch.setitem(library.FUNCTIONS, "set_mass_precision", record)
    return found


FORMS = {
    "array": np.asarray,
    "column": lambda masses: masses[:, None],
    "big-endian": lambda masses: masses.astype(masses.dtype.newbyteorder()),
    "scalars": list,
    "scalars beside a float": lambda masses: [1.0, masses[1]],
    "objects": lambda masses: np.array([masses[0], masses[1]], object),
    "tensor": Tensor,
    "series": pd.Series,
    "frame": pd.DataFrame,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(("element", "expected"), [(np.float64, []), (np.float32, [SINGLE]), (np.float16, [HALF])])
def test_the_element_type_of_either_side_sets_it(form, element, expected, sent):
    masses = form(np.ones(2, element))
    for sides in (masses, ONES), (ONES, masses), (None, masses):
        conot.Solver(*sides, SWAP)
    assert sent == 3 * expected


@pytest.mark.parametrize(
    "masses",
    [
        pd.Series(ONES, dtype="Float32"),
        pd.DataFrame(ONES, dtype="Float32"),
        pd.DataFrame({"x": np.float32([1]), "y": [1.0]}),
        sparse.csr_array(np.float32([ONES])),
        array.array("f", ONES),
    ],
)
def test_other_holders_of_single_precision(masses, sent):
    conot.Solver(masses, ONES, SWAP)
    assert sent == [SINGLE]


def test_subnormal_halves_are_coarser():
    size = 140_000
    source = np.full(size, 1 / size, np.float16)
    source[: size // 2] = np.nextafter(source[0], np.float16(1))
    assert abs(source.sum(dtype=float) - 1) > 2 * HALF
    assert conot.solve(source, [1], np.ones((size, 1)), eta=1).cost == pytest.approx(1, rel=0.01)


def test_it_follows_the_latest_masses():
    solver = conot.Solver(ONES, ONES, SWAP, eta=100)
    solver.set_marginals(ONES, np.float16(NEAR_ONES))
    assert solver.solve().plan.sum() == pytest.approx(2, rel=HALF)
    with pytest.raises(ValueError, match="sums to"):
        solver.copy().set_marginals(ONES, NEAR_ONES)


def test_a_stated_value_wins_until_it_is_withdrawn(sent):
    with pytest.raises(ValueError, match="sums to"):
        conot.Solver(ONES, np.float16(NEAR_ONES), SWAP, mass_precision=0)
    solver = conot.Solver(np.float32(ONES), NEAR_ONES, SWAP, mass_precision=0.01, eta=100)
    solver.set_marginals(ONES, NEAR_ONES)
    solver.copy().set_marginals(np.float16(ONES), [1, 1.03])
    solver.set_marginals(np.float32(ONES), ONES)
    solver.set_mass_precision(None)
    assert sent[-1] == SINGLE
    with pytest.raises(ValueError, match="sums to"):
        solver.set_marginals(ONES, NEAR_ONES)


def test_a_refusal_leaves_it_and_the_solve_as_they_were():
    solver = conot.Solver(np.float32(ONES), ONES, SWAP, eta=100)
    before = solver.solve().info
    with pytest.raises(ValueError, match="sums to"):
        solver.set_marginals(np.float16(ONES), [1, 2])
    with pytest.raises(ValueError, match="precision of the masses is 0.5"):
        solver.set_mass_precision(0.5)
    assert solver.info == before
    with pytest.raises(ValueError, match="sums to"):
        solver.set_marginals(np.float32(ONES), NEAR_ONES)


def test_a_new_precision_keeps_the_warm_start():
    solver = conot.Solver([1, 3], [3, 1], SWAP, eta=5)
    before = solver.solve()
    solver.set_marginals(np.float32([1, 3]), [3, 1])
    np.testing.assert_allclose(solver.result().plan, before.plan)
