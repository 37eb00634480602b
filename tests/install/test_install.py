"""make install, uninstall and dist, and clients that see only what they leave."""

import re
import shutil

import pytest

from clients import FORTRAN_ANSWER, build_project, check_answers
from doc_blocks import TOP
from outside import ANSWER, C_CLIENT, VERSION, attempt, files_under, make, needed_libraries, run


@pytest.fixture
def client(tmp_path):
    (tmp_path / "first.c").write_text(C_CLIENT)
    return tmp_path


def test_every_header_is_installed(prefix):
    headers = files_under(TOP / "include") | files_under(TOP / "bindings/cpp/include")
    assert files_under(prefix / "include") == headers | {"conot.f90"}


def test_the_licences_are_installed(prefix):
    assert files_under(prefix / "share/doc/conot") == {"LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-NOTICES.txt"}


@pytest.mark.parametrize("library", ["libconot.so", "libconot.a"])
def test_only_the_recorded_functions_are_exported(prefix, library):
    table = ["--dynamic"] if library.endswith(".so") else []
    symbols = run(["nm", *table, "--defined-only", "--extern-only", "--just-symbols", prefix / "lib" / library])
    recorded = re.findall(r"^function (\w+)", (TOP / "scripts/abi.txt").read_text(), re.MULTILINE)
    assert sorted(symbols.split()) == sorted(recorded)


def test_destdir_stages_the_files_and_uninstall_removes_only_them(prefix, tmp_path):
    others = {"opt/x/include/other.h", "opt/x/lib/libconother.so"}
    run(["install", "-D", "/dev/null", min(others)], tmp_path)
    run(["install", "-D", "/dev/null", max(others)], tmp_path)
    for _ in range(2):
        make("install", f"DESTDIR={tmp_path}", "PREFIX=/opt/x")
    assert files_under(tmp_path) == {f"opt/x/{name}" for name in files_under(prefix)} | others
    assert (
        run("pkg-config --cflags conot", PKG_CONFIG_PATH=tmp_path / "opt/x/lib/pkgconfig").strip() == "-I/opt/x/include"
    )
    assert attempt(["grep", "-rIF", "-e", tmp_path, "-e", TOP, tmp_path]).stdout == ""
    make("uninstall", f"DESTDIR={tmp_path}", "PREFIX=/opt/x")
    assert files_under(tmp_path) == others


def test_the_printed_advice_works_for_an_awkward_prefix(client):
    advice = run(["make", "-s", "-o", "library", "install", "PREFIX=~/R&D's #1 libs"], HOME=client).splitlines()[-1]
    assert (client / "R&D's #1 libs/include/conot.h").exists()
    assert run(f'{advice}\neval "cc first.c $(pkg-config --cflags --libs conot)"; ./a.out', client) == ANSWER
    assert "libconot.so.0" in needed_libraries(client / "a.out")


def test_a_wholly_static_program_runs_and_exits(prefix, client):
    command = "cc first.c -static $(pkg-config --static --cflags --libs conot) && ./a.out"
    assert run(command, client, PKG_CONFIG_PATH=prefix / "lib/pkgconfig") == ANSWER


def test_a_prefix_that_cannot_be_written_is_reported(client):
    ended = attempt(["make", "-o", "library", "install", f"PREFIX={client}/first.c/x"])
    assert ended.returncode != 0 and "Cannot write to" in ended.stderr


def test_under_sudo_nothing_is_built(repository, tmp_path):
    ended = attempt(["make", "install", f"PREFIX={tmp_path}"], repository, SUDO_USER="someone")
    assert ended.returncode != 0 and "Run make first" in ended.stderr
    assert not (repository / "target").exists()


def test_the_tarball_works_wherever_it_is_unpacked(prefix, tmp_path):
    run(["tar", "-xf", TOP / make("dist").strip()], tmp_path)
    (first_place,) = tmp_path.glob(f"conot-{VERSION}-*")
    assert files_under(first_place) == files_under(prefix)
    unpacked = first_place.rename(tmp_path / "second place")
    build_project(tmp_path, "find_package(conot REQUIRED)", CMAKE_PREFIX_PATH=unpacked)
    check_answers(tmp_path, "conot")

    unpacked = unpacked.rename(tmp_path / "third")
    environment = {"PKG_CONFIG_PATH": unpacked / "lib/pkgconfig", "LD_LIBRARY_PATH": unpacked / "lib"}
    assert run("cc first.c $(pkg-config --cflags --libs conot) && ./a.out", tmp_path, **environment) == ANSWER
    module = "$(pkg-config --variable=includedir conot)/conot.f90"
    command = f"gfortran {module} fortran/first.f90 $(pkg-config --libs conot) && ./a.out"
    assert run(command, tmp_path, **environment).startswith(FORTRAN_ANSWER)

    shutil.rmtree(unpacked)
    check_answers(tmp_path, "static")


@pytest.mark.parametrize(
    ("wanted", "found"),
    [("0.0.1", True), (f"{VERSION} EXACT", True), ("0.0.1 EXACT", False), ("999", False), (f"0...<{VERSION}", False)],
)
def test_cmake_compares_versions(prefix, tmp_path, wanted, found):
    lists = f"cmake_minimum_required(VERSION 3.19)\nproject(client NONE)\nfind_package(conot {wanted} REQUIRED)\n"
    (tmp_path / "CMakeLists.txt").write_text(lists)
    assert (attempt("cmake -B build", tmp_path, CMAKE_PREFIX_PATH=prefix).returncode == 0) == found
