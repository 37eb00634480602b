"""The problems of the section `families`, in one group for each of its three comparisons."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from harness.families import NATURAL, FamilyProblem, outliers

Cases = dict[str, Callable[[], FamilyProblem]]

# A gap target ignores the eta.
AGAINST_HIGHS: Cases = {f"{name}-500": partial(make, 500, 1) for name, make in NATURAL.items()}
# The lesser eta is about the most at which POT's faster solver does not underflow.
AGAINST_POT: Cases = {
    f"apart-1000-{name}": partial(outliers, 1000, eta, apart=1) for name, eta in (("smooth", 25), ("sharp", 250))
}
AGAINST_PLAIN: Cases = {
    f"{name}-2000-{sharpness}": partial(make, 2000, eta)
    for name, make in NATURAL.items()
    for sharpness, eta in (("smooth", 100), ("sharp", 2000))
}
FAMILY_CASES = AGAINST_HIGHS | AGAINST_POT | AGAINST_PLAIN
