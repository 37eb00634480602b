"""What takes a Julia process of its own: installing, finding the library, Ctrl-C, the manual's blocks, and runtests.jl."""

import ctypes.util
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from processes import LIBRARY, PACKAGE, PRINT_LIBRARY, julia, output, started
from scipy.optimize import linprog

import doc_blocks
from doc_blocks import TOP

# For the package in the checkout, whose few calls are not worth precompiling.
NO_CACHE = "--compiled-modules=no"

without_system_library = pytest.mark.skipif(
    ctypes.util.find_library("conot") is not None, reason="the loader finds an installed libconot first"
)


def test_the_package_passes_its_own_tests(installed, tmp_path):
    # By the flag alone, which the processes that the tests start do not inherit.
    flags = "--threads=2", f"--project={installed['JULIA_PROJECT']}"
    code = 'import ConOT; include(joinpath(pkgdir(ConOT), "test", "runtests.jl"))'
    printed = output(julia(code, tmp_path, *flags, **installed | {"JULIA_PROJECT": None}))
    assert re.search(r"^ConOT +\| +(\d+) +\1\b", printed, re.MULTILINE)


@pytest.mark.parametrize("page", doc_blocks.pages("julia"), ids=lambda page: page.name)
def test_the_manual(page, installed, tmp_path):
    blocks = doc_blocks.blocks(page, "julia")
    for block in blocks:
        (tmp_path / f"line-{block.line}.jl").write_text(block.code)
    process = julia(
        "".join(f'include("line-{block.line}.jl"); print("\\f");' for block in blocks), tmp_path, **installed
    )
    for block, printed in zip(blocks, output(process).split("\f")[:-1], strict=True):
        assert block.output is None or doc_blocks.shows(block.output, printed), f"{block} printed\n{printed}"


def test_the_fair_ranking_table_agrees_with_a_linear_program():
    attention = 1 / np.log2(np.arange(2, 22))
    utility = np.outer([*np.linspace(0.95, 0.5, 10), *np.linspace(0.7, 0.25, 10)], attention).ravel()
    share = np.outer(np.arange(20) >= 10, attention / attention.sum()).ravel()
    sums = np.vstack([np.kron(np.eye(20), np.ones(20)), np.kron(np.ones(20), np.eye(20))])

    def best(floor):
        return -linprog(-utility, A_ub=[-share], b_ub=[-floor], A_eq=sums, b_eq=np.ones(40)).fun

    rows = re.findall(r"^ +(\d+)% +([\d.]+)% ", (TOP / "docs/julia.md").read_text(), re.MULTILINE)
    assert len(rows) == 8
    for floor, lost in rows:
        # The entropy costs a little more.
        assert -0.005 <= float(lost) - 100 * (1 - best(int(floor) / 100) / best(0)) <= 0.1


def test_every_c_function_has_a_counterpart():
    header = re.sub(r"/\*.*?\*/", "", (TOP / "include/conot.h").read_text(), flags=re.DOTALL)
    source = "".join(path.read_text() for path in (PACKAGE / "src").glob("*.jl"))
    called = set(re.findall(r"(?::|@call[ (]|@setter\()(conot_\w+)", source)) - {"conot_name"}
    assert called == set(re.findall(r"\b(conot_\w+)\(", header))


def test_info_has_the_layout_of_conot_info():
    body = re.search(r"struct conot_info \{(.*?)\}", (TOP / "include/conot.h").read_text(), re.DOTALL)[1]
    types = {"int32_t": "Int32", "uint64_t": "Int64", "double": "Float64"}
    fields = [f"{name}::{types[kind]}" for kind, name in re.findall(r"^  (\w+) (\w+);", body, re.MULTILINE)]
    source = (PACKAGE / "src/progress.jl").read_text()
    assert re.search(r"\nstruct Info\n(.*?)\nend", source, re.DOTALL)[1].split() == fields


def test_the_loader_finds_the_soname(installed, tmp_path):
    shutil.copy(LIBRARY, tmp_path / "libconot.so.0")
    found = output(julia(PRINT_LIBRARY, tmp_path, CONOT_LIBRARY=None, LD_LIBRARY_PATH=tmp_path, **installed))
    assert Path(found) == tmp_path / "libconot.so.0"


def test_a_bad_conot_library_is_an_error(installed, tmp_path):
    code = """
        import ConOT
        for path in ("missing.so", "libm.so.6")
            ENV["CONOT_LIBRARY"] = path
            try ConOT.version() catch exception; println(exception.msg) end
        end"""
    printed = output(julia(code, tmp_path, **installed))
    assert 'CONOT_LIBRARY is "missing.so"' in printed
    assert re.search(r'CONOT_LIBRARY is "libm.so.6".*another library', printed)


