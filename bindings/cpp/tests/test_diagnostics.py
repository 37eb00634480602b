"""What the compiler tells the user."""

import os
import subprocess
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
CALLBACKS = """#include <conot/callback.hpp>
conot::Callback silent = [](const conot::Info &) {};
conot::Callback decided = [](const conot::Info &info) { return info.eta > 1; };
conot::Callback accidental = [](const conot::Info &info) { return info.iterations; };
"""


def test_a_callback_that_returns_a_number_gives_a_warning_even_from_a_system_header():
    folders = ["-isystem", TOP / "include", "-isystem", TOP / "bindings/cpp/include"]
    command = [os.environ.get("CXX", "c++"), "-std=c++17", "-fsyntax-only", *folders, "-x", "c++", "-"]
    said = subprocess.run(command, input=CALLBACKS, capture_output=True, text=True, check=True).stderr
    (warning,) = [line for line in said.splitlines() if "warning" in line and line.startswith("<stdin>")]
    assert warning.startswith("<stdin>:4:")
    assert "only a bool can stop a solve" in warning
