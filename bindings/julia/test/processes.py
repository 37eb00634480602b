"""Running Julia as a user does, outside the checkout."""

import os
import shutil
import subprocess
from pathlib import Path

from doc_blocks import TOP

PACKAGE = TOP / "bindings/julia"
# Nearly all of the time goes in compiling, hence -O0.
JULIA = [shutil.which(os.environ["JULIA"]), "--startup-file=no", "--depwarn=error", "-O0"]
LIBRARY = Path(os.environ["CONOT_LIBRARY"])
PRINT_LIBRARY = "import ConOT, Libdl; ConOT.version(); print(Libdl.dlpath(ConOT.LIBRARY[]))"
PATIENCE = 900


def changed_environment(changes):
    """None removes a variable."""
    return {name: str(value) for name, value in (os.environ | changes).items() if value is not None}


def julia(code, folder, *flags, **changes):
    """Runs in `folder`, with these changes to the environment."""
    command, environment = [*JULIA, *flags, "-e", code], changed_environment(changes)
    return subprocess.run(
        command, check=False, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )


def started(code, folder, *flags, **changes):
    command, environment = [*JULIA, *flags, "-e", code], changed_environment(changes)
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def new_user(home):
    """The environment of a user who has no packages yet."""
    # With a registry folder in place, however empty, Pkg does not download one.
    registry = home / "depot/registries/Empty"
    registry.mkdir(parents=True)
    (registry / "Registry.toml").write_text(
        'name = "Empty"\nuuid = "00000000-0000-4000-8000-000000000000"\nrepo = ""\n[packages]\n'
    )
    return {
        "JULIA_DEPOT_PATH": f"{home / 'depot'}:",
        "JULIA_PROJECT": home / "project",
        "JULIA_LOAD_PATH": None,
        "JULIA_PKG_OFFLINE": "true",
    }
