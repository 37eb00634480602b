"""How precisely masses are known, judged by their element type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._convert import SEQUENCES

# Sums and quotients in single precision are several roundings off. Those in half precision are mostly rounded once.
SINGLE, HALF = 16 * 2.0**-23, 2 * 2.0**-10
LEAST_NORMAL_HALF, SUBNORMAL_SPACING = 2.0**-14, 2.0**-24
COARSEST = 0.25


def mass_precision(given: object, array: NDArray[Any]) -> float:
    """The relative error of masses, of which numpy made `array`. 0 for double precision and for integers."""
    kinds = {array.dtype.type}
    # A list with a double in it, or a frame of several types, is converted to doubles.
    if isinstance(given, SEQUENCES):
        kinds.update(map(type, given))
    elif isinstance(given, np.ndarray):
        kinds.update(map(type, given.flat) if given.dtype.hasobject else ())
    elif hasattr(given, "dtypes"):
        kinds.update(getattr(dtype, "type", dtype) for dtype in np.ravel(given.dtypes))
    if np.float16 in kinds:
        return min(HALF + subnormal_error(array.astype(np.float64)), COARSEST)
    return SINGLE if np.float32 in kinds else 0.0


def subnormal_error(masses: NDArray[np.float64]) -> float:
    """As a share of the total, so that one tiny mass does not loosen all the others."""
    positive = masses[masses > 0]
    count = np.count_nonzero(positive < LEAST_NORMAL_HALF)
    return float(count * SUBNORMAL_SPACING / positive.sum()) if count else 0.0
