"""The judges allow what the definitions allow, and no more."""

from dataclasses import replace

import numpy as np
import pytest

from harness import family_verify, verify
from harness.natural import even, uniform
from harness.problem import Problem

LEVEL = 0.7
COST = np.where(np.eye(4), np.inf, uniform(1, 4, 4))


def off_its_bound_by(share):
    """On the allowed cells, G is this share of the bound."""
    data = np.where(np.eye(4), 1.0, LEVEL * (1 + share))
    return Problem(COST, even(4), even(4), 10, [(data, "==", LEVEL)])


@pytest.mark.parametrize("optimal", [verify.optimal, family_verify.optimal])
def test_only_entries_at_the_rounding_level_of_the_bound_count_as_zero(optimal):
    result = off_its_bound_by(0).solve()
    # The multiplier is free, and a large one makes the plan depend on those entries.
    result.duals = result.duals._replace(a=np.array([1e4]))
    optimal(off_its_bound_by(0.9e-12), result)
    with pytest.raises(AssertionError):
        optimal(off_its_bound_by(1.1e-12), result)
    with pytest.raises(AssertionError):
        optimal(replace(off_its_bound_by(0.9e-12), cost=COST + 1e-7), result)
