"""The section on derivatives: a pull-back beside its solve, and conot as a layer of PyTorch beside POT."""

from __future__ import annotations

import math
import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.builds import ROOT
from harness.matrices import LowRank, Points, cells, for_conot
from harness.natural import cube, uniform
from harness.problem import Problem
from measuring import conot_variables, in_fresh_process, timed, wants_another_run
from peers import LEAST_CAP_SECONDS
from problems import Catalogue
from records import SOLVED, Record, failure, fastest

TORCH_PYTHON = ROOT / "target/frameworks/bin/python"
SIDE, DIMENSIONS, SEED_RANK = 2000, 5, 3
ETAS = {"smooth": 10, "sharp": 200}
WIDE_DIMENSIONS, WIDE_ETAS = 512, {"smooth": 1, "sharp": 20}
# A finite difference moves the plan's exponents by about this: far above the solver's error, and still nearly linear.
EXPONENT_STEP = 1e-3
# Both a finite difference and a peer's gradient must come within this share of conot's.
GRADIENT_AGREEMENT = 1e-2
# Going back through Sinkhorn's iterations takes many times as long as making them.
CAP_SECONDS = 90.0
# The variants of layers.py for each loss. The likely winner starts, so that the others are capped early.
UNROLLED = "POT `sinkhorn`", "POT `sinkhorn_log`"
VARIANTS = {
    "plan": UNROLLED,
    "plan-by-points": UNROLLED,
    "objective": ("POT `sinkhorn`, envelope", "POT `solve`, envelope", *UNROLLED),
}


def layer(
    n: int, eta: float, is_constrained: bool = False, is_dense: bool = True, dimensions: int = DIMENSIONS
) -> Problem:
    problem = replace(cube(n), cost=Points(*uniform(21, 2, n, dimensions)), eta=eta)
    problem = problem if is_constrained else replace(problem, constraints=[])
    return problem.with_matrices(cells) if is_dense else problem


PULLED_BACK: Catalogue = {
    f"layer-{SIDE}-{sharpness}{constrained}{form}": partial(layer, SIDE, eta, bool(constrained), not form)
    for form in ("", "-points")
    for constrained in ("", "-constrained")
    for sharpness, eta in ETAS.items()
} | {
    f"layer-{SIDE}-{sharpness}-points-in-{WIDE_DIMENSIONS}": partial(layer, SIDE, eta, False, False, WIDE_DIMENSIONS)
    for sharpness, eta in WIDE_ETAS.items()
}
LOSSES = {f"layer-{SIDE}-sharp-{loss}": loss for loss in VARIANTS}
DIFFERENTIATED = PULLED_BACK | {
    name: partial(layer, SIDE, ETAS["sharp"], False, loss != "plan-by-points") for name, loss in LOSSES.items()
}


def seed_for(problem: Problem) -> LowRank:
    m, n = problem.shape
    return LowRank(uniform(31, m, SEED_RANK), uniform(32, n, SEED_RANK))


def finite_difference(problem: Problem, direction: np.ndarray) -> float:
    """The slope of the seed's loss as the cost, or its source points, move in a direction."""
    cost, seed, step = problem.cost, cells(seed_for(problem)), EXPONENT_STEP / problem.eta

    def loss(move: np.ndarray) -> float:
        moved = replace(cost, source=cost.source + move) if isinstance(cost, Points) else cells(cost) + move
        return float(np.vdot(seed, replace(problem, cost=moved).solve().plan))

    return (loss(step * direction) - loss(-step * direction)) / (2 * step)


def pull_back(problem: Problem) -> Record:
    """Each pull-back is the first after its solve."""
    has_points = isinstance(problem.cost, Points)
    seed = for_conot(seed_for(problem) if has_points else cells(seed_for(problem)))
    rounds: list[tuple[float, float]] = []
    while wants_another_run([sum(both) for both in rounds]):
        forward, result = timed(problem.solve)
        backward, found = timed(partial(result.pull_back, seed))
        rounds.append((forward, backward))
    gradient = np.asarray(found.source_points if has_points else found.cost)
    if not math.isclose(finite_difference(problem, np.sign(gradient)), abs(gradient).sum(), rel_tol=GRADIENT_AGREEMENT):
        return failure("a finite difference disagrees")
    solve_seconds, seconds = map(min, zip(*rounds))
    return {"state": SOLVED, "seconds": seconds, "solve_seconds": solve_seconds}


def race(package: str, problem: Problem, loss: str) -> Record:
    """conot and each variant of POT. Raises FileNotFoundError without PyTorch's environment."""
    if not TORCH_PYTHON.exists():
        raise FileNotFoundError(TORCH_PYTHON)
    # This interpreter's own packages must stay out of the other's path.
    path = {"PYTHONPATH": os.pathsep.join([package, str(ROOT / "benches")])}
    cost, seed = problem.cost, seed_for(problem)
    inputs: dict[str, object] = {"eta": problem.eta, "loss": loss}
    if isinstance(cost, Points):
        inputs |= {"cost": np.stack([cost.source, cost.target]), "seed": np.stack([seed.left, seed.right])}
    else:
        inputs |= {"cost": cells(cost), "seed": cells(seed)}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gradient.npy")

        def run(variables: dict[str, str], solver: str, cap: float) -> Record:
            job = "layers.forward_and_backward"
            return in_fresh_process(job, variables, TORCH_PYTHON, solver=solver, cap=cap, file=file, **inputs)

        own, rivals = run(conot_variables(package) | path, solver="conot", cap=CAP_SECONDS), list[Record]()
        gradient = np.load(file) if own["state"] == SOLVED else None
        for name in VARIANTS[loss]:
            found = run(path, solver=name, cap=max(fastest(rivals).get("seconds", CAP_SECONDS), LEAST_CAP_SECONDS))
            if gradient is not None and found["state"] == SOLVED:
                found["difference"] = difference = float(abs(np.load(file) - gradient).sum() / abs(gradient).sum())
                if not difference <= GRADIENT_AGREEMENT:
                    found = failure(f"gradient off by {difference:.0e}")
            rivals.append(found | {"name": name})
    return {"conot": own, "peers": rivals}
