"""Numbers, outcomes and tables as Markdown."""

from __future__ import annotations

from collections.abc import Iterable

from outcome import CAPPED, FAILED, INACCURATE, Record

NOT_MEASURED = "not measured"
MEBIBYTE = 2**20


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
        return f"{text}, only to {record['error']:.0e}"
    return f"over {text}" if record["state"] == CAPPED else text


def number_of(record: Record, key: str, style: str = "") -> str:
    return format(record[key], style) if key in record else "-"


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names, body = list(head), list(rows)
    if not body:
        return NOT_MEASURED.capitalize() + "."
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [names, ["---"] * len(names), *body])
