"""The packages, as far as they need no compiling. `make test-wheel` has the rest."""

import sys
import tarfile
import zipfile

import pytest
from outside import VERSION, attempt, run
from python_user import LICENCES, User

from conot._library import library_name
from doc_blocks import TOP

PROJECT = TOP / "bindings/python"
TARGETS = {
    "linux": "aarch64-unknown-linux-gnu",
    "freebsd14": "x86_64-unknown-freebsd",
    "darwin": "aarch64-apple-darwin",
    "ios": "aarch64-apple-ios",
    "win32": "x86_64-pc-windows-msvc",
    "cygwin": "x86_64-pc-cygwin",
}


def test_the_built_wheel(tmp_path):
    (wheel,) = (TOP / "target/python/wheel").glob("*.whl")
    assert wheel.name.startswith(f"conot-{VERSION}-py3-none-linux_")
    with zipfile.ZipFile(wheel) as archive:
        assert {"conot/py.typed", "conot/libconot.so"} < set(archive.namelist())
        for name in LICENCES:
            assert archive.read(f"conot-{VERSION}.dist-info/licenses/{name}") == (TOP / name).read_bytes()
    user = User(tmp_path)
    user.install_without_tools(wheel)
    user.assert_solves()


def test_the_source_distribution_has_the_crate_and_the_notices(tmp_path):
    run([sys.executable, "-m", "hatchling", "build", "--target=sdist", f"--directory={tmp_path}"], PROJECT)
    with tarfile.open(tmp_path / f"conot-{VERSION}.tar.gz") as archive:
        names = {name.removeprefix(f"conot-{VERSION}/") for name in archive.getnames()}
    sources = {
        f"crate/{path.relative_to(TOP)}" for pattern in ("src/**/*.*", "scripts/*.rs") for path in TOP.glob(pattern)
    }
    assert {"PKG-INFO", "hatch_build.py", "src/conot/py.typed", "crate/Cargo.lock", *LICENCES, *sources} < names


def test_without_cargo_the_build_says_what_to_do(tmp_path):
    ended = attempt([sys.executable, "-m", "pip", "wheel", "--no-build-isolation", PROJECT], tmp_path, PATH=tmp_path)
    assert ended.returncode != 0 and "Building conot needs cargo" in ended.stderr


@pytest.mark.parametrize("platform", TARGETS)
def test_the_loader_has_the_compilers_name_for_the_library(platform):
    question = (
        f"rustc --print file-names --crate-name conot --crate-type cdylib --target {TARGETS[platform]} - </dev/null"
    )
    assert library_name(platform) == run(question).strip()
