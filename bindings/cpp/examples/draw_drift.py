"""Draws what drift.cpp prints on stdout and stderr, both read from stdin, into the picture that the argument names."""

import re
import sys

import numpy as np
from matplotlib.figure import Figure


def main() -> None:
    printed = sys.stdin.read()
    steps, _, crossed = np.loadtxt(re.findall(r"^[ \d.]+$", printed, re.MULTILINE), unpack=True)
    figure = Figure(figsize=(9, 3), layout="constrained")
    crossing, iterations = figure.subplots(1, 2)
    crossing.plot(steps, crossed, "k.-")
    crossing.set_title("Mass between the halves, capped at 0.02", fontsize="medium")
    for start in ("cold", "warm"):
        iterations.plot(steps, [int(count) for count in re.findall(rf"(\d+) {start}", printed)], ".-", label=start)
    iterations.set_title("Iterations", fontsize="medium")
    iterations.locator_params(integer=True)
    iterations.legend(loc="center right", frameon=False)
    for axes in figure.axes:
        axes.set(xlabel="time step", ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.locator_params(axis="x", integer=True)
    figure.savefig(sys.argv[1], dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main()
