"""Turns the results into the tables of docs/benchmarks.md. Each stands between markers that name its function."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from statistics import geometric_mean

from exact import RACES
from peers import ENTROPIC, ENTROPIC_VARIANTS, EXACT_PARTIAL, LINEAR, PARTIAL
from peers import UNBALANCED as UNBALANCED_RIVALS
from problems import AGAINST_HIGHS, AGAINST_PLAIN, AGAINST_POT
from ranks import MODELLED_COUNTS, PARTS, RANK_COUNTS, estimate, repeated_seconds
from records import (
    FAILED,
    SOLVED,
    TIME_STEPS,
    Record,
    Results,
    duration,
    fastest,
    figure,
    mebibytes,
    number_of,
    rows_of,
    time_of,
)
from sections import SECTIONS
from solves import CHANGES
from targets import BESIDE_PLAIN, UNBALANCED

MARKED = re.compile(r"^(<!-- measured: (\w+) -->\n).*?^(<!-- end -->)$", re.DOTALL | re.MULTILINE)
NOT_MEASURED = "Not measured."
SERIES = {"constrained": "conot, two constraints", "plain": "conot, no constraints", "peer": "POT lazy, no constraints"}


@dataclass(frozen=True)
class Comparison:
    problem: str
    conot: Record
    peer: Record

    @property
    def ratio(self) -> float | None:
        """How many times faster conot is: 0 if it has no good answer, and None if only the peer has none."""
        if self.conot["state"] != SOLVED:
            return 0.0
        return None if self.peer["state"] == FAILED else self.peer["seconds"] / self.conot["seconds"]

    @property
    def is_lower_bound(self) -> bool:
        return self.peer["state"] != SOLVED

    def __str__(self) -> str:
        return "no ratio" if self.ratio is None else f"{'> ' * self.is_lower_bound}{figure(self.ratio)} x"


def exact_partial_rows(results: Results) -> dict[str, Record]:
    return {name: row["exact_race"] for name, row in rows_of(results, "families").items() if "exact_race" in row}


def races(results: Results) -> dict[str, list[Comparison]]:
    """Every comparison with a peer, under its title."""

    def against_fastest(section: str, names: Collection[str] = (), key: str = "conot") -> list[Comparison]:
        rows = rows_of(results, section, names).items()
        return [Comparison(name, row[key], fastest(row["peers"])) for name, row in rows if key in row]

    partial = [
        Comparison(name, row["conot"], fastest(row["peers"])) for name, row in exact_partial_rows(results).items()
    ]
    return {
        "auto against the fastest of RegOT and POT's Sinkhorn": against_fastest("plain"),
        "everyday entropic jobs against the fastest other": against_fastest("entropic"),
        "auto against Clarabel": against_fastest("clarabel"),
        "a proved gap of 1e-6 against HiGHS": against_fastest("linear"),
        "constraint families to a proved gap of 1e-6 against HiGHS": against_fastest("families", AGAINST_HIGHS),
        "partial transport against POT's entropic solver": against_fastest("families", AGAINST_POT),
        "exact partial transport against POT": partial,
        "unbalanced transport against POT": against_fastest("targets", UNBALANCED),
        "the exact method against the fastest other": against_fastest(
            "exact", [name for name in RACES if RACES[name][1]]
        ),
        "20 iterations of Algorithm 1 against POT's sinkhorn_log": against_fastest("sinkhorn"),
        "Algorithm 2 against Clarabel": against_fastest("clarabel", key="sns"),
    }


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names, body = list(head), list(rows)
    if not body:
        return NOT_MEASURED
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [names, ["---"] * len(names), *body])


def mean_ratio(rows: dict[str, Record]) -> str:
    """A sentence to follow the table of these rows, if all have a ratio."""
    pairs = [Comparison(name, row["conot"], fastest(row["peers"])) for name, row in rows.items()]
    ratios = [pair.ratio for pair in pairs if pair.ratio]
    if not ratios or len(ratios) < len(pairs):
        return ""
    mean = "> " * any(pair.is_lower_bound for pair in pairs) + figure(geometric_mean(ratios))
    return f"\n\nThe geometric mean of the ratios to the fastest is {mean} x."


def environment(results: Results) -> str:
    """A setting that differs between sections is listed with the sections that had it."""
    users: dict[tuple[str, str], list[str]] = {}
    for section, result in results.items():
        for setting in result["machine"].items():
            users.setdefault(setting, []).append(section)
    rows = (
        [key, value if len(sections) == len(results) else f"{value} ({', '.join(sections)})"]
        for (key, value), sections in users.items()
    )
    return table(("measured with", ""), rows)


def losses(results: Results) -> str:
    timed = [
        (pair.ratio, title, pair) for title, race in races(results).items() for pair in race if pair.ratio is not None
    ]
    lines = [
        f"`{pair.problem}`, {title}: conot {time_of(pair.conot)}, the peer {time_of(pair.peer)}."
        for ratio, title, pair in timed
        if ratio < 1
    ]
    if timed and not lines:
        _, title, pair = min(timed, key=lambda item: item[0])
        lines = [f"No peer was faster on any problem. The narrowest lead is {pair}: `{pair.problem}`, {title}."]
    auto = rows_of(results, "auto").items()
    lines += [f"`{name}`: conot {time_of(row['conot'])}." for name, row in auto if row["conot"]["state"] != SOLVED]
    return "\n".join(f"- {line}" for line in lines) or NOT_MEASURED


def skipped(results: Results) -> str:
    names = sorted({name for result in results.values() for name in result["skipped"]})
    return f"Skipped here for lack of data: {', '.join(f'`{name}`' for name in names)}." if names else ""


def speed_up(name: str, conot: Record, peers: list[Record]) -> str:
    return str(Comparison(name, conot, fastest(peers)))


def times_in_order(row: Record, names: list[str]) -> list[str]:
    by_name = {peer["name"]: peer for peer in row["peers"]}
    return [time_of(by_name[name]) for name in names]


def auto(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        conot = row["conot"]
        solve = duration(conot["solve_seconds"]) if conot["state"] == SOLVED else "-"
        counts = number_of(conot, "iterations"), number_of(conot, "passes"), number_of(conot, "residual", ".0e")
        return [f"`{name}`", *row["description"], time_of(conot), solve, *counts]

    head = "problem", "size", "constraints", "eta", "time", "solve alone", "iterations", "passes", "residual"
    return table(head, (cells(*item) for item in rows_of(results, "auto").items()))


def plain(results: Results) -> str:
    names, variants = [rival.name for rival in ENTROPIC], [rival.name for rival in ENTROPIC_VARIANTS]

    def cells(name: str, row: Record) -> list[str]:
        variant = fastest(peer for peer in row["peers"] if peer["name"] in variants and peer["state"] == SOLVED)
        best_variant = f"{time_of(variant)} ({variant['name']})" if variant["state"] == SOLVED else "-"
        conot = row["conot"]
        times = time_of(conot), *times_in_order(row, names), best_variant
        return [f"`{name}`", *times, speed_up(name, conot, row["peers"])]

    head = "problem", "conot", *names, "best variant", "ratio to the fastest"
    rows = rows_of(results, "plain")
    return table(head, (cells(*item) for item in rows.items())) + mean_ratio(rows)


def entropic(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        best, (size, _, eta) = fastest(row["peers"]), row["description"]
        race = best.get("name", "-"), time_of(best), speed_up(name, row["conot"], row["peers"])
        return [f"`{name}`", size, eta, time_of(row["conot"]), *race]

    head, rows = ("job", "size", "eta", "conot", "fastest peer", "its time", "ratio"), rows_of(results, "entropic")
    return table(head, (cells(*item) for item in rows.items())) + mean_ratio(rows)


def clarabel(results: Results) -> str:
    rows = []
    for name, row in rows_of(results, "clarabel").items():
        (peer,) = row["peers"]
        accuracy = number_of(peer, "error", ".0e"), number_of(peer, "cost_difference", ".0e")
        for key, method in ("conot", "`auto`"), ("sns", "Algorithm 2"):
            if key in row:
                times = time_of(row[key]), time_of(peer), speed_up(name, row[key], [peer])
                rows.append([f"`{name}`", method, *times, *accuracy])
    return table(("problem", "method", "conot", "Clarabel", "ratio", "Clarabel's error", "cost difference"), rows)


def against_highs(rows: dict[str, Record]) -> str:
    names = [rival.name for rival in LINEAR]

    def cells(name: str, row: Record) -> list[str]:
        conot, peer = row["conot"], fastest(row["peers"])
        bounds = number_of(conot, "lower", ".9g"), number_of(peer, "upper", ".9g"), number_of(conot, "upper", ".9g")
        return [f"`{name}`", time_of(conot), *times_in_order(row, names), speed_up(name, conot, [peer]), *bounds]

    head = "problem", "conot", *names, "ratio", "conot's lower bound", "HiGHS's cost", "conot's upper bound"
    return table(head, (cells(*item) for item in rows.items()))


def linear(results: Results) -> str:
    rows = rows_of(results, "linear")
    return against_highs(rows) + mean_ratio(rows)


def families_linear(results: Results) -> str:
    return against_highs(rows_of(results, "families", AGAINST_HIGHS))


def families_exact(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        times = map(time_of, (row["conot"], *row["peers"]))
        return [f"`{name}`", *times, speed_up(name, row["conot"], row["peers"])]

    head = "problem", "conot", EXACT_PARTIAL.name, "ratio"
    return table(head, (cells(*item) for item in exact_partial_rows(results).items()))


def families_partial(results: Results) -> str:
    names = [rival.name for rival in PARTIAL]

    def cells(name: str, row: Record) -> list[str]:
        conot, peer, exact = row["conot"], fastest(row["peers"]), row["exact"]
        excesses = (
            f"{record['cost'] / exact['cost'] - 1:.2%}" if "cost" in record and "cost" in exact else "-"
            for record in (conot, peer)
        )
        times = time_of(conot), *times_in_order(row, names), speed_up(name, conot, [peer])
        return [f"`{name}`", row["description"][2], *times, *excesses]

    head = "problem", "eta", "conot", *names, "ratio", "conot's cost above the optimum", "POT's"
    return table(head, (cells(*item) for item in rows_of(results, "families", AGAINST_POT).items()))


def families_overhead(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        both = row["conot"], row["without"]
        figures = (number_of(record, *column) for column in (("iterations", ""), ("cost", ".4g")) for record in both)
        return [f"`{name}`", row["description"][2], *map(time_of, both), *figures]

    head = "problem", "eta", "time", "without the family", "iterations", "without", "cost", "without"
    return table(head, (cells(*item) for item in rows_of(results, "families", AGAINST_PLAIN).items()))


def unbalanced(results: Results) -> str:
    names, rows = [rival.name for rival in UNBALANCED_RIVALS], rows_of(results, "targets", UNBALANCED)

    def cells(name: str, row: Record) -> list[str]:
        times = time_of(row["conot"]), *times_in_order(row, names), speed_up(name, row["conot"], row["peers"])
        return [f"`{name}`", row["description"][2], *times]

    head = "problem", "eta", "conot", *names, "ratio"
    return table(head, (cells(*item) for item in rows.items())) + mean_ratio(rows)


def targets_overhead(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        both = row["conot"], row["without"]
        steps = (number_of(record, "iterations", "") for record in both)
        return [f"`{name}`", row["description"][2], *map(time_of, both), *steps, mebibytes(row["conot"].get("peak", 0))]

    head = "problem", "eta", "time", "plain", "iterations", "plain", "peak memory"
    return table(head, (cells(*item) for item in rows_of(results, "targets", BESIDE_PLAIN).items()))


def exact(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        best = fastest(row["peers"])
        race = (
            [best["name"], time_of(best), speed_up(name, row["conot"], row["peers"])] if "name" in best else ["-"] * 3
        )
        return [f"`{name}`", time_of(row["conot"]), *race, mebibytes(row["conot"].get("peak", 0))]

    head = "problem", "conot", "fastest peer", "its time", "ratio", "conot's peak memory"
    return table(head, (cells(*item) for item in rows_of(results, "exact").items()))


def sinkhorn(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        both = row["conot"], *row["peers"]
        errors = (number_of(record, "error", ".6f") for record in both)
        return [f"`{name}`", *map(time_of, both), speed_up(name, row["conot"], row["peers"]), *errors]

    head = "problem", "conot", "POT `sinkhorn_log`", "ratio", "conot's marginal error", "POT's"
    return table(head, (cells(*item) for item in rows_of(results, "sinkhorn").items()))


def passes(results: Results) -> str:
    places = rows_of(results, "passes")
    speeds: dict[tuple[str, str], list[str]] = {}
    for row in places.values():
        reads = []
        for level, record in row["levels"].items():
            for threads, nanoseconds in record.get("ns", {}).items():
                speeds.setdefault((level, threads), []).append(f"{nanoseconds:.2f}")
                reads.append(record["read_ns"])
        speeds.setdefault(("numpy's `max`, a bare read", "1"), []).append(f"{min(reads):.2f}" if reads else "-")
    head = "vector level", "threads", *(f"{name}, {row['description'][0]}" for name, row in places.items())
    return table(head, ([*key, *values] for key, values in speeds.items()))


def scaling(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        times, memory = row["threads"], row["memory"]
        keys = "whole_1", "whole_2", "solve_1", "solve_2", "read"
        sizes = (mebibytes(memory[key]) if key in memory else "failed" for key in ("inputs", "working"))
        return [f"`{name}`", *(duration(times[key]) if key in times else "failed" for key in keys), *sizes]

    head = "problem", "1 thread", "2 threads", "solve alone, 1", "solve alone, 2", "numpy's `max`", "inputs", "working"
    return table(head, (cells(*item) for item in rows_of(results, "scaling").items()))


def warm(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        counts = [row["conot"].get("changes", {}).get(change) for change in CHANGES]
        return [f"`{name}`", *(f"{count['warm']} / {count['cold']}" if count else "failed" for count in counts)]

    return table(("problem", *CHANGES), (cells(*item) for item in rows_of(results, "warm").items()))


def drift(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        ratios = [f"{steps:.2f} ({seconds:.2f})" for steps, seconds in row["conot"].get("ratios", ())]
        return [f"`{name}`", *(ratios or ["failed"] * len(TIME_STEPS))]

    head = "run", *(f"step {step:g}" for step in TIME_STEPS)
    return table(head, (cells(*item) for item in rows_of(results, "drift").items()))


def barriers(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        modes = row["conot"].get("modes", {}).values()
        texts = [
            text for mild, *high in modes for text in (duration(mild), " / ".join(f"{it / mild:.1f}" for it in high))
        ]
        return [f"`{name}`", *(texts or ["failed"] * 4)]

    head = "problem", "eta = 200, mild barrier", "high barriers", "gap of 1e-6, mild barrier", "high barriers"
    return table(head, (cells(*item) for item in rows_of(results, "barriers").items()))


def peak_of(record: Record) -> str:
    return mebibytes(record["peak"]) if "peak" in record else "-"


def matrices(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        conot, (size, constraints, eta) = row["conot"], row["description"]
        counts = number_of(conot, "iterations"), number_of(conot, "support", ",")
        errors = number_of(conot, "residual", ".0e"), number_of(conot, "error", ".0e")
        problem = f"`{name}`", size, constraints, number_of(conot, "binding"), eta
        return [*problem, time_of(conot), peak_of(conot), *counts, *errors]

    problem = "problem", "size", "constraints", "binding", "eta"
    head = *problem, "time", "peak memory", "iterations", "cells kept", "residual", "sampled error"
    return table(head, (cells(*item) for item in rows_of(results, "matrices").items()))


def growth(results: Results) -> str:
    def cell(row: Record, key: str) -> str:
        if key not in row:
            return f"not run: about {duration(row['predicted'])}" if "predicted" in row else "not run"
        return time_of(row[key]) + (f", {peak_of(row[key])}" if "peak" in row[key] else "")

    rows = rows_of(results, "growth").values()
    cells = ([f"{row['side']:,}", *(cell(row, key) for key in SERIES)] for row in rows)
    chart = "![Time and peak memory against the number of points](figures/growth.png)\n\n" if rows else ""
    caps = "".join(f"\n\nPOT's cap was {duration(cap)} for each size." for cap in {row["cap"] for row in rows})
    return chart + table(("points a side", *SERIES.values()), cells) + caps


def ranks(results: Results) -> str:
    def cells(name: str, count: int, record: Record) -> list[str]:
        start = [f"`{name}`", str(count), time_of(record)]
        if record["state"] != SOLVED:
            return start + ["-"] * (len(head) - len(start))
        solve = duration(record["solve_seconds"]), ", ".join(map(mebibytes, record["peaks"])), str(record["steps"])
        traffic = f"{record['calls']:,}", mebibytes(record["bytes"]), duration(record["allreduce_seconds"])
        return [*start, *solve, f"{record['error']:.0e}", *traffic]

    head = ["problem", "ranks", "time", "solve alone", "peak memory of each", "Newton steps", "residual"]
    head += ["all-reduce calls", "their data", "time in them"]
    rows = rows_of(results, "ranks").items()
    return table(head, (cells(name, count, row[key]) for name, row in rows for key, count in RANK_COUNTS.items()))


def ranks_estimate(results: Results) -> str:
    """For the largest problem that was measured."""
    name, row = next(reversed(rows_of(results, "ranks").items()), ("", {}))
    if not row or any(row[key]["state"] != SOLVED for key in RANK_COUNTS):
        return NOT_MEASURED
    one, two = row["one"], row["two"]
    if two["solve_seconds"] >= one["solve_seconds"]:
        return f"Two ranks were no faster than one on `{name}`, so there is nothing to estimate from."

    def cells(count: int) -> list[str]:
        parts = estimate(one, two, count)
        total, largest = sum(parts.values()), max(parts, key=parts.__getitem__)
        gain = f"{figure(one['solve_seconds'] / total)} x"
        return [f"{count:,}", *map(duration, parts.values()), duration(total), gain, largest]

    share = repeated_seconds(one, two) / one["solve_seconds"]
    head = "ranks", *PARTS, "solve", "against one rank", "largest part"
    lead = f"For `{name}`, the repeated work comes to {share:.0%} of the solve on one rank."
    return f"{lead}\n\n{table(head, map(cells, MODELLED_COUNTS))}"


TABLES = {
    build.__name__: build
    for build in (auto, plain, clarabel, linear, sinkhorn, passes, scaling, warm, drift, barriers, matrices, growth)
    + (families_linear, families_partial, families_overhead, ranks, ranks_estimate, environment, losses, skipped)
    + (unbalanced, targets_overhead, exact, entropic, families_exact)
}
# These speak of every section.
SUMMARIES = "environment", "losses", "skipped"


def rewritten(page: str, results: Results) -> str:
    """The page with new text between each pair of markers that there are results for, and all else as it was."""
    if differing := TABLES.keys() ^ {name for _, name, _ in MARKED.findall(page)}:
        raise SystemExit(f"The page's markers and the tables differ in: {', '.join(sorted(differing))}")

    def between(match: re.Match[str]) -> str:
        text = TABLES[match[2]](results)
        if text == NOT_MEASURED or match[2] in SUMMARIES and results.keys() != SECTIONS.keys():
            return match[0]
        return match[1] + (text and f"\n{text}\n\n") + match[3]

    return MARKED.sub(between, page)
