"""This process's memory, as Linux reports it."""

from __future__ import annotations

from pathlib import Path


def resident_bytes(field: str) -> int:
    """VmRSS is the present figure, and VmHWM its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field + ":"))
