"""Runs the paper's experiments in examples/, draws them into docs/figures/, and prints docs/paper.md's numbers."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import optimize, sparse

from harness import matrices
from harness.natural import assignment
from harness.problem import Problem

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs/figures"
DOTS_PER_INCH = 80
# Keeps exact zeros on a logarithmic axis.
FLOOR = 1e-16
# The default tolerance of a solve.
USUAL_TOLERANCE = 1e-9
# A simplex solution's entries are either 0 or far above this.
VERTEX_ZERO = 1e-10
METHODS = {
    "sinkhorn": ("Algorithm 1", "-"),
    "greedy": ("greedy", "-"),
    "sns": ("Algorithm 2 (SNS)", "-"),
    "sns_few_cells": ("SNS, 8n cells", "--"),
    "newton": ("full Newton", "k:"),
    "auto": ("auto", "-"),
    "gradient": ("accelerated gradient", "-"),
}
CREDITS = {
    "mnist": "MNIST digits 3 and 7 (LeCun and Cortes, from NIST data; CC BY-SA 3.0)",
    "drawn": "Generated digits 3 and 7",
}


def run_example(name: str, *arguments: str) -> np.ndarray:
    """The example's CSV, as records with the header's names."""
    command = ["cargo", "run", "--quiet", "--release", "--locked", "--example", name, "--", *arguments]
    output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.genfromtxt(output.splitlines(), delimiter=",", names=True, dtype=None, encoding="utf-8")


def grouped(table: np.ndarray, column: str) -> Iterator[np.ndarray]:
    """The records of each value of `column`, in order of appearance."""
    return (table[table[column] == value] for value in dict.fromkeys(table[column]))


def plan_of(cells: np.ndarray) -> np.ndarray:
    return sparse.coo_array((cells["mass"], (cells["row"], cells["column"]))).toarray()


def save(figure: Figure, name: str) -> None:
    FIGURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(FIGURES / f"{name}.png", dpi=DOTS_PER_INCH, metadata={"Software": None})


def draw_line_plans() -> None:
    plans = list(grouped(run_example("line_plans"), "budget"))
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = figure.subplots(1, len(plans), sharey=True)
    for panel, cells in zip(panels, plans, strict=True):
        budget, squared, manhattan, iterations = cells[0][["budget", "squared", "manhattan", "iterations"]]
        # The root shows the thin spread beside the heavy diagonal.
        panel.imshow(plan_of(cells), origin="lower", extent=(0, 1, 0, 1), cmap="Blues", norm=PowerNorm(0.5))
        panel.set_title(f"budget {budget:.4f}\nsquared {squared:.4f}, Manhattan {manhattan:.4f}", fontsize=10)
        panel.set_xlabel("target")
        print(f"line: budget {budget:.5f}, squared {squared:.5f}, Manhattan {manhattan:.7f}, {iterations} iterations")
    panels[0].set_ylabel("source")
    save(figure, "line-plans")


def draw_convergence(problem: str, quantity: str, sign: int) -> None:
    """`quantity` names `sign` times the cost."""
    table = run_example("convergence", problem)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    distance, cost, violation = figure.subplots(1, 3, sharex=True)
    for trace in grouped(table, "method"):
        last, iterations = trace[-1], trace["iteration"]
        label, style = METHODS[last["method"]]
        distance.loglog(iterations, np.maximum(trace["total_variation"], FLOOR), style, label=label)
        cost.semilogx(iterations, sign * trace["rounded_cost"], style)
        violation.loglog(iterations, np.maximum(trace["violation"], FLOOR), style)
        reached = min(iterations[trace["residual"] <= USUAL_TOLERANCE], default="never")
        print(
            f"{problem}, {label}: {USUAL_TOLERANCE:g} by {reached}; ends at {last['iteration']} with residual "
            f"{last['residual']:.0e}, total variation {last['total_variation']:.0e}, {quantity} "
            f"{sign * last['rounded_cost']:.7g}, violation {last['violation']:.0e}, {last['hessian_cells']} cells"
        )
    titles = ("Total variation to the entropic optimum", f"Rounded plan: {quantity}", "Rounded plan: violation")
    for panel, title in zip((distance, cost, violation), titles, strict=True):
        panel.set(title=title, xlabel="iteration")
        panel.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(METHODS), frameon=False, columnspacing=1.2)
    save(figure, problem)


def draw_pareto_front() -> None:
    table = run_example("pareto_front")
    fronts = list(grouped(table, "eta"))
    sharpest = fronts[-1]
    figure = Figure(figsize=(10.5, 4), layout="constrained")
    whole, close_up = figure.subplots(1, 2)
    for index, front in enumerate(fronts):
        eta, excess = front["eta"][0], front["manhattan"] - sharpest["manhattan"]
        for panel in (whole, close_up) if index > 0 else (whole,):
            panel.plot(front["squared"], front["manhattan"], f"C{index}.-", label=rf"$\eta$ = {eta:g}")
        print(
            f"Pareto, eta {eta:g}: at most {excess.max():.1e} above the sharpest front, "
            f"{front['iterations'].min()} to {front['iterations'].max()} iterations"
        )
    gap = (sharpest["manhattan"] - sharpest["lower_bound"]).max()
    print(f"Pareto: the sharpest front is at most {gap:.1e} above the lower bound")
    for panel, title in ((whole, "Pareto front"), (close_up, "Without the lowest eta")):
        panel.set(title=title, xlabel="squared Euclidean cost", ylabel="Manhattan cost")
        panel.xaxis.set_major_locator(MaxNLocator(5))
        panel.grid(alpha=0.3)
    whole.legend()
    figure.supxlabel(CREDITS[table["images"][0]], fontsize=9)
    save(figure, "pareto-front")


def solve_linear_program(problem: Problem) -> tuple[np.ndarray, float]:
    """By HiGHS: the optimal plan of an assignment, and Theorem 1's Delta, the extra cost of the next best vertex."""
    size = len(problem.source)
    (capped, _, at_most), (pinned, _, equal) = problem.constraints
    identity, ones = np.eye(size), np.ones(size)
    on_cells = np.vstack(
        [
            np.kron(identity, ones),
            np.kron(ones, identity),
            matrices.cells(pinned).ravel(),
            matrices.cells(capped).ravel(),
        ]
    )
    on_slack = np.eye(len(on_cells))[-1]
    equations = sparse.csr_array(np.column_stack([on_cells, on_slack]))
    totals = np.concatenate([problem.source, problem.target, [equal, at_most]])
    cost = np.append(matrices.cells(problem.cost), 0)

    def best_vertex(zeroed: list[int]) -> optimize.OptimizeResult:
        limits = np.tile([0, np.inf], (len(cost), 1))
        limits[zeroed] = 0
        return optimize.linprog(cost, A_eq=equations, b_eq=totals, bounds=limits, method="highs-ds")

    best = best_vertex([])
    # Every other vertex is 0 somewhere on the optimum's support.
    rivals = (best_vertex([variable]) for variable in np.flatnonzero(best.x > VERTEX_ZERO).tolist())
    return best.x[:-1].reshape(size, size), min(rival.fun for rival in rivals if rival.success) - best.fun


