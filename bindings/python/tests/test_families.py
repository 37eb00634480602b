"""Cell bounds, row constraints and partial transport."""

import gc
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import conot
from cases import CAP, DATA, D, linear_optimum

SHAPE = DATA.cost.shape
RANDOM = np.random.RandomState(2)
UPPER, W, V = 0.03 + 0.03 * RANDOM.rand(*SHAPE), RANDOM.rand(*SHAPE), RANDOM.rand(*SHAPE) - 0.5
UNEQUAL = DATA._replace(target=1.2 * DATA.target)
MIX = {
    "constraints": [(D, "<=", 0.3)],
    "lower": 0.001,
    "upper": UPPER,
    "row_constraints": [(W, "<=", 0.35 * DATA.source), (V, "==", 0)],
    "mass": 0.8,
}


def test_a_mix_has_the_linear_programs_cost():
    result = conot.solve(*UNEQUAL, gap=1e-7, **MIX)
    assert result.cost == pytest.approx(linear_optimum(UNEQUAL, **MIX), rel=1e-6)


def test_the_duals_give_the_plan_and_a_warm_start():
    cold = conot.solve(*UNEQUAL, eta=30, **MIX)
    x, y, a, b = cold.duals
    bracket = x[:, None] + y - DATA.cost - a[0] * (D - 0.3 / 0.8) - b[0][:, None] * W + b[1][:, None] * V
    np.testing.assert_allclose(cold.plan, np.exp(30 * bracket - 1).clip(0.001, UPPER), atol=1e-9)
    assert b.shape == (2, 7) and b[0].max() > 0
    solver = conot.Solver(*UNEQUAL, eta=30, **MIX)
    solver.set_duals(x, y, a)
    assert not solver.result().duals.b.any()
    solver.set_duals(*cold.duals)
    assert solver.solve().info.iterations <= 1


def test_a_front_keeps_the_families():
    families = {name: value for name, value in MIX.items() if name != "constraints"}
    front = conot.pareto_front(*UNEQUAL, (D, "<="), [0.32, 0.3], gap=1e-7, **families)
    expected = [linear_optimum(UNEQUAL, [(D, "<=", bound)], **families) for bound in (0.32, 0.3)]
    assert [point.cost for point in front] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "upper",
    [
        np.float32(1 / 32),
        np.array(1 / 32),
        np.full(SHAPE, 1 / 32).tolist(),
        np.full(SHAPE, 1 / 32, np.float32, order="F"),
        sparse.csr_array(np.full(SHAPE, 1 / 32)),
        conot.Matrix.low_rank(np.ones(7), np.full(11, 1 / 32)),
    ],
    ids=lambda upper: type(upper).__name__,
)
def test_every_form_of_a_bound_is_the_same_problem(upper):
    assert conot.solve(*DATA, gap=1e-7, upper=upper).cost == pytest.approx(linear_optimum(DATA, upper=1 / 32), rel=1e-6)


