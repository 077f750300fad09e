"""Values on the C tape. All mathematics is done by ops from the C registry."""

from __future__ import annotations

import ctypes as ct
import operator
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ._matrix import Operator
from ._native import MAX_RANK, CArgs, CType, CVar, Handle, InputError, call, lib


def _read_registry() -> dict[str, Any]:
    registry = Handle(call(lib.ad_registry_new), lib.ad_registry_free)
    found: dict[str, Any] = {}
    while op := lib.ad_registry_at(registry, len(found)):
        found[op.contents.name.decode()] = op
    return {name: op for name, op in found.items() if op.contents.parameters != b"private"}


REGISTRY = _read_registry()
_UFUNCS = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "absolute": "abs",
    "conjugate": "conj",
}


class Recording:
    """One call of a user's function. Its variables are good only during it, and in its thread."""

    def __init__(self, tape: int) -> None:
        self.tape = tape
        self.thread: int | None = threading.get_ident()

    def close(self) -> None:
        self.thread = None

    def require_open(self) -> None:
        if self.thread != threading.get_ident():
            raise InputError(
                "this variable is stale: it is good only inside the call that it was given to"
            )

    def check(self) -> None:
        lib.ad_tape_error(self.tape).contents.check()

    def wrap(self, native: CVar) -> Var:
        self.check()
        return Var(self, native)

    def leaf(self, value: Any, make: Any = lib.ad_constant) -> Var:
        self.require_open()
        if isinstance(value, Var):
            value._recording.require_open()
            if value._recording is not self:
                raise InputError("this variable belongs to another call")
            return value
        value = (
            value.full()
            if hasattr(value, "full")
            else value.toarray()
            if hasattr(value, "toarray")
            else value
        )
        if np.asarray(value).dtype.kind not in "biufc":
            raise TypeError(f"a {type(value).__name__} cannot be used as numbers")
        is_complex = np.iscomplexobj(value)
        array = np.array(value, dtype=np.complex128 if is_complex else np.float64, order="C")
        if array.ndim > MAX_RANK:
            raise InputError(f"a tensor can have at most {MAX_RANK} axes")
        return self.wrap(
            make(self.tape, CType(int(is_complex), array.ndim, array.shape), array.ctypes)
        )


def invoke(
    name: str,
    inputs: Sequence[Any],
    ints: Sequence[int] = (),
    number: float = 0,
    matrix: Any = None,
) -> Var:
    """Records one op. Inputs that are not variables become constants."""
    recording = next((x._recording for x in inputs if isinstance(x, Var)), None)
    op = REGISTRY[name]
    if recording is None or len(inputs) != op.contents.inputs:
        raise TypeError(f"{name} takes {op.contents.inputs} inputs, of which one must be a Var")
    whole = tuple(operator.index(i) for i in ints)
    if len(whole) > MAX_RANK or any(abs(i) > 1 << 60 for i in whole):
        raise InputError(f"{name}: too many integer arguments, or one is too large")
    fixed = matrix if matrix is None or isinstance(matrix, Operator) else Operator(matrix)
    natives = (CVar * len(inputs))(*(recording.leaf(x)._native for x in inputs))
    args = CArgs(len(whole), whole, number, fixed and fixed.handle._as_parameter_)
    return recording.wrap(lib.ad_invoke(op, natives, ct.byref(args)))


def _axes(axis: int | Sequence[int] | None) -> Sequence[int]:
    return () if axis is None else axis if isinstance(axis, Sequence) else (axis,)


