"""Follows one page as its reader would, in a temporary folder, with conot installed.

A source block whose first line is a comment with a file name is saved under that name, for later blocks to build or include.
Any other c, cpp, fortran or rust block is a whole program. A cmake block is a project for the sources that are saved so far.
"""

import os
import re
import shlex
import sys
from pathlib import Path

from doc_blocks import TOP, shows
from outside import ENVIRONMENT, run

# Stands for the reader's own copy of the repository, also in a URL.
CHECKOUT = "/path/to/conot"
STRICT = "-Wall -Wextra -Werror -pedantic"
COMPILERS = {
    "c": "cc -std=c99",
    "cpp": "c++ -std=c++17 -isystem /usr/include/eigen3",
    "fortran": "gfortran -std=f2018 bindings/fortran/conot.f90",
}
RUST_CLIENT = """
[package]
name = "client"
edition = "2024"
[dependencies]
conot = {{ path = "{crate}" }}
[profile.release]
codegen-units = 4
"""
# Make and cargo work in the checkout. Jobs that take minutes, need the reader's own files or include this test are only
# planned. What would be installed on the system goes under DESTDIR.
COMMANDS = f"""
sudo() {{ "$@"; }}
cargo() {{ (cd {shlex.quote(str(TOP))} && command cargo "$@"); }}
make() {{
    local plan=--dry-run
    case "$*" in "" | library | demo | install* | uninstall*) plan= ;; esac
    command make --silent -C {shlex.quote(str(TOP))} --old-file=library $plan "$@" >&2
}}
"""


class Reader:
    def __init__(self, folder, fixture):
        self.folder, self.fixture = folder, fixture
        # Saved sources that nothing has built yet, and the shell's own lines that later blocks rely on.
        self.unbuilt, self.exports = set(), ""
        prefix = fixture("prefix")
        for name in "bindings", "include", "target":
            (folder / name).symlink_to(TOP / name)
        # With a registry in place, however empty, Julia does not download one.
        registry = folder / "depot/registries/Empty/Registry.toml"
        registry.parent.mkdir(parents=True)
        registry.write_text('name = "Empty"\nuuid = "00000000-0000-4000-8000-000000000000"\nrepo = ""\n[packages]\n')
        julia = Path(os.environ.get("JULIA", TOP / "target/julia/julia")).parent
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}:{julia}:{ENVIRONMENT['PATH']}",
            "DESTDIR": folder / "system",
            "PKG_CONFIG_PATH": prefix / "lib/pkgconfig",
            "LD_LIBRARY_PATH": prefix / "lib",
            "CMAKE_PREFIX_PATH": prefix,
            "CONOT_TEST_SMALL": 1,
            "PIP_TARGET": folder / "site",
            "PIP_NO_DEPS": 1,
            "PIP_NO_INDEX": 1,
            # To pip, 0 turns the isolation off. The build backend is among the test tools.
            "PIP_NO_BUILD_ISOLATION": 0,
            "JULIA_DEPOT_PATH": f"{folder / 'depot'}:",
            "JULIA_PKG_OFFLINE": "true",
        }

    def follow(self, block):
        printed = RUNNERS[block.language](self, block)
        assert block.output is None or shows(block.output, printed), f"{block} printed:\n{printed}"

    def shell(self, script, **changes):
        self.unbuilt -= set(re.findall(r"[\w.]+", script))
        printed = run(COMMANDS + self.exports + script, self.folder, **self.environment | changes)
        self.exports += "".join(re.findall(r"^export .*\n", script + "\n", re.MULTILINE))
        return printed

    def with_checkout(self, code):
        if CHECKOUT not in code:
            return code
        self.environment |= self.fixture("quick_cargo")
        return code.replace(CHECKOUT, str(self.fixture("repository")))

    def sh(self, block):
        return self.shell(self.with_checkout(block.code))

    def console(self, block):
        before, *parts = re.split(r"^\$ (.*)\n", block.code, flags=re.MULTILINE)
        assert parts and not before, f"{block} must start with `$ `"
        for command, shown in zip(parts[::2], parts[1::2], strict=True):
            printed = self.shell(command)
            assert not shown or shows(shown, printed), f"{block}: `{command}` printed:\n{printed}"

    def compiled(self, block):
        named = re.match(r"(?://|!) (\w+\.(?:c|h|cpp|f90))\n", block.code)
        name = named[1] if named else f"line{block.line}.{block.language.replace('fortran', 'f90')}"
        (self.folder / name).write_text(block.code)
        self.unbuilt -= set(re.findall(r'#include "(.+)"', block.code))
        if named and block.output is None:
            self.unbuilt.add(name)
            return None
        flags = "$(pkg-config --cflags --libs conot) -lm"
        return self.shell(f"{COMPILERS[block.language]} {STRICT} {name} {flags} -o program && ./program")

    def cmake(self, block):
        """Builds the project, and runs each of its programs."""
        lists = self.with_checkout(block.code)
        (self.folder / "CMakeLists.txt").write_text(lists)
        self.unbuilt -= set(re.findall(r"[\w.]+", lists))
        build = f"build{block.line}"
        programs = "".join(f"\n{build}/{name}" for name in re.findall(r"add_executable\((\w+)", lists))
        assert programs, f"{block} builds no program"
        changes = {"LD_LIBRARY_PATH": "", "CMAKE_PREFIX_PATH": ""} if CHECKOUT in block.code else {}
        self.shell(f"cmake -B {build}", **changes)
        # A clone has the files that cargo has compiled already, and only their dates would make it start again.
        for clone in self.folder.glob(f"{build}/_deps/conot-src"):
            run(["find", clone, "-exec", "touch", "-r", self.fixture("repository") / "Cargo.toml", "{}", "+"])
        return self.shell(f"cmake --build {build} -j 2 >&2{programs}", **changes)

    def rust(self, block):
        crate, project = self.fixture("crate"), self.folder / f"line{block.line}"
        (project / "src").mkdir(parents=True)
        (project / "src/main.rs").write_text(block.code)
        (project / "Cargo.toml").write_text(RUST_CLIENT.format(crate=crate))
        (project / "Cargo.lock").write_text((crate / "Cargo.lock").read_text())
        return run("cargo run --release --offline", project, **self.fixture("quick_cargo"))


RUNNERS = {
    "c": Reader.compiled,
    "cpp": Reader.compiled,
    "fortran": Reader.compiled,
    "cmake": Reader.cmake,
    "rust": Reader.rust,
    "sh": Reader.sh,
    "console": Reader.console,
}


def compiles_the_crate(block):
    return block.language == "rust" or CHECKOUT in block.code


def follow_page(blocks, folder, fixture):
    reader = Reader(folder, fixture)
    for block in blocks:
        if block.language in RUNNERS:
            reader.follow(block)
    assert not reader.unbuilt
