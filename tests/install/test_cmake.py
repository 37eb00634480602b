"""Building and installing with CMake: what it asks of cargo for each toolchain, and what it installs.

A stand-in takes cargo's place. `make test-sources` and the targets of tests/platforms use the real one.
"""

import shlex

import pytest

from doc_blocks import TOP
from outside import ANSWER, C_CLIENT, attempt, files_under, run

HOST = "x86_64-unknown-linux-gnu"
# It notes its arguments, and leaves the files that are in `made` where cargo would.
CARGO = f"""#!/bin/sh
[ "$1" != --version ] || exec echo "host: {HOST}"
here=$(dirname "$0")
echo "$MACOSX_DEPLOYMENT_TARGET" "$@" >"$here/arguments"
while [ $# -gt 0 ]; do
    case $1 in --target-dir) folder=$2 ;; --target) target=$2 ;; esac
    shift
done
mkdir -p "$folder/$target" && ln -sfn "$here/made" "$folder/$target/release"
"""
# The compiler is taken on trust, so none is needed for these platforms.
TRUSTED = "-DCMAKE_C_COMPILER=/bin/true -DCMAKE_C_COMPILER_ID_RUN=1 -DCMAKE_C_COMPILER_FORCED=1"
LINUX = "-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR="
MACOS = "-DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_INSTALL_NAME_TOOL=/bin/true -DCMAKE_SYSTEM_PROCESSOR=arm64"
MINGW = "-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64"
MSVC = f"{MINGW} -DMSVC=1"


@pytest.fixture
def configure(tmp_path):
    (tmp_path / "cargo").write_text(CARGO)
    (tmp_path / "cargo").chmod(0o755)

    def with_options(options, source=TOP, **changes):
        command = ["cmake", "-S", source, "-B", "build", f"-DCONOT_CARGO={tmp_path}/cargo", *shlex.split(options)]
        return attempt(command, tmp_path, **{"CARGO_TARGET_DIR": "", "CARGO_BUILD_TARGET": ""} | changes)

    return with_options


@pytest.mark.parametrize(
    ("options", "target"),
    [
        (f"{LINUX}aarch64", "aarch64-unknown-linux-gnu"),
        (f"{LINUX}riscv64 -DCONOT_RUST_TARGET=riscv64gc-unknown-linux-gnu", "riscv64gc-unknown-linux-gnu"),
        ("-DCMAKE_SYSTEM_NAME=CrayLinuxEnvironment -DCMAKE_TOOLCHAIN_FILE=/dev/null", HOST),
        (f"{MACOS} -DCMAKE_OSX_ARCHITECTURES=x86_64", "x86_64-apple-darwin"),
        (f"{MSVC} -DCMAKE_C_COMPILER_ARCHITECTURE_ID=ARM64", "aarch64-pc-windows-msvc"),
    ],
)
def test_the_target_follows_the_toolchain(configure, options, target):
    assert f"cargo builds for {target}\n" in configure(f"{TRUSTED} {options}").stdout


def test_the_target_of_cargos_own_variable_is_taken(configure):
    assert (
        "builds for i686-unknown-linux-gnu\n" in configure(TRUSTED, CARGO_BUILD_TARGET="i686-unknown-linux-gnu").stdout
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (f"{LINUX}riscv64", "Set CONOT_RUST_TARGET"),
        (f"{LINUX}aarch64 -DCMAKE_C_COMPILER_TARGET=aarch64-linux-musl", "Set CONOT_RUST_TARGET"),
        (f"{MACOS} '-DCMAKE_OSX_ARCHITECTURES=arm64;x86_64'", "one architecture at a time"),
        ("-DCONOT_CARGO=/bin/false", "/bin/false does not run"),
    ],
)
def test_what_cannot_be_built_is_named(configure, options, complaint):
    ended = configure(f"{TRUSTED} {options}")
    assert ended.returncode != 0 and complaint in " ".join(ended.stderr.split())


