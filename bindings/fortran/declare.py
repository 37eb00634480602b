"""Rewrites the part of conot.f90 that repeats conot.h: its constants, its struct and the interfaces of its functions."""

import re
from pathlib import Path

HERE = Path(__file__).resolve().parent
HEADER, MODULE = HERE.parents[1] / "include/conot.h", HERE / "conot.f90"
BEGIN = "    ! From here to the closing remark, `make header` copies conot.h.\n"
END = "    ! The end of what `make header` writes.\n"
WIDTH, INDENT = 120, "    "

# Fortran has no unsigned integers, so those have the signed kind of their size.
TYPES = {
    "double": "real(c_double)",
    "int32_t": "integer(c_int32_t)",
    "uint32_t": "integer(c_int32_t)",
    "int64_t": "integer(c_int64_t)",
    "uint64_t": "integer(c_int64_t)",
    "size_t": "integer(c_size_t)",
    "ptrdiff_t": "integer(c_ptrdiff_t)",
    "conot_info": "type(conot_info)",
    "conot_solver *": "type(c_ptr)",
    "conot_matrix *": "type(c_ptr)",
    "void *": "type(c_ptr)",
    "char *": "type(c_ptr)",
}
# Its text reaches the caller in a conot_status, with the messages that the module makes itself.
WITHOUT_NAMESAKE = {"conot_last_error"}


def private_name(name: str) -> str:
    return name.replace("conot_", "c_", 1)


def bare(c_type: str) -> str:
    return " ".join(re.findall(r"\*|\b(?!const\b|struct\b)\w+", c_type))


def statement(text: str, depth: int) -> list[str]:
    """The lines of one statement, continued where it is too long."""
    lines = [INDENT * depth]
    for part in re.split(r"(?<=,) (?!name=)| (?=bind\()", text):
        if len(lines[-1] + part) + len(" &") > WIDTH:
            lines[-1:] = [lines[-1] + "&", INDENT * (depth + 1)]
        lines[-1] += part + " "
    return [line.rstrip() for line in lines]


def dummy(c_type: str, name: str, may_be_null: bool) -> tuple[str, str]:
    """The two sides of an argument's `::`. C receives NULL for an optional argument that is absent."""
    kind, optional = bare(c_type), ", optional" if may_be_null else ""
    if kind in TYPES:
        return f"{TYPES[kind]}, value", name
    if kind.startswith("conot_") and "*" not in kind:
        return f"procedure({private_name(kind)}){optional}", name
    # Not intent(out): after an error the library leaves an output as it was.
    intent = "in" if "const" in c_type else "inout"
    return f"{TYPES[kind.removesuffix(' *')]}, intent({intent}){optional}", f"{name}(*)"


def interface(result: str, name: str, parameters: str, is_callback: bool) -> list[str]:
    arguments = re.findall(r"([^,]*[ *])(\w+)(?:,|$)", parameters)
    declarations: dict[str, list[str]] = {}
    for c_type, argument in arguments:
        attributes, entity = dummy(c_type, argument, may_be_null=not is_callback)
        declarations.setdefault(attributes, []).append(entity)
    unit = "subroutine" if bare(result) == "void" else "function"
    prefix = "" if unit == "subroutine" else TYPES[bare(result)] + " "
    names = ", ".join(argument for _, argument in arguments)
    label = "" if is_callback else f', name="{name}"'
    lines = [*statement(f"{prefix}{unit} {private_name(name)}({names}) bind(c{label})", 2), INDENT * 3 + "import"]
    for attributes, entities in declarations.items():
        lines += statement(f"{attributes} :: {', '.join(entities)}", 3)
    return [*lines, f"{INDENT * 2}end {unit}"]


def declarations_of(header: str) -> str:
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.DOTALL)
    constants = re.findall(r"^#define (CONOT_\w+) (\S+)$", code, re.MULTILINE)
    code = " ".join(re.sub(r"^#.*", "", code, flags=re.MULTILINE).split())
    functions = re.findall(r"([\w *]+?)\b(conot_\w+)\((.*?)\);", code)

    lines = [f"{INDENT}integer, parameter, public :: {name} = {value}" for name, value in constants]
    for name, body in re.findall(r"struct (conot_\w+) \{(.*?)\}", code):
        lines += ["", f"{INDENT}type, bind(c), public :: {name}"]
        lines += [f"{INDENT * 2}{TYPES[bare(kind)]} :: {field}" for kind, field in re.findall(r"(.*?)(\w+);", body)]
        lines += [f"{INDENT}end type"]
    public = sorted({name for _, name, _ in functions} - WITHOUT_NAMESAKE)
    lines += ["", *statement(f"public :: {', '.join(public)}", 1), "", f"{INDENT}abstract interface"]
    for result, name, parameters in re.findall(r"typedef (\w+) \(\*(conot_\w+)\)\((.*?)\);", code):
        lines += interface(result, name, parameters, is_callback=True)
    lines += [f"{INDENT}end interface", "", f"{INDENT}interface"]
    for result, name, parameters in functions:
        lines += interface(result, name, parameters, is_callback=False)
    return "\n".join([*lines, f"{INDENT}end interface", ""])


def refreshed(module: str, header: str) -> str:
    return module[: module.index(BEGIN)] + BEGIN + declarations_of(header) + module[module.index(END) :]


if __name__ == "__main__":
    MODULE.write_text(refreshed(MODULE.read_text(), HEADER.read_text()))
