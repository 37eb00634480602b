"""conot.jax, judged by JAX's own finite differences."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import conot
import conot.jax
from cases import CASES, COST, FIRST, SOURCE


@pytest.fixture(autouse=True)
def doubles():
    jax.config.update("jax_enable_x64", True)


def loss_and_gradients(case):
    function, arrays = CASES[case]
    return jax.value_and_grad(lambda *given: jnp.square(function(conot.jax, *given)).sum(), range(len(arrays)))


@pytest.mark.parametrize("case", CASES)
def test_check_grads_inside_jit(case):
    function, arrays = CASES[case]
    modes = ["rev"] if "plan" in case else ["fwd", "rev"]
    check_grads(jax.jit(partial(function, conot.jax)), arrays, 1, modes, eps=1e-6)


@pytest.mark.parametrize("case", ["plan, exact slack", "objective, batch", "plan, batch", "apply_plan", "divergence"])
def test_vmap_is_a_loop(case):
    (*shared, last), both = map(jnp.asarray, CASES[case][1]), loss_and_gradients(case)
    stack = jnp.stack([last, (1 + 1e-6) * last if case == "divergence" else 0.98 * last])
    mapped = jax.jit(jax.vmap(partial(both, *shared)))(stack)
    for k, array in enumerate(stack):
        for found, expected in zip(jax.tree.leaves(mapped), jax.tree.leaves(both(*shared, array))):
            np.testing.assert_allclose(found[k], expected, rtol=1e-9, atol=1e-12)


def test_the_jacobian_of_the_row_sums_is_the_identity():
    jacobian = jax.jacrev(lambda source: conot.jax.plan(source, None, COST, eta=5).sum(1))(jnp.asarray(SOURCE))
    np.testing.assert_allclose(jacobian, np.eye(4), atol=1e-8)


@pytest.mark.parametrize("case", ["plan, entropic slack", "plan, targets", "objective, cosine", "divergence"])
def test_single_precision_gives_the_same_in_its_own_type(case):
    doubles = loss_and_gradients(case)(*CASES[case][1])
    jax.config.update("jax_enable_x64", False)
    singles = jax.jit(loss_and_gradients(case))(*CASES[case][1])
    for single, double in zip(jax.tree.leaves(singles), jax.tree.leaves(doubles)):
        assert single.dtype == np.float32
        np.testing.assert_allclose(single, double, atol=1e-5, rtol=1e-4)


def test_what_cannot_be_done_says_why():
    with pytest.raises(TypeError, match=r"traced by JAX.*conot\.jax\.plan"):
        jax.grad(lambda cost: conot.solve(None, None, cost, eta=1).cost)(COST)
    for function in conot.jax.plan, conot.jax.objective:
        with pytest.raises(TypeError, match="no gradient in prior"):
            jax.grad(lambda prior, of=function: of(None, None, COST, prior=prior, eta=1).sum())(FIRST)
    with pytest.raises(Exception, match=r"constraint\[0\]"):
        jax.jit(lambda bound: conot.jax.plan(None, None, COST, constraints=[(FIRST, "<=", bound)], eta=1))(-1.0).item(0)
