"""Runs the fair-ranking example of docs/julia.md, and draws its picture."""

import json
import os
import subprocess

import numpy as np
from matplotlib.figure import Figure

import doc_blocks

# Julia prints vectors of finite numbers as JSON does.
PRINT_NUMBERS = """
println([by_score.plan[:], fair.plan[:], group * 1.0, [p.constraint_values[1] for p in front], [p.cost for p in front],
         [sum(share .* by_score.plan), by_score.cost]])
"""


def run_example() -> list[np.ndarray]:
    blocks = doc_blocks.blocks(doc_blocks.TOP / "docs/julia.md", "julia")
    (example,) = (block.code for block in blocks if "attention" in block.code)
    command = [os.environ["JULIA"], "--startup-file=no", "-e", example + PRINT_NUMBERS]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [np.array(numbers) for numbers in json.loads(printed.splitlines()[-1])]


def main() -> None:
    by_score, fair, group, shares, costs, (free_share, free_cost) = run_example()
    size = len(group)
    figure = Figure(figsize=(12, 4), layout="constrained")
    *policies, front = figure.subplots(1, 3)
    titles = f"Sorted by score: {free_share:.0%} to the group", "At parity: 50% to the group"
    for axes, plan, title in zip(policies, (by_score, fair), titles, strict=True):
        extent = (0.5, size + 0.5, size + 0.5, 0.5)
        image = axes.imshow(plan.reshape(size, size, order="F"), cmap="Blues", vmin=0, vmax=1, extent=extent)
        axes.axhline(group.argmax() + 0.5, color="saddlebrown", linewidth=1)
        axes.text(1, size - 0.2, "the group (below the line)", color="saddlebrown")
        ticks = [1, *range(5, size + 1, 5)]
        axes.set(title=title, xlabel="position", ylabel="candidate", xticks=ticks, yticks=ticks)
    figure.colorbar(image, ax=policies, label="probability", shrink=0.85)
    front.plot(100 * shares, 100 * (1 - costs / free_cost), "o-")
    front.plot(100 * free_share, 0, "ks", label="sorted by score")
    front.axvline(50, color="grey", linestyle=":", label="parity")
    front.set(title="The price of fairness", xlabel="the group's share of attention, %", ylabel="utility lost, %")
    front.legend()
    figure.savefig(doc_blocks.TOP / "docs/figures/fair-ranking.png", dpi=80, metadata={"Software": None})


if __name__ == "__main__":
    main()
