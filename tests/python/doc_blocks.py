"""Reads the fenced code blocks of the README and the manual, for the tests that run them."""

import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
FENCED = re.compile(r"^( *)```([^\n`]*)\n(.*?)^\1```[ ]*$", re.DOTALL | re.MULTILINE)
SEPARATOR = "<end of block>"


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    code: str
    # The `text` block that follows with only blank lines between, if there is one.
    output: str | None

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"


def pages(language: str | None = None) -> list[Path]:
    """Every page, or those that have a block of this language."""
    every = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]
    return [page for page in every if language is None or blocks(page, language)]


def blocks(page: Path, language: str | None = None) -> list[Block]:
    """The page's blocks in order. A `text` block that is another's output is not listed by itself."""
    text = page.read_text()
    fences = list(FENCED.finditer(text))
    if len(re.findall(r"^[ >]*(?:```|~~~)", text, re.MULTILINE)) != 2 * len(fences):
        raise ValueError(f"{page} has a fence that is unclosed, quoted, or not three backticks")
    found = []
    while fences:
        fence, output = fences.pop(0), None
        if fence[2] != "text" and fences and fences[0][2] == "text" and text[fence.end() : fences[0].start()].isspace():
            output = textwrap.dedent(fences.pop(0)[3])
        line = text.count("\n", 0, fence.start()) + 1
        found.append(Block(page, line, fence[2].strip(), textwrap.dedent(fence[3]), output))
    return [block for block in found if language in (None, block.language)]


def shows(shown: str, printed: str) -> bool:
    """Whether a page's output is what was printed. `...` stands for any text within a line, such as a time."""
    expected, actual = shown.rstrip().splitlines(), printed.rstrip().splitlines()
    patterns = [".*".join(map(re.escape, line.rstrip().split("..."))) for line in expected]
    return len(expected) == len(actual) and all(map(re.fullmatch, patterns, map(str.rstrip, actual)))


def run_python(page: Path, language: str, folder: Path) -> None:
    """Runs these blocks in order and in one process, and asserts that each prints what the page shows."""
    found = blocks(page, language)
    # The blank lines make a traceback point at the page's own line.
    sources = ["\n" * block.line + block.code for block in found]
    program = "".join(f"exec(compile({source!r}, {str(page)!r}, 'exec'))\nprint({SEPARATOR!r})\n" for source in sources)
    command, variables = [sys.executable, "-W", "error::RuntimeWarning", "-"], os.environ | {"MPLBACKEND": "agg"}
    ended = subprocess.run(
        command, input=program, cwd=folder, env=variables, capture_output=True, text=True, check=False
    )
    assert ended.returncode == 0, ended.stderr
    for block, printed in zip(found, ended.stdout.split(SEPARATOR + "\n")[:-1], strict=True):
        assert block.output is None or shows(block.output, printed), f"{block} printed:\n{printed}"
