"""Estimates the time of a solve on many ranks from its figures on one and two."""

from __future__ import annotations

import math

from outcome import Record

RANK_COUNTS = (16, 256, 4096)
LATENCY_SECONDS = 2e-6
BYTES_PER_SECOND = 10e9
PARTS = "work on the rows", "repeated work", "latency", "transfer"


def repeated_seconds(one: Record, two: Record) -> float:
    """Amdahl's law: one rank takes repeated + rows, and two take repeated + rows / 2."""
    return float(min(max(2 * two["solve_seconds"] - one["solve_seconds"], 0), one["solve_seconds"]))


def estimate(one: Record, two: Record, ranks: int) -> dict[str, float]:
    """Seconds for each of PARTS. An all-reduce is a reduce-scatter and an all-gather, each by recursive halving."""
    repeated = repeated_seconds(one, two)
    rows = (one["solve_seconds"] - repeated) / ranks
    latency = two["calls"] * 2 * math.log2(ranks) * LATENCY_SECONDS
    transfer = two["bytes"] * 2 * (1 - 1 / ranks) / BYTES_PER_SECOND
    return dict(zip(PARTS, (rows, repeated, latency, transfer)))
