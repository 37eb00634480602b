"""Each speed target, its measured figure, and whether it is met."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from comparisons import Group, Results, groups, rows_of
from family_cases import AGAINST_PLAIN
from outcome import SOLVED, Record
from sections import LARGEST, SECTIONS
from wording import NOT_MEASURED, figure, time_of

MET, MISSED, UNDECIDED = "met", "**missed**", "undecided"

LEAST_RATIOS = {
    "plain": 2,
    "emd": 1,
    "clarabel": 300,
    "linear": 5,
    "sinkhorn": 40,
    "sns": 300,
    "families": 20,
    "partial": 10,
}
MEAN_RATIOS = {"plain": 20, "linear": 50}
MOST_READS = 40
MOST_MEMORY_SHARE = 0.5
LEAST_THREAD_GAIN = 1.5
WARM_DIVISOR = 3
WARM_ALWAYS_FINE = 6
GIGABYTE = 1e9
MOST_GIGABYTES = {"cube-100000": 2, "dotmark-128-points": 1.5}
MOST_TIME_RATIOS = {
    ("cube-100000", "cube-10000"): 30,
    ("plain-dotmark-64-points", "plain-dotmark-64-dense"): 1,
    ("sparse-1000", "sparse-10"): 10,
}
MOST_FAMILY_RATIO = 5
LEAST_RANK_GAIN = 1.5
MOST_RANK_MEMORY = 0.6
MOST_RANK_STEPS = 1.2
RANK_TIMINGS = {"seconds": "loading and solving", "solve_seconds": "the solve alone"}
THREAD_TIMINGS = {"whole": "arrays in to plan out", "solve": "the solve alone"}


@dataclass(frozen=True)
class Target:
    work: str
    goal: str
    measured: str = NOT_MEASURED
    verdict: str = UNDECIDED


def verdict(met: bool, complete: bool = True) -> str:
    return MISSED if not met else MET if complete else UNDECIDED


def ratio_targets(key: str, group: Group) -> Iterator[Target]:
    known = [(pair.ratio, pair) for pair in group.comparisons if pair.ratio is not None]
    complete = len(known) == group.expected
    coverage = "" if complete else f", over {len(known)} of {group.expected} problems"
    goal = f"{LEAST_RATIOS[key]} x" + " on each" * (group.expected > 1)
    if not known:
        yield Target(group.title, goal)
        return
    if key in MEAN_RATIOS:
        ratios = [ratio for ratio, _ in known]
        mean = geometric_mean(ratios) if min(ratios) > 0 else 0.0
        measured = f"{'> ' * any(pair.is_lower_bound for _, pair in known)}{figure(mean)} x{coverage}"
        outcome = verdict(mean >= MEAN_RATIOS[key]) if complete else UNDECIDED
        yield Target(group.title, f"geometric mean {MEAN_RATIOS[key]} x", measured, outcome)
    least, pair = min(known, key=lambda item: item[0])
    measured = f"{'least: ' * (group.expected > 1)}{pair} on `{pair.problem}`{coverage}"
    yield Target(group.title, goal, measured, verdict(least >= LEAST_RATIOS[key], complete))


def resource_targets(name: str, row: Record) -> Iterator[Target]:
    times, memory = row.get("threads", {}), row.get("memory", {})
    timed = times.get("state") == SOLVED
    for key, timing in THREAD_TIMINGS.items():
        label = f"`{name}`, two threads against one, {timing}", f"{LEAST_THREAD_GAIN} x"
        gain = times[f"{key}_1"] / times[f"{key}_2"] if timed else None
        yield Target(*label) if gain is None else Target(*label, f"{gain:.2f} x", verdict(gain >= LEAST_THREAD_GAIN))
    if name != LARGEST:
        return
    label = f"`{name}`, the solve on two threads against numpy's `max` of its matrices", f"at most {MOST_READS} x"
    reads = times["solve_2"] / times["read"] if timed else None
    yield Target(*label) if reads is None else Target(*label, f"{figure(reads)} x", verdict(reads <= MOST_READS))
    label = f"`{name}`, working memory against the copied inputs", f"under {MOST_MEMORY_SHARE:.0%}"
    share = memory["working"] / memory["inputs"] if memory.get("state") == SOLVED else None
    yield Target(*label) if share is None else Target(*label, f"{share:.0%}", verdict(share < MOST_MEMORY_SHARE))


def warm_target(rows: dict[str, Record]) -> Target:
    label = "iterations of a warm start", f"at most 1/{WARM_DIVISOR} of a cold one's, or {WARM_ALWAYS_FINE}"
    if not rows:
        return Target(*label)
    counts = [count for row in rows.values() for count in row["conot"].get("changes", {}).values()]
    good = sum(count["warm"] <= max(count["cold"] / WARM_DIVISOR, WARM_ALWAYS_FINE) for count in counts)
    met = good == len(counts) and all(row["conot"]["state"] == SOLVED for row in rows.values())
    complete = len(rows) == len(SECTIONS["warm"].problems)
    return Target(*label, f"holds after {good} of {len(counts)} changes", verdict(met, complete))


def matrix_targets(rows: dict[str, Record]) -> Iterator[Target]:
    records = {name: row["conot"] for name, row in rows.items()}

    def unmeasured(work: str, goal: str, *names: str) -> Target | None:
        for name in names:
            if name in records and records[name]["state"] != SOLVED:
                return Target(work, goal, f"`{name}` {time_of(records[name])}", MISSED)
        return None if records.keys() >= set(names) else Target(work, goal)

    for name, most in MOST_GIGABYTES.items():
        label = f"`{name}`, peak memory", f"under {most} GB"
        peak = records.get(name, {}).get("peak", 0) / GIGABYTE
        yield unmeasured(*label, name) or Target(*label, f"{peak:.2f} GB", verdict(peak < most))
    for (name, base), most in MOST_TIME_RATIOS.items():
        label = f"`{name}` against `{base}`", f"at most {most} x the time"
        if target := unmeasured(*label, name, base):
            yield target
        else:
            ratio = records[name]["seconds"] / records[base]["seconds"]
            yield Target(*label, f"{figure(ratio)} x", verdict(ratio <= most))


def family_target(name: str, row: Record) -> Target:
    label = f"`{name}` against the same problem without its family", f"at most {MOST_FAMILY_RATIO} x the time"
    if not row:
        return Target(*label)
    for record in row["conot"], row["without"]:
        if record["state"] != SOLVED:
            return Target(*label, time_of(record), MISSED)
    ratio = row["conot"]["seconds"] / row["without"]["seconds"]
    return Target(*label, f"{figure(ratio)} x", verdict(ratio <= MOST_FAMILY_RATIO))


def rank_targets(row: Record) -> Iterator[Target]:
    work = f"`{LARGEST}`, two ranks against one"
    labels = [(f"{work}, {timing}", f"{LEAST_RANK_GAIN} x") for timing in RANK_TIMINGS.values()]
    labels.append((f"{work}, a rank's peak memory", f"at most {MOST_RANK_MEMORY:.0%}"))
    labels.append((f"{work}, Newton steps", f"at most {MOST_RANK_STEPS - 1:.0%} more"))
    if not row:
        return (Target(*label) for label in labels)
    one, two = row["one"], row["two"]
    for record in one, two:
        if record["state"] != SOLVED:
            return (Target(*label, time_of(record), MISSED) for label in labels)
    gains, share = [one[key] / two[key] for key in RANK_TIMINGS], max(two["peaks"]) / max(one["peaks"])
    outcomes = [(f"{gain:.2f} x", gain >= LEAST_RANK_GAIN) for gain in gains]
    outcomes.append((f"{share:.0%}", share <= MOST_RANK_MEMORY))
    outcomes.append((f"{two['steps']} against {one['steps']}", two["steps"] <= MOST_RANK_STEPS * one["steps"]))
    return (Target(*label, measured, verdict(met)) for label, (measured, met) in zip(labels, outcomes))


def all_targets(results: Results) -> Iterator[Target]:
    for key, group in groups(results).items():
        yield from ratio_targets(key, group)
    for name in SECTIONS["scaling"].problems:
        yield from resource_targets(name, rows_of(results, "scaling").get(name, {}))
    yield from rank_targets(rows_of(results, "ranks").get(LARGEST, {}))
    yield warm_target(rows_of(results, "warm"))
    yield from matrix_targets(rows_of(results, "matrices"))
    for name in AGAINST_PLAIN:
        yield family_target(name, rows_of(results, "families").get(name, {}))
