"""Turns the results into the tables of docs/benchmarks.md."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from derivatives import LOSSES, PULLED_BACK
from problems import AGAINST_HIGHS, AGAINST_PLAIN, AGAINST_POT
from races import Comparison, by_kind, compared, exact_partial_rows, mean_ratio
from ranks import MODELLED_COUNTS, PARTS, RANK_COUNTS, estimate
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
from solves import CHANGES
from targets import BESIDE_PLAIN, UNBALANCED

NOT_MEASURED = "Not measured."
SERIES = {"constrained": "conot, two constraints", "plain": "conot, no constraints", "peer": "POT lazy, no constraints"}

# Under each heading, how a cell is made from a problem's row.
Columns = dict[str, Callable[[Record], str]]


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names, body = list(head), list(rows)
    if not body:
        return NOT_MEASURED
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [names, ["---"] * len(names), *body])


def by_problem(rows: dict[str, Record], columns: Columns) -> str:
    cells = ([f"`{name}`", *(cell(row) for cell in columns.values())] for name, row in rows.items())
    return table(("problem", *columns), cells)


def peak_of(record: Record) -> str:
    return mebibytes(record["peak"]) if "peak" in record else "-"


def best_peer(row: Record) -> Record:
    """The fastest, or where all have failed, the first."""
    best = fastest(row["peers"])
    return row["peers"][0] if best["state"] == FAILED else best


ETA: Columns = {"eta": lambda row: row["eta"]}
TIME: Columns = {"conot": lambda row: time_of(row["conot"])}
ITERATIONS: Columns = {"iterations": lambda row: number_of(row["conot"], "iterations")}
PEAK: Columns = {"conot's peak memory": lambda row: peak_of(row["conot"])}
RACE: Columns = TIME | {
    "fastest peer": lambda row: best_peer(row)["name"] if row["peers"] else "-",
    "its time": lambda row: time_of(best_peer(row)) if row["peers"] else "-",
    "ratio": lambda row: str(Comparison("", row["conot"], best_peer(row))) if row["peers"] else "-",
}
BOUNDS: Columns = {
    "conot's lower bound": lambda row: number_of(row["conot"], "lower", ".8g"),
    "HiGHS's optimum": lambda row: number_of(row, "optimum", ".8g"),
    "conot's upper bound": lambda row: number_of(row["conot"], "upper", ".8g"),
}
WITHOUT: Columns = ETA | TIME | {"without the feature": lambda row: time_of(row["without"])}


def race_with_mean(rows: dict[str, Record], columns: Columns) -> str:
    mean = mean_ratio(compared(rows))
    return by_problem(rows, columns) + (mean and f"\n\nThe geometric mean of the ratios is {mean}.")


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
    """The times stand in the tables."""
    pairs = [(kind, pair) for kind, race in by_kind(results).items() for pair in race if pair.ratio is not None]
    lines = [
        f"- `{pair.problem}` ({kind}): " + (f"{pair.peer['name']} is faster." if pair.ratio else "conot failed.")
        for kind, pair in pairs
        if (pair.ratio or 0) < 1
    ]
    return "\n".join(lines) or ("No peer was faster on any problem." if pairs else NOT_MEASURED)


def skipped(results: Results) -> str:
    names: dict[str, list[str]] = {}
    for section, result in results.items():
        for name, reason in result["missing"].items():
            names.setdefault(reason, []).append(f"`{name}` ({section})")
    return "\n\n".join(f"Skipped {reason}: {', '.join(listed)}." for reason, listed in names.items())


def entropic(results: Results) -> str:
    return race_with_mean(rows_of(results, "entropic"), ETA | RACE)


def plain(results: Results) -> str:
    return race_with_mean(rows_of(results, "plain"), ETA | RACE)


def clarabel(results: Results) -> str:
    rows = rows_of(results, "clarabel")
    notes = (
        f"\n\nThe paper's Algorithm 2 on `{name}`: {time_of(row['sns'])}." for name, row in rows.items() if "sns" in row
    )
    return by_problem(rows, ETA | RACE) + "".join(notes)


def auto(results: Results) -> str:
    return by_problem(rows_of(results, "auto"), ETA | TIME | ITERATIONS)


def linear(results: Results) -> str:
    return race_with_mean(rows_of(results, "linear"), RACE | BOUNDS)


def families_linear(results: Results) -> str:
    return by_problem(rows_of(results, "families", AGAINST_HIGHS), RACE | BOUNDS)


def families_exact(results: Results) -> str:
    return by_problem(exact_partial_rows(results), RACE)


def families_partial(results: Results) -> str:
    return by_problem(rows_of(results, "families", AGAINST_POT), ETA | RACE)


def families_overhead(results: Results) -> str:
    return by_problem(rows_of(results, "families", AGAINST_PLAIN), WITHOUT)


def unbalanced(results: Results) -> str:
    return by_problem(rows_of(results, "targets", UNBALANCED), ETA | RACE)


def targets_overhead(results: Results) -> str:
    return by_problem(rows_of(results, "targets", BESIDE_PLAIN), WITHOUT | PEAK)


def exact(results: Results) -> str:
    return by_problem(rows_of(results, "exact"), RACE | PEAK)


def sinkhorn(results: Results) -> str:
    errors: Columns = {
        "conot's marginal error": lambda row: number_of(row["conot"], "error", ".6f"),
        "the peer's": lambda row: number_of(best_peer(row), "error", ".6f"),
    }
    return by_problem(rows_of(results, "sinkhorn"), RACE | errors)


def matrices(results: Results) -> str:
    return by_problem(rows_of(results, "matrices"), ETA | TIME | ITERATIONS | PEAK)


def pull_backs(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        own = row["conot"]
        if own["state"] != SOLVED:
            return [f"`{name}`", row["eta"], "-", time_of(own), "-"]
        share = f"{own['seconds'] / own['solve_seconds']:.0%}"
        return [f"`{name}`", row["eta"], duration(own["solve_seconds"]), time_of(own), share]

    head = "problem", "eta", "solve", "pull-back", "share of the solve"
    return table(head, (cells(*item) for item in rows_of(results, "derivatives", PULLED_BACK).items()))


def layers(results: Results) -> str:
    rows = []
    for name, row in rows_of(results, "derivatives", LOSSES).items():
        rows.append([f"`{name}`", "conot", time_of(row["conot"]), "-", peak_of(row["conot"]), "-"])
        for peer in row["peers"]:
            speed = time_of(peer), str(Comparison(name, row["conot"], peer))
            rows.append(["", peer["name"], *speed, peak_of(peer), number_of(peer, "difference", ".0e")])
    return table(("problem", "solver", "time", "ratio", "memory", "difference of the gradients"), rows)


def passes(results: Results) -> str:
    def cells(name: str, level: str, record: Record) -> list[str]:
        speeds = (f"{nanoseconds:.2f} on {threads}" for threads, nanoseconds in record.get("ns", {}).items())
        return [f"`{name}`", level, ", ".join(speeds) or "failed"]

    rows = rows_of(results, "passes").items()
    head = "problem", "vector level", "nanoseconds a cell, on so many threads"
    return table(head, (cells(name, *item) for name, row in rows for item in row["levels"].items()))


def scaling(results: Results) -> str:
    def cells(name: str, row: Record) -> list[str]:
        times, memory = row["threads"], row["memory"]
        gain = f"{figure(times['whole_1'] / times['whole_2'])} x" if times["state"] == SOLVED else "failed"
        return [
            f"`{name}`",
            gain,
            *(mebibytes(memory[key]) if key in memory else "failed" for key in ("inputs", "working")),
        ]

    head = "problem", "speed of two threads against one", "inputs", "working memory"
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
        texts = [text for mild, *high in modes for text in (duration(mild), f"{max(high) / mild:.1f} x")]
        return [f"`{name}`", *(texts or ["failed"] * 4)]

    head = "problem", "eta = 200, mild barrier", "worst high barrier", "gap of 1e-6, mild barrier", "worst high barrier"
    return table(head, (cells(*item) for item in rows_of(results, "barriers").items()))


def growth(results: Results) -> str:
    def cell(row: Record, key: str) -> str:
        if key not in row:
            return "not run"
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
        traffic = f"{record['calls']:,}", mebibytes(record["bytes"])
        return [*start, duration(record["solve_seconds"]), mebibytes(max(record["peaks"])), *traffic]

    head = "problem", "ranks", "time", "solve alone", "peak memory of a rank", "all-reduce calls", "their data"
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
        return [f"{count:,}", *map(duration, parts.values()), f"{figure(one['solve_seconds'] / sum(parts.values()))} x"]

    return table(("ranks", *PARTS, "speed against one rank"), map(cells, MODELLED_COUNTS))
