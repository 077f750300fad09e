"""Values on the C tape. All mathematics is done by ops from the C registry."""

from __future__ import annotations

import ctypes as ct
import inspect
import operator
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ._matrix import Operator, check_dims, dims_of, name_for
from ._native import (
    CALLBACK,
    MAX_RANK,
    CArgs,
    CType,
    CVar,
    Handle,
    InputError,
    UnsupportedError,
    as_array,
    call,
    lib,
)


def _read_registry() -> dict[str, Any]:
    registry = Handle(call(lib.ad_registry_new), lib.ad_registry_free)
    found: dict[str, Any] = {}
    while op := lib.ad_registry_at(registry, len(found)):
        found[op.contents.name.decode()] = op
    return {name: op for name, op in found.items() if op.contents.parameters != b"private"}


REGISTRY = _read_registry()
# What stands in for each of NumPy's functions, by a name such as "linalg.det". _numpy fills it.
NUMPY: dict[str, Callable[..., Any]] = {}
# Ops that give a mask if so many of their first inputs are masks.
MASK_KEEPERS = dict.fromkeys(
    ("at", "diagonal", "gather", "permute", "reshape", "slice", "transpose"), 1
) | dict.fromkeys(("concat", "maximum", "minimum", "mul"), 2)


class Scope:
    """What a user's function shares with the functions that it calls through C."""

    def __init__(self) -> None:
        # Exceptions, each with the error that it left on the tape. C forgives one that a running
        # cost raises on made-up states, so only an error that quotes it brings it back.
        self.raised: deque[tuple[str, BaseException]] = deque(maxlen=16)
        self.spaces: list[list[int]] = []  # the levels that a QuTiP object must fit
        self.operators: set[Operator] = set()  # the problem's, which follow its members

    def note(self, error: Any, exception: BaseException) -> None:
        lib.ad_fail(error, CALLBACK, b"a Python function did not finish")
        self.raised.append((error.contents.message.decode(errors="replace"), exception))

    def own(self, matrix: Operator) -> Operator:
        """After a pickle, a function may hold the twin of one of the problem's operators."""
        if matrix._expression is None or matrix in self.operators:
            return matrix
        twins = (o for o in self.operators if o._expression == matrix._expression)
        return next((twin for twin in twins if name_for(twin) == name_for(matrix)), matrix)

    def is_interrupted(self) -> bool:
        return any(not isinstance(exception, Exception) for _, exception in list(self.raised))


def cause_of(error: Exception, scopes: Sequence[Scope]) -> BaseException | None:
    """The exception behind an error of the library's, if there is one."""
    noted = [entry for scope in scopes for entry in list(scope.raised)]
    causes = [exception for message, exception in noted if message in str(error)]
    causes += [exception for _, exception in noted if not isinstance(exception, Exception)]
    return causes[-1] if causes else None


class Recording:
    """One call of a user's function. Its variables are good only during it, and in its thread."""

    def __init__(self, tape: int, scope: Scope) -> None:
        self.tape, self.scope = tape, scope
        self.thread: int | None = threading.get_ident()

    def close(self) -> None:
        self.thread = None

    def require_open(self) -> None:
        if self.thread != threading.get_ident():
            raise InputError(
                "this variable is stale: it is good only inside the call that it was given to"
            )

    def check(self) -> None:
        error = lib.ad_tape_error(self.tape).contents.exception()
        if error:
            raise cause_of(error, [self.scope]) or error

    def wrap(self, native: CVar) -> Var:
        self.check()
        return Var(self, native)

    def leaf(self, value: Any, make: Any = lib.ad_constant) -> Var:
        self.require_open()
        if isinstance(value, Var):
            value._recording.require_open()
            if value._recording is not self:
                raise InputError(
                    "this variable belongs to another call, as one from outside an observer does"
                )
            return value
        if isinstance(value, list | tuple) and next(_variables(value), None) is not None:
            return apply("stack", [self.leaf(item) for item in value])
        if isinstance(value, Operator) and value._expression:  # as the member has it
            identity = self.leaf(np.eye(value.shape[1], dtype=complex))
            return invoke_all("apply", [identity], matrix=value)[0].T
        check_dims(dims_of(value), self.scope.spaces)
        array = as_numbers(value)
        return self.wrap(make(self.tape, type_of(array), array.ctypes))

    def natives(self, values: Sequence[Any]) -> Any:
        return (CVar * len(values))(*(self.leaf(x)._native for x in values))


def as_numbers(value: Any) -> npt.NDArray[Any]:
    """A copy in the tape's layout."""
    if hasattr(value, "full"):
        value = value.full()
    elif hasattr(value, "toarray"):
        value = value.toarray()
    given = as_array(value, "the value")
    if given.dtype.kind not in "biufc":
        raise TypeError(f"a {type(value).__name__} cannot be used as numbers")
    array = np.array(given, np.complex128 if np.iscomplexobj(given) else np.float64, order="C")
    if array.ndim > MAX_RANK:
        raise InputError(f"a tensor can have at most {MAX_RANK} axes")
    return array


