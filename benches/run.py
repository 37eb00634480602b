"""Measures conot against its peers, and rewrites the tables and charts of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import json
import math
import os
import platform
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import beside
import charts
import tables
from entropic import EVERYDAY
from exact import EXACT
from harness.builds import ROOT, package_on
from problems import build
from records import Record, time_of
from sections import SECTIONS, Run
from targets import WITH_TARGETS

RESULTS = ROOT / "target/bench"
TRIAL = RESULTS / "trial"
PEER_CAP_SECONDS = 600.0
PACKAGES = ("numpy", "scipy", "POT", "regot", "clarabel", "highspy", "lap", "ortools")
GIBIBYTE = 2**30
JOBS = WITH_TARGETS | EXACT | EVERYDAY


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--library", type=Path, default=ROOT / "target/release/libconot.so")
    parser.add_argument("--problems", nargs="+", help="a trial on these alone, written to target/bench/trial/")
    parser.add_argument("--beside", type=Path, metavar="LIBRARY", help="race this other build, and write nothing")
    parser.add_argument("--page-only", action="store_true", help="measure nothing, and use the saved results")
    parser.add_argument(
        "--peer-cap",
        type=float,
        default=PEER_CAP_SECONDS,
        metavar="SECONDS",
        help="the most that POT may take on one size of the section growth; default: %(default)g",
    )
    arguments = parser.parse_args()
    if not 0 < arguments.peer_cap < math.inf:
        parser.error("--peer-cap must be a positive number of seconds")
    problems = {name for section in SECTIONS.values() for name in section.problems}
    if arguments.beside:
        if arguments.sections or arguments.page_only:
            parser.error("--beside takes neither sections nor --page-only")
        if not arguments.beside.is_file():
            parser.error(f"{arguments.beside} is missing")
        problems = set(beside.PROBLEMS)
    if unknown := (set(arguments.sections) - set(SECTIONS)) | (set(arguments.problems or ()) - problems):
        parser.error(f"no such section or problem: {', '.join(sorted(unknown))}")
    if not arguments.page_only and not arguments.library.is_file():
        parser.error(f"{arguments.library} is missing: run `make library`")
    return arguments


def processor_field(name: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def machine(run: Run) -> dict[str, str]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / GIBIBYTE
    processor = processor_field("model name") or platform.machine()
    virtual = ", virtual machine" if "hypervisor" in processor_field("flags") else ""
    return {
        "hardware": f"{processor}, {len(os.sched_getaffinity(0))} cores, {memory:.0f} GiB{virtual}",
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "conot": run.conot("build_info")["build"],
        "packages": ", ".join(f"{package} {version(package)}" for package in PACKAGES),
    }


def progress(label: str, value: Any) -> Iterator[str]:
    """A phrase for each record within `value`."""
    if isinstance(value, list):
        for item in value:
            yield from progress(label, item)
    elif isinstance(value, dict) and "state" in value:
        outcome = time_of(value) if value.keys() & {"seconds", "reason"} else "done"
        yield f"{value.get('name', label)} {outcome}"
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from progress(key, item)


def measure(section: str, names: list[str], run: Run) -> Record:
    start, rows, skipped = time.perf_counter(), run.rows, []
    for name in names:
        print(f"{section}, {name}: ", end="", flush=True)
        try:
            problem = JOBS[name]() if name in JOBS else build(name)
        except FileNotFoundError:
            skipped.append(name)
            print("skipped, since its data are missing (see CONOT_DATA)", flush=True)
            continue
        description = " x ".join(map(str, problem.shape)), str(len(problem.constraints)), f"{problem.eta:g}"
        rows[name] = SECTIONS[section].measure(run, name, problem) | {"description": description}
        print("; ".join(progress(name, rows[name])), flush=True)
    print(f"{section} took {time.perf_counter() - start:.0f} s", flush=True)
    return {"machine": machine(run), "rows": rows, "skipped": skipped}


def main() -> None:
    arguments = parse_arguments()
    if arguments.beside:
        agreed = beside.race(arguments.library, arguments.beside, arguments.problems or beside.PROBLEMS)
        raise SystemExit(0 if agreed else "A build failed, or the two disagree.")
    saved, docs = (TRIAL, TRIAL) if arguments.problems else (RESULTS, ROOT / "docs")
    files = {section: saved / f"{section}.json" for section in SECTIONS}
    saved.mkdir(parents=True, exist_ok=True)
    for section in [] if arguments.page_only else arguments.sections or SECTIONS:
        if names := [name for name in SECTIONS[section].problems if name in (arguments.problems or [name])]:
            with package_on(arguments.library) as package:
                result = measure(section, names, Run(arguments.library.resolve(), package, arguments.peer_cap))
            files[section].write_text(json.dumps(result, indent=1))

    results = {section: json.loads(file.read_text()) for section, file in files.items() if file.exists()}
    if not results:
        raise SystemExit("There are no saved results: run `make bench` first.")
    (docs / "figures").mkdir(exist_ok=True)
    (docs / "benchmarks.md").write_text(tables.rewritten((ROOT / "docs/benchmarks.md").read_text(), results))
    if arguments.problems or results.keys() == SECTIONS.keys():
        charts.draw_races(tables.races(results), docs / "figures/benchmarks.png")
    charts.draw_growth(results, docs / "figures/growth.png")
    print(f"Wrote {(docs / 'benchmarks.md').relative_to(ROOT)}")


if __name__ == "__main__":
    main()
