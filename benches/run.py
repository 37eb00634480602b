"""Measures conot against its peers, and rewrites the tables and charts of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import json
import math
import os
import platform
import signal
import time
import traceback
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

import beside
import charts
import page
import races
from derivatives import DIFFERENTIATED, TORCH_PYTHON
from entropic import EVERYDAY
from exact import EXACT
from harness.builds import ROOT, package_on
from names import ALIASES
from problems import build
from records import Record, time_of
from sections import SECTIONS, Run
from targets import WITH_TARGETS

RESULTS = ROOT / "target/bench"
TRIAL = RESULTS / "trial"
PEER_CAP_SECONDS = 20.0
# Two quiet cores need less than this for every section.
WHOLE_RUN_MINUTES = 21.5
PACKAGES = ("numpy", "scipy", "POT", "regot", "clarabel", "highspy", "lap", "ortools")
GIBIBYTE = 2**30
JOBS = WITH_TARGETS | EXACT | EVERYDAY | DIFFERENTIATED


class OutOfTime(BaseException):
    """Not an Exception, so that it is never taken for the failure of one measurement."""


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
    parser.add_argument(
        "--minutes",
        type=float,
        help=f"stop measuring after this long; default: {WHOLE_RUN_MINUTES:g}, or never with sections or --peer-cap",
    )
    arguments = parser.parse_args()
    if arguments.minutes is not None and not 0 < arguments.minutes < math.inf:
        parser.error("--minutes must be a positive number")
    if not (arguments.minutes or arguments.sections) and arguments.peer_cap == PEER_CAP_SECONDS:
        arguments.minutes = WHOLE_RUN_MINUTES
    arguments.problems = [ALIASES.get(name, name) for name in arguments.problems or ()]
    if not 0 < arguments.peer_cap < math.inf:
        parser.error("--peer-cap must be a positive number of seconds")
    problems = {name for section in SECTIONS.values() for name in (*section.problems, *section.on_request)}
    if arguments.beside:
        if arguments.sections or arguments.page_only:
            parser.error("--beside takes neither sections nor --page-only")
        if not arguments.beside.is_file():
            parser.error(f"{arguments.beside} is missing")
        problems = set(beside.PROBLEMS)
    if unknown := (set(arguments.sections) - set(SECTIONS)) | (set(arguments.problems) - problems):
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
    folders = [str(folder) for folder in sorted(TORCH_PYTHON.parents[1].glob("lib/python3*/site-packages"))[:1]]
    frameworks = [each for name in ("torch", "POT") for each in distributions(name=name, path=folders)]
    return {
        "hardware": f"{processor}, {len(os.sched_getaffinity(0))} cores, {memory:.0f} GiB{virtual}",
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "conot": run.conot("build_info")["build"],
        "packages": ", ".join(f"{package} {version(package)}" for package in PACKAGES),
        "for derivatives": ", ".join(f"{each.name} {each.version}" for each in frameworks) or "no PyTorch",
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


def interrupt(*_: object) -> None:
    raise OutOfTime


def measure_one(section: str, name: str, run: Run, deadline: float) -> str:
    """Adds the problem's row to the run, or says why there is none."""
    if (left := deadline - time.monotonic()) <= 0:
        return "for lack of time"
    signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, left if math.isfinite(left) else 0)
    try:
        problem = JOBS[name]() if name in JOBS else build(name)
        run.rows[name] = SECTIONS[section].measure(run, name, problem) | {"eta": f"{problem.eta:.6g}"}
    except OutOfTime:
        return "for lack of time"
    except FileNotFoundError as error:
        if error.args == (TORCH_PYTHON,):
            return "for lack of PyTorch (`make frameworks`)"
        return "for lack of a program" if section == "ranks" else "for lack of data (`CONOT_DATA`)"
    except Exception:  # noqa: BLE001
        traceback.print_exc()
        return "because the measurement failed"
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return ""


def measure(section: str, names: list[str], run: Run, deadline: float) -> Record:
    start, missing = time.monotonic(), {}
    for name in names:
        print(f"{section}, {name}: ", end="", flush=True)
        if reason := measure_one(section, name, run, deadline):
            missing[name] = reason
        print(f"skipped {reason}" if reason else "; ".join(progress(name, run.rows[name])), flush=True)
    print(f"{section} took {time.monotonic() - start:.0f} s", flush=True)
    return {"rows": run.rows, "missing": missing}


def measure_sections(arguments: argparse.Namespace, files: dict[str, Path]) -> None:
    """Saves each section as it ends."""
    deadline = time.monotonic() + 60 * (arguments.minutes or math.inf)
    with package_on(arguments.library) as package:
        new_run = partial(Run, arguments.library.resolve(), package, arguments.peer_cap)
        setting = {"machine": machine(new_run())}
        for section in arguments.sections or SECTIONS:
            if names := SECTIONS[section].chosen(arguments.problems):
                files[section].write_text(json.dumps(setting | measure(section, names, new_run(), deadline), indent=1))


def main() -> None:
    arguments = parse_arguments()
    if arguments.beside:
        agreed = beside.race(arguments.library, arguments.beside, arguments.problems or beside.PROBLEMS)
        raise SystemExit(0 if agreed else "A build failed, or the two disagree.")
    saved, docs = (TRIAL, TRIAL) if arguments.problems else (RESULTS, ROOT / "docs")
    files = {section: saved / f"{section}.json" for section in SECTIONS}
    saved.mkdir(parents=True, exist_ok=True)
    if not arguments.page_only:
        measure_sections(arguments, files)

    found = {section: json.loads(file.read_text()) for section, file in files.items() if file.exists()}
    # Results without this field are of other problems, under other rules.
    results = {section: result for section, result in found.items() if "missing" in result}
    if not results:
        raise SystemExit("There are no saved results: run `make bench` first.")
    (docs / "figures").mkdir(exist_ok=True)
    (docs / "benchmarks.md").write_text(page.rewritten((ROOT / "docs/benchmarks.md").read_text(), results))
    if arguments.problems or results.keys() == SECTIONS.keys():
        charts.draw_races(races.by_kind(results), docs / "figures/benchmarks.png")
    charts.draw_growth(results, docs / "figures/growth.png")
    print(f"Wrote {(docs / 'benchmarks.md').relative_to(ROOT)}")


if __name__ == "__main__":
    main()