def type_of(array: npt.NDArray[Any]) -> CType:
    return CType(int(np.iscomplexobj(array)), array.ndim, array.shape)


def _variables(values: Any) -> Iterator[Var]:
    for value in values:
        if isinstance(value, Var):
            yield value
        elif isinstance(value, list | tuple):
            yield from _variables(value)


def recording_of(name: str, values: Sequence[Any]) -> Recording:
    for x in _variables(values):
        return x._recording
    raise TypeError(f"one of the inputs of {name} must be a Var")


def variables(name: str, *values: Any) -> list[Var]:
    """All as variables of the one recording that some belong to."""
    recording = recording_of(name, values)
    return [recording.leaf(value) for value in values]


def invoke_outputs(op: Any, recording: Recording, inputs: Sequence[Any], args: CArgs) -> list[Var]:
    outputs = (CVar * lib.ad_op_output_count(op))()
    lib.ad_invoke_outputs(op, recording.natives(inputs), ct.byref(args), outputs)
    return [recording.wrap(output) for output in outputs]


def is_mask(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.dtype == bool)
    return isinstance(value, Var) and value._is_mask


def _warn_of_qutip(name: str, inputs: Sequence[Any]) -> None:
    """A QuTiP object counts as its full() array, which is not what QuTiP's own arithmetic does."""
    for fixed, x in (inputs, inputs[::-1]):
        if not hasattr(fixed, "isket") or not isinstance(x, Var):
            continue
        if fixed.isket and x.shape[-1:] > (1,):
            advice = "a QuTiP ket is a column, but states are rows: use its .full().ravel()"
        elif not fixed.isket and name == "mul" and max(x.shape[-2:], default=1) > 1:
            advice = "* of a QuTiP operator and a Var works entry by entry: use @, or its .full()"
        else:
            continue
        warnings.warn(advice, stacklevel=2)


def invoke_all(
    name: str,
    inputs: Sequence[Any],
    ints: Sequence[int] = (),
    number: float = 0,
    matrix: Any = None,
) -> list[Var]:
    """Records one op, and gives its outputs. Inputs that are not variables become constants."""
    recording = recording_of(name, inputs)
    if name in ("add", "sub", "mul", "inner"):
        _warn_of_qutip(name, inputs)
    whole = tuple(operator.index(i) for i in ints)
    if len(whole) > MAX_RANK or any(abs(i) > 1 << 60 for i in whole):
        raise InputError(f"{name}: too many integer arguments, or one is too large")
    fixed = matrix if matrix is None or isinstance(matrix, Operator) else Operator(matrix)
    check_dims(dims_of(fixed), recording.scope.spaces)
    fixed = fixed and recording.scope.own(fixed)
    args = CArgs(len(whole), whole, number, fixed and fixed.handle._as_parameter_)
    outputs = invoke_outputs(REGISTRY[name], recording, inputs, args)
    outputs[0]._is_mask = name.startswith(("greater", "less", "equal", "not_equal")) or (
        name in MASK_KEEPERS and all(map(is_mask, inputs[: MASK_KEEPERS[name]]))
    )
    return outputs


def invoke(name: str, inputs: Sequence[Any], ints: Sequence[int] = (), number: float = 0) -> Var:
    """The first output."""
    return invoke_all(name, inputs, ints, number)[0]


