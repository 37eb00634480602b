"""Puts the tables into docs/benchmarks.md. Each stands between markers that name its function."""

from __future__ import annotations

import re

import tables
from records import Results
from sections import SECTIONS

MARKED = re.compile(r"^(<!-- measured: (\w+) -->\n).*?^(<!-- end -->)$", re.DOTALL | re.MULTILINE)
# These speak of every section.
SUMMARIES = "environment", "losses", "skipped"


def rewritten(page: str, results: Results) -> str:
    """With results for every section, all marked text is new. Otherwise the text without results stays as it was."""
    is_whole = results.keys() == SECTIONS.keys()

    def between(match: re.Match[str]) -> str:
        text = getattr(tables, match[2])(results)
        if not is_whole and (text == tables.NOT_MEASURED or match[2] in SUMMARIES):
            return match[0]
        return match[1] + (text and f"\n{text}\n\n") + match[3]

    return MARKED.sub(between, page)
