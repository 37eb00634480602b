"""The wrapper against include/conot.h."""

import ctypes
import re
from pathlib import Path

import pytest

import conot
from conot import _library as library
from doc_blocks import TOP

HEADER = re.sub(r"/\*.*?\*/", "", (TOP / "include/conot.h").read_text(), flags=re.DOTALL)
FUNCTIONS = re.findall(r"^(\w[\w ]*[ *])conot_(\w+)\(([^)]*)\);", HEADER, re.MULTILINE)
CONSTANTS = {name: int(value) for name, value in re.findall(r"#define CONOT_(\w+) (-?\d+)", HEADER)}


def c_type(declaration):
    if "char *" in declaration:
        return ctypes.c_char_p
    if re.search(r"\*|conot_(callback|allreduce|fill)", declaration):
        return ctypes.c_void_p
    name = declaration.split()[0]
    if name == "ptrdiff_t":
        return ctypes.c_ssize_t
    return None if name == "void" else getattr(ctypes, "c_" + (name if name == "size_t" else name.removesuffix("_t")))


def test_every_c_function_is_declared_with_its_types():
    assert {name for _, name, _ in FUNCTIONS} == set(re.findall(r"\bconot_(\w+)\(", HEADER))
    assert library.SIGNATURES == {
        name: (c_type(returned), tuple(c_type(part) for part in parameters.split(",") if part != "void"))
        for returned, name, parameters in FUNCTIONS
    }


@pytest.mark.parametrize("name", [name for _, name, _ in FUNCTIONS])
def test_every_c_function_has_a_counterpart(name):
    sources = "".join(path.read_text() for path in Path(conot.__file__).parent.glob("*.py"))
    # A declaration is a key, and so is followed by a colon.
    called = re.search(rf"""["']{name}["'](?!:)""", sources)
    assert called or name.removeprefix("set_") in conot.Options.__annotations__


def test_info_has_the_headers_fields():
    body = re.search(r"struct conot_info \{(.*?)\}", HEADER, re.DOTALL)[1]
    fields = [(name, c_type(kind)) for kind, name in re.findall(r"(\w+) (\w+);", body)]
    assert list(library.RawInfo._fields_) == fields
    assert list(conot.Info._fields) == [name for name, _ in fields]


def test_the_constants_have_the_headers_values():
    lists = [
        ["OK" if status == "converged" else status.name for status in library.STATUSES],
        [{">=": "AT_LEAST", "<=": "AT_MOST", "==": "EQUAL"}[sense] for sense in library.SENSES],
        [f"METHOD_{name.upper()}" for name in library.METHODS],
        [f"SLACK_{name.upper()}" for name in library.SLACKS],
        [name.upper() for name in library.PENALTIES],
        [name.upper() for name in library.METRICS],
        [name.upper() for name in library.REDUCTIONS],
        [f"F{8 * element.itemsize}" for element in library.ELEMENTS],
    ]
    known = {name: value for names in lists for value, name in enumerate(names)}
    known |= {"ROW_MAJOR": library.ROW_MAJOR, "COLUMN_MAJOR": library.COLUMN_MAJOR}
    assert known == {name: value for name, value in CONSTANTS.items() if value >= 0}
