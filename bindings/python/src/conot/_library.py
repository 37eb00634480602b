"""include/conot.h, in ctypes. Every call releases the GIL."""

import ctypes
import sys
from ctypes import addressof, c_char, c_char_p, c_double, c_int32, c_size_t, c_ssize_t, c_uint32, c_uint64, c_void_p
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._records import Info, Status

# A constant's value is its position.
STATUSES = tuple(Status)
SENSES = (">=", "<=", "==")
METHODS = ("auto", "sinkhorn", "greedy", "sns", "exact")
SLACKS = ("entropic", "exact")
PENALTIES = ("hard", "kl", "absolute", "squared")
METRICS = ("squared_euclidean", "euclidean", "manhattan", "cosine", "great_circle")
# scipy's names, which POT takes too, and scikit-learn's.
METRIC_ALIASES = {
    **dict.fromkeys(("sqeuclidean", "sqeuclid", "sqe"), "squared_euclidean"),
    **dict.fromkeys(("euclid", "eu", "e", "l2"), "euclidean"),
    **dict.fromkeys(("cityblock", "cblock", "cb", "c", "l1"), "manhattan"),
    "cos": "cosine",
}
REDUCTIONS = ("sum", "max")
ELEMENTS: tuple[np.dtype[Any], ...] = (np.dtype(np.float64), np.dtype(np.float32))
ROW_MAJOR, COLUMN_MAJOR = 0, 1

# The other errors are RuntimeErrors.
EXCEPTIONS: dict[int, type[Exception]] = {-2: ValueError, -3: ValueError, -5: MemoryError, -6: NotImplementedError}


class RawInfo(ctypes.Structure):
    _fields_ = (
        ("status", c_int32),
        ("method", c_int32),
        ("iterations", c_uint64),
        ("sinkhorn_iterations", c_uint64),
        ("newton_iterations", c_uint64),
        ("cg_iterations", c_uint64),
        ("full_passes", c_uint64),
        ("support_size", c_uint64),
        ("eta", c_double),
        ("residual", c_double),
        ("cost", c_double),
        ("objective", c_double),
        ("dual_objective", c_double),
        ("seconds", c_double),
    )

    def decode(self) -> Info:
        return Info(STATUSES[self.status], METHODS[self.method], *FIGURES(self))


FIGURES = attrgetter(*Info._fields[2:])

