"""The build backend (PEP 517): cargo builds the library, and the wheel is that file beside the Python sources.

It needs only the standard library, and writes nothing into the source tree but cargo's target folder.
"""

import base64
import hashlib
import io
import json
import shutil
import subprocess
import sysconfig
import tarfile
import tomllib
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
# A source distribution carries the crate within it.
CRATE = PROJECT / "crate" if (PROJECT / "crate").is_dir() else PROJECT.parent.parent
LICENSES = ["LICENSE-APACHE", "LICENSE-MIT"]


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    # The library is loaded with ctypes, so one wheel serves every Python on a platform.
    tag = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
    release = f"conot-{crate_version()}"
    info = f"{release}.dist-info"
    wheel_fields = f"Wheel-Version: 1.0\nGenerator: conot_backend\nRoot-Is-Purelib: false\nTag: {tag}\n"
    library = build_library()
    files = {
        **read_files(PROJECT / "src", ["conot/*.py", "conot/py.typed"]),
        f"conot/{library.name}": library.read_bytes(),
        **read_files(CRATE, LICENSES, prefix=f"{info}/licenses/"),
        f"{info}/METADATA": metadata(),
        f"{info}/WHEEL": wheel_fields.encode(),
    }
    files[f"{info}/RECORD"] = record(files, f"{info}/RECORD")
    path = Path(wheel_directory, f"{release}-{tag}.whl")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    release = f"conot-{crate_version()}"
    files = {
        **read_files(PROJECT, ["pyproject.toml", "backend/*.py", "src/conot/*.py", "src/conot/py.typed"]),
        **read_files(CRATE, ["Cargo.toml", "Cargo.lock", "build.rs", "README.md", "src/**/*", *LICENSES], "crate/"),
        **read_files(CRATE, LICENSES),
        "PKG-INFO": metadata(),
    }
    path = Path(sdist_directory, f"{release}.tar.gz")
    with tarfile.open(path, "w:gz", format=tarfile.PAX_FORMAT) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(f"{release}/{name}")
            # Cargo goes by the dates, and must not take these sources for older than an earlier build.
            entry.size, entry.mtime = len(data), int(path.stat().st_mtime)
            archive.addfile(entry, io.BytesIO(data))
    return path.name


def build_library() -> Path:
    """Asks cargo where the file is, since CARGO_TARGET_DIR and cargo's configuration can move it."""
    if shutil.which("cargo") is None:
        raise SystemExit("Building conot needs cargo: install Rust, for example with rustup, or install a built wheel.")
    command = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    build = subprocess.run(command, cwd=CRATE, stdout=subprocess.PIPE, text=True, check=False)
    if build.returncode != 0:
        raise SystemExit("cargo could not build conot: its messages are above.")
    built = [Path(name) for line in build.stdout.splitlines() for name in json.loads(line).get("filenames", [])]
    for path in built:
        if path.name in ("libconot.so", "libconot.dylib", "conot.dll"):
            return path
    raise SystemExit("cargo built no shared library for this platform.")


def crate_version() -> str:
    manifest = CRATE / "Cargo.toml"
    if not manifest.is_file():
        raise SystemExit(f"{manifest} is missing: build from a whole checkout of conot, or from a source distribution.")
    return str(tomllib.loads(manifest.read_text("utf-8"))["package"]["version"])


def metadata() -> bytes:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    fields = [
        ("Metadata-Version", "2.4"),
        ("Name", project["name"]),
        ("Version", crate_version()),
        ("Summary", project["description"]),
        ("License-Expression", project["license"]),
        ("Requires-Python", project["requires-python"]),
        *(("License-File", name) for name in LICENSES),
        *(("Requires-Dist", requirement) for requirement in project["dependencies"]),
        *(("Classifier", classifier) for classifier in project["classifiers"]),
    ]
    return "".join(f"{name}: {value}\n" for name, value in fields).encode()


def read_files(folder: Path, patterns: list[str], prefix: str = "") -> dict[str, bytes]:
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern) if path.is_file())
    return {prefix + path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def record(files: dict[str, bytes], own_name: str) -> bytes:
    def line(name: str, data: bytes) -> str:
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
        return f"{name},sha256={digest},{len(data)}\n"

    return ("".join(line(name, data) for name, data in files.items()) + f"{own_name},,\n").encode()
