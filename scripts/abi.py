"""Compares the C interface with its record in abi.txt, or adds what is new to the record. Nothing may leave or change."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMPILER = os.environ.get("CC", "cc")
PREAMBLE = "# What programs that are already built rely on, on 64-bit Linux. `make abi` adds lines; none may change.\n"


def output_of(*command: str | Path) -> str:
    environment = os.environ | {"LC_ALL": "C"}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment).stdout


def declared(declaration: str) -> tuple[str, str]:
    """The type and the name in `const double *data`."""
    match = re.fullmatch(r"(.*?) ?(\w+)", declaration.strip())
    assert match, declaration
    return match[1], match[2]


def without_names(parameters: str) -> str:
    """A parameter's name is no part of the binary interface."""
    parameters = re.sub(r"\(\*\w+\)", "(*)", parameters)
    return re.sub(r"(?<=\w) \w+(?=[,)])|(?<=\*)\w+(?=[,)])", "", parameters)


def functions(source: str, library: Path) -> dict[str, str]:
    exported = output_of("nm", "--dynamic", "--defined-only", "--format=just-symbols", library).split()
    found = {f"function {name}": "exported, but not in the header" for name in exported}
    for result, name, parameters in re.findall(r"(?<=[;}]) ([\w *]+?) ?(conot_\w+)(\([^;]*\))(?=;)", source):
        signature = f"{result} {without_names(parameters)}"
        found[f"function {name}"] = signature if name in exported else "in the header, but not exported"
    for result, name, parameters in re.findall(r"typedef ([\w *]+?) ?\(\*(conot_\w+)\)(\([^;]*\));", source):
        found[f"type {name}"] = f"{result} (*){without_names(parameters)}"
    return found


def constants(header: Path) -> dict[str, str]:
    macros = re.findall(r"^#define (CONOT_\w+) (\S.*)$", output_of(COMPILER, "-dM", "-E", header), re.MULTILINE)
    return {f"constant {name}": value for name, value in sorted(macros)}


def fields(source: str, header: Path) -> dict[str, str]:
    """The compiler says where each field of each struct lies."""
    statements = [
        f'printf("field {struct}.{name}: {kind} at %zu\\n", offsetof(struct {struct}, {name}));'
        for struct, body in re.findall(r"struct (conot_\w+) \{(.*?); \}", source)
        for kind, name in map(declared, body.split(";"))
    ]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "layout.c")
        program.write_text("#include <stdio.h>\nint main(void) {" + "\n".join(statements) + "}\n")
        output_of(COMPILER, "-include", header, program, "-o", program.with_suffix(""))
        return parse(output_of(program.with_suffix("")))


def describe(header: Path, library: Path) -> dict[str, str]:
    source = " ".join(output_of(COMPILER, "-E", "-P", header).split())
    soname = re.search(r"soname: \[(.*)\]", output_of("readelf", "--dynamic", library))
    return {
        "soname": soname[1] if soname else "none",
        **constants(header),
        **fields(source, header),
        **dict(sorted(functions(source, library).items())),
    }


def parse(text: str) -> dict[str, str]:
    return dict(re.findall(r"^([^#:\n]+): (.*)$", text, re.MULTILINE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["check", "record"])
    parser.add_argument("--header", type=Path, default=ROOT / "include/conot.h")
    parser.add_argument("--library", type=Path, default=ROOT / "target/lib/libconot.so")
    parser.add_argument("--record", type=Path, default=ROOT / "scripts/abi.txt")
    arguments = parser.parse_args()

    recorded, present = parse(arguments.record.read_text()), describe(arguments.header, arguments.library)
    added = [name for name in present if name not in recorded]
    faults = [f"{name} is {present[name]}" for name in added if ", but not " in present[name]] + [
        f"{name} was `{was}`, and is now " + (f"`{present[name]}`" if name in present else "gone")
        for name, was in recorded.items()
        if present.get(name) != was
    ]
    if faults:
        sys.exit("\n".join(["The C interface is broken:", *faults]))
    if arguments.action == "record":
        arguments.record.write_text(PREAMBLE + "".join(f"{name}: {value}\n" for name, value in present.items()))
        print(f"Recorded {len(added)} additions")
    elif added:
        sys.exit("\n".join(["Run `make abi` to record these additions, which are then kept for ever:", *added]))


if __name__ == "__main__":
    main()
