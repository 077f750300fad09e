"""The C library as ctypes sees it. Every call releases the GIL."""

from __future__ import annotations

import ctypes as ct
import json
import os
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
PathLike = str | os.PathLike[str]
MAX_RANK = 8
INVALID, NO_MEMORY, CALLBACK = 1, 2, 6
STEPS, CONTROLS, DIMENSION, STATES, PARAMETERS, COEFFICIENTS, COLLAPSES = range(7)
DRIFT, TERM, COLLAPSE, INITIAL, TARGET = range(5)
FOLDER = Path(__file__).parent / "native"
lib = ct.CDLL(str(FOLDER / "libqoctape.so"))


class Error(RuntimeError):
    """A failure in the library. If it ended a run, `result` holds the last good pulse."""

    result: Any = None


class InputError(Error, ValueError):
    """Bad input. The message names the key and the cause."""


class UnsupportedError(InputError, TypeError):
    """Something that cannot be done with a Var, or with a native object."""


class OutOfMemoryError(Error, MemoryError):
    """The message says how much was needed."""


class CError(ct.Structure):
    _fields_ = [("status", ct.c_int), ("message", ct.c_char * 1020)]

    def exception(self) -> Error | None:
        if not self.status:
            return None
        kind = {INVALID: InputError, NO_MEMORY: OutOfMemoryError}.get(self.status, Error)
        return kind(self.message.decode(errors="replace"))

    def check(self) -> None:
        if error := self.exception():
            raise error


class CVar(ct.Structure):
    _fields_ = [("tape", ct.c_void_p), ("index", ct.c_uint32), ("epoch", ct.c_uint32)]


class CType(ct.Structure):
    _fields_ = [("dtype", ct.c_int), ("rank", ct.c_int), ("shape", ct.c_int64 * MAX_RANK)]


class CArgs(ct.Structure):
    _fields_ = [
        ("count", ct.c_int),
        ("ints", ct.c_int64 * MAX_RANK),
        ("number", ct.c_double),
        ("object", ct.c_void_p),
    ]


class CSample(ct.Structure):
    _fields_ = [("inputs", ct.c_char_p), ("args", CArgs), ("build", ct.c_void_p)]


class COp(ct.Structure):
    _fields_ = [
        ("name", ct.c_char_p),
        ("inputs", ct.c_int),
        ("callbacks", ct.c_void_p * 4),
        ("on_host", ct.c_bool),
        ("samples", CSample * 4),
        ("parameters", ct.c_char_p),
        ("summary", ct.c_char_p),
    ]


class CProgress(ct.Structure):
    _fields_ = [
        ("iteration", ct.c_int64),
        ("seconds", ct.c_double),
        ("cost", ct.c_double),
        ("term_count", ct.c_int),
        ("names", ct.POINTER(ct.c_char_p)),
        ("terms", ct.POINTER(ct.c_double)),
        ("note", ct.c_char_p),
    ]


class CTensor(ct.Structure):
    _fields_ = [("type", CType), ("data", ct.c_void_p)]


class CObserver(ct.Structure):
    _fields_ = [("function", ct.c_void_p), ("data", ct.c_void_p)]


class CEvolution(ct.Structure):
    _fields_ = [
        ("dt", ct.c_double),
        ("tolerance", ct.c_double),
        ("memory", ct.c_int),
        ("budget", ct.c_double),
        ("observer_count", ct.c_int),
        ("observers", ct.POINTER(CObserver)),
    ]


OpCallback = ct.CFUNCTYPE(None, ct.c_void_p)
ProgressCallback = ct.CFUNCTYPE(None, ct.POINTER(CProgress), ct.POINTER(ct.c_bool))
FunctionCallback = ct.CFUNCTYPE(None, ct.POINTER(CVar), ct.c_void_p, ct.POINTER(CVar))


class COptions(ct.Structure):
    _fields_ = [
        ("backend", ct.c_char_p),
        ("threads", ct.c_int),
        ("start", ct.c_void_p),
        ("out", ct.c_char_p),
        ("resume", ct.c_bool),
        ("progress", ct.c_void_p),
        ("data", ct.c_void_p),
        ("rank", ct.c_int),
        ("ranks", ct.c_int),
        ("sum", ct.c_void_p),
    ]