def theorem_bound(size: int, delta: float, etas: np.ndarray) -> np.ndarray:
    """Theorem 1 for one inequality. NaN where eta is too small for it to apply."""
    k_plus_one = 2
    least_eta = k_plus_one * (1 + np.log(4 * size**2 * k_plus_one)) / delta
    bound = 8 * size ** (2 / k_plus_one) * k_plus_one * np.exp(-etas * delta / k_plus_one)
    return np.where(etas >= least_eta, bound, np.nan)


def draw_rising_eta() -> None:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panel = figure.subplots()
    for table in grouped(run_example("rising_eta"), "size"):
        size, at_most, equal = table[0][["size", "at_most", "equal"]]
        optimum, delta = solve_linear_program(assignment(size, np.inf, at_most, equal))
        etas = np.unique(table["eta"])
        distances = np.array([np.abs(plan_of(cells) - optimum).sum() for cells in grouped(table, "eta")])
        (curve,) = panel.loglog(etas, distances, ".-", label=rf"n = {size}, $\Delta$ = {delta:.1e}")
        fine_etas = np.geomspace(etas[0], etas[-1], 20 * len(etas))
        panel.loglog(fine_etas, theorem_bound(size, delta, fine_etas), "--", color=curve.get_color())
        reached = min(etas[distances <= USUAL_TOLERANCE], default=np.inf)
        promised = min(fine_etas[theorem_bound(size, delta, fine_etas) <= USUAL_TOLERANCE], default=np.inf)
        print(
            f"Theorem 1, n = {size}: Delta {delta:.1e}, within {USUAL_TOLERANCE:g} at eta {reached:.1e}, "
            f"promised at {promised:.1e}, last distance {distances[-1]:.0e}"
        )
    panel.plot([], [], "--", color="grey", label="bound of Theorem 1")
    panel.set(xlabel=r"$\eta$", ylabel="$l_1$ distance to the linear program's plan", ylim=(FLOOR, 10))
    panel.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    save(figure, "rising-eta")


def main() -> None:
    draw_line_plans()
    draw_convergence("assignment", "cost", 1)
    draw_convergence("ranking", "score", -1)
    draw_pareto_front()
    draw_rising_eta()


if __name__ == "__main__":
    main()
