"""A rank in a process of its own, which can have another environment, or an emulated processor, than the others."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from .problem import Problem, finish


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


class Remote:
    def __init__(self, launcher: Sequence[str] = (), **variables: str) -> None:
        command = [*launcher, sys.executable, "-m", __name__]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | variables
        )

    def solve(self, block: Problem, communicator: tuple[Any, ...], **options: Any) -> dict[str, Any]:
        """Gives what `answer` does there. The all-reduce runs here."""
        rank, size, allreduce = communicator
        requests, replies = self.process.stdin, self.process.stdout
        assert requests and replies
        send(requests, (block, rank, size, options))
        while isinstance(message := pickle.load(replies), tuple):
            allreduce(*message)
            send(requests, message[0])
        return message

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


def answer(block: Problem, communicator: tuple[Any, ...] | None = None, **options: Any) -> dict[str, Any]:
    """The rows' plan, and figures of the whole problem."""
    result = finish(block.solver(communicator=communicator, threads=1, **options))
    figures = {"info": repr(result.info._replace(seconds=0)), "y": result.duals.y, "a": result.duals.a}
    return figures | {
        "converged": result.converged,
        "eta": result.info.eta,
        "bounds": result.bounds,
        "plan": result.plan,
    }


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    def allreduce(data: np.ndarray, reduction: str) -> None:
        send(replies, (data.copy(), reduction))
        data[:] = pickle.load(requests)

    while True:
        block, rank, size, options = pickle.load(requests)
        send(replies, answer(block, (rank, size, allreduce), **options))


if __name__ == "__main__":
    serve(sys.stdin.buffer, sys.stdout.buffer)
