"""Functions of some arrays, each with the arrays, which either framework must differentiate."""

import numpy as np

import conot

rng = np.random.default_rng(0)
SOURCE, TARGET = (masses / masses.sum() for masses in (1 + rng.random(4), 1 + rng.random(5)))
COST, FIRST, SECOND = rng.random((3, 4, 5))
X, Y, V = rng.random((4, 2)), rng.random((5, 2)), rng.random((5, 3))
EXACTLY = {"eta": 8, "tolerance": 1e-13}
BINDING, IDLE = np.array(np.vdot(FIRST, conot.solve(SOURCE, TARGET, COST, **EXACTLY).plan) - 0.05), np.array(0.95)


def constrained(name, slack):
    def function(layer, source, target, cost, binding, idle):
        constraints = [(FIRST, "<=", binding), (SECOND, "<=", idle)]
        return getattr(layer, name)(source, target, cost, constraints=constraints, slack=slack, **EXACTLY)

    return function, (SOURCE, TARGET, COST, BINDING, IDLE)


def between_points(name, metric):
    def function(layer, source, x, y):
        return getattr(layer, name)(source, None, layer.Points(x, y, metric), **EXACTLY)

    return function, (SOURCE, X, Y)


def with_targets(name):
    def function(layer, source, lower, upper, cost):
        sides = conot.Target(source, penalty="kl", weight=0.5), conot.Target(lower, upper)
        quotas = conot.Blocks([0, 0, 1, 1], None, conot.Target(0.6, penalty="squared"))
        return getattr(layer, name)(*sides, cost, blocks=[quotas], prior=SECOND, upper=0.2, **EXACTLY)

    return function, (SOURCE, 0.8 * TARGET, np.array(0.24), COST)


def in_a_batch(name):
    def function(layer, target, costs, bounds):
        return getattr(layer, name)(None, target, costs, constraints=[(FIRST, "==", bounds)], **EXACTLY)

    return function, (TARGET, np.stack([COST, SECOND]), np.array([[0.45], [0.5], [0.55]]))


CASES = {
    "apply_plan": (lambda layer, x, y, v: layer.apply_plan(None, None, layer.Points(x, y), v, **EXACTLY), (X, Y, V)),
    "apply_plan, vector": (lambda layer, cost, v: layer.apply_plan(SOURCE, None, cost, v, **EXACTLY), (COST, V[:, 0])),
    "divergence": (lambda layer, *arrays: layer.divergence(*arrays, **EXACTLY), (X, Y, SOURCE, TARGET)),
    "divergence, on a line": (lambda layer, *arrays: layer.divergence(*arrays, **EXACTLY), (X[:, 0], Y[:, 0])),
}
for name in "plan", "objective":
    CASES |= {f"{name}, {slack} slack": constrained(name, slack) for slack in ("entropic", "exact")}
    CASES |= {f"{name}, {metric}": between_points(name, metric) for metric in ("squared_euclidean", "cosine")}
    CASES |= {f"{name}, targets": with_targets(name), f"{name}, batch": in_a_batch(name)}
