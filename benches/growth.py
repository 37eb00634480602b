"""Time and memory against the number of points, for conot and for POT's lazy solver as far as it gets."""

from __future__ import annotations

import math
from dataclasses import replace

from child import call, call_conot
from harness.matrices import Structured
from outcome import INACCURATE, SOLVED, Record

PEER_CAP_SECONDS = 600.0
SERIES = {"constrained": "conot, two constraints", "plain": "conot, no constraints", "peer": "POT lazy, no constraints"}


def is_finished(record: Record) -> bool:
    return record.get("state") in (SOLVED, INACCURATE)


def predicted_seconds(earlier: list[Record], side: int) -> float:
    """The peer's time, if it goes on growing by the power of n that its last two sizes showed."""
    if not all(is_finished(row.get("peer", {})) for row in earlier):
        return math.inf
    if len(earlier) < 2:
        return 0.0
    before, last = earlier[-2:]
    power = math.log(last["peer"]["seconds"] / before["peer"]["seconds"], last["side"] / before["side"])
    return last["peer"]["seconds"] * (side / last["side"]) ** power


def measure(library: str, problem: Structured, earlier: list[Record], cap: float) -> Record:
    side, plain = problem.shape[0], replace(problem, constraints=[])
    row: Record = {
        "side": side,
        "cap": cap,
        "constrained": call_conot("conot_matrices.solve", library, problem=problem),
        "plain": call_conot("conot_matrices.solve", library, problem=plain),
    }
    predicted = predicted_seconds(earlier, side)
    if predicted <= cap:
        row["peer"] = call("peer_pot.lazy_sinkhorn", {}, problem=plain, cap=cap)
    elif math.isfinite(predicted):
        row["predicted"] = predicted
    return row
