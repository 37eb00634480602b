"""Writes THIRD-PARTY-NOTICES.txt, or with `check` says whether it still lists the crates that are linked.

cargo-about finds the crates' licences. The toolchain has the standard library's, and Debian's package has OpenBLAS's.
"""

import html
import json
import re
import subprocess
import sys
import tempfile
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

TOP = Path(__file__).resolve().parents[1]
NOTICES = TOP / "THIRD-PARTY-NOTICES.txt"
CARGO_ABOUT = TOP / "target/tools/bin/cargo-about"
OPENBLAS_COPYRIGHT = Path("/usr/share/doc/libopenblas-serial-dev/copyright")
WIDTH = 100
INTRODUCTION = """Third-party notices of conot

The compiled library holds code of the projects below. Pass this file on with it. A crate's source is published under
the name and version that are given here. `make notices` generates this file.
"""
OWN_CRATES, STANDARD_LIBRARY = "Rust crates", "Rust's standard library"
# The toolchain has these for its test harness and for macros.
NOT_IN_STD = {"getopts", "rustc-literal-escaper"}
# The standard library's own files. The exception to Apache's licence is that of compiler-builtins.
STD_LICENCES = ["MIT", "Unicode-3.0", "Apache-2.0", "LLVM-exception"]

Crate = tuple[str, str]


def output(*command: str | Path) -> str:
    return subprocess.run(command, cwd=TOP, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def linked_crates() -> set[Crate]:
    """On any platform. Macros and build scripts leave no code of their own in the library."""
    tree = output(
        "cargo", "tree", "--locked", "--quiet", "--target=all", "--edges=normal,no-proc-macro", "--prefix=none"
    )
    return {crate for crate in re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE) if crate[0] != "conot"}


def listed_crates(notices: str) -> set[Crate]:
    section = notices.partition(heading(OWN_CRATES))[2].partition(heading(STANDARD_LIBRARY))[0]
    return set(re.findall(r"^Crate: (\S+) ([^\s,]+)", section, re.MULTILINE))


def heading(title: str) -> str:
    return f"\n{'=' * WIDTH}\n{title}\n{'=' * WIDTH}\n"


def notice(subjects: list[str], text: str) -> str:
    return "\n".join(["", *subjects, "", textwrap.dedent(text).strip("\n"), "", "-" * WIDTH, ""])


def subject(package: dict[str, Any]) -> str:
    """With the authors, since some crates are published without their copyright line."""
    authors = ", ".join(re.sub(r"\s*<?\S*@\S*", "", author) for author in package["authors"])
    return f"Crate: {package['name']} {package['version']}" + (f", by {authors}" if authors else "")


def texts(licence: dict[str, Any], folder: Path) -> list[str]:
    """cargo-about gives a standard text for a file that it does not recognise, and does not look for adapted code."""
    unrecognised = [] if licence["source_path"] else sorted(folder.glob("LICEN[CS]E*"))
    files = [*unrecognised, *sorted(folder.glob("COPYING.*")), *sorted(folder.glob("NOTICE*"))]
    return [licence["text"], *(f"{path.name}\n\n{path.read_text('utf-8')}" for path in files)]


def crate_notices(manifest: Path, wanted: set[Crate]) -> str:
    output("cargo", "fetch", "--quiet", "--manifest-path", manifest)
    settings = "--frozen", "--fail", "--format=json", "--config=scripts/about.toml"
    report = json.loads(output(CARGO_ABOUT, "generate", *settings, "--manifest-path", manifest))
    subjects: dict[str, set[str]] = defaultdict(set)
    found = set()
    for licence in report["licenses"]:
        for package in (user["crate"] for user in licence["used_by"]):
            if (crate := (package["name"], package["version"])) in wanted:
                found.add(crate)
                for text in texts(licence, Path(package["manifest_path"]).parent):
                    subjects[text].add(subject(package))
    if found != wanted:
        raise SystemExit(f"cargo-about found no licence for {sorted(wanted - found)}")
    return "".join(sorted(notice(sorted(names), text) for text, names in subjects.items()))


def std_crate_notices() -> str:
    """The toolchain's own list of them has gaps, but each compiled crate names the folder of its source."""
    crates = set()
    for path in Path(output("rustc", "--print=target-libdir").strip()).glob("*.rmeta"):
        folders = set(re.findall(rb"/rust/deps/([\w-]+)-(\d+\.\d+\.\d+)/", path.read_bytes()))
        crates |= {(name.decode(), version.decode()) for name, version in folders if name.decode() not in NOT_IN_STD}
    if not crates:
        raise SystemExit("this toolchain does not name the crates of its standard library: use one from rustup")
    lines = ["[package]", 'name = "std-crates"', 'edition = "2024"', "[lib]", 'path = "lib.rs"', "[dependencies]"]
    lines += [f'{name} = {{ version = "={version}", default-features = false }}' for name, version in crates]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lib.rs").touch()
        Path(folder, "Cargo.toml").write_text("\n".join(lines))
        return crate_notices(Path(folder, "Cargo.toml"), crates)


def std_notices() -> str:
    folder = Path(output("rustc", "--print=sysroot").strip(), "share/doc/rust")
    page = html.unescape(re.sub("<[^>]*>", "", (folder / "COPYRIGHT-library.html").read_text("utf-8")))
    holders = re.findall(r"^\s*((?:File/Directory|License|Copyright): .*)", page.partition("📦")[0], re.MULTILINE)
    licences = [(folder / f"licenses/{name}.txt").read_text("utf-8") for name in STD_LICENCES]
    return notice(holders, "\n\n".join(licences)) + std_crate_notices()


def openblas_notice() -> str:
    """Debian's paragraph for all files. Its other paragraphs are about tests and benchmarks."""
    paragraph = next(
        each for each in OPENBLAS_COPYRIGHT.read_text("utf-8").split("\n\n") if each.startswith("Files: *\n")
    )
    text = re.sub(r"^ \.$", "", paragraph.partition("\n")[2], flags=re.MULTILINE)
    return notice(["Only in a library whose conot_build_info names OpenBLAS."], text)


def write() -> None:
    sections = {
        OWN_CRATES: crate_notices(TOP / "Cargo.toml", linked_crates()),
        STANDARD_LIBRARY: std_notices(),
        "OpenBLAS": openblas_notice(),
    }
    text = INTRODUCTION + "".join(heading(title) + body for title, body in sections.items())
    NOTICES.write_text("".join(f"{line.rstrip()}\n" for line in text.splitlines()), "utf-8")


def check() -> None:
    if stale := linked_crates() ^ listed_crates(NOTICES.read_text("utf-8")):
        raise SystemExit(f"{NOTICES.name} is stale for {', '.join(map(' '.join, sorted(stale)))}: run `make notices`")


if __name__ == "__main__":
    if sys.argv[1:] not in (["write"], ["check"]):
        raise SystemExit("usage: scripts/notices.py write|check")
    write() if sys.argv[1] == "write" else check()
