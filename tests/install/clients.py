"""The manual's first programs in C, C++ and Fortran, as one CMake project that links each with both libraries."""

from doc_blocks import TOP, blocks
from outside import ANSWER, C_CLIENT, needed_libraries, run

PROJECT = """
cmake_minimum_required(VERSION 3.16)
project(client C CXX Fortran)
set(CMAKE_CXX_STANDARD 17)
{finding}
add_library(cpp OBJECT first.cpp)
target_link_libraries(cpp PRIVATE conot::conot)
foreach(kind conot static)
  add_executable(c_${{kind}} first.c)
  add_executable(cpp_${{kind}} $<TARGET_OBJECTS:cpp>)
  target_link_libraries(c_${{kind}} conot::${{kind}})
  target_link_libraries(cpp_${{kind}} conot::${{kind}})
endforeach()
add_subdirectory(fortran)
"""
FORTRAN_PART = """
{finding}
add_executable(fortran_conot first.f90)
target_link_libraries(fortran_conot conot::fortran)
add_executable(fortran_static first.f90)
target_link_libraries(fortran_static conot::fortran_static)
"""
# The limited road carries its 10 tonnes, the second depot brings the first shop's rest, and the nearest depots do the others.
FORTRAN_ANSWER = "  10  20   0\n  10   0  40\n"
PROGRAMS = {"c": ANSWER, "cpp": ANSWER, "fortran/fortran": FORTRAN_ANSWER}


def write_sources(folder):
    (folder / "fortran").mkdir()
    (folder / "first.c").write_text(C_CLIENT)
    (folder / "first.cpp").write_text(blocks(TOP / "README.md", "cpp")[0].code)
    (folder / "fortran/first.f90").write_text(blocks(TOP / "docs/fortran.md", "fortran")[0].code)


def build_project(folder, finding, **environment):
    """Both folders of the project look for conot, as those of a large one do."""
    write_sources(folder)
    (folder / "CMakeLists.txt").write_text(PROJECT.format(finding=finding))
    (folder / "fortran/CMakeLists.txt").write_text(FORTRAN_PART.format(finding=finding))
    run("cmake -B build && cmake --build build", folder, **environment)


def check_answers(folder, kind):
    for name, answer in PROGRAMS.items():
        program = folder / f"build/{name}_{kind}"
        assert run([program]).startswith(answer)
        assert ("libconot.so.0" in needed_libraries(program)) == (kind == "conot")
