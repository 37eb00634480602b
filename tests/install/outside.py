"""Running commands as a user does: outside the checkout, and with none of the test run's settings."""

import os
import re
import subprocess
import tomllib

from doc_blocks import TOP, blocks

VERSION = tomllib.loads((TOP / "Cargo.toml").read_text())["package"]["version"]
INHERITED = re.compile("MAKE.*|MFLAGS|PREFIX|DESTDIR|SUDO_USER|PYTHONPATH|LD_LIBRARY_PATH|PKG_CONFIG_.*")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not INHERITED.fullmatch(name)}

C_CLIENT = blocks(TOP / "README.md", "c")[0].code
# A tenth must cross one way, so a tenth crosses back, and the rest stays.
ANSWER = "0.400 0.100\n0.100 0.400\n"


def attempt(command, folder=TOP, **changes):
    """A string is a script for bash."""
    arguments = ["bash", "-euo", "pipefail", "-c", command] if isinstance(command, str) else command
    environment = ENVIRONMENT | {name: str(value) for name, value in changes.items()}
    return subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def run(command, folder=TOP, **changes):
    ended = attempt(command, folder, **changes)
    assert ended.returncode == 0, f"{command}\n{ended.stdout}{ended.stderr}"
    return ended.stdout


def make(*arguments):
    return run(["make", "--silent", "--old-file=library", *arguments])


def needed_libraries(program):
    return re.findall(r"\(NEEDED\).*\[(.*)\]", run(["readelf", "--dynamic", program]))


def files_under(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_symlink() or path.is_file()}
