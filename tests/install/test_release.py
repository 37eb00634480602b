"""Programs that were built against the first release run with today's library. Their sources come from git."""

import re

import pytest

from doc_blocks import blocks
from outside import ANSWER, attempt, needed_libraries, run

RELEASE = "106c643"
# Between them they call every function of that release but conot_set_communicator.
C_TESTS = ["closed_form", "inputs", "settings", "results", "proofs", "callback", "matrices", "families", "copy"]
# These lines expect an error for the first number that was not yet a method or a metric. Both have a meaning now.
UNUSED_NUMBERS = {
    'conot_set_method(s, 4), "method|4"': 'conot_set_method(s, 99), "method|99"',
    "ones, ones, 3, &m)": "ones, ones, 99, &m)",
}
LINK = "-Iinclude -L. -lconot -lm -lpthread"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """Its files, with a library to link against that has its SONAME and its functions' names, but no code."""
    if attempt(["git", "cat-file", "-e", RELEASE]).returncode != 0:
        pytest.skip(f"this clone lacks the commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    run(
        f"git archive {RELEASE} README.md include bindings/cpp examples/demo tests/c scripts/abi.txt | tar -xC {folder}"
    )
    record = (folder / "scripts/abi.txt").read_text()
    names = re.findall(r"^function (\w+)", record, re.MULTILINE)
    (folder / "names.c").write_text("".join(f"void {name}(void) {{}}\n" for name in names))
    (soname,) = re.findall(r"^soname: (.*)", record, re.MULTILINE)
    run(f"cc -shared -fPIC names.c -Wl,-soname,{soname} -o libconot.so", folder)
    return folder


@pytest.fixture(scope="module")
def run_today(release, prefix):
    def with_todays_library(program, *arguments):
        assert "libconot.so.0" in needed_libraries(release / program)
        return run([f"./{program}", *arguments], release, LD_LIBRARY_PATH=prefix / "lib", LD_BIND_NOW=1)

    return with_todays_library


@pytest.fixture(scope="module")
def support(release):
    run("cc -D_GNU_SOURCE -Iinclude -c tests/c/support/*.c", release)
    return "check.o problem.o process.o"


@pytest.mark.parametrize(("language", "compiler"), [("c", "cc"), ("cpp", "c++ -std=c++17 -Ibindings/cpp/include")])
def test_its_first_programs_give_their_answer(release, run_today, language, compiler):
    (release / f"first.{language}").write_text(blocks(release / "README.md", language)[0].code)
    run(f"{compiler} first.{language} {LINK} -o first", release)
    assert run_today("first") == ANSWER


def test_its_demo_draws_its_picture(release, run_today):
    run(f"cc examples/demo/*.c {LINK} -o demo", release)
    # As that release's manual shows.
    assert "cost 0.65," in run_today("demo", "--picture", "demo.png")
    assert (release / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", C_TESTS)
def test_its_c_tests_pass(release, run_today, support, name):
    source = release / f"tests/c/{name}.c"
    for then, now in UNUSED_NUMBERS.items():
        source.write_text(source.read_text().replace(then, now))
    run(f"cc -D_GNU_SOURCE tests/c/{name}.c {support} {LINK} -o {name}", release)
    assert run_today(name) == ""
