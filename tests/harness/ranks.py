"""Threads that stand in for ranks, with an all-reduce that notices when they are out of step."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .matrices import Function, Grid, LowRank, Matrix, Points, Sparse, View
from .problem import Problem, finish

# Seconds, for a rank that neither exchanges nor returns.
PATIENCE = 120


class Network:
    """Where real ranks would hang or corrupt each other's data, the all-reduce fails and `run` raises."""

    def __init__(self, size: int) -> None:
        self.size, self.exchanges = size, 0
        # The exchange of this number fails on every rank.
        self.failing: int | None = None
        self._changed = threading.Condition()
        self._waiting: dict[int, tuple[np.ndarray, str]] = {}
        self._returned: set[int] = set()
        self._fault = ""

    def communicator(self, rank: int) -> tuple[Any, ...]:
        return rank, self.size, partial(self._allreduce, rank)

    def _allreduce(self, rank: int, data: np.ndarray, reduction: str) -> None:
        with self._changed:
            number = self.exchanges
            self._waiting[rank] = data, reduction
            self._settle()
            if not self._changed.wait_for(lambda: self.exchanges > number or self._fault, PATIENCE):
                self._fault = f"rank {rank} has timed out"
            if self.exchanges == number or number == self.failing:
                raise ConnectionError(self._fault)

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
                combined = (np.maximum if calls[0][1] == "max" else np.add).reduce(parts)
            for part in parts:
                part[:] = np.nan if self.exchanges == self.failing else combined
            self.exchanges += 1
        self._waiting.clear()
        self._changed.notify_all()

    def run(self, work: Callable[[int], Any]) -> list[Any]:
        """What `work(rank)` gives on each rank."""
        outcomes: list[Future[Any]] = [Future() for _ in range(self.size)]

        def as_rank(rank: int) -> None:
            try:
                outcomes[rank].set_result(work(rank))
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
        assert not self._fault, f"{self._fault}: {[repr(outcome.exception(0)) for outcome in outcomes]}"
        return [outcome.result(0) for outcome in outcomes]


def rows_of(matrix: Matrix, rows: slice) -> Matrix:
    if isinstance(matrix, Sparse):
        kept = (rows.start <= matrix.i) & (matrix.i < rows.stop)
        shape = rows.stop - rows.start, matrix.shape[1]
        return Sparse(shape, matrix.i[kept] - rows.start, matrix.j[kept], matrix.values[kept], matrix.fill)
    if isinstance(matrix, LowRank):
        return replace(matrix, left=matrix.left[rows])
    if isinstance(matrix, Points):
        return replace(matrix, source=matrix.source[rows])
    if isinstance(matrix, Grid):
        first, *others = matrix.source_axes
        slab = math.prod(map(len, others))
        if rows.start % slab or rows.stop % slab:
            return rows_of(matrix.points(), rows)
        return replace(matrix, source_axes=[first[rows.start // slab : rows.stop // slab], *others])
    return replace(matrix, array=matrix.array[rows]) if isinstance(matrix, View | Function) else matrix[rows]


def block_of(problem: Problem, rows: slice) -> Problem:
    block = problem.with_matrices(lambda matrix: rows_of(matrix, rows))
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


class Split:
    """Rank k has the rows from cuts[k] to cuts[k + 1], in a solver that `start` makes as `Problem.solver` does."""

    def __init__(
        self, problem: Any, cuts: Sequence[int], start: Callable[..., Any] = Problem.solver, **options: Any
    ) -> None:
        self.blocks = [slice(*pair) for pair in pairwise(cuts)]
        self.network = network = Network(len(self.blocks))
        parts = [
            block_of(problem, rows) if isinstance(problem, Problem) else problem.on_rows(rows) for rows in self.blocks
        ]
        self.ranks = network.run(
            lambda rank: start(parts[rank], communicator=network.communicator(rank), threads=1, **options)
        )

    def each(self, work: Callable[[Any, int], Any]) -> list[Any]:
        """What `work(solver, rank)` gives on each rank."""
        return self.network.run(lambda rank: work(self.ranks[rank], rank))

    def results(self, result_of: Callable[[Any], Any]) -> Stacked:
        return Stacked(self, self.each(lambda solver, _: result_of(solver)))

    def solve(self) -> Stacked:
        return self.results(finish)

    def copy(self) -> Split:
        twin = copy.copy(self)
        twin.ranks = self.each(lambda solver, _: solver.copy())
        return twin


class Stacked:
    """The ranks' results, read like one, so that the same judges apply.
    Every reading asserts that what belongs to the whole problem is the same on all ranks."""

    def __init__(self, split: Split, results: list[Any]) -> None:
        self.split, self.results = split, results
        shared([repr(result.info._replace(seconds=0)) for result in results])
        self.info, self.status, self.converged = results[0].info, results[0].status, results[0].converged

    def _read(self, reading: Callable[[Any, int], Any]) -> list[Any]:
        return self.split.network.run(lambda rank: reading(self.results[rank], rank))

    def __getattr__(self, name: str) -> Any:
        parts = self._read(lambda result, _: getattr(result, name))
        if name == "plan":
            return np.vstack(parts)
        if name.startswith("block_"):
            return [shared(each) for each in zip(*parts)]
        if name not in ("duals", "gradient", "certificate", "marginals"):
            return shared(parts)
        fields = zip(parts[0]._fields, zip(*parts))
        return type(parts[0])(
            *(np.hstack(each) if field in ("x", "b", "source") else shared(each) for field, each in fields)
        )

    def rounded_plan(self) -> np.ndarray:
        return np.vstack(self._read(lambda result, _: result.rounded_plan()))

    def apply(self, v: np.ndarray, transpose: bool = False) -> np.ndarray:
        if transpose:
            return shared(self._read(lambda result, rank: result.apply(v[self.split.blocks[rank]], transpose=True)))
        return np.vstack(self._read(lambda result, _: result.apply(v)))
