import os
import shutil

import pytest

from doc_blocks import TOP
from outside import make, run


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    make("install", f"PREFIX={folder}")
    return folder


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """A git repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git ls-files --cached --others --exclude-standard -z").split("\0"):
        if (TOP / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(TOP / name, folder / name)
    identity = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    run(f"git init -q -b main && git add . && git {identity} commit -q -m snapshot", folder)
    return folder


@pytest.fixture(scope="session")
def quick_cargo(tmp_path_factory):
    """The environment in which cargo, in any temporary folder, compiles only conot, and does not optimise it."""
    elsewhere, built = TOP / "target/elsewhere", TOP / os.environ.get("CARGO_TARGET_DIR", "target")
    if not (elsewhere / "release").exists():
        for part in "release/.fingerprint", "release/build", "release/deps":
            shutil.copytree(built / part, elsewhere / part, symlinks=True)
    settings = tmp_path_factory.getbasetemp() / ".cargo/config.toml"
    settings.parent.mkdir()
    settings.write_text("profile.release.package.conot = {opt-level = 0, codegen-units = 16}\n")
    return {"CARGO_TARGET_DIR": elsewhere}
