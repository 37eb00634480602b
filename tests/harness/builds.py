"""Puts the Python package on any build of the library."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@contextmanager
def package_on(library: Path) -> Iterator[str]:
    """A folder to put first on the path of a fresh process."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([ROOT / "scripts/link-package", library, folder], check=True)
        yield folder