_CODES: dict[str, Any] = {
    "-": None,
    "p": ct.c_void_p,
    "s": ct.c_char_p,
    "i": ct.c_int,
    "l": ct.c_int64,
    "d": ct.c_double,
    "b": ct.c_bool,
    "V": CVar,
    "T": CType,
    "N": CTensor,
    "E": ct.POINTER(CError),
    "O": ct.POINTER(COp),
}
# The result's code, then those of the arguments.
_SIGNATURES = """
ad_tape_new:psip ad_tape_free:-p ad_tape_error:Ep ad_input:VpTp ad_constant:VpTp ad_type_of:TV
ad_read:bVp ad_backward:bV ad_read_gradient:bVp ad_invoke_outputs:bOppp
ad_block_start:lV ad_backend_name:si
ad_backend_describe:bspl ad_registry_new:pp ad_registry_free:-p ad_registry_at:Opi
ad_matrix_dense:pillpp ad_matrix_sparse:pilllpppp ad_matrix_free:-p ad_matrix_size:lppp
ad_matrix_read:-pppp qoc_version:s qoc_free:-p qoc_problem_new:psdl qoc_problem_load:ps
qoc_problem_copy:pp qoc_problem_free:-p qoc_problem_error:Ep qoc_problem_clear_error:-p
qoc_problem_save:bpsp qoc_set:-pss qoc_get:pps qoc_define:-psp qoc_operator:pps
qoc_add_custom_cost:-psdipp qoc_set_reduction:-pspp qoc_set_pulse_map:-plppp qoc_set_response:-ppp
qoc_optimize_with:pppp qoc_model_new:pppp qoc_model_free:-p qoc_model_size:lpi
qoc_evaluate:ppppp qoc_cost:dpppp qoc_check_gradient:dppp qoc_parameters:bppppp qoc_objective:dpppp
qoc_pulse_of:bpppp qoc_model_matrix:ppilp qoc_coefficients:bpppp qoc_result_free:-p
qoc_coefficients_within:lpplppp
qoc_result_pulse:pppp qoc_result_json:sp qoc_result_summary:sp qoc_result_problem:pp
qoc_result_history:pppp qoc_check_truncation:bppp qoc_report:bpsspp qoc_export_with:ppdspp
qoc_config_export_format:-ps qoc_config_full_scale:-pd qoc_config_bits:-pi qoc_config_padding:-pll
ad_fail:bEis ad_check_gradient:dpppTp ad_einsum:Vsip ad_hermitian_function:VVpp ad_evolve:VpVVpp
ad_generator_new:pppip ad_generator_free:-p ad_op_output_count:iO ad_op_new:psip ad_op_free:-p
ad_op_set_outputs:bpi ad_op_set_shape:bpp ad_op_set_forward:bpp ad_op_set_vjp:bpp ad_op_finish:Opp
ad_context_input:Npi ad_context_output:Npi ad_context_input_gradient:Npi ad_context_saved:Npi
ad_context_output_gradient:Npi ad_context_wants_gradient:bpi ad_context_set_output_type:bpiT
ad_context_save:NpT ad_context_integer:lpi ad_context_object:pp ad_context_error:Ep
ad_tape_check_finite:-pb
qoc_add_cost_function:-psdipp qoc_view_states:Vp qoc_view_gate:Vp qoc_view_pulse:Vp
qoc_view_times:Vp qoc_view_duration:Vp qoc_view_reduced:Vps qoc_view_expect:Vps
qoc_view_amplitude:Vpss qoc_view_control:Vps qoc_view_constant:Vps qoc_view_formula:Vps
qoc_config_new:p qoc_config_free:-p qoc_config_backend:-ps qoc_config_threads:-pi
qoc_config_folder:-ps qoc_config_resume:-pb qoc_config_start:-ppll qoc_config_progress:-ppp
qoc_config_processes:-piipp qoc_config_parameter:-pspl qoc_config_parameters_of:-pp
qoc_config_parameters_file:-ps qoc_result_parameter_name:spl qoc_result_parameter:ppsp
qoc_config_pulse_scale:-pd qoc_config_pulse_rate:-pd qoc_config_resample:-pb
qoc_pulse_file_read:ppspp qoc_pulse_file_parse:ppplpp qoc_pulse_file_free:-p
qoc_pulse_file_values:pp qoc_pulse_file_note:spl qoc_evaluate_file:ppppp qoc_config_start_file:-pp
qoc_kernel_path_name:si qoc_check_kernel_path:bipbppp
qoc_python_hold:-pppp qoc_python_retain:pp qoc_python_origin:-ppp qoc_python_set_origin:-pss
qoc_python_add_operator:-pps qoc_python_set_history:bppllp
qoc_python_source:spl qoc_python_set_sources:bpplp
"""
for _name, _codes in (item.split(":") for item in _SIGNATURES.split()):
    getattr(lib, _name).restype = _CODES[_codes[0]]
    getattr(lib, _name).argtypes = [_CODES[code] for code in _codes[1:]]


