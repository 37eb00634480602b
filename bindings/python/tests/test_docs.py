"""Runs the Python blocks of every page, in order and in one process for each page."""

import subprocess
import sys

import pytest

from doc_blocks import blocks, pages, shows

SEPARATOR = "<end of block>"


@pytest.mark.parametrize("page", pages("python"), ids=lambda page: page.name)
def test_the_page_prints_what_it_shows(page, tmp_path, monkeypatch):
    found = blocks(page, "python")
    # The blank lines make a traceback point at the page's own line.
    sources = ["\n" * block.line + block.code for block in found]
    program = "".join(f"exec(compile({source!r}, {str(page)!r}, 'exec'))\nprint({SEPARATOR!r})\n" for source in sources)
    monkeypatch.setenv("MPLBACKEND", "agg")
    command = [sys.executable, "-W", "error::RuntimeWarning", "-"]
    ended = subprocess.run(command, input=program, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    for block, printed in zip(found, ended.stdout.split(SEPARATOR + "\n")[:-1], strict=True):
        assert block.output is None or shows(block.output, printed), f"{block} printed:\n{printed}"
