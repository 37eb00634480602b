import subprocess

import pytest
from processes import julia, new_user, output

from doc_blocks import TOP


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    """Of a git repository of the files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository") / "conot.git"
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    subprocess.run(["git", "init", "-q", "--bare", "-b", "main", folder], check=True)
    for command in ["add", "."], ["commit", "-q", "-m", "snapshot"]:
        subprocess.run(["git", *settings, "--git-dir", folder, "--work-tree", TOP, *command], cwd=TOP, check=True)
    return folder.as_uri()


@pytest.fixture(scope="session")
def installed(url, tmp_path_factory):
    """The environment of a user who has added the package from that repository, and precompiled it without a library."""
    home = tmp_path_factory.mktemp("home")
    environment = new_user(home)
    code = f'using Pkg; Pkg.add(url="{url}", subdir="bindings/julia"); import ConOT'
    output(julia(code, home, CONOT_LIBRARY="missing.so", **environment))
    return environment