class Handle:
    """Owns a C object, and stands for it in calls."""

    def __init__(self, address: int | None, free: Any) -> None:
        if not address:
            raise OutOfMemoryError("out of memory")
        self._as_parameter_ = ct.c_void_p(address)
        # A daemon thread may still be using it when the interpreter exits.
        weakref.finalize(self, free, address).atexit = False

    def __reduce__(self) -> Any:
        raise UnsupportedError("a Model cannot be pickled or deep-copied, but its Problem can")


def call(function: Any, *arguments: Any) -> Any:
    """Calls a function whose last argument is an error, and raises that."""
    error = CError()
    value = function(*arguments, ct.byref(error))
    error.check()
    return value


def text(value: PathLike | None) -> bytes | None:
    encoded = None if value is None else os.fsencode(value)
    if encoded and b"\0" in encoded:
        raise InputError("text cannot hold a null character")
    return encoded


def taken_json(address: int | None) -> Any:
    """Parses and frees a text from qoc_get."""
    if not address:
        raise OutOfMemoryError("out of memory")
    encoded = ct.string_at(address)
    lib.qoc_free(address)
    return json.loads(encoded)


def new_config(chosen: COptions) -> Handle:
    config = Handle(lib.qoc_config_new(), lib.qoc_config_free)
    lib.qoc_config_backend(config, chosen.backend)
    lib.qoc_config_threads(config, chosen.threads)
    return config


def options(backend: str | None, threads: int) -> COptions:
    return COptions(text(backend), max(-1, min(threads, 1 << 30)))


def is_array_like(value: object) -> bool:
    """Whether NumPy can view it as an array, as it can an h5py dataset. Lists are left out."""
    if isinstance(value, str | bytes | np.generic):
        return False
    if hasattr(value, "__array__") or hasattr(value, "__array_interface__"):
        return True
    try:
        memoryview(value)  # type: ignore[arg-type]
    except TypeError:
        return False
    return True


def _has_masked(values: object) -> bool:
    if isinstance(values, list | tuple):
        return any(_has_masked(item) for item in values if not isinstance(item, float | int))
    return isinstance(values, np.ma.MaskedArray) and bool(np.ma.is_masked(values))


def as_array(values: Any, what: str) -> npt.NDArray[Any]:
    """Any array-like as a plain array, unless its entries would lose their meaning."""
    array = None if _has_masked(values) else np.asanyarray(values)
    if array is None or _has_masked(array):
        raise InputError(f"{what} has masked entries: give them values, as .filled(0) does")
    if array.dtype.kind in "mM":
        raise InputError(f"{what} holds dates or time spans: give numbers in the problem's units")
    if array.dtype.names == ("real", "imag"):  # as h5py gives MATLAB's complex numbers
        return np.asarray(array["real"] + 1j * array["imag"])
    return np.asarray(array)


def as_type(array: npt.NDArray[Any], dtype: type, what: str) -> npt.NDArray[Any]:
    try:
        return np.array(array, dtype=dtype, order="C")
    except (TypeError, ValueError) as error:
        raise UnsupportedError(f"{what} must hold only numbers: {error}") from None


def reals(values: npt.ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """A private copy, so that nothing can resize it while C reads it."""
    values = as_array(values, what)
    if np.iscomplexobj(values):
        raise InputError(f"{what} must be real")
    array = as_type(values, np.float64, what)
    if array.shape != shape and (array.shape, 1) != (shape[:-1], shape[-1]):
        raise InputError(f"{what} must have shape {shape}, not {array.shape}")
    return array.reshape(shape)


def version() -> str:
    return str(lib.qoc_version().decode())


def backends() -> dict[str, tuple[bool, str]]:
    """For each back end: whether it can run here, and its devices or why it cannot."""
    found: dict[str, tuple[bool, str]] = {}
    while name := lib.ad_backend_name(len(found)):
        detail = ct.create_string_buffer(1024)
        found[name.decode()] = (
            lib.ad_backend_describe(name, detail, len(detail)),
            detail.value.decode(),
        )
    return found
