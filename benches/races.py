"""Pairs each time of conot's with that of the fastest peer, by kind of work."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from statistics import geometric_mean

from problems import AGAINST_HIGHS, AGAINST_POT
from records import FAILED, SOLVED, Record, Results, fastest, figure, rows_of


@dataclass(frozen=True)
class Comparison:
    problem: str
    conot: Record
    peer: Record

    @property
    def ratio(self) -> float | None:
        """How many times faster conot is: 0 if it has no good answer, and None if only the peer has none."""
        if self.conot["state"] != SOLVED:
            return 0.0
        return None if self.peer["state"] == FAILED else self.peer["seconds"] / self.conot["seconds"]

    @property
    def is_lower_bound(self) -> bool:
        return self.peer["state"] != SOLVED

    def __str__(self) -> str:
        return "no ratio" if self.ratio is None else f"{'> ' * self.is_lower_bound}{figure(self.ratio)} x"


def exact_partial_rows(results: Results) -> dict[str, Record]:
    return {name: row["exact_race"] for name, row in rows_of(results, "families").items() if "exact_race" in row}


def compared(rows: dict[str, Record]) -> list[Comparison]:
    return [Comparison(name, row["conot"], fastest(row["peers"])) for name, row in rows.items() if row.get("peers")]


def mean_ratio(pairs: list[Comparison]) -> str:
    """The geometric mean, if all have a ratio."""
    ratios = [pair.ratio for pair in pairs if pair.ratio]
    if not ratios or len(ratios) < len(pairs):
        return ""
    return f"{'> ' * any(pair.is_lower_bound for pair in pairs)}{figure(geometric_mean(ratios))} x"


def by_kind(results: Results) -> dict[str, list[Comparison]]:
    def race(section: str, names: Collection[str] = ()) -> list[Comparison]:
        return compared(rows_of(results, section, names))

    return {
        "everyday entropic jobs": race("entropic"),
        "entropic, to high accuracy": race("plain"),
        "entropic, with constraints": race("clarabel"),
        "entropic partial transport": race("families", AGAINST_POT),
        "unbalanced transport": race("targets"),
        "linear programs, to a gap": race("linear"),
        "constraint families, to a gap": race("families", AGAINST_HIGHS),
        "the exact method": race("exact"),
        "exact partial transport": compared(exact_partial_rows(results)),
        "forward and backward in PyTorch": race("derivatives"),
        "Sinkhorn's iterations in logarithms": race("sinkhorn"),
    }
