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
