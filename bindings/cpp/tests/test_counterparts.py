"""Everything in conot.h has a counterpart in the C++ wrapper."""

import re
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
# These become std::runtime_error, as does any error that is added later.
DEFAULT_ERRORS = {"CONOT_ERROR_COMMUNICATION"}


def code(*paths):
    return re.sub(r"/\*.*?\*/|//[^\n]*", "", "".join(path.read_text() for path in paths), flags=re.DOTALL)


C = code(TOP / "include/conot.h")
CPP = code(*(TOP / "bindings/cpp/include").rglob("*.hpp"))


def test_every_function_and_constant_is_used():
    names = set(re.findall(r"\bconot_\w+(?=\()|(?<=#define )CONOT_\w+(?= )", C))
    assert {"conot_solve", "CONOT_OK"} <= names
    assert names - set(re.findall(r"\w+", CPP)) == DEFAULT_ERRORS


def test_info_has_the_same_fields_in_the_same_order():
    fields = re.findall(r"(\w+);", re.search(r"struct conot_info \{(.*?)\}", C, re.DOTALL)[1])
    assert re.findall(r"(\w+)[,;]", re.search(r"struct Info \{(.*?)\}", CPP, re.DOTALL)[1]) == fields
    assert re.findall(r"\bc\.(\w+)", CPP.split("Info from_c")[1].split("}")[0]) == fields
