"""Target, Blocks and the prior: the forms that they take, their labels, and what is refused."""

import gc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import conot
from conot import Blocks, Target

SOURCE, TARGET = np.array([1.0, 2, 3]), np.array([2.0, 1, 1, 2])
COST = np.array([[1.0, 4, 0, 2], [3, 0, 5, 1], [2, 2, 1, 0]])
KERNEL, FREE = np.exp(-2 * COST), Target(None)
FRAME = pd.DataFrame(COST, index=list("abc"), columns=list("wxyz"))


def solve(source=SOURCE, target=TARGET, cost=COST, **options):
    return conot.solve(source, target, cost, eta=2, **options)


def test_a_side_is_masses_a_target_or_uniform():
    assert_allclose(solve(target=FREE).plan, SOURCE[:, None] * KERNEL / KERNEL.sum(1, keepdims=True))
    assert_allclose(solve(None, Target(TARGET)).marginals.source, 2)
    assert_allclose(solve(FREE, None).marginals.target, 0.25)
    assert_allclose(solve(target=Target(None, 9), mass=2).plan.sum(), 2)
    solver = conot.Solver(SOURCE, TARGET, COST, eta=2)
    solver.set_row_sums(FREE)
    solver.set_column_sums(Target(2 * TARGET))
    assert_allclose(solver.solve().plan, 2 * TARGET * KERNEL / KERNEL.sum(0), rtol=1e-7)


def test_single_precision_masses_fit_a_tight_range():
    for n in range(1, 40):
        masses = np.full(n, 1 / n, np.float32)
        assert conot.solve(masses, Target(None, [0.5, 0.5]), np.eye(n, 2), eta=2).converged
        assert conot.solve(masses, Target([0.5, 0.5], None), np.eye(n, 2), eta=2).converged


def test_a_prior_needs_no_cost_and_keeps_its_view():
    solver = conot.Solver(SOURCE, TARGET, prior=conot.Matrix.view(np.outer([1.0, 5, 2], [3, 1, 2, 7])), eta=1)
    gc.collect()
    assert_allclose(solver.copy().solve().plan, np.outer(SOURCE, TARGET) / 6)
    with pytest.raises(TypeError, match="unless there is a prior"):
        conot.solve(SOURCE, TARGET, eta=1)


@pytest.mark.parametrize(
    ("labels", "groups", "sums"),
    [
        (None, [None], [6]),
        (["west", "east", "west"], ["east", "west"], [2, 4]),
        ([7, -1, 7], [-1, 7], [2, 4]),
        (["b", None, "a"], ["a", "b"], [3, 1]),
        ([2.5, np.nan, 1], [1, 2.5], [3, 1]),
        ([(1, "x"), (0, "y"), (1, "x")], [(0, "y"), (1, "x")], [2, 4]),
        (pd.Categorical(["low", None, "high"], ["low", "mid", "high"]), ["low", "mid", "high"], [1, 0, 3]),
    ],
)
def test_labels_are_of_any_sortable_kind(labels, groups, sums):
    result = solve(blocks=[Blocks(labels, None, FREE)])
    assert result.block_groups[0].rows.tolist() == groups
    assert_allclose(result.block_values[0].ravel(), sums)


def test_pandas_objects_are_matched_by_label():
    rows, cols, most = np.array(list("ppq")), np.array(list("rstt")), np.array([[9, 0.2, 9], [9, 9, 1.2]])
    prior = 1 + COST**2
    plain = solve(Target(SOURCE, penalty="kl"), blocks=[Blocks(rows, cols, Target(None, most))], prior=prior)
    quotas = Target(None, pd.DataFrame(most, list("pq"), list("rst")).iloc[::-1, ::-1])
    labelled = solve(
        Target(pd.Series(SOURCE, FRAME.index)[::-1], penalty="kl"),
        pd.Series(TARGET, FRAME.columns)[::-1],
        FRAME,
        blocks=[Blocks(pd.Series(rows, FRAME.index)[::-1], pd.Series(cols, FRAME.columns)[::-1], quotas)],
        prior=(1 + FRAME**2).iloc[::-1],
    )
    assert_allclose(labelled.plan, plain.plan)
    assert_allclose(labelled.labelled_block_values()[0].loc["p", "s"], 0.2)


def test_block_duals_give_a_warm_start_and_a_result_stays():
    blocks = [Blocks([0, 0, 1], [0, 1, 2, 2], Target(None, [[9, 0.2, 9], [9, 9, 1.2]]))]
    solver, warm = (conot.Solver(SOURCE, TARGET, COST, eta=2, blocks=blocks) for _ in range(2))
    cold = solver.solve()
    warm.set_duals(*cold.duals)
    warm.set_block_duals(0, cold.block_duals[0])
    assert warm.solve().info.iterations <= 1 < cold.info.iterations
    solver.set_block_bounds(0, [0, 0.4, 0], None)
    assert_allclose(solver.solve().block_values[0][1, 1], 0.4)
    assert_allclose(cold.block_values[0][0, 1], 0.2)
    solver.clear_constraints()
    assert not solver.solve().block_values


def test_infeasibility_names_the_sums_that_conflict():
    with pytest.raises(conot.InfeasibleError, match=r"blocks\[1\]\[0, 1\]") as caught:
        solve(blocks=[Blocks(None, None, FREE), Blocks([0, 1, 1], [0, 0, 1, 1], Target([[0, 1.5], [0, 0]], None))])
    assert caught.value.block_certificate[1][0, 1] > 0
    with pytest.raises(conot.InfeasibleError, match="at most 4"):
        solve(target=Target(None, 1))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.set_marginals(Target(1), Target([0, 2, 0, 0], 1)), r"lower\[1\]"),
        (lambda s: s.set_marginals([1, -1, 1], FREE), r"source\[1\] is -1"),
        (lambda s: s.set_row_sums(Target(TARGET)), "lower of source"),
        (lambda s: s.set_row_sums(Target([1, -1, 1], penalty="kl")), r"upper\[1\]"),
        (lambda s: s.set_column_sums(Target(1, penalty="absolute", weight=-1)), "weight"),
        (lambda s: s.add_blocks(Blocks(None, None, Target(1, penalty="kl"), weights=COST - 0.5)), r"weights\[0, 2\]"),
        (lambda s: s.add_blocks(Blocks([0, 1, 2], None, FREE, row_groups=[0, 1])), r"row_labels of blocks\[0\]\[2\]"),
        (lambda s: s.add_blocks(Blocks(range(3), range(4), Target(COST.T))), "3 x 4 groups"),
        (lambda s: s.set_prior(COST - 0.5), r"prior\[0, 2\]"),
    ],
)
def test_a_refused_change_names_its_cause_and_changes_nothing(change, words):
    solver = conot.Solver(SOURCE, TARGET, COST, eta=2)
    with pytest.raises(ValueError, match=words):
        change(solver)
    assert np.array_equal(solver.solve().plan, solve().plan)
