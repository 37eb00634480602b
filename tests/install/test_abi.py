"""The check of the C interface notices each kind of change, shown on edited copies of the header and the record."""

import sys

import pytest

from doc_blocks import TOP
from outside import attempt

HEADER = (TOP / "include/conot.h").read_text()
RECORD = (TOP / "scripts/abi.txt").read_text()


def abi(action, folder, header=HEADER, record=RECORD):
    (folder / "conot.h").write_text(header)
    (folder / "abi.txt").write_text(record)
    return attempt([sys.executable, TOP / "scripts/abi.py", action, "--header=conot.h", "--record=abi.txt"], folder)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("int32_t conot_reset(struct conot_solver *solver);", "", "function conot_reset"),
        ("double tolerance)", "float tolerance)", "function conot_set_tolerance"),
        ("const char *conot_version", "int conot_new(void); const char *conot_version", "not exported"),
        ("CONOT_STALLED 6", "CONOT_STALLED 7", "constant CONOT_STALLED was `6`, and is now `7`"),
        ("#define CONOT_EQUAL 2", "", "constant CONOT_EQUAL was `2`, and is now gone"),
        ("double eta;", "double inserted; double eta;", "field conot_info.eta was `double at 56`"),
        ("uint64_t iterations;", "double iterations;", "field conot_info.iterations"),
        ("typedef int32_t (*conot_callback)", "typedef void (*conot_callback)", "type conot_callback"),
    ],
)
@pytest.mark.parametrize("action", ["check", "record"])
def test_a_break_is_refused(tmp_path, action, old, new, complaint):
    ended = abi(action, tmp_path, HEADER.replace(old, new))
    assert ended.returncode == 1 and complaint in ended.stderr
    assert (tmp_path / "abi.txt").read_text() == RECORD


def test_a_function_that_left_both_header_and_library_is_missed(tmp_path):
    assert (
        "conot_old was `void (void)`"
        in abi("check", tmp_path, record=RECORD + "function conot_old: void (void)\n").stderr
    )


def test_a_parameter_may_be_renamed(tmp_path):
    assert abi("check", tmp_path, HEADER.replace("double tolerance)", "double limit)")).returncode == 0


def test_an_addition_must_be_recorded(tmp_path):
    grown = HEADER.replace("} conot_info;", "double appended; } conot_info;")
    assert "make abi" in abi("check", tmp_path, grown).stderr
    assert abi("record", tmp_path, grown).returncode == 0
    recorded = (tmp_path / "abi.txt").read_text()
    assert "field conot_info.appended: double" in recorded and abi("check", tmp_path, grown, recorded).returncode == 0
