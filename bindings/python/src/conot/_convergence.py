"""Makes sure that a failure to converge is noticed."""

import warnings

from ._records import Certificate, Floats, Status
from ._result import Result


class ConvergenceWarning(RuntimeWarning):
    """A solve has ended, and its plan is not the answer."""


class InfeasibleError(ValueError):
    """No plan meets the marginals and the constraints. `certificate` holds the numbers that prove it.

    `block_certificate` has those of the block families.
    """

    certificate: Certificate | None = None
    block_certificate: list[Floats] | None = None


# By default Python would show it only once for each line of a program. The program's own filters come first.
warnings.filterwarnings("always", category=ConvergenceWarning, append=True)


def report(result: Result) -> None:
    """Raises or warns. To be called by a public function, whose caller the warning names."""
    status = result.status
    if status is Status.CONVERGED:
        return
    message = result.message
    if status is Status.INFEASIBLE:
        error = InfeasibleError(message)
        error.certificate, error.block_certificate = result.certificate, result.block_certificate
        try:
            raise error
        finally:
            # Its traceback holds this frame, and the cycle would keep the solver's memory.
            del error
    warnings.warn(f"conot did not converge ({status}): {message}", ConvergenceWarning, stacklevel=3)


def report_point(result: Result, bound: float) -> None:
    """One point of a sweep only ever warns, so that the others are not lost."""
    if not result.converged:
        message = f"conot did not converge at the bound {bound:g} ({result.status}): {result.message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
