"""Draws conot's speed-up over each peer, and its time and memory against the number of points."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from records import MEBIBYTE, Results, duration, is_finished, rows_of, time_of
from tables import SERIES, Comparison

BAR_COLOUR, LOSS_COLOUR = "#3b76af", "#c8553d"
WIDTH_INCHES, ROW_INCHES, TITLE_INCHES = 9.0, 0.24, 0.5
DOTS_PER_INCH = 130
LEFT_EDGE = 0.5
# The axis goes this many times past the longest bar, to hold its label.
LABEL_ROOM = 60
HEIGHT_INCHES = 3.8
COLOURS = {"constrained": BAR_COLOUR, "plain": "#7fb8a4", "peer": LOSS_COLOUR}
GUIDE = {"color": "grey", "linewidth": 0.8, "linestyle": ":"}
CAP_LINE = {"color": LOSS_COLOUR, "linewidth": 0.8, "linestyle": "--"}
BYTES_A_CELL = 8


def draw_races(races: dict[str, list[Comparison]], path: Path) -> None:
    drawn = {title: race for title, race in races.items() if race}
    if not drawn:
        return
    counts = [len(race) for race in drawn.values()]
    ratios = [1.0, *(pair.ratio for race in drawn.values() for pair in race if pair.ratio)]
    height = ROW_INCHES * sum(counts) + TITLE_INCHES * (len(counts) + 1)
    figure = Figure((WIDTH_INCHES, height), layout="constrained")
    panels = figure.subplots(len(drawn), sharex=True, squeeze=False, height_ratios=counts)[:, 0]
    for axes, (title, race) in zip(panels, drawn.items()):
        for row, pair in enumerate(race):
            ratio = pair.ratio or 1.0
            colour = BAR_COLOUR if ratio >= 1 else LOSS_COLOUR
            axes.barh(row, ratio - 1, left=1, height=0.7, color=colour)
            label = f"  {pair}  ({time_of(pair.conot)} against {time_of(pair.peer)})"
            axes.text(max(ratio, 1), row, label, va="center", fontsize=8)
        axes.set_yticks(range(len(race)), [pair.problem for pair in race], fontsize=9)
        axes.set_ylim(len(race) - 0.5, -0.5)
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        axes.axvline(1, color="black", linewidth=0.8)
        axes.spines[["top", "right", "left"]].set_visible(False)
    panels[-1].set(xscale="log", xlim=(LEFT_EDGE * min(ratios), LABEL_ROOM * max(ratios)))
    panels[-1].set_xlabel("times faster than the peer, from arrays in to plan out")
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
