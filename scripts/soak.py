"""Solves random problems of every awkward kind and mixes of constraint families, and checks each answer independently."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from harness.bare import spoil_buffers
from harness.builds import package_on
from harness.verdicts import (
    SETTLED,
    VERDICTS,
    Case,
    awkward_case,
    brought_case,
    derivative_verdict,
    exact_verdict,
    grid_verdict,
    mix_case,
    target_verdict,
    tiny_case,
    verdict,
)

# Of the problems that are neither solved nor refuted, in all parts together.
MOST_UNSETTLED = 5e-5
# Each part's title, its cases unless it has a judge of its own, and how many it takes by default.
PARTS: dict[str, tuple[str, Callable[[int], Case] | None, int]] = {
    "awkward": ("awkward kinds", awkward_case, 10_000),
    "mixes": ("mixes of families", mix_case, 10_000),
    "tiny": ("tiny mixes", tiny_case, 30_000),
    "brought": ("with barriers, rounded masses and warm starts", brought_case, 50_000),
    "targets": ("mixes with targets, block sums and priors", None, 20_000),
    "grids": ("between grids", None, 2_000),
    "exact": ("all kinds, by the exact method", None, 20_000),
    "derivatives": ("derivatives, against finite differences", None, 10_000),
}
JUDGES = {"targets": target_verdict, "grids": grid_verdict, "exact": exact_verdict, "derivatives": derivative_verdict}


def judge(part: str, number: int) -> tuple[str, str]:
    case = PARTS[part][1]
    return JUDGES[part](number) if case is None else verdict(case(number))


def tally(title: str, judgements: Iterable[tuple[str, str]]) -> Counter[str]:
    """Prints the problems that are not settled, and the counts."""
    counts = Counter(dict.fromkeys(VERDICTS, 0))
    started = time.perf_counter()
    for ending, line in judgements:
        counts[ending] += 1
        if ending not in SETTLED:
            print(f"{ending} {line}", flush=True)
    figures = ", ".join(f"{count} {ending}" for ending, count in counts.items())
    print(f"{title}: {figures} in {time.perf_counter() - started:.0f} s", flush=True)
    return counts


def passes(counts: Counter[str]) -> bool:
    unsettled = counts.total() - sum(counts[ending] for ending in SETTLED)
    return counts["wrong"] == 0 and unsettled <= math.ceil(MOST_UNSETTLED * counts.total())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--count", type=int, help="of problems in each part; default: 152000 in all")
    parser.add_argument("--library", type=Path, default="target/release/libconot.so")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not options.library.is_file():
        parser.error(f"{options.library} is missing")

    counts: Counter[str] = Counter()
    with package_on(options.library) as package:
        # A spawned process starts with this path, and imports conot afresh.
        sys.path.insert(0, package)
        with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=spoil_buffers) as pool:
            for part in options.parts or PARTS:
                title, _, count = PARTS[part]
                numbers = range(options.first, options.first + (count if options.count is None else options.count))
                counts += tally(title, pool.map(partial(judge, part), numbers, chunksize=20))
    return int(not passes(counts))


if __name__ == "__main__":
    sys.exit(main())
