"""The keyword options, and the C call that each stands for."""

import math
from collections.abc import Callable, Iterable, Mapping
from ctypes import c_double, c_uint32, c_uint64
from typing import Any, Literal, TypedDict

from . import _convert as convert
from ._library import METHODS, SLACKS
from ._records import Info

Callback = Callable[[Info], object]
# The name of a C function, and its arguments after the solver.
Setting = tuple[str, tuple[Any, ...]]


class Options(TypedDict, total=False):
    """The keyword options of `solve`, `pareto_front` and `Solver`. They need `eta`, `gap` or `method="exact"`.

    eta: the inverse strength of the entropy, in units of one over cost. Other libraries' `reg` is 1 / eta.
    gap: raise eta until the bounds on the optimum without entropy are this close, relative to their size.
    method: "auto" by default; "exact" solves the linear program itself; the others are the paper's.
    slack: "entropic" by default; with "exact", a bound that does not bind has no effect.
    tolerance: the residual at which a solve has converged; 1e-9 by default.
    mass_precision: the relative error that a mass may have; by default it follows the masses' element type.
    max_iterations, time_limit: limits on each solve; 100000 and no limit by default. The time is in seconds.
    threads: by default CONOT_NUM_THREADS, or else OMP_NUM_THREADS, or else `default_threads`.
    default_threads: by default the available cores, or a rank's share of those of its node.
    memory_limit: on the working memory, in bytes; by default half of what is available.
    verbose: show progress on stderr.
    callback: gets an `Info` after every iteration and within a long one. A true answer stops the solve.
    warmup_steps, sparsity_threshold: the paper's N1 and rho.
    schedule: (eta_start, growth, sinkhorn_steps, newton_steps) of the stages below eta.
    stages: those stages one by one, each as (eta, sinkhorn_steps, newton_steps).

    Where None is allowed it restores the default, but `eta=None` leaves eta as it is.
    """

    eta: float | None
    gap: float | None
    method: Literal["auto", "sinkhorn", "greedy", "sns", "exact"]
    slack: Literal["entropic", "exact"]
    tolerance: float
    mass_precision: float | None
    max_iterations: int
    time_limit: float | None
    threads: int | None
    default_threads: int | None
    memory_limit: int | None
    verbose: bool
    callback: Callback | None
    warmup_steps: int
    sparsity_threshold: float | None
    schedule: tuple[float, float, int, int] | None
    stages: Iterable[tuple[float, int, int]] | None


# What the C interface takes to mean its default.
DEFAULTS = {
    "gap": 0,
    "time_limit": math.inf,
    "threads": 0,
    "default_threads": 0,
    "memory_limit": 0,
    "sparsity_threshold": -1,
    "stages": (),
}


def settings(options: Mapping[str, Any]) -> list[Setting]:
    """The C call for each option that has one."""
    if options.get("schedule") is not None and options.get("stages") is not None:
        raise ValueError("schedule and stages say the same thing in two ways: give only one")
    calls: list[Setting] = []
    for name, value in options.items():
        call = setting(name, DEFAULTS.get(name) if value is None else value)
        if call is not None:
            # Restoring a default comes first, so that `stages=None` does not undo a schedule beside it.
            calls.insert(0 if value is None else len(calls), call)
    return calls


def setting(name: str, value: Any) -> Setting | None:
    match name:
        case "eta" if value is None:
            return None
        case "eta" | "tolerance" | "time_limit" | "sparsity_threshold":
            return f"set_{name}", (convert.number(name, value),)
        case "mass_precision":
            return "set_mass_precision", (None if value is None else convert.number(name, value),)
        case "gap":
            return "set_gap_target", (convert.number(name, value),)
        case "method":
            return "set_method", (convert.choice(name, value, METHODS),)
        case "slack":
            return "set_slack", (convert.choice(name, value, SLACKS),)
        case "max_iterations":
            return "set_max_iterations", (convert.count(name, value, c_uint64),)
        case "threads" | "default_threads" | "memory_limit":
            return f"set_{name}", (convert.count(name, value),)
        case "warmup_steps":
            return "set_warmup_steps", (convert.count(name, value, c_uint32),)
        case "schedule":
            return stages(()) if value is None else schedule(value)
        case "stages":
            return stages(value)
        case "callback" if not (value is None or callable(value)):
            raise TypeError(f"callback must be callable or None, not {type(value).__name__}")
        case "callback" | "verbose":
            return None
    hint = "eta is 1 / reg" if name == "reg" else f"the options are {', '.join(Options.__annotations__)}"
    raise TypeError(f"there is no option {name!r}: {hint}")


def step_counts(name: str, counts: list[Any]) -> list[int]:
    return [convert.count(f"a step count of {name}", count, c_uint32) for count in counts]


def schedule(value: object) -> Setting:
    start, growth, *counts = convert.fields("schedule", value, "eta_start", "growth", "sinkhorn_steps", "newton_steps")
    etas = convert.number("eta_start of schedule", start), convert.number("growth of schedule", growth)
    return "set_schedule", (*etas, *step_counts("schedule", counts))


def stages(value: object) -> Setting:
    given = convert.items("stages", value)
    size = len(given)
    etas, sinkhorn, newton = (c_double * size)(), (c_uint32 * size)(), (c_uint32 * size)()
    for index, stage in enumerate(given):
        name = f"stages[{index}]"
        eta, *counts = convert.fields(name, stage, "eta", "sinkhorn_steps", "newton_steps")
        etas[index] = convert.number(f"eta of {name}", eta)
        sinkhorn[index], newton[index] = step_counts(name, counts)
    return "set_stages", (etas, sinkhorn, newton, size)
