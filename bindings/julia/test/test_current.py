"""What only Julia 1.10 and later can do: keep machine code, and collect garbage beside a call of the library."""

import re
import subprocess
import tarfile
from pathlib import Path

import pytest
from processes import PRINT_LIBRARY, julia, output, started

import doc_blocks
from doc_blocks import TOP

FIRST = doc_blocks.blocks(TOP / "docs/julia.md", "julia")[0]
# Far longer than a collection takes on the busiest machine.
COLLECTION_PATIENCE = 120


def test_a_first_answer_with_the_library_of_the_tarball(installed, tmp_path):
    packing = ["make", "--silent", "--no-print-directory", "--old-file=library", "dist"]
    packed = subprocess.run(packing, cwd=TOP, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    with tarfile.open(TOP / packed) as tarball:
        tarball.extractall(tmp_path, filter="data")
    (folder,) = tmp_path.glob("conot-*/lib")
    process = julia(FIRST.code + PRINT_LIBRARY, tmp_path, CONOT_LIBRARY=None, LD_LIBRARY_PATH=folder, **installed)
    answer, library = output(process).splitlines()
    assert doc_blocks.shows(FIRST.output, answer)
    assert Path(library).parent == folder


def test_a_first_solve_is_precompiled_and_inherits_nothing(installed, tmp_path):
    code = f"""
        import ConOT
        @assert ConOT.LIBRARY[] == C_NULL && ConOT.HELD_BYTES[] == 0 && ConOT.NEXT_QUICK[] == 0
        {FIRST.code}"""
    printed = output(julia(code, tmp_path, "--trace-compile=compiled.jl", **installed))
    assert doc_blocks.shows(FIRST.output, printed)
    compiled = (tmp_path / "compiled.jl").read_text()
    assert "precompile(" in compiled
    assert re.findall(r"precompile\(Tuple\{(?:typeof\()?ConOT\..*", compiled) == []


@pytest.mark.parametrize("call", ["ConOT.solve_batch!([solver]; threads=1)", "ConOT.solve!(solver)"])
def test_another_thread_collects_garbage_during_a_call_that_never_ends(call, installed, tmp_path):
    code = f"""
        import ConOT
        n = 300
        cost = [abs(sin(i * j)) for i in 1:n, j in 1:n]
        solver = ConOT.Solver(ones(n), ones(n), cost; eta=1e6, method=:sinkhorn, max_iterations=1, threads=1)
        {call}  # compiles it
        ConOT.configure!(solver; max_iterations=1e15, tolerance=1e-300)
        # Each callback would let a collection in.
        ConOT.unwatch!(solver.handle)
        Threads.@threads :static for job in 1:2
            job == 1 && {call}
            while !solver.busy
                Libc.systemsleep(0.01)
                GC.safepoint()
            end
            Libc.systemsleep(0.5)
            GC.gc(false)
            println("collected while busy: ", solver.busy)
            flush(stdout)
            ccall(:_exit, Cvoid, (Cint,), 0)
        end"""
    with started(code, tmp_path, "--threads=2", **installed) as process:
        try:
            assert process.communicate(timeout=COLLECTION_PATIENCE)[0] == "collected while busy: true\n"
        finally:
            process.kill()