@without_system_library
def test_without_a_library_or_a_checkout_it_says_what_to_do(installed, tmp_path):
    process = julia(PRINT_LIBRARY, tmp_path, CONOT_LIBRARY=None, LD_LIBRARY_PATH=None, **installed)
    assert process.returncode != 0
    assert all(advice in process.stderr for advice in ("not inside a checkout", "make install", "CONOT_LIBRARY"))


@without_system_library
def test_a_checkout_is_built_with_cargo(tmp_path):
    # The crate is built in place, so that cargo finds the work of `make library` and has nothing to compile.
    target = TOP / os.environ.get("CARGO_TARGET_DIR", "target")
    found = output(
        julia(PRINT_LIBRARY, tmp_path, NO_CACHE, CONOT_LIBRARY=None, LD_LIBRARY_PATH=None, CARGO_TARGET_DIR=target)
    )
    assert Path(found) == target / "release/libconot.so"


@without_system_library
def test_a_missing_or_failing_cargo_is_reported(tmp_path):
    (tmp_path / "cargo").write_text('#!/bin/sh\necho "$@" >&2\nexit 1\n')
    (tmp_path / "cargo").chmod(0o755)
    code = """
        import ConOT
        for path in ("empty", pwd())
            ENV["PATH"] = path
            try ConOT.version() catch exception; println(exception.msg) end
        end"""
    process = julia(code, tmp_path, NO_CACHE, CONOT_LIBRARY=None, LD_LIBRARY_PATH=None, CARGO_TARGET_DIR="built")
    assert re.search("cargo is not on the PATH.*cargo failed.*make install", output(process), re.DOTALL)
    assert f"--target-dir {tmp_path / 'built'}" in process.stderr


def test_ctrl_c_stops_a_solve_that_can_then_carry_on(installed, tmp_path):
    code = """
        import ConOT
        Base.exit_on_sigint(false)  # as in the REPL
        n = 300
        cost = [abs(sin(i * j)) for i in 1:n, j in 1:n]
        solver = ConOT.Solver(ones(n), ones(n), cost; eta=1e6, method=:sinkhorn, max_iterations=1e12, time_limit=60)
        announced = Ref(false)
        announce(info) = announced[] || (println("solving"); flush(stdout); announced[] = true)
        ConOT.configure!(solver; callback=info -> (announce(info); false))
        try
            ConOT.solve!(solver)
        catch exception
            println(typeof(exception), " ", ConOT.info(solver).status)
        end
        println(ConOT.solve!(ConOT.configure!(solver; method=:auto, eta=10)).status)"""
    with started(code, tmp_path, **installed) as process:
        assert process.stdout.readline() == "solving\n"
        # Long enough for the callback to have returned, so that the signal finds the library at work.
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == "InterruptException interrupted\nconverged\n"
    assert process.returncode == 0


def test_ctrl_c_stops_a_long_rounding_which_the_callback_does_not_hear(installed, tmp_path):
    code = """
        import ConOT
        Base.exit_on_sigint(false)
        n = 200_000
        i = repeat(1:n; inner=3)[2:end-1]
        j = i + repeat([-1, 0, 1], n)[2:end-1]
        source, target = zeros(n), zeros(n)
        for (row, col) in zip(i, j)
            source[row] += col > row ? 1 : 1e-3
            target[col] += col > row ? 1 : 1e-3
        end
        cost = ConOT.sparse(i, j, abs.(sin.(i .* j)), n, n; fill=Inf)
        calls = Ref(0)
        solver = ConOT.Solver(source, target, cost; eta=10, method=:sinkhorn, callback=info -> (calls[] += 1; true))
        ConOT.solve!(solver)
        ConOT.bounds(ConOT.Solver([1.0], [1.0], ones(1, 1); eta=1))  # compiles it
        calls[] = 0
        try
            println("rounding"); flush(stdout)
            ConOT.bounds(solver)
        catch exception
            println(typeof(exception), " ", calls[])
        end
        println(ConOT.solve!(solver).status, " ", calls[] > 0)"""
    with started(code, tmp_path, **installed) as process:
        try:
            assert process.stdout.readline() == "rounding\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert process.stdout.read() == "InterruptException 0\ninterrupted true\n"
        finally:
            process.kill()
