"""For mypy. It reports an `ignore` that is not needed, so each one marks a mistake that the types must catch."""

from typing import assert_type

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import conot


def client(cost: NDArray[np.float32], mask: NDArray[np.bool_]) -> None:
    options: conot.Options = {"eta": 10, "method": "sns", "callback": lambda info: info.seconds > 1}
    result = conot.solve([1, 1], [1.0, 1.0], cost, constraints=[(mask, "<=", 1)], **options)
    assert_type(result.plan, NDArray[np.float64])
    assert_type(result.bounds.lower, float)
    assert_type(conot.pareto_front([1], [1], [[0]], (mask, "<="), [1, 2], gap=1e-6), list[conot.Result])
    assert_type(conot.Solver([1], [1], cost).step(), conot.Status)
    assert_type(conot.solve([1], [1], conot.Matrix.view(cost), eta=1).apply([1]), NDArray[np.float64])
    mixed = conot.solve([1], [1], cost, lower=0, upper=cost, row_constraints=[(mask, "==", 0)], mass=0.5, eta=1)
    assert_type(mixed.duals.b, NDArray[np.float64])
    assert_type(mixed.certificate, conot.Certificate | None)
    frame = pd.DataFrame(cost)
    assert_type(conot.solve(frame[0], None, frame, eta=1).labelled_plan(), pd.DataFrame)
    conot.Matrix.points(frame, frame, "sqeuclidean")
    conot.Matrix.grid([[0, 1], cost[0]], cost, "great_circle")
    batch = conot.solve_batch(None, [[1], None], [cost, conot.Matrix.function((1, 1), lambda *_: [0])], eta=1)
    assert_type(batch[0], conot.Result)
    assert_type(batch[1:], list[conot.Result])
    assert_type(batch.plans, NDArray[np.float64])
    conot.Matrix.points([1], [1], "hamming")  # type: ignore[arg-type]
    conot.solve([1], [1], cost, reg=0.1)  # type: ignore[call-arg]
    conot.solve([1], [1], cost, method="newton")  # type: ignore[arg-type]
