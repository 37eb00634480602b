"""Entropic optimal transport under extra linear constraints.

    result = conot.solve(a, b, C, eta=100, constraints=[(D, "<=", 0.3)])
    result.plan, result.cost, result.duals, result.status

`solve` answers one problem, `Solver` a series of related ones, and `pareto_front` sweeps one bound. A `Matrix`
is a cost or a constraint that is never stored whole.
"""

from ._convergence import ConvergenceWarning, InfeasibleError
from ._frames import LabelledDuals
from ._functions import pareto_front, solve
from ._library import build_info, version
from ._matrix import Matrix
from ._options import Options
from ._records import Bounds, Certificate, Duals, Gradient, Info, SparsePlan, Status
from ._result import Result
from ._solver import Solver

__version__ = version()
del version

__all__ = [
    "Bounds",
    "Certificate",
    "ConvergenceWarning",
    "Duals",
    "Gradient",
    "InfeasibleError",
    "Info",
    "LabelledDuals",
    "Matrix",
    "Options",
    "Result",
    "Solver",
    "SparsePlan",
    "Status",
    "build_info",
    "pareto_front",
    "solve",
]