def test_a_number_takes_no_memory_for_each_cell():
    line = np.linspace(0, 1, 2000)
    tracemalloc.start()
    conot.Solver(line, line, conot.Matrix.points(line, line), lower=0, upper=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000**2 / 10


def test_arrays_are_copied_and_kept_for_results():
    upper, weights = UPPER.copy(), np.asfortranarray(V)
    solver = conot.Solver(*DATA, gap=1e-7, upper=upper, row_constraints=[(weights, "==", 0)])
    upper[:] = weights[:] = np.nan
    result = solver.solve()
    solver.set_cell_bounds()
    solver.clear_constraints()
    gc.collect()
    # These would take the place of copies that were freed.
    _litter = [np.full(SHAPE, np.nan) for _ in range(20)]
    expected = linear_optimum(DATA, upper=UPPER, row_constraints=[(V, "==", 0)])
    assert (result.plan * DATA.cost).sum() == pytest.approx(expected, rel=1e-6)
    assert solver.solve().cost == pytest.approx(linear_optimum(DATA), rel=1e-6)
    assert (result.duals.b.shape, solver.result().duals.b.shape) == ((1, 7), (0, 7))


def test_a_solver_gains_and_loses_each_family():
    solver = conot.Solver(*DATA, gap=1e-7, constraints=CAP)
    solver.set_mass(0.8)
    solver.set_cell_bounds(0.001, UPPER)
    assert [solver.add_row_constraints(*family) for family in MIX["row_constraints"]] == [0, 1]
    assert solver.copy().solve().cost == pytest.approx(linear_optimum(DATA, **MIX | {"constraints": CAP}), rel=1e-6)
    solver.set_mass(None)
    solver.set_cell_bounds(upper=UPPER)
    solver.clear_constraints()
    assert solver.solve().cost == pytest.approx(linear_optimum(DATA, upper=UPPER), rel=1e-6)


def test_the_certificate_covers_the_rows_and_the_mass():
    # Each row could meet its bound, but the first column cannot serve all of them.
    weights, bounds = np.tile(np.arange(11) == 0, (7, 1)), 0.5 * DATA.source
    with pytest.raises(conot.InfeasibleError) as caught:
        conot.solve(*DATA, eta=10, mass=0.9, row_constraints=[(weights, ">=", bounds)])
    x, y, _, (b,), mass = caught.value.certificate
    assert max(x.max(), y.max()) <= 0 <= b.min()
    assert (x[:, None] + y + b[:, None] * weights + mass).max() <= 1e-12
    assert DATA.source @ x + DATA.target @ y + b @ bounds + 0.9 * mass > 0
    with pytest.raises(conot.InfeasibleError, match="more mass than there is") as caught:
        conot.solve(*DATA, eta=10, mass=2)
    assert caught.value.certificate.mass > 0


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda s: s.set_cell_bounds(upper=UPPER.T), ValueError, r"upper has shape \(11, 7\).*\(7, 11\)"),
        (lambda s: s.set_cell_bounds(lower="0"), TypeError, "lower must hold real numbers"),
        (lambda s: s.set_cell_bounds(upper=np.nan), ValueError, "upper is NaN"),
        (lambda s: s.set_cell_bounds(1, UPPER), ValueError, r"lower\[0, 0\] is 1.0, but must be at most upper"),
        (lambda s: s.add_row_constraints(W.T, "==", 0), ValueError, r"row_constraints\[2\] has shape \(11, 7\)"),
        (lambda s: s.add_row_constraints(W, "<", 0), ValueError, r"the sense of row_constraints\[2\]"),
        (lambda s: s.add_row_constraints(W, "==", [0]), ValueError, r"bounds of .* shape \(1,\), but needs .*\(7,\)"),
        (lambda s: s.add_row_constraints(W * np.inf, "==", 0), ValueError, r"weights\[0, 0\] is inf"),
        (lambda s: s.set_mass(-1), ValueError, "mass is -1.0, but must be positive"),
        (lambda s: s.set_mass(None), ValueError, "sums to"),
        (lambda s: s.set_duals(*DATA[:2], [0], W), ValueError, r"b has shape \(7, 11\), but needs shape \(2, 7\)"),
        (lambda s: s.set_duals(*DATA[:2], [0], [[0] * 7, [np.nan] * 7]), ValueError, r"b\[1, 0\] is nan"),
        (lambda s: conot.Solver(*DATA, row_constraints=(W, "==", 0)), TypeError, "a list of tuples"),
        (lambda s: conot.solve(*DATA, eta=1, upper=1, method="sns"), NotImplementedError, "cell bounds"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(call, kind, message):
    solver = conot.Solver(*UNEQUAL, eta=30, **MIX)
    before = solver.solve()
    with pytest.raises(kind, match=message):
        call(solver)
    assert solver.info.status == "converged"
    np.testing.assert_array_equal(solver.result().duals.b, before.duals.b)
    np.testing.assert_array_equal(solver.result().plan, before.plan)
