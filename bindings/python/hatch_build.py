"""Hatchling's hook: a wheel gets the library that cargo builds, and a source distribution gets the crate."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

PROJECT = Path(__file__).resolve().parent
# A source distribution carries the crate within it.
PACKED_CRATE = PROJECT / "crate"
TOP, CRATE = (PROJECT, PACKED_CRATE) if PACKED_CRATE.is_dir() else (PROJECT.parent.parent,) * 2
LICENCES = [TOP / name for name in ("LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-NOTICES.txt")]
CRATE_FILES = ["Cargo.toml", "Cargo.lock", "README.md", "build.rs", "scripts/link_openblas.rs", "src"]


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        files = build_data["force_include"]
        if self.target_name == "sdist":
            files |= {str(CRATE / name): f"{PACKED_CRATE.name}/{name}" for name in CRATE_FILES}
            files |= {str(licence): licence.name for licence in LICENCES}
            return
        files |= {str(each): f"conot-{self.metadata.version}.dist-info/licenses/{each.name}" for each in LICENCES}
        # The library is loaded with ctypes, so one wheel serves every Python. Only auditwheel may promise more systems.
        platform = next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        library = Path(os.environ.get("CONOT_WHEEL_LIBRARY") or build_library())
        if version == "editable":
            link(library, PROJECT / "src/conot" / library.name)
        else:
            files[str(library)] = f"conot/{library.name}"


def build_library() -> Path:
    """Asks cargo where the file is, since CARGO_TARGET_DIR and cargo's configuration can move it."""
    if shutil.which("cargo") is None:
        raise SystemExit("Building conot needs cargo: install Rust, for example with rustup, or install a built wheel.")
    if CRATE == PACKED_CRATE:
        # Packed files have an old date, and in a shared target folder cargo would take another build for theirs.
        (CRATE / "build.rs").touch()
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    build = subprocess.run(command, cwd=CRATE, stdout=subprocess.PIPE, encoding="utf-8", check=False)
    if build.returncode != 0:
        raise SystemExit("cargo could not build conot: its messages are above.")
    built = [Path(name) for line in build.stdout.splitlines() for name in json.loads(line).get("filenames", [])]
    for path in built:
        if path.name in ("libconot.so", "libconot.dylib", "conot.dll"):
            return path
    raise SystemExit("cargo built no shared library for this platform.")


def link(library: Path, beside_sources: Path) -> None:
    """A link follows rebuilds. Windows seldom allows one."""
    beside_sources.unlink(missing_ok=True)
    try:
        beside_sources.symlink_to(library.resolve())
    except OSError:
        shutil.copy(library, beside_sources)