class Var:
    """A real or complex tensor whose gradient is tracked. It behaves much like a NumPy array."""

    def __init__(self, recording: Recording, native: CVar) -> None:
        self._recording, self._native = recording, native

    def _live(self) -> CVar:
        self._recording.require_open()
        return self._native

    def _read(self, read: Any) -> npt.NDArray[Any]:
        array = np.empty(
            self.shape, np.complex128 if lib.ad_type_of(self._live()).dtype else np.float64
        )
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
        """With the last two axes swapped."""
        return invoke("transpose", [self])

    def conj(self) -> Var:
        return invoke("conj", [self])

    def sum(self, axis: int | Sequence[int] | None = None) -> Var:
        return invoke("sum", [self], _axes(axis))

    def mean(self, axis: int | Sequence[int] | None = None) -> Var:
        return invoke("mean", [self], _axes(axis))

    def max(self, axis: int | Sequence[int] | None = None) -> Var:
        return invoke("max", [self], _axes(axis))

    def reshape(self, *shape: Any) -> Var:
        return invoke("reshape", [self], _axes(shape[0]) if len(shape) == 1 else shape)

    def __getitem__(self, key: Any) -> Var:
        """Integers, slices, None, an ellipsis, and at most one list of indices."""
        items = list(key) if isinstance(key, tuple) else [key]
        used = sum(item is not None and item is not ... for item in items)
        if used > self.ndim or sum(np.ndim(item) > 0 for item in items) > 1:
            raise IndexError("too many indices, or more than one list of them")
        x, axis = self, 0
        for item in items:
            if item is ...:
                axis += self.ndim - used
            elif item is None:
                x, axis = x.reshape((*x.shape[:axis], 1, *x.shape[axis:])), axis + 1
            elif isinstance(item, slice) and item.step in (None, 1):
                x, axis = invoke("slice", [x], (axis, *item.indices(x.shape[axis])[:2])), axis + 1
            elif np.ndim(picked := np.arange(x.shape[axis])[item]):
                x, axis = invoke("gather", [x, picked], (axis,)), axis + 1
            else:
                x = invoke("at", [x], (axis, int(picked)))
        return x

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Var]:
        return (self[i] for i in range(len(self)))

    def __add__(self, other: Any) -> Var:
        return (
            invoke("shift", [self], number=other)
            if isinstance(other, int | float)
            else invoke("add", [self, other])
        )

    def __mul__(self, other: Any) -> Var:
        return (
            invoke("scale", [self], number=other)
            if isinstance(other, int | float)
            else invoke("mul", [self, other])
        )

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Var:
        return invoke("sub", [self, other])

    def __rsub__(self, other: Any) -> Var:
        return invoke("sub", [other, self])

    def __truediv__(self, other: Any) -> Var:
        return invoke("div", [self, other])

    def __rtruediv__(self, other: Any) -> Var:
        return invoke("div", [other, self])

    def __pow__(self, exponent: float) -> Var:
        return self * self if exponent == 2 else invoke("pow", [self], number=exponent)

    def __matmul__(self, other: Any) -> Var:
        right = self._recording.leaf(other)
        product = invoke(
            "matmul",
            [self[None] if self.ndim == 1 else self, right[:, None] if right.ndim == 1 else right],
        )
        product = product[..., 0, :] if self.ndim == 1 else product
        return product[..., 0] if right.ndim == 1 else product

    def __rmatmul__(self, other: Any) -> Var:
        return self._recording.leaf(other) @ self

    def __neg__(self) -> Var:
        return self * -1

    def __abs__(self) -> Var:
        return invoke("abs", [self])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        name = _UFUNCS.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or keywords or name not in REGISTRY:
            return NotImplemented
        return (
            self._recording.leaf(inputs[0]) @ inputs[1]
            if name == "matmul"
            else invoke(name, inputs)
        )

    def __array__(self, *arguments: Any, **keywords: Any) -> npt.NDArray[Any]:
        raise TypeError(
            "a Var would lose its gradient as an array: use qoctape.ops, or .numpy() to look"
        )

    def __bool__(self) -> bool:
        raise TypeError(
            "a Var has no truth value: use ops.relu or ops.maximum in place of a branch"
        )

    def __repr__(self) -> str:
        return (
            f"Var(shape={self.shape})"
            if self._recording.thread == threading.get_ident()
            else "Var(stale)"
        )
