"""Draws conot's speed-up over each peer."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from comparisons import Results, groups
from targets import LEAST_RATIOS
from wording import time_of

BAR_COLOUR, LOSS_COLOUR = "#3b76af", "#c8553d"
WIDTH_INCHES, ROW_INCHES, TITLE_INCHES = 9.0, 0.24, 0.5
DOTS_PER_INCH = 130
LEFT_EDGE = 0.5
# The axis goes this many times past the longest bar, to hold its label.
LABEL_ROOM = 60


def draw(results: Results, path: Path) -> None:
    drawn = {key: group for key, group in groups(results).items() if group.comparisons}
    if not drawn:
        return
    counts = [len(group.comparisons) for group in drawn.values()]
    ratios = [1.0, *(pair.ratio for group in drawn.values() for pair in group.comparisons if pair.ratio)]
    height = ROW_INCHES * sum(counts) + TITLE_INCHES * (len(counts) + 1)
    figure = Figure((WIDTH_INCHES, height), layout="constrained")
    panels = figure.subplots(len(drawn), sharex=True, squeeze=False, height_ratios=counts)[:, 0]
    for axes, (key, group) in zip(panels, drawn.items()):
        for row, pair in enumerate(group.comparisons):
            ratio = pair.ratio or 1.0
            colour = BAR_COLOUR if ratio >= LEAST_RATIOS[key] else LOSS_COLOUR
            axes.barh(row, ratio - 1, left=1, height=0.7, color=colour)
            label = f"  {pair}  ({time_of(pair.conot)} against {time_of(pair.peer)})"
            axes.text(max(ratio, 1), row, label, va="center", fontsize=8)
        axes.set_yticks(range(len(group.comparisons)), [pair.problem for pair in group.comparisons], fontsize=9)
        axes.set_ylim(len(group.comparisons) - 0.5, -0.5)
        axes.set_title(group.title, loc="left", fontsize=10, fontweight="bold")
        axes.axvline(1, color="black", linewidth=0.8)
        axes.axvline(LEAST_RATIOS[key], color="black", linewidth=0.8, linestyle=":")
        axes.spines[["top", "right", "left"]].set_visible(False)
    panels[-1].set(xscale="log", xlim=(LEFT_EDGE * min(ratios), LABEL_ROOM * max(ratios)))
    panels[-1].set_xlabel(
        "times faster than the peer, from arrays in to plan out (dotted: the target for each problem)"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=DOTS_PER_INCH)
