"""What the libraries hold of others' code, and the notices that go with them."""

import re
import shutil
import sys

import pytest

from doc_blocks import TOP
from outside import attempt, needed_libraries, run

NOTICES = "THIRD-PARTY-NOTICES.txt"
LIBRARIES = [TOP / "target/lib/libconot.so", TOP / "target/lib/libconot.a"]
# The names of libgfortran and of libquadmath, whose functions are libm's with a q.
FORTRAN_RUNTIME = re.compile(r"_gfortran\w*|\w*quadmath\w*|strtoflt128|(?:sqrt|log|exp|pow|fmod|round)q")
# A kernel's name starts with its precision: single, complex or double complex.
OTHER_PRECISIONS = re.compile(r"[scz](?:gemm|trsm|trmm|gemv)_\w+")


def symbols(library):
    """Pairs of a name and an address, which an undefined symbol lacks."""
    return re.findall(r"^(\S+) \w ?(\w*)", run(["nm", "--portability", library]), re.MULTILINE)


@pytest.mark.parametrize("library", LIBRARIES, ids=lambda path: path.name)
def test_no_fortran_runtime_is_held_or_needed(library):
    names = [name for name, _ in symbols(library)]
    assert "conot_solve" in names
    assert list(filter(FORTRAN_RUNTIME.fullmatch, names)) == []


def test_the_shared_library_needs_only_the_systems_runtime():
    system = re.compile(r"(libc|libm|libdl|libpthread|librt|libutil|libgcc_s|ld-linux[\w-]*)\.so\.\d")
    assert [name for name in needed_libraries(LIBRARIES[0]) if not system.fullmatch(name)] == []


@pytest.mark.parametrize("library", LIBRARIES, ids=lambda path: path.name)
def test_of_openblas_only_one_routine_and_its_kernels_are_held_or_named(library):
    found = symbols(library)
    routines = [name for name, _ in found if re.fullmatch(r"[sdcz][a-z0-9]{3,5}_", name)]
    assert routines in ([], ["dpotrf_"])
    # They all stand for one function, which says that they are missing.
    assert len({address for name, address in found if OTHER_PRECISIONS.fullmatch(name)}) <= 1


def test_no_crate_is_under_a_licence_of_the_gpl_family():
    tree = run("cargo tree --locked --target all --edges normal --prefix none --format '{p} {l}'")
    assert "MIT" in tree and [line for line in tree.splitlines() if "GPL" in line] == []


def test_the_notices_are_fresh():
    run([sys.executable, "scripts/notices.py", "check"])


def test_a_crate_that_the_notices_lack_is_named(repository, tmp_path):
    copy = shutil.copytree(repository, tmp_path / "copy")
    (copy / NOTICES).write_text((copy / NOTICES).read_text().replace("Crate: rayon-core ", "Crate: other "))
    ended = attempt([sys.executable, "scripts/notices.py", "check"], copy)
    assert ended.returncode != 0 and "rayon-core" in ended.stderr and "make notices" in ended.stderr


def test_the_crate_carries_the_notices():
    assert NOTICES in run("cargo package --locked --allow-dirty --list").splitlines()