# For each installed file, the name that rustc gives it.
@pytest.mark.parametrize(
    ("options", "arguments", "files"),
    [
        (
            f"{MACOS} -DCMAKE_OSX_DEPLOYMENT_TARGET=12.0",
            {"12.0", "aarch64-apple-darwin", "-Clink-arg=-Wl,-install_name,@rpath/libconot.0.dylib"},
            {
                "lib/libconot.0.dylib": "libconot.dylib",
                "lib/libconot.dylib": "libconot.dylib",
                "lib/libconot.a": "libconot.a",
            },
        ),
        (
            MINGW,
            {"x86_64-pc-windows-gnu", "-Clinker=/bin/true"},
            {"bin/conot.dll": "conot.dll", "lib/libconot.dll.a": "libconot.dll.a", "lib/libconot.a": "libconot.a"},
        ),
        (
            MSVC,
            {"x86_64-pc-windows-msvc"},
            {"bin/conot.dll": "conot.dll", "lib/conot.lib": "conot.dll.lib", "lib/conot_static.lib": "conot.lib"},
        ),
    ],
    ids=["macOS", "MinGW", "MSVC"],
)
def test_each_platform_gets_its_own_names(configure, tmp_path, options, arguments, files):
    (tmp_path / "made").mkdir()
    for name in files.values():
        (tmp_path / "made" / name).write_text(name)
    configure(f"{TRUSTED} {options} -DCMAKE_INSTALL_LIBDIR=lib")
    run("cmake --build build && cmake --install build --prefix prefix", tmp_path)
    assert arguments <= set((tmp_path / "arguments").read_text().split())
    assert {name: (tmp_path / "prefix" / name).read_text() for name in files} == files


def test_the_folders_are_those_of_gnu_install_dirs(configure, prefix, tmp_path):
    (tmp_path / "made").symlink_to(TOP / "target/lib")
    configure(
        f"{TRUSTED} -DCMAKE_INSTALL_LIBDIR=lib/some-arch -DCMAKE_INSTALL_INCLUDEDIR={tmp_path}/headers -DCMAKE_INSTALL_PREFIX=there"
    )
    run("cmake --build build && cmake --install build", tmp_path)
    assert "--target" not in (tmp_path / "arguments").read_text().split()
    libraries = tmp_path / "there/lib/some-arch"
    assert files_under(libraries) == files_under(prefix / "lib")
    assert files_under(tmp_path / "headers") == files_under(prefix / "include")

    (tmp_path / "first.c").write_text(C_CLIENT)
    command = "cc first.c $(pkg-config --cflags --libs conot) && ./a.out"
    assert run(command, tmp_path, PKG_CONFIG_PATH=libraries / "pkgconfig", LD_LIBRARY_PATH=libraries) == ANSWER
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(client C)\nfind_package(conot REQUIRED)\n"
        "add_executable(first first.c)\ntarget_link_libraries(first conot::conot)\n"
    )
    command = "(cmake -B client && cmake --build client) >&2 && client/first"
    assert run(command, tmp_path, conot_DIR=libraries / "cmake/conot") == ANSWER


@pytest.mark.parametrize(("options", "installs"), [("", False), ("-DCONOT_INSTALL=ON", True)])
def test_inside_another_project_it_installs_only_if_asked(configure, tmp_path, options, installs):
    (tmp_path / "made").symlink_to(TOP / "target/lib")
    (tmp_path / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.16)\nproject(outer NONE)\nadd_subdirectory("{TOP}" conot)\n'
    )
    configure(f"{TRUSTED} {options} -DCMAKE_INSTALL_LIBDIR=lib", source=tmp_path)
    run("cmake --build build && cmake --install build --prefix prefix", tmp_path)
    assert (tmp_path / "prefix/lib/libconot.a").exists() == (tmp_path / "arguments").exists() == installs
