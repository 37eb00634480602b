"""Pairs conot's times with its peers', from the saved results."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from family_cases import AGAINST_HIGHS, AGAINST_POT
from outcome import FAILED, SOLVED, Record, fastest
from sections import SECTIONS, SNS_PROBLEM
from wording import figure

Results = dict[str, Record]


def rows_of(results: Results, section: str, names: Collection[str] = ()) -> dict[str, Record]:
    """All of the section's rows, unless some are named."""
    return {name: row for name, row in results.get(section, {}).get("rows", {}).items() if not names or name in names}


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


@dataclass(frozen=True)
class Group:
    title: str
    expected: int
    comparisons: list[Comparison]


def groups(results: Results) -> dict[str, Group]:
    def against_fastest(title: str, section: str, names: Collection[str] = ()) -> Group:
        rows = rows_of(results, section, names).items()
        pairs = [Comparison(name, row["conot"], fastest(row["peers"])) for name, row in rows]
        return Group(title, len(names or SECTIONS[section].problems), pairs)

    emd = [Comparison(name, row["conot"], row["emd"]) for name, row in rows_of(results, "plain").items()]
    sns = [
        Comparison(name, row["sns"], fastest(row["peers"]))
        for name, row in rows_of(results, "clarabel").items()
        if name == SNS_PROBLEM
    ]
    return {
        "plain": against_fastest("auto against the fastest of RegOT and POT's Sinkhorn", "plain"),
        "emd": Group("auto against POT's exact emd", len(SECTIONS["plain"].problems), emd),
        "clarabel": against_fastest("auto against Clarabel", "clarabel"),
        "linear": against_fastest("a proved gap of 1e-6 against HiGHS", "linear"),
        "families": against_fastest(
            "constraint families to a proved gap of 1e-6 against HiGHS", "families", AGAINST_HIGHS
        ),
        "partial": against_fastest("partial transport against POT's entropic solver", "families", AGAINST_POT),
        "sinkhorn": against_fastest("20 iterations of Algorithm 1 against POT's sinkhorn_log", "sinkhorn"),
        "sns": Group("Algorithm 2 against Clarabel", 1, sns),
    }
