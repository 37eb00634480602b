"""Threads that stand in for ranks, with an all-reduce that notices when they are out of step."""

from __future__ import annotations

import ctypes as C
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from . import client
from .families import FamilyProblem
from .matrices import LowRank, Matrix, Points, Sparse

ALLREDUCE = C.CFUNCTYPE(C.c_int32, C.POINTER(C.c_double), C.c_size_t, C.c_int32, C.c_void_p)
SUM, MAX = range(2)
# Seconds, for a rank that neither exchanges nor returns.
PATIENCE = 120


class Network:
    """Where real ranks would hang or corrupt each other's data, the all-reduce fails and `run` raises."""

    def __init__(self, size: int) -> None:
        self.size, self.exchanges = size, 0
        # The exchange of this number fails on every rank.
        self.failing: int | None = None
        self.callbacks = [ALLREDUCE(lambda *args, rank=rank: self._allreduce(rank, *args[:3])) for rank in range(size)]
        self._changed = threading.Condition()
        self._waiting: dict[int, tuple[np.ndarray, int]] = {}
        self._returned: set[int] = set()
        self._fault = ""

    def communicator(self, rank: int) -> tuple[Any, ...]:
        return rank, self.size, self.callbacks[rank], None

    def _allreduce(self, rank: int, data: Any, length: int, reduction: int) -> int:
        with self._changed:
            number = self.exchanges
            self._waiting[rank] = np.ctypeslib.as_array(data, (length,)), reduction
            self._settle()
            if not self._changed.wait_for(lambda: self.exchanges > number or self._fault, PATIENCE):
                self._fault = f"rank {rank} has timed out"
            return int(self.exchanges == number or number == self.failing)

    def _settle(self) -> None:
        if not self._waiting or len(self._waiting.keys() | self._returned) < self.size:
            return
        calls = {rank: (data.size, reduction) for rank, (data, reduction) in sorted(self._waiting.items())}
        if self._returned or len(set(calls.values())) > 1:
            self._fault = (
                self._fault or f"out of step: (length, kind) {calls}, and ranks {self._returned} have returned"
            )
        elif not self._fault:
            parts = [self._waiting[rank][0] for rank in calls]
            with np.errstate(all="ignore"):
                combined = (np.maximum if calls[0][1] == MAX else np.add).reduce(parts)
            for part in parts:
                part[:] = np.nan if self.exchanges == self.failing else combined
            self.exchanges += 1
        self._waiting.clear()
        self._changed.notify_all()

    def run(self, work: Callable[[int], Any]) -> list[Any]:
        """What `work(rank)` gives on each rank, or the `Refused` that it raises."""
        outcomes: list[Future[Any]] = [Future() for _ in range(self.size)]

        def as_rank(rank: int) -> None:
            try:
                outcomes[rank].set_result(work(rank))
            except client.Refused as refusal:
                outcomes[rank].set_result(refusal)
            except Exception as error:  # noqa: BLE001 - `result` raises it again.
                outcomes[rank].set_exception(error)
            with self._changed:
                self._returned.add(rank)
                self._settle()

        self._returned, self._waiting, self._fault = set(), {}, ""
        threads = [threading.Thread(target=as_rank, args=(rank,), daemon=True) for rank in range(self.size)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(PATIENCE)
        results = [outcome.result(0) for outcome in outcomes]
        assert not self._fault, f"{self._fault}: {[str(result)[:200] for result in results]}"
        return results


def rows_of(matrix: Matrix, rows: slice) -> Matrix:
    if isinstance(matrix, Sparse):
        kept = (rows.start <= matrix.i) & (matrix.i < rows.stop)
        shape = rows.stop - rows.start, matrix.shape[1]
        return Sparse(shape, matrix.i[kept] - rows.start, matrix.j[kept], matrix.values[kept], matrix.fill)
    if isinstance(matrix, LowRank):
        return replace(matrix, left=matrix.left[rows])
    if isinstance(matrix, Points):
        return replace(matrix, source=matrix.source[rows])
    return replace(matrix, array=matrix.array[rows])


def with_matrices(problem: FamilyProblem, change: Callable[[Matrix], Matrix]) -> FamilyProblem:
    return replace(
        problem,
        cost=change(problem.cost),
        constraints=[(change(data), sense, bound) for data, sense, bound in problem.constraints],
        lower=problem.lower and change(problem.lower),
        upper=problem.upper and change(problem.upper),
        rows=[(change(data), sense, bounds) for data, sense, bounds in problem.rows],
    )


def block_of(problem: FamilyProblem, rows: slice) -> FamilyProblem:
    block = with_matrices(problem, lambda matrix: rows_of(matrix, rows))
    families = [(data, sense, bounds[rows]) for data, sense, bounds in block.rows]
    return replace(block, source=problem.source[rows], rows=families)


def random_cuts(dice: np.random.Generator, rows: int) -> list[int]:
    """For one to four ranks, of which some often have no rows."""
    return [0, *sorted(map(int, dice.choice([0, rows, *dice.integers(rows + 1, size=5)], dice.integers(4)))), rows]


def shared(values: Sequence[Any]) -> Any:
    """Assert that all ranks have the same bits, and return them."""
    bits = [value if isinstance(value, str) else np.asarray(value).tobytes() for value in values]
    assert len(set(bits)) == 1, f"the ranks differ: {values}"
    return values[0]


class Split(client.Solver):
    """Rank k has the rows from cuts[k] to cuts[k + 1]. Together they answer like one solver, so the same judges apply.
    Every call asserts that what belongs to the whole problem is the same on all ranks."""

    def __init__(self, problem: FamilyProblem, cuts: Sequence[int], **settings: Any) -> None:
        self.shape, self.blocks = problem.shape, [slice(*pair) for pair in pairwise(cuts)]
        self.network = Network(len(self.blocks))
        settings = {"threads": 1} | ({} if "gap_target" in settings else {"eta": float(problem.eta)}) | settings
        self.ranks = [
            client.Solver(stop - start, self.shape[1], communicator=self.network.communicator(rank), **settings)
            for rank, (start, stop) in enumerate(pairwise(cuts))
        ]
        self.load(problem)

    def __del__(self) -> None:
        """The ranks own the handles."""

    def each(self, work: Callable[[client.Solver, int], Any]) -> list[Any]:
        """What `work(solver, rank)` gives on each rank. If one is refused, all must be, with the same status."""
        results = self.network.run(lambda rank: work(self.ranks[rank], rank))
        if any(isinstance(result, client.Refused) for result in results):
            assert all(isinstance(result, client.Refused) for result in results), f"only some are refused: {results}"
            assert len({str(result).split(": ")[1] for result in results}) == 1, f"the statuses differ: {results}"
            self.messages = list(map(str, results))
            raise results[0]
        return results

    def load(self, problem: FamilyProblem, adapt: Callable[[FamilyProblem, int], FamilyProblem] | None = None) -> None:
        """`adapt(block, rank)` gives the rank's data in place of its block."""
        blocks = [block_of(problem, rows) for rows in self.blocks]
        self.each(lambda solver, rank: (adapt(blocks[rank], rank) if adapt else blocks[rank]).load_into(solver))
        self.count = len(problem.constraints)

    def __getattr__(self, name: str) -> Any:
        """A call with the same arguments on all ranks."""

        def call(*args: Any) -> int:
            def with_message(solver: client.Solver, _: int) -> tuple[int, str]:
                status = getattr(solver, name)(*args)
                return status, client.library.conot_last_error().decode() if status > client.RUNNING else ""

            statuses, self.messages = map(list, zip(*self.each(with_message)))
            return shared(statuses)

        return call

    def copy(self) -> Split:
        twin = Split.__new__(Split)
        vars(twin).update(vars(self), ranks=self.each(lambda solver, _: solver.copy()))
        return twin

    def info(self) -> client.Info:
        infos = self.each(lambda solver, _: solver.info())
        for name, *_ in client.Info._fields_:
            if name != "seconds":
                shared([f"{name} {getattr(info, name)!r}" for info in infos])
        return infos[0]

    def duals(self, getter: str = "get_duals") -> list[np.ndarray]:
        x, y, a = zip(*self.each(lambda solver, _: solver.duals(getter)))
        return [np.concatenate(x), shared(y), shared(a)]

    def start_from(self, x: np.ndarray, y: np.ndarray, a: np.ndarray) -> None:
        self.each(lambda solver, rank: solver.set_duals(*client.sized(x[self.blocks[rank]], y, a)))

    def plan(self, getter: str = "get_plan") -> np.ndarray:
        return np.vstack(self.each(lambda solver, _: solver.plan(getter)))

    def times(self, v: np.ndarray, transpose: bool = False) -> np.ndarray:
        if transpose:
            return shared(self.each(lambda solver, rank: solver.times(v[self.blocks[rank]], True)))
        return np.vstack(self.each(lambda solver, _: solver.times(v)))

    def constraint_values(self) -> np.ndarray:
        return shared(self.each(lambda solver, _: solver.constraint_values()))

    def bounds(self) -> list[float]:
        return shared(self.each(lambda solver, _: solver.bounds()))

    def _fill_rows(self, out: np.ndarray, fill: Callable[..., int]) -> int:
        return shared(self.each(lambda solver, rank: fill(solver, *client.sized(out[self.blocks[rank]]))))

    def get_rounded_plan(self, out: np.ndarray, _: int, layout: int) -> int:
        return self._fill_rows(out, lambda solver, *own: solver.get_rounded_plan(*own, layout))

    def get_row_duals(self, index: int, out: np.ndarray, _: int) -> int:
        return self._fill_rows(out, lambda solver, *own: solver.get_row_duals(index, *own))

    def get_row_certificate(self, index: int, out: np.ndarray, _: int) -> int:
        return self._fill_rows(out, lambda solver, *own: solver.get_row_certificate(index, *own))
