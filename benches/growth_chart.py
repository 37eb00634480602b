"""Draws time and peak memory against the number of points."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from chart import BAR_COLOUR, DOTS_PER_INCH, LOSS_COLOUR, WIDTH_INCHES
from comparisons import Results, rows_of
from growth import SERIES, is_finished
from wording import MEBIBYTE, duration

HEIGHT_INCHES = 3.8
COLOURS = {"constrained": BAR_COLOUR, "plain": "#7fb8a4", "peer": LOSS_COLOUR}
GUIDE = {"color": "grey", "linewidth": 0.8, "linestyle": ":"}
CAP_LINE = {"color": LOSS_COLOUR, "linewidth": 0.8, "linestyle": "--"}
BYTES_A_CELL = 8


def draw(results: Results, path: Path) -> None:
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
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=DOTS_PER_INCH)
