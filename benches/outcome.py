"""What a measurement can come to. Records are plain dictionaries, so that they are saved as JSON."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

Record = dict[str, Any]

SOLVED, INACCURATE, CAPPED, FAILED = "solved", "inaccurate", "capped", "failed"

ACCURACY = 1e-9
# A peer that stops short of ACCURACY, but within this, is still credited with its time.
NEAR_MISS = 1e-5
GAP = 1e-6
# Enough for the cost of a partial plan to settle, which is all that POT's partial solver is asked for.
PARTIAL_ACCURACY = 1e-4


def failure(reason: str) -> Record:
    return {"state": FAILED, "reason": reason}


def judged(seconds: float, error: float, allowed: float = ACCURACY) -> Record:
    if not error <= NEAR_MISS:
        return failure(f"error {error:.0e}")
    return {"state": SOLVED if error <= allowed else INACCURATE, "seconds": seconds, "error": error}


def fastest(records: Iterable[Record]) -> Record:
    timed = [record for record in records if record["state"] != FAILED]
    return min(timed, key=lambda record: record["seconds"], default=failure("no answer"))
