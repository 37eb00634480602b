"""Entropic optimal transport under extra linear constraints.

    result = conot.solve(a, b, C, eta=100, constraints=[(D, "<=", 0.3)])
    result.plan, result.cost, result.duals, result.status

`solve` answers one problem, `solve_batch` many at once, `Solver` a series of related ones, and `pareto_front` sweeps
one bound. A `Matrix` is a cost or a constraint that is never stored whole. A `Target` stands in for masses, and
`Blocks` are quotas. `conot.torch` and `conot.jax`, which have to be imported, make it a layer.
"""

from ._batch import Batch, solve_batch
from ._convergence import ConvergenceWarning, InfeasibleError
from ._frames import LabelledDuals
from ._functions import divergence, pareto_front, solve
from ._library import build_info, version
from ._matrix import Matrix
from ._options import Options
from ._records import (
    Assignment,
    Bounds,
    Certificate,
    Derivatives,
    Duals,
    Gradient,
    Groups,
    Info,
    Marginals,
    SparsePlan,
    Status,
)
from ._result import Result
from ._solver import Solver
from ._targets import Blocks, Target

__version__ = version()
del version

__all__ = [
    "Assignment",
    "Batch",
    "Blocks",
    "Bounds",
    "Certificate",
    "ConvergenceWarning",
    "Derivatives",
    "Duals",
    "Gradient",
    "Groups",
    "InfeasibleError",
    "Info",
    "LabelledDuals",
    "Marginals",
    "Matrix",
    "Options",
    "Result",
    "Solver",
    "SparsePlan",
    "Status",
    "Target",
    "build_info",
    "divergence",
    "pareto_front",
    "solve",
    "solve_batch",
]
