"""Installs the package as a user would, where there is only numpy, and solves with the sources gone."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from doc_blocks import TOP

VERSION = tomllib.loads((TOP / "Cargo.toml").read_text())["package"]["version"]
CLIENT = """
import importlib.metadata, importlib.util, sys
import conot
assert conot.__file__.startswith(sys.prefix) and importlib.util.find_spec("scipy") is None
assert conot.build_info().startswith(f"conot {conot.__version__}")
assert all(sys.prefix in line for line in open("/proc/self/maps") if "libconot" in line)
result = conot.solve([1, 1], [1, 1], [[0, 1], [1, 0]], eta=10, constraints=[([[0, 1], [0, 0]], "==", 0.25)])
print(conot.__version__, importlib.metadata.version("conot"), result.status, round(result.cost, 6))
"""


def run(*command, cwd, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ended = subprocess.run(command, cwd=cwd, env=inherited | environment, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


class User:
    """A new environment that holds numpy alone, and has no index to get more from."""

    def __init__(self, home):
        self.home, self.python = home, home / "venv/bin/python"
        venv.create(home / "venv", symlinks=True)
        site = Path(sysconfig.get_path("purelib", "venv", {"base": home / "venv"}))
        for folder in Path(np.__file__).parents[1].glob("numpy*"):
            (site / folder.name).symlink_to(folder)

    def install(self, what, **environment):
        pip = [sys.executable, "-m", "pip", "--python", self.python]
        run(*pip, "install", "--no-index", "--no-cache-dir", what, cwd=self.home, **environment)

    def assert_solves(self):
        assert run(self.python, "-I", "-c", CLIENT, cwd=self.home).split() == [VERSION, VERSION, "converged", "0.5"]


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)


@pytest.fixture
def quick_build(tmp_path):
    """The environment for a pip that compiles the crate alone, and without optimising it."""
    elsewhere, built = TOP / "target/elsewhere", TOP / os.environ.get("CARGO_TARGET_DIR", "target")
    if not (elsewhere / "release").exists():
        for folder in "release/.fingerprint", "release/build", "release/deps":
            shutil.copytree(built / folder, elsewhere / folder, symlinks=True)
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo/config.toml").write_text("profile.release.package.conot = {opt-level = 0, codegen-units = 16}")
    return {"CARGO_TARGET_DIR": str(elsewhere), "TMPDIR": str(tmp_path)}


def test_the_built_wheel(user):
    (wheel,) = (TOP / "target/python/wheel").glob("*.whl")
    assert wheel.name.startswith(f"conot-{VERSION}-py3-none-linux_")
    with zipfile.ZipFile(wheel) as archive:
        assert {"conot/py.typed", "conot/libconot.so"} < set(archive.namelist())
    user.install(wheel)
    user.assert_solves()


def test_from_git(user, tmp_path, quick_build):
    checkout = tmp_path / "checkout"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=TOP).split("\0"):
        if (TOP / name).is_file():
            (checkout / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(TOP / name, checkout / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in ["init"], ["add", "."], ["commit", "--message", "Copy the working tree"]:
        run(*git, *command, cwd=checkout)
    user.install(f"git+file://{checkout}#subdirectory=bindings/python", **quick_build)
    shutil.rmtree(checkout)
    user.assert_solves()


def test_from_a_source_distribution(user, tmp_path, quick_build):
    build = f"import conot_backend; print(conot_backend.build_sdist({str(tmp_path)!r}))"
    archive = tmp_path / run(sys.executable, "-c", build, cwd=TOP / "bindings/python/backend").strip()
    with tarfile.open(archive) as contents:
        assert f"conot-{VERSION}/PKG-INFO" in contents.getnames()
    user.install(archive, **quick_build)
    user.assert_solves()


def test_without_cargo_the_build_says_what_to_do(user, tmp_path):
    with pytest.raises(AssertionError, match="Building conot needs cargo"):
        user.install(TOP / "bindings/python", PATH=str(tmp_path))
