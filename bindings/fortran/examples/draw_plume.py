"""Draws the shifts that plume.f90 prints, read from stdin, into the picture that the argument names."""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

# Those of plume.f90, in km and hours.
ORIGIN, RADIUS = np.array([12, 15]), 3
FORECAST_WIND, TRUE_WIND = np.array([4, 0]), np.array([4.3, 0.4])


def main() -> None:
    rows = np.loadtxt(sys.stdin, skiprows=1)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, (hour, east, north, _) in zip(figure.subplots(1, len(rows), sharey=True), rows, strict=True):
        forecast, seen = ORIGIN + hour * FORECAST_WIND, ORIGIN + hour * TRUE_WIND
        axes.add_patch(Circle(forecast, RADIUS, color="tab:blue", alpha=0.3, label="the forecast smoke"))
        axes.add_patch(Circle(seen, RADIUS, color="tab:orange", alpha=0.3, label="the smoke that is seen"))
        move = "the plan's mean move"
        axes.arrow(*forecast, east, north, width=0.05, head_width=0.25, length_includes_head=True, fc="k", label=move)
        axes.set(title=f"Hour {hour:.0f}: off by {np.hypot(east, north):.1f} km", xlabel="km east", aspect="equal")
        axes.set(xlim=forecast[0] + RADIUS * np.array([-1.2, 1.6]))
    first = figure.axes[0]
    first.set(ylabel="km north")
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(sys.argv[1])


if __name__ == "__main__":
    main()
