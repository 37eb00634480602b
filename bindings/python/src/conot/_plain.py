"""The shortest way through `solve`, for arrays of doubles. A `Solver`'s bookkeeping would show in a tiny problem."""

from typing import Any

from ._convert import is_ready
from ._handle import Handle
from ._iterate import Iterate
from ._labels import has_labels
from ._library import ROW_MAJOR, address
from ._options import Options, settings
from ._records import Status
from ._result import Result
from ._watch import advance


def solve_plain(source: Any, target: Any, cost: Any, constraints: Any, options: Options) -> Result | None:
    """None, before anything is done, if an input needs converting or matching, or if someone listens."""
    if not (is_ready(source) and is_ready(target) and is_ready(cost)) or "callback" in options or "verbose" in options:
        return None
    shape: Any = cost.shape
    if source.shape + target.shape != shape or source.ndim != 1 or target.ndim != 1 or not cost.size:
        return None
    if type(constraints) not in (tuple, list) or (constraints and not all(map(is_plain_constraint, constraints))):
        return None
    handle = Handle(shape)
    handle.configure(settings(options))
    handle.call("set_marginals", address(source), shape[0], address(target), shape[1])
    handle.call("set_cost", address(cost), cost.size, ROW_MAJOR)
    for constraint in constraints:
        handle.add_constraint(*constraint)
    status, message = advance(handle, "solve", [])
    certificate = handle.certificate() if status is Status.INFEASIBLE else None
    return Result(Iterate(handle), shape, None, handle.info(), message, certificate)


def is_plain_constraint(given: object) -> bool:
    return type(given) is tuple and len(given) == 3 and not has_labels(given[0])
