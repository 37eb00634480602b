"""The slow checks of the Python packages, which `make test-wheel` runs on what `make wheel` has built."""

import os
import platform
import re
import shutil
import sys
import zipfile

import pytest

from doc_blocks import TOP, blocks
from outside import ANSWER, C_CLIENT, VERSION, needed_libraries, run
from python_user import User

PROJECT, DIST = TOP / "bindings/python", TOP / "target/dist"
GLIBC, MACHINE = "2.17", platform.machine()
POLICY = f"manylinux_{GLIBC.replace('.', '_')}_{MACHINE}"
MPI4PY = "mpi4py==4.1.2"
SECONDS_FOR_MPI = "120"
# Each rank has one row of the README's problem. The last then gives a bad bound.
GATHERING = """
import conot
from mpi4py import MPI
world = MPI.COMM_WORLD
own = slice(world.rank, world.rank + 1)
def solve(bound):
    ranks = world.rank, world.size, lambda array, op: world.Allreduce(MPI.IN_PLACE, array, getattr(MPI, op.upper()))
    constraints = [([[0, 1], [0, 0]][own], ">=", bound)]
    return conot.solve([0.5], [0.5, 0.5], [[0, 1], [1, 0]][own], eta=1000, constraints=constraints, communicator=ranks)
for result in world.gather(solve(0.1)) or ():
    print(*(f"{mass:.3f}" for mass in result.plan[0]))
try:
    solve([0.1, "much"][world.rank])
except (ValueError, TypeError) as error:
    if world.rank == 0:
        print(error)
"""


@pytest.fixture(scope="module")
def wheel():
    (path,) = DIST.glob(f"conot-{VERSION}-*.whl")
    return path


@pytest.fixture(scope="module")
def library(wheel, tmp_path_factory):
    with zipfile.ZipFile(wheel) as archive:
        return archive.extract("conot/libconot.so", tmp_path_factory.mktemp("unpacked"))


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)


@pytest.fixture(scope="module")
def mpi_python(wheel, tmp_path_factory):
    user = User(tmp_path_factory.mktemp("mpi"))
    user.pip("install", wheel, MPI4PY)
    return user.python


def test_auditwheel_finds_the_wheel_as_portable_as_its_name_says(wheel):
    assert POLICY in wheel.name and "-py3-none-" in wheel.name
    report = run([sys.executable, "-m", "auditwheel", "show", wheel])
    assert f'is consistent with the following platform tag: "{POLICY}"' in " ".join(report.split())
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if ".so" in name] == ["conot/libconot.so"]


def test_the_wheel_installs_with_no_compiler(wheel, user):
    user.install_without_tools(wheel)
    user.assert_solves()


def test_the_wheels_library_is_like_cargos(library):
    def exports(path):
        return run(["nm", "--dynamic", "--defined-only", "--just-symbols", path])

    assert exports(library) == exports(TOP / "target/lib/libconot.so")
    assert "libgcc_s.so.1" in needed_libraries(library) and "NODELETE" in run(["readelf", "--dynamic", library])
    assert re.search(r"GNU_STACK .* RW ", run(["readelf", "--segments", "--wide", library]))


def test_the_wheels_library_runs_on_the_oldest_glibc(library, tmp_path):
    folder, system = TOP / f"target/glibc-{GLIBC}", {"x86_64": "linux-64", "aarch64": "linux-aarch64"}[MACHINE]
    if not folder.exists():
        run(["micromamba", "create", "-y", "-p", folder, "-c", "conda-forge", f"sysroot_{system}={GLIBC}", "libgcc"])
    (loader,) = folder.glob("*/sysroot/lib64/ld-linux*")
    (tmp_path / "first.c").write_text(C_CLIENT)
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", f"{MACHINE}-linux-gnu.{GLIBC}"]
    caches = dict.fromkeys(["ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"], TOP / "target/zig")
    run([*zig, "-O1", f"-I{TOP}/include", "first.c", library, "-o", "first"], tmp_path, **caches)
    start = [loader, "--inhibit-cache", "--library-path", f"{loader.parent}:{folder}/lib"]
    assert f"{loader.parent}/libc.so.6" in run([*start, "--list", "./first"], tmp_path)
    assert run([*start, "./first"], tmp_path, LD_BIND_NOW=1) == ANSWER


def test_from_a_git_url(user, repository, quick_cargo, tmp_path):
    checkout = shutil.copytree(repository, tmp_path / "checkout")
    user.pip("install", f"git+{checkout.as_uri()}#subdirectory=bindings/python", TMPDIR=tmp_path, **quick_cargo)
    shutil.rmtree(checkout)
    user.assert_solves()


def test_from_the_source_distribution(user, quick_cargo, tmp_path):
    user.pip("install", "--no-cache-dir", DIST / f"conot-{VERSION}.tar.gz", TMPDIR=tmp_path, **quick_cargo)
    user.assert_solves()


def test_an_editable_install_reads_the_checkout(user):
    link = PROJECT / "src/conot/libconot.so"
    was_there = link.is_symlink()
    try:
        user.pip("install", "--editable", PROJECT)
        user.assert_solves(PROJECT / "src", (TOP / os.environ.get("CARGO_TARGET_DIR", "target")).resolve())
        assert run(["git", "status", "--porcelain", link]) == ""
    finally:
        if not was_there:
            link.unlink(missing_ok=True)


def on_ranks(count, *command):
    return run([TOP / "scripts/local-mpirun", SECONDS_FOR_MPI, str(count), *command], OMPI_MCA_mpi_yield_when_idle=1)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_ranks_example_under_mpi4py(mpi_python, ranks):
    (shown,) = blocks(TOP / "docs/ranks-example.md", "text")
    assert on_ranks(ranks, mpi_python, PROJECT / "examples/particles.py") == shown.code


def test_mpi4py_gathers_results_and_a_failure_reaches_the_other_rank(mpi_python):
    assert on_ranks(2, mpi_python, "-c", GATHERING).startswith(f"{ANSWER}rank 1: the call failed there")