BUFFER = (c_void_p, c_size_t)
# What follows the solver, in each function that takes one and returns a status.
SOLVER_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "set_marginals": BUFFER * 2,
    "set_mass_precision": (c_double,),
    "set_cost": (*BUFFER, c_int32),
    "add_constraint": (*BUFFER, c_int32, c_int32, c_double),
    "set_cost_matrix": (c_void_p,),
    "add_constraint_matrix": (c_void_p, c_int32, c_double),
    "set_constraint_matrix": (c_size_t, c_void_p),
    "set_constraint_bound": (c_size_t, c_double),
    "clear_constraints": (),
    "set_cell_bounds": (c_void_p, c_void_p),
    "add_row_constraints": (c_void_p, c_int32, *BUFFER),
    "set_transported_mass": (c_double,),
    "set_row_sums": (c_void_p, *BUFFER, c_int32, c_double),
    "set_column_sums": (c_void_p, *BUFFER, c_int32, c_double),
    "add_block_sums": (c_void_p, *(*BUFFER, c_size_t) * 2, c_void_p, *BUFFER, c_int32, c_double),
    "set_block_bounds": (c_size_t, c_void_p, *BUFFER),
    "set_prior": (c_void_p,),
    "set_block_duals": (c_size_t, *BUFFER),
    "set_duals": BUFFER * 3,
    "set_row_duals": (c_size_t, *BUFFER),
    "set_eta": (c_double,),
    "set_gap_target": (c_double,),
    "set_method": (c_int32,),
    "set_slack": (c_int32,),
    "set_tolerance": (c_double,),
    "set_max_iterations": (c_uint64,),
    "set_time_limit": (c_double,),
    "set_threads": (c_size_t,),
    "set_default_threads": (c_size_t,),
    "set_memory_limit": (c_size_t,),
    "set_warmup_steps": (c_uint32,),
    "set_sparsity_threshold": (c_double,),
    "set_schedule": (c_double, c_double, c_uint32, c_uint32),
    "set_stages": (c_void_p, c_void_p, c_void_p, c_size_t),
    "set_callback": (c_void_p, c_void_p),
    "set_communicator": (c_int32, c_int32, c_void_p, c_void_p),
    "solve": (),
    "step": (),
    "reset": (),
    "get_status": (),
    "create_batch": (c_size_t, *BUFFER * 3, c_int32, c_size_t, c_void_p),
    "copy": (c_void_p,),
    "apply_plan": (c_int32, c_size_t, *BUFFER * 2),
    "get_info": BUFFER,
    "get_duals": BUFFER * 3,
    "get_row_duals": (c_size_t, *BUFFER),
    "get_gradient": BUFFER * 3,
    "get_certificate": BUFFER * 3,
    "get_row_certificate": (c_size_t, *BUFFER),
    "get_mass_certificate": (c_void_p,),
    "get_marginals": BUFFER * 2,
    "get_block_values": (c_size_t, *BUFFER),
    "get_block_duals": (c_size_t, *BUFFER),
    "get_block_certificate": (c_size_t, *BUFFER),
    "get_constraint_values": BUFFER,
    "get_plan": (*BUFFER, c_int32),
    "get_rounded_plan": (*BUFFER, c_int32),
    "get_sparse_plan": (c_double, c_void_p, c_void_p, c_void_p, c_size_t, c_void_p),
    "draw_plan": (c_uint64, c_void_p, c_void_p, c_void_p, c_size_t, c_void_p),
    "get_assignment": BUFFER,
    "get_bounds": (c_void_p, c_void_p, c_void_p),
    "pull_back": (c_void_p, *BUFFER, c_int32, *BUFFER * 3),
    "pull_back_points": (c_void_p, *BUFFER * 5),
    "get_objective_gradient": BUFFER * 5,
    "get_divergence": (c_void_p, *BUFFER * 4),
}
# What stands between the shape and the output, in each function that makes a matrix.
MATRIX_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "matrix_dense": (*BUFFER, c_int32),
    "matrix_view": (c_void_p, c_int32, c_ssize_t, c_ssize_t),
    "matrix_sparse": (c_void_p, c_void_p, *BUFFER, c_double),
    "matrix_low_rank": (c_size_t, c_void_p, c_void_p),
    "matrix_points": (c_size_t, c_void_p, c_void_p, c_int32),
    "matrix_function": (c_void_p, c_void_p),
}
SIGNATURES: dict[str, tuple[Any, tuple[Any, ...]]] = {
    "version": (c_char_p, ()),
    "build_info": (c_char_p, ()),
    "last_error": (c_char_p, ()),
    "status_name": (c_char_p, (c_int32,)),
    "create": (c_int32, (c_size_t, c_size_t, c_void_p)),
    "destroy": (None, (c_void_p,)),
    "matrix_destroy": (None, (c_void_p,)),
    "matrix_grid": (c_int32, (c_size_t, *(c_void_p,) * 4, c_int32, c_void_p)),
    "solve_batch": (c_int32, (*BUFFER, c_size_t, c_void_p)),
    "get_batch_info": (c_int32, (*BUFFER, c_size_t, *BUFFER)),
    "get_batch_plans": (c_int32, (*BUFFER, c_size_t, *BUFFER, c_int32)),
    "destroy_batch": (None, BUFFER),
    **{name: (c_int32, (c_size_t, c_size_t, *arguments, c_void_p)) for name, arguments in MATRIX_FUNCTIONS.items()},
    **{name: (c_int32, (c_void_p, *arguments)) for name, arguments in SOLVER_FUNCTIONS.items()},
}


def library_name(platform: str) -> str:
    """Cargo's name for the shared library, on the system with this `sys.platform`."""
    if platform in ("win32", "cygwin", "msys"):
        return "conot.dll"
    return "libconot.dylib" if platform in ("darwin", "ios") else "libconot.so"


def load() -> dict[str, Any]:
    try:
        library = ctypes.CDLL(str(Path(__file__).with_name(library_name(sys.platform))))
    except OSError as error:
        raise ImportError(f"conot cannot load its library; `pip install` builds it for this system: {error}") from None
    functions = {name: library[f"conot_{name}"] for name in SIGNATURES}
    for name, function in functions.items():
        function.restype, function.argtypes = SIGNATURES[name]
    return functions


FUNCTIONS = load()


def text(name: str, *arguments: object) -> str:
    return str(FUNCTIONS[name](*arguments), "utf-8")


def call(name: str, *arguments: object) -> Status:
    """Calls a function that returns a status, and raises the library's message if that is an error."""
    code: int = FUNCTIONS[name](*arguments)
    if code < 0:
        raise failure(code)
    return STATUSES[code]


def failure(code: int) -> Exception:
    message = text("last_error")
    return EXCEPTIONS[code](message) if code in EXCEPTIONS else RuntimeError(f"{message} ({text('status_name', code)})")


def address(array: NDArray[Any]) -> int:
    """The caller keeps the array alive. The first way is the quicker, but fits only a writable buffer in C order."""
    try:
        return addressof(c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data


def version() -> str:
    return text("version")


def build_info() -> str:
    """One line with the library's version, the vector instructions in use and the dense back end."""
    return text("build_info")
