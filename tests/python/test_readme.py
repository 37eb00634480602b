"""The README's program builds with the README's command and prints what the README shows."""

import re
import subprocess
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]


def test_the_first_program(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (TOP / "README.md").read_text(), re.DOTALL))
    _, command, *shown = blocks["console"].splitlines()
    (tmp_path / "first.c").write_text(blocks["c"])
    for folder in ("include", "target"):
        (tmp_path / folder).symlink_to(TOP / folder)
    result = subprocess.run(
        command.removeprefix("$ "), shell=True, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines() == shown
