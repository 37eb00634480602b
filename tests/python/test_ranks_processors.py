"""Ranks whose processors differ, or seem to, get the same bits without any setting."""

import platform
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from harness import mixtures
from harness.natural import assignment, capped, even, martingale, martingale_rows, midpoints, outliers
from harness.problem import Problem
from harness.ranks import Network, block_of, shared
from harness.remote import Remote, answer

# What starts the odd rank, and its environment.
PROCESSORS = {"a lower vector level": ((), {"CONOT_SIMD": "scalar"})}
if platform.machine() == "x86_64":
    PROCESSORS |= {
        "other kernels in OpenBLAS": ((), {"OPENBLAS_CORETYPE": "NEHALEM"}),
        "a libm without FMA": ((), {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2"}),
        # The kernels are named, since a choice that is inherited from the real processor would not run there.
        "an emulated Nehalem": (("qemu-x86_64", "-cpu", "Nehalem"), {"OPENBLAS_CORETYPE": "NEHALEM"}),
    }


def constrained(count):
    return mixtures.mixed(np.random.default_rng(count), 30, 40, 100, "squared distances", ["copied"] * count, "random")


def plane_martingale(side):
    """Its sparse factor has supernodes."""
    x, y = (np.stack(np.meshgrid(*[midpoints(side, radius)] * 2), -1).reshape(-1, 2) for radius in (1, 2))
    return Problem(np.abs(y - x[:, None]).sum(2), even(side**2), even(side**2), 100, rows=martingale_rows(x, y))


def wide():
    """Variants of libm agree on most arguments, so it takes many columns to tell them apart."""
    return mixtures.mixed(np.random.default_rng(0), 4, 6000, 10, "copied", ["rank one"], "random")


PROBLEMS = {
    "8 constraints": (constrained(8), {}),
    "40 constraints": (constrained(40), {}),
    "many columns": (wide(), {}),
    "a gap": (assignment(30, 1), {"gap": 1e-4}),
    "martingale": (martingale(60, 1000), {}),
    "plane martingale": (plane_martingale(12), {}),
    "capped": (capped(40, 300), {}),
    "partial": (outliers(40, 300), {}),
    "sinkhorn": (replace(wide(), eta=2), {"method": "sinkhorn"}),
    "greedy": (assignment(12, 4), {"method": "greedy"}),
    "sns": (replace(constrained(20), eta=10), {"method": "sns"}),
}


@pytest.fixture(scope="module", params=PROCESSORS)
def odd_rank(request):
    launcher, variables = PROCESSORS[request.param]
    with closing(Remote(launcher, **variables)) as remote:
        yield remote


@pytest.mark.parametrize("name", PROBLEMS)
def test_ranks_agree_to_the_bit(odd_rank, name):
    (problem, options), network = PROBLEMS[name], Network(2)
    rows = problem.shape[0]
    blocks = [block_of(problem, part) for part in (slice(0, rows // 2), slice(rows // 2, rows))]
    # Rank 0 makes the factors, so the two take turns at it.
    solvers = [answer, odd_rank.solve][:: 1 if list(PROBLEMS).index(name) % 2 else -1]
    answers = network.run(lambda rank: solvers[rank](blocks[rank], network.communicator(rank), **options))
    for figure in "info", "y", "a", "bounds":
        shared([each[figure] for each in answers])
    assert all(each["converged"] for each in answers)
    plan = np.vstack([each["plan"] for each in answers])
    assert np.abs(plan - replace(problem, eta=answers[0]["eta"]).solve().plan).sum() <= 1e-6 * problem.moved
