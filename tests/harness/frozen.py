"""Problems that once showed a fault, stored as JSON under tests/regressions, so that no generator can change them.

    freeze("rows-chatter-at-a-kink/5x4-rows", problem, slack="exact")

A folder is named after the fault, and a file after what its problem is made of. A test takes all of a folder.
"""

from __future__ import annotations

import json
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .matrices import Function, Grid, LowRank, Points, Sparse, View
from .problem import Problem
from .rounded import Rounded

FOLDER = Path(__file__).resolve().parents[1] / "regressions"
KINDS: dict[str, Any] = {kind.__name__: kind for kind in (View, Sparse, LowRank, Points, Grid, Function)}


def encoded(value: Any) -> Any:
    """Python writes the shortest digits that give the same double back."""
    if isinstance(value, np.ndarray):
        assert value.flags.forc, "only row-major and column-major arrays keep their layout"
        return {"type": value.dtype.name, "order": "C" if value.flags.c_contiguous else "F", "data": value.tolist()}
    assert is_dataclass(value), f"{type(value).__name__} cannot be stored"
    return {"kind": type(value).__name__} | vars(value)


def decoded(fields: dict[str, Any]) -> Any:
    if "data" in fields:
        return np.array(fields["data"], fields["type"], order=fields["order"])
    if "kind" in fields:
        kind = KINDS[fields.pop("kind")]
        return kind(**{name: tuple(value) if name == "shape" else value for name, value in fields.items()})
    return fields


def freeze(name: str, problem: Problem, **options: Any) -> None:
    """Stores the problem, and the options of its solve."""
    fields = {"options": options} | {key: value for key, value in vars(problem).items() if value is not None}
    lines = (f'"{key}": {json.dumps(value, default=encoded, separators=(",", ":"))}' for key, value in fields.items())
    path = FOLDER / f"{name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x") as file:
        # JSON has no infinity, but this number rounds to it.
        file.write("{\n" + ",\n".join(lines).replace("Infinity", "1e999") + "\n}\n")


def thaw(name: str) -> tuple[Problem, dict[str, Any]]:
    """A stored problem, and the options of its solve."""
    fields = json.loads((FOLDER / f"{name}.json").read_text(), object_hook=decoded)
    options = fields.pop("options")
    kind = Rounded if "precision" in fields else Problem
    return kind(**fields | {key: list(map(tuple, fields[key])) for key in ("constraints", "rows")}), options


def stored(folder: str) -> list[str]:
    """The names of the problems in a folder."""
    names = sorted(f"{folder}/{path.stem}" for path in (FOLDER / folder).glob("*.json"))
    assert names, f"no problem is stored in {folder}"
    return names