def dispatch(name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """Calls what stands in for one of NumPy's functions."""
    if name not in NUMPY:
        raise UnsupportedError(
            f"numpy.{name} does not work on a Var: use other functions, or define a qoctape.Op"
        )
    keywords = {k: v for k, v in keywords.items() if k not in ("out", "dtype") or v is not None}
    try:
        return NUMPY[name](*arguments, **keywords)
    except TypeError:
        try:
            inspect.signature(NUMPY[name]).bind(*arguments, **keywords)
        except TypeError as mismatch:
            raise UnsupportedError(f"numpy.{name} of a Var: {mismatch}") from None
        raise


def apply(name: str, *arguments: Any, **keywords: Any) -> Var:
    result: Var = dispatch(name, arguments, keywords)
    return result


def _method(name: str) -> Callable[..., Var]:
    def method(self: Var, *arguments: Any, **keywords: Any) -> Var:
        return apply(name, self, *arguments, **keywords)

    method.__doc__ = f"As numpy.{name}."
    return method


def _reduction(name: str) -> Callable[..., Var]:
    def method(self: Var, axis: Any = None, *arguments: Any, **keywords: Any) -> Var:
        return apply(name, self, axis, *arguments, **keywords)

    method.__doc__ = f"As numpy.{name}."
    return method


def _binary(name: str) -> Callable[..., Var]:
    return lambda self, other: apply(name, self, other)


def _reflected(name: str) -> Callable[..., Var]:
    return lambda self, other: apply(name, other, self)


def _comparison(name: str) -> Any:
    return lambda self, other: (
        NotImplemented if other is None or isinstance(other, str) else apply(name, self, other)
    )


def _spread(arguments: tuple[Any, ...]) -> Any:
    return arguments[0] if len(arguments) == 1 else arguments


class Var:
    """A real or complex tensor whose gradient is tracked. NumPy's functions work on it.

    A comparison gives ones and zeros, which also serve as a mask.
    """

    _is_mask = False

    def __init__(self, recording: Recording, native: CVar) -> None:
        self._recording, self._native = recording, native

    def _live(self) -> CVar:
        self._recording.require_open()
        return self._native

    def _read(self, read: Any) -> npt.NDArray[Any]:
        array = np.empty(self.shape, self.dtype)
        read(self._native, array.ctypes)
        self._recording.check()
        return array

    def numpy(self) -> npt.NDArray[Any]:
        """A copy of the values, for looking at. No gradient flows through it."""
        return self._read(lib.ad_read)

    @property
    def shape(self) -> tuple[int, ...]:
        kind = lib.ad_type_of(self._live())
        return tuple(kind.shape[: kind.rank])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=np.int64))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex128 if lib.ad_type_of(self._live()).dtype else np.float64)

    @property
    def first_step(self) -> int:
        """Inside a running cost: how many steps come before this block of states."""
        return int(lib.ad_block_start(self._live()))

    @property
    def real(self) -> Var:
        return invoke("real", [self])

    @property
    def imag(self) -> Var:
        return invoke("imag", [self])

    @property
    def T(self) -> Var:
        """With the last two axes swapped. `transpose()` reverses all axes, as in NumPy."""
        return invoke("transpose", [self]) if self.ndim > 1 else self

    mT = T

    def reshape(self, *shape: Any, order: str = "C") -> Var:
        return apply("reshape", self, _spread(shape), order)

    def transpose(self, *axes: Any) -> Var:
        return apply("transpose", self, _spread(axes) if axes else None)

    conj = conjugate = _method("conjugate")
    flatten = ravel = _method("ravel")
    sum, mean, prod = _reduction("sum"), _reduction("mean"), _reduction("prod")
    max, min, var, std = _reduction("max"), _reduction("min"), _reduction("var"), _reduction("std")
    cumsum, cumprod, clip = _method("cumsum"), _method("cumprod"), _method("clip")
    dot, trace, diagonal = _method("dot"), _method("trace"), _method("diagonal")
    squeeze, swapaxes, astype = _method("squeeze"), _method("swapaxes"), _method("astype")
    repeat, take, copy = _method("repeat"), _method("take"), _method("copy")

    def __getitem__(self, key: Any) -> Var:
        return apply("getitem", self, key)

    def __pow__(self, exponent: Any) -> Var:
        return apply("power", self, exponent)

    __add__, __radd__ = _binary("add"), _reflected("add")
    __sub__, __rsub__ = _binary("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _binary("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _binary("divide"), _reflected("divide")
    __rpow__ = _reflected("power")
    __mod__, __rmod__ = _binary("remainder"), _reflected("remainder")
    __matmul__, __rmatmul__ = _binary("matmul"), _reflected("matmul")
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __and__ = __rand__ = _binary("logical_and")
    __or__ = __ror__ = _binary("logical_or")
    __xor__ = __rxor__ = _binary("logical_xor")
    __invert__ = _method("logical_not")
    __lt__, __le__ = _comparison("less"), _comparison("less_equal")
    __gt__, __ge__ = _comparison("greater"), _comparison("greater_equal")
    __eq__, __ne__ = _comparison("equal"), _comparison("not_equal")
    __hash__ = object.__hash__

    def __setitem__(self, key: Any, value: Any) -> None:
        raise UnsupportedError("a Var cannot be changed in place: use numpy.where or numpy.stack")

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Var]:
        return (self[i] for i in range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            raise UnsupportedError(
                f"numpy.{ufunc.__name__} cannot put a Var in an array: write a = a + x, not a += x"
            )
        if method == "outer" and not keywords:
            a, b = variables(ufunc.__name__, *inputs)
            return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return dispatch(name, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        module = function.__module__.split(".")[1:2]
        return dispatch(".".join([*module, function.__name__]), arguments, keywords)

    def __array__(self, *arguments: Any, **keywords: Any) -> npt.NDArray[Any]:
        raise UnsupportedError(
            "a Var would lose its gradient as an array: use numpy.stack to join several, "
            "qoctape.ops, or .numpy() to look. A sparse matrix acts through ops.apply"
        )

    def __bool__(self) -> bool:
        raise UnsupportedError("a Var has no truth value: use numpy.where in place of a branch")

    def __repr__(self) -> str:
        return (
            f"Var(shape={self.shape})"
            if self._recording.thread == threading.get_ident()
            else "Var(stale)"
        )
