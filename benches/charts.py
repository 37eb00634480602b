"""Draws conot's speed against the best peer, and its time and memory against the number of points."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from races import Comparison
from records import MEBIBYTE, Results, duration, is_finished, rows_of
from tables import SERIES

BAR_COLOUR, LOSS_COLOUR = "#3b76af", "#c8553d"
WIDTH_INCHES, ROW_INCHES, TITLE_INCHES = 9.0, 0.42, 1.3
DOTS_PER_INCH = 130
# The axis goes this many times past the outermost marks.
MARGIN = 2
HEIGHT_INCHES = 3.8
COLOURS = {"constrained": BAR_COLOUR, "plain": "#7fb8a4", "peer": LOSS_COLOUR}
GUIDE: dict[str, Any] = {"color": "grey", "linewidth": 0.8, "linestyle": ":"}
CAP_LINE = {"color": LOSS_COLOUR, "linewidth": 0.8, "linestyle": "--"}
BYTES_A_CELL = 8


def peers_of(race: list[Comparison]) -> str:
    """The packages that were the fastest on some problem."""
    return ", ".join(dict.fromkeys(pair.peer["name"].split()[0].rstrip(",") for pair in race if pair.ratio))


def draw_races(races: dict[str, list[Comparison]], path: Path) -> None:
    """A row for each kind of work, with a mark for each problem."""
    drawn = {kind: race for kind, race in races.items() if any(pair.ratio for pair in race)}
    if not drawn:
        return
    figure = Figure((WIDTH_INCHES, ROW_INCHES * len(drawn) + TITLE_INCHES), layout="constrained")
    axes, ratios = figure.subplots(), [1.0]
    for row, race in enumerate(drawn.values()):
        for pair in race:
            if pair.ratio:
                ratios.append(pair.ratio)
                colour = BAR_COLOUR if pair.ratio >= 1 else LOSS_COLOUR
                axes.plot(pair.ratio, row, ">" if pair.is_lower_bound else "o", color=colour, alpha=0.75, markersize=8)
    axes.set_yticks(
        range(len(drawn)), [f"{kind}\nagainst {peers_of(race)}" for kind, race in drawn.items()], fontsize=9
    )
    axes.set(xscale="log", xlim=(min(ratios) / MARGIN, MARGIN * max(ratios)), ylim=(len(drawn) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:,g} x")
    axes.set_xlabel(
        "the fastest peer's time over conot's, with a mark for each problem\nred: conot is slower; triangle: at least this"
    )
    axes.set_title("conot against the fastest peer", loc="left", fontsize=11, fontweight="bold")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(**GUIDE)
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def draw_growth(results: Results, path: Path) -> None:
    rows = list(rows_of(results, "growth").values())
    if not rows:
        return
    figure = Figure((WIDTH_INCHES, HEIGHT_INCHES), layout="constrained")
    time, memory = figure.subplots(1, 2, sharex=True)
    for key, label in SERIES.items():
        done = [row for row in rows if is_finished(row.get(key, {}))]
        sides, style = [row["side"] for row in done], {"color": COLOURS[key], "marker": "o", "markersize": 4}
        time.plot(sides, [row[key]["seconds"] for row in done], label=label, **style)
        memory.plot(sides, [row[key]["peak"] / MEBIBYTE for row in done], **style)
    time.axhline(rows[0]["cap"], label=f"POT's cap, {duration(rows[0]['cap'])}", **CAP_LINE)
    sides = [row["side"] for row in rows]
    memory.plot(sides, [BYTES_A_CELL * side**2 / MEBIBYTE for side in sides], label="one dense matrix", **GUIDE)
    for axes, title in (time, "seconds to an error of 1e-9"), (memory, "peak memory of the process, MiB"):
        axes.set(xscale="log", yscale="log", xlabel="points a side")
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
    memory.set_ylim(bottom=10)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    figure.savefig(path, dpi=DOTS_PER_INCH)
