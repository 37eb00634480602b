"""conot.torch, judged by PyTorch's own finite differences."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import torch

import conot
import conot.torch
from cases import BINDING, CASES, COST, EXACTLY, FIRST, IDLE, SECOND, SOURCE, TARGET


def leaves(arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


@pytest.mark.parametrize("case", CASES)
def test_gradcheck(case):
    function, arrays = CASES[case]
    assert torch.autograd.gradcheck(partial(function, conot.torch), leaves(arrays), atol=1e-6, rtol=1e-4)


def test_one_constraint_of_the_cases_binds_and_one_is_idle():
    constraints = [(FIRST, "<=", BINDING), (SECOND, "<=", IDLE)]
    binding, idle = conot.solve(SOURCE, TARGET, COST, constraints=constraints, slack="exact", **EXACTLY).duals.a
    assert binding > 0.01 and idle == 0


@pytest.mark.parametrize("case", CASES)
def test_single_precision_gives_the_same_in_its_own_type(case):
    function, arrays = CASES[case]
    found = []
    for dtype in torch.float32, torch.float64:
        output = function(conot.torch, *(tensors := leaves(arrays, dtype)))
        found.append([output, *torch.autograd.grad(output.square().sum(), tensors)])
    for single, double in zip(*found):
        torch.testing.assert_close(single, double.float(), atol=1e-5, rtol=1e-4)


def test_a_batch_is_its_problems():
    plans = conot.torch.plan(
        torch.tensor(SOURCE), TARGET, torch.tensor(np.stack([COST, FIRST])), eta=torch.tensor([3, 9])
    )
    for plan, cost, eta in zip(plans, (COST, FIRST), (3, 9)):
        assert np.array_equal(plan, conot.solve(SOURCE, TARGET, cost, eta=eta).plan)
    assert conot.torch.plan(None, None, torch.zeros(0, 4, 5), eta=1).shape == (0, 4, 5)


def test_what_cannot_be_done_says_why():
    (cost,) = leaves([COST])
    for arguments in (cost, ()), ([*cost], ()), (COST, [(FIRST, "<=", cost.sum())]):
        with pytest.raises(TypeError, match=r"needs a gradient.*conot\.torch\.plan"):
            conot.solve(None, None, arguments[0], constraints=arguments[1], eta=1)
    with pytest.raises(TypeError, match=r"no gradient in constraint\[0\]"):
        conot.torch.plan(None, None, COST, constraints=[(cost, "<=", 1)], eta=1)
    with pytest.raises(ValueError, match="leading axes"):
        conot.torch.plan(torch.ones(2, 4), None, torch.ones(3, 4, 5), eta=1)
    with pytest.raises(conot.InfeasibleError) as raised:
        conot.torch.plan(None, None, cost, constraints=[(FIRST, "<=", torch.tensor([1, -1]))], eta=1)
    assert raised.value.__notes__ == ["in problem[1]"]
    with pytest.warns(conot.ConvergenceWarning):
        unfinished = conot.torch.plan(None, None, cost, eta=1e4, max_iterations=1)
    with pytest.raises(RuntimeError, match="need a solve that has converged"):
        unfinished.sum().backward()


def test_a_cost_that_is_overwritten_before_the_backward_pass_is_noticed():
    cost = 1 * leaves([COST])[0]
    plan = conot.torch.plan(None, None, cost, eta=1)
    cost *= 2
    with pytest.raises(RuntimeError, match="overwritten"):
        plan.square().sum().backward()


def test_importing_conot_imports_no_framework():
    subprocess.run(
        [sys.executable, "-c", "import sys, conot; assert not {'torch', 'jax'} & {*sys.modules}"], check=True
    )
