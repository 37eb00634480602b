"""What a measurement can come to, and how it reads. Records are plain dictionaries, so that they are saved as JSON."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

Record = dict[str, Any]
# For each section: the machine, a record for each problem, and why each other problem has none.
Results = dict[str, Record]

SOLVED, INACCURATE, CAPPED, FAILED = "solved", "inaccurate", "capped", "failed"

ACCURACY = 1e-9
# A peer that stops short of ACCURACY, but within this, is still credited with its time.
NEAR_MISS = 1e-5
GAP = 1e-6
HIGH_BARRIERS = (1e3, 1e6, 1e9, 1e12)
TIME_STEPS = (1e-4, 0.01, 0.3)
# Enough for the cost of a partial plan to settle, which is all that POT's partial solver is asked for.
PARTIAL_ACCURACY = 1e-4
MEBIBYTE = 2**20


def failure(reason: str) -> Record:
    return {"state": FAILED, "reason": reason}


def judged(seconds: float, error: float, allowed: float = ACCURACY) -> Record:
    if not error <= NEAR_MISS:
        return failure(f"error {error:.0e}")
    return {"state": SOLVED if error <= allowed else INACCURATE, "seconds": seconds, "error": error}


def fastest(records: Iterable[Record]) -> Record:
    timed = [record for record in records if record["state"] != FAILED]
    return min(timed, key=lambda record: record["seconds"], default=failure("no answer"))


def is_finished(record: Record) -> bool:
    return record.get("state") in (SOLVED, INACCURATE)


def rows_of(results: Results, section: str, names: Collection[str] = ()) -> dict[str, Record]:
    """All of the section's rows, unless some are named."""
    return {name: row for name, row in results.get(section, {}).get("rows", {}).items() if not names or name in names}


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def mebibytes(count: int) -> str:
    return f"{figure(count / MEBIBYTE)} MiB"


def time_of(record: Record) -> str:
    if record["state"] == FAILED:
        return f"failed: {record['reason']}"
    text = duration(record["seconds"])
    if record["state"] == INACCURATE:
        return f"{text}, only to {record['error']:.1e}"
    return f"over {text}" if record["state"] == CAPPED else text


def number_of(record: Record, key: str, style: str = "") -> str:
    return format(record[key], style) if key in record else "-"
