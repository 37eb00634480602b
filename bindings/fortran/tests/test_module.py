"""The module keeps in step with conot.h, and does what only a whole program or a compiler can show."""

import re
import subprocess
from pathlib import Path

import declare
import pytest

FOLDER = Path(__file__).resolve().parents[1]
LIBRARIES = FOLDER.parents[1] / "target/lib"
WIDE = ["-fdefault-integer-8", "-fdefault-real-8", "-fdefault-double-8"]

MODULE, HEADER = declare.MODULE.read_text(), declare.HEADER.read_text()
FUNCTIONS = set(re.findall(r"\bconot_\w+(?=\()", re.sub(r"/\*.*?\*/", "", HEADER, flags=re.DOTALL)))


def gfortran(folder, *arguments):
    command = ["gfortran", "-std=f2018", "-Wall", "-Wextra", "-Werror", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The module as a simulation may build it: optimised, with wider default kinds, and without OpenMP."""
    folder = tmp_path_factory.mktemp("module")
    compiled = gfortran(folder, "-O1", *WIDE, "-c", declare.MODULE)
    assert compiled.returncode == 0, compiled.stderr
    return folder


def build(folder, *sources):
    return gfortran(folder, *WIDE, *sources, "conot.o", f"-L{LIBRARIES}", f"-Wl,-rpath,{LIBRARIES}", "-lconot")


def output_of(folder, *sources):
    compiled = build(folder, *sources)
    assert compiled.returncode == 0, compiled.stderr
    return subprocess.run([folder / "a.out"], capture_output=True, text=True, check=False)


def program(folder, *statements):
    opening = ["use conot", "type(conot_solver) :: s", "type(conot_matrix) :: m", "real(kind(1d0)) :: c(2, 2) = 1"]
    (folder / "program.f90").write_text("\n".join([*opening, *statements, "call conot_matrix_destroy(m)", "end"]))
    return "program.f90"


def test_the_declarations_are_those_of_the_header():
    assert declare.refreshed(MODULE, HEADER) == MODULE, "run `make header`"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("#define CONOT_KL 1", "#define CONOT_KL 7"),
        ("uint64_t full_passes;", "double full_passes;"),
        ("double tolerance);", "int32_t tolerance);"),
        ("int32_t reduction,", "size_t reduction,"),
        ("int32_t conot_reset(", "int32_t conot_new(double *out);\nint32_t conot_reset("),
    ],
)
def test_a_change_of_the_header_is_noticed(old, new):
    assert declare.refreshed(MODULE, HEADER.replace(old, new)) != declare.refreshed(MODULE, HEADER)


def test_every_function_is_used_by_the_module_and_called_by_a_test():
    assert {"conot_solve", "conot_version"} <= FUNCTIONS
    used = set(re.findall(r"\w+", MODULE.split(declare.END)[1]))
    assert {name for name in FUNCTIONS if declare.private_name(name) not in used} == set()
    tests = "".join(path.read_text() for path in FOLDER.glob("tests/*.f90"))
    assert FUNCTIONS - set(re.findall(r"\w+(?=\()", tests)) == {"conot_last_error"}


def test_threads_share_no_variable(built):
    symbols = subprocess.run(["nm", built / "conot.o"], capture_output=True, text=True, check=True).stdout
    assert "__conot_MOD_conot_solve" in symbols
    assert re.findall(r" [bd] (.*)", symbols) == []


def test_wider_default_kinds_give_the_same_answers(built):
    ended = output_of(built, FOLDER / "tests/support.f90", FOLDER / "tests/families.f90")
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        (["call conot_set_cost(s, c(:, :1))"], "conot: cost has the shape (2, 1), but (2, 2) is needed"),
        (["call conot_set_cost(s, c)", "call conot_add_constraint(s, c, CONOT_EQUAL, 9d0)"], "constraint(1)"),
    ],
    ids=["an error", "no answer"],
)
def test_without_a_status_a_failure_stops_the_program(built, statements, message):
    before = ["call conot_create(s, 2, 2)", "call conot_set_marginals(s, c(:, 1), c(:, 2))"]
    after = ["call conot_set_eta(s, 1d0)", "call conot_solve(s)", "print *, 'went on'"]
    ended = output_of(built, program(built, *before, *statements, *after))
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message in ended.stderr


@pytest.mark.parametrize(("array", "is_accepted"), [("kept", True), ("c", False), ("2 * kept", False)])
def test_a_view_takes_only_an_array_that_stays_in_place(built, array, is_accepted):
    statements = ["real(kind(1d0)), target :: kept(2, 2)", "kept = c", f"call conot_matrix_view(m, {array})"]
    compiled = build(built, program(built, *statements, "call conot_destroy(s)"))
    assert (compiled.returncode == 0) == is_accepted, compiled.stderr
