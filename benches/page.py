"""Builds the benchmark page from the saved results."""

from __future__ import annotations

from collections.abc import Iterator

import conot_ranks
import ranks_model
import rivals
import timing
from comparisons import Results, groups, rows_of
from harness import sampled
from outcome import NEAR_MISS, PARTIAL_ACCURACY, SOLVED
from page_text import TEMPLATE
from sections import SECTIONS
from tables import TABLES
from targets import MISSED, all_targets
from wording import table, time_of


def environment(results: Results) -> str:
    """A setting that differs between sections is listed with the sections that had it."""
    users: dict[tuple[str, str], list[str]] = {}
    for section, result in results.items():
        for setting in result["machine"].items():
            users.setdefault(setting, []).append(section)
    rows = (
        [key, value if len(sections) == len(results) else f"{value} ({', '.join(sections)})"]
        for (key, value), sections in users.items()
    )
    return table(("measured with", ""), rows)


def losses(results: Results) -> Iterator[str]:
    compared = [(group, pair) for group in groups(results).values() for pair in group.comparisons]
    timed = [(pair.ratio, group, pair) for group, pair in compared if pair.ratio is not None]
    for ratio, group, pair in timed:
        if ratio < 1:
            yield f"`{pair.problem}`, {group.title}: conot {time_of(pair.conot)}, the peer {time_of(pair.peer)}."
    if timed:
        ratio, group, pair = min(timed, key=lambda item: item[0])
        if ratio >= 1:
            yield f"No peer was faster on any problem. The narrowest lead is {pair}: `{pair.problem}`, {group.title}."
    for name, row in rows_of(results, "auto").items():
        if row["conot"]["state"] != SOLVED:
            yield f"`{name}`: conot {time_of(row['conot'])}."
    for target in all_targets(results):
        if target.verdict == MISSED:
            yield f"A missed target: {target.work}. Wanted: {target.goal}. Measured: {target.measured}."


def skipped(results: Results) -> str:
    names = sorted({name for result in results.values() for name in result["skipped"]})
    return f"Skipped here for lack of data: {', '.join(f'`{name}`' for name in names)}." if names else ""


def markdown(results: Results) -> str:
    targets = ([target.work, target.goal, target.measured, target.verdict] for target in all_targets(results))
    text = TEMPLATE.format(
        environment=environment(results),
        targets=table(("work", "target", "measured", "result"), targets),
        losses="\n".join(f"- {loss}" for loss in losses(results)) or "No comparison was measured.",
        skipped=skipped(results),
        sections=", ".join(f"`{name}`" for name in SECTIONS),
        enough_seconds=timing.ENOUGH_SECONDS,
        cap_seconds=rivals.CAP_SECONDS,
        variant_seconds=rivals.VARIANT_SECONDS,
        sampled_lines=sampled.LINES,
        rank_rounds=conot_ranks.ROUNDS,
        latency_microseconds=ranks_model.LATENCY_SECONDS * 1e6,
        gigabytes_per_second=ranks_model.BYTES_PER_SECOND / 1e9,
        near_miss=NEAR_MISS,
        partial_accuracy=PARTIAL_ACCURACY,
        **{name: build(results) for name, build in TABLES.items()},
    )
    return text.rstrip() + "\n"
