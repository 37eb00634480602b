"""Times conot on matrices that are never stored whole, from arrays in to duals out, and checks the answer on a sample."""

from __future__ import annotations

from harness import client, sampled
from harness.matrices import Structured
from memory import resident_bytes
from outcome import SOLVED, Record, failure
from timing import timed, wants_another_run

# A fault must not hold up the other measurements for ever.
TIME_LIMIT = 1800.0


def solve(problem: Structured, exact_slack: bool = False) -> Record:
    def work() -> client.Solver:
        solver = problem.solver(slack=int(exact_slack), time_limit=TIME_LIMIT)
        solver.solve()
        solver.duals()
        return solver

    seconds, solver = timed(work)
    # Read now, since the check takes memory too.
    peak, info = resident_bytes("VmHWM"), solver.info()
    if info.status != client.OK:
        return failure(f"status {info.status} after {seconds:.0f} s, residual {info.residual:.0e}")
    error, binding = sampled.optimal(problem, solver, exact_slack)
    del solver
    times = [seconds]
    while wants_another_run(times):
        times.append(timed(work)[0])
    counts = {"iterations": info.iterations, "support": info.support_size, "binding": binding}
    return {"state": SOLVED, "seconds": min(times), "peak": peak, "error": error, "residual": info.residual} | counts
