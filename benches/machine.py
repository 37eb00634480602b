"""The hardware and the versions that a measurement was made with."""

from __future__ import annotations

import os
import platform
from importlib.metadata import version
from pathlib import Path

from child import call_conot

PACKAGES = ("numpy", "scipy", "POT", "regot", "clarabel", "highspy")
GIBIBYTE = 2**30


def processor_field(name: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def describe(library: str) -> dict[str, str]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / GIBIBYTE
    processor = processor_field("model name") or platform.machine()
    virtual = ", virtual machine" if "hypervisor" in processor_field("flags") else ""
    return {
        "hardware": f"{processor}, {len(os.sched_getaffinity(0))} cores, {memory:.0f} GiB{virtual}",
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "conot": call_conot("conot_resources.build_info", library)["build"],
        "packages": ", ".join(f"{package} {version(package)}" for package in PACKAGES),
    }
