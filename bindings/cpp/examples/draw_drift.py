"""Draws drift.cpp's run. The arguments name what it printed, its file of particles, and the picture."""

import re
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def draw_particles(axes: Axes, places: np.ndarray, landings: np.ndarray, began_left: np.ndarray) -> None:
    for own, edge, colour, name in (began_left, -0.5, "tab:blue", "left"), (~began_left, 0.5, "tab:orange", "right"):
        axes.axvspan(0, edge, color=colour, alpha=0.12, linewidth=0)
        axes.plot(*np.stack([places[own], landings[own]]).transpose(2, 0, 1), color=colour, linewidth=0.7)
        axes.scatter(places[own, 0], places[own, 1], s=12, color=colour, label=f"began on the {name}")
    axes.set(title="The last step: particles, and lines to where they land", xlim=(-0.5, 0.5), ylim=(-0.5, 0.5))
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)


def main() -> None:
    printed, tracks = (Path(name).read_text() for name in sys.argv[1:3])
    steps, _, crossed = np.loadtxt(re.findall(r"^[ \d.]+$", printed, re.MULTILINE), unpack=True)
    points = np.array(re.findall(r"[^(),\s]+", tracks), float).reshape(len(steps), -1, 2, 2)
    places, landings = points[:, :, 0], points[:, :, 1]
    is_left = places[..., 0] < 0

    figure = Figure(figsize=(11, 5.6), layout="constrained")
    axes = figure.subplot_mosaic([["particles", "crossing"], ["particles", "iterations"]])
    draw_particles(axes["particles"], places[-1], landings[-1], is_left[0])
    crossing, iterations = axes["crossing"], axes["iterations"]
    crossing.plot(steps, 100 * (is_left != is_left[0]).mean(axis=1), ".-", color="0.6", label="has swirled into it")
    crossing.plot(steps, 100 * crossed, "k.-", label="lands in it, capped at 2%")
    crossing.set(title="Mass in the other half", ylabel="per cent")
    for start, colour in ("cold", "0.6"), ("warm", "k"):
        counts = [int(count) for count in re.findall(rf"(\d+) {start}", printed)]
        iterations.plot(steps, counts, ".-", color=colour, label=f"{start} start")
    iterations.set(title="The work of each solve", ylabel="iterations")
    for chart in crossing, iterations:
        chart.set(xlabel="time step", ylim=(0, 1.1 * chart.get_ylim()[1]))
        chart.locator_params(integer=True)
        chart.legend(frameon=False)
    figure.savefig(sys.argv[3], dpi=90)


if __name__ == "__main__":
    main()
