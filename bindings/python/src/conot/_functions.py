"""Whole jobs in one call."""

from collections.abc import Iterable
from typing import SupportsFloat, Unpack

from numpy.typing import ArrayLike

from . import _convert as convert
from ._convergence import report, report_point
from ._matrix import ConstraintLike, Matrix, MatrixLike, Metric, RowConstraintsLike
from ._options import Options
from ._plain import solve_plain
from ._ranks import Communicator, CommunicatorLike, together, uninterrupted
from ._records import Derivatives, Status
from ._result import Result
from ._solver import Solver
from ._targets import Blocks, Target


def solve(
    source: ArrayLike | Target | None,
    target: ArrayLike | Target | None,
    cost: MatrixLike | None = None,
    *,
    constraints: Iterable[ConstraintLike] = (),
    lower: MatrixLike | None = None,
    upper: MatrixLike | None = None,
    row_constraints: Iterable[RowConstraintsLike] = (),
    mass: SupportsFloat | None = None,
    blocks: Iterable[Blocks] = (),
    prior: MatrixLike | None = None,
    communicator: CommunicatorLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """Finds the plan that minimises `(cost * plan).sum()` plus an entropy term of strength `1 / eta`.

    Args:
        source, target: the row sums and the column sums of the plan, with equal totals in any unit. None is
            uniform, with the other side's total, or else 1. A `Target` gives a side's sums a range, or a penalty.
        cost: a matrix of shape `(len(source), len(target))`, dense, scipy.sparse or a `Matrix`. `inf` forbids
            a cell. A sparse cost warns unless its fill is stated, as in `Matrix.sparse(cost, fill=inf)`.
        constraints: each `(matrix, sense, bound)` asks for `(matrix * plan).sum() sense bound`, where the sense is
            "<=", ">=" or "==".
        lower, upper: bounds on every cell of the plan, each a number or a matrix.
        row_constraints: each `(weights, sense, bounds)` asks for `(weights * plan).sum(axis=1) sense bounds`, with
            one bound for each row or one number for all.
        mass: moves only this much. `source` and `target` are then upper bounds, and their totals may differ.
        blocks: each `Blocks` gives a target to the sums over pairs of groups of rows and columns.
        prior: a matrix that the plan stays near, in Kullback-Leibler divergence. 0 forbids a cell. With a prior,
            the cost may be None.
        communicator: `(rank, size, allreduce)` solves one problem across ranks, each with its own block of the rows.
            `allreduce(array, "sum" or "max")` combines the array in place over the ranks.
        options: `eta`, `gap` or `method="exact"`, and any others of `conot.Options`.

    pandas objects are matched by their labels, and the results are in the order of the cost.

    Raises `InfeasibleError` if no plan exists, and gives a `ConvergenceWarning` with any other failure to converge.
    """
    has_no_sums = type(row_constraints) is tuple and type(blocks) is tuple and not (row_constraints or blocks)
    if has_no_sums and lower is None and upper is None and mass is None and prior is None and communicator is None:
        require_eta_or_gap(options)
        result = solve_plain(source, target, cost, constraints, options)
        if result is not None:
            report(result)
            return result
    ranks = None if communicator is None else Communicator(communicator)
    with uninterrupted(ranks):
        with together(ranks):
            require_eta_or_gap(options)
        result = Solver(
            source,
            target,
            cost,
            constraints=constraints,
            lower=lower,
            upper=upper,
            row_constraints=row_constraints,
            mass=mass,
            blocks=blocks,
            prior=prior,
            communicator=communicator,
            **options,
        )._solve()
    report(result)
    return result


def pareto_front(
    source: ArrayLike | Target | None,
    target: ArrayLike | Target | None,
    cost: MatrixLike | None,
    swept: tuple[MatrixLike, str],
    bounds: ArrayLike,
    *,
    constraints: Iterable[ConstraintLike] = (),
    lower: MatrixLike | None = None,
    upper: MatrixLike | None = None,
    row_constraints: Iterable[RowConstraintsLike] = (),
    mass: SupportsFloat | None = None,
    blocks: Iterable[Blocks] = (),
    prior: MatrixLike | None = None,
    communicator: CommunicatorLike | None = None,
    **options: Unpack[Options],
) -> list[Result]:
    """Solves for each of the `bounds` of the constraint `swept = (matrix, sense)`, each from the answer before.

    The swept constraint comes after `constraints`, and the other arguments are those of `solve`. A bound that is
    infeasible or does not converge gives a `ConvergenceWarning` and a result with that status, and the sweep goes on.
    If the callback stops a solve, that result is the last.
    """
    ranks = None if communicator is None else Communicator(communicator)
    with uninterrupted(ranks):
        with together(ranks):
            require_eta_or_gap(options)
            matrix, sense = convert.fields("swept", swept, "matrix", "sense")
            values = convert.finite_numbers("bounds", bounds)
        solver = Solver(
            source,
            target,
            cost,
            constraints=constraints,
            lower=lower,
            upper=upper,
            row_constraints=row_constraints,
            mass=mass,
            blocks=blocks,
            prior=prior,
            communicator=communicator,
            **options,
        )
        index = solver.add_constraint(matrix, sense, 0.0)
        front = []
        for position, bound in enumerate(values, 1):
            solver.set_constraint_bound(index, bound)
            # A callback may raise too late to stop the solve, and the others then go on to the next bound.
            with together(ranks if position < len(values) else None):
                result = solver._solve()
            report_point(result, bound)
            front.append(result)
            if result.status is Status.INTERRUPTED:
                break
    return front


def divergence(
    source_points: ArrayLike,
    target_points: ArrayLike,
    source: ArrayLike | None = None,
    target: ArrayLike | None = None,
    *,
    metric: Metric = "squared_euclidean",
    constraints: Iterable[ConstraintLike] = (),
    **options: Unpack[Options],
) -> tuple[float, Derivatives]:
    """The debiased Sinkhorn divergence between two clouds, and its gradients in their points and masses.

    It is the objective between the clouds, less half of that of each with itself, so it is 0 where they are equal.
    `constraints` hold only between the two. The other arguments are those of `Matrix.points` and `solve`.
    """
    cost = Matrix.points(source_points, target_points, metric)
    return solve(source, target, cost, constraints=constraints, **options).divergence()


def require_eta_or_gap(options: Options) -> None:
    if options.get("eta") is None and options.get("gap") is None and options.get("method") != "exact":
        raise TypeError(
            'give eta, which is 1 / reg; or for the optimum without entropy, a gap such as 1e-6 or method="exact"'
        )
