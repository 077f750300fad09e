"""Products and contractions."""

from __future__ import annotations

import string
from typing import Any

import numpy as np

from .._native import InputError, lib, text
from .._var import NUMPY, Var, invoke, recording_of, variables
from .common import along, axes_in, stands_for
from .indexing import diagonal
from .shapes import at_least, moveaxis

LETTERS = string.ascii_uppercase + string.ascii_lowercase


def _spelled(labels: Any) -> str:
    return "".join("..." if label is ... else LETTERS[label] for label in labels)


@stands_for("einsum")
def einsum(*arguments: Any, optimize: Any = None) -> Var:
    """Einstein summation with NumPy's subscripts. It always picks its own order."""
    if isinstance(arguments[0], str):
        subscripts, operands = arguments[0], arguments[1:]
    else:
        subscripts, operands = ",".join(map(_spelled, arguments[1::2])), arguments[:-1:2]
        subscripts += f"->{_spelled(arguments[-1])}" if len(arguments) % 2 else ""
    recording = recording_of("einsum", operands)
    natives = recording.natives(operands)
    return recording.wrap(lib.ad_einsum(text(subscripts), len(operands), natives))


@stands_for("matmul", "linalg.matmul")
def matmul(left: Any, right: Any) -> Var:
    a, b = variables("matmul", left, right)
    product = invoke("matmul", [a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b])
    product = product[..., 0, :] if a.ndim == 1 else product
    return product[..., 0] if b.ndim == 1 else product


@stands_for("tensordot", "linalg.tensordot")
def tensordot(a: Any, b: Any, axes: Any = 2) -> Var:
    a, b = variables("tensordot", a, b)
    left, right = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    left, right = axes_in(a.ndim, left), axes_in(b.ndim, right)
    if [a.shape[i] for i in left] != [b.shape[i] for i in right]:
        raise InputError(
            f"axes {left} of shape {a.shape} do not match axes {right} of shape {b.shape}"
        )
    labels = [left[right.index(i)] if i in right else a.ndim + i for i in range(b.ndim)]
    return einsum(a, range(a.ndim), b, labels)


@stands_for("dot")
def dot(a: Any, b: Any) -> Var:
    a, b = variables("dot", a, b)
    return tensordot(a, b, (-1, max(0, b.ndim - 2)) if a.ndim and b.ndim else 0)


@stands_for("inner")
def inner(a: Any, b: Any) -> Var:
    a, b = variables("inner", a, b)
    return tensordot(a, b, (-1, -1) if a.ndim and b.ndim else 0)


@stands_for("vdot")
def vdot(a: Any, b: Any) -> Var:
    return invoke("inner", [x.reshape(-1) for x in variables("vdot", a, b)])


@stands_for("vecdot", "linalg.vecdot")
def vecdot(a: Any, b: Any, *, axis: int = -1) -> Var:
    return invoke("inner", [moveaxis(x, axis, -1) for x in variables("vecdot", a, b)])


@stands_for("outer", "linalg.outer")
def outer(a: Any, b: Any) -> Var:
    a, b = variables("outer", a, b)
    return invoke("mul", [a.reshape(-1, 1), b.reshape(-1)])


@stands_for("kron")
def kron(a: Any, b: Any) -> Var:
    """Over every axis, whereas ops.kron takes all but the last two as a batch."""
    a, b = variables("kron", a, b)
    rank = max(a.ndim, b.ndim)
    a, b = at_least(rank, a), at_least(rank, b)
    for axis, (m, n) in enumerate(zip(a.shape, b.shape, strict=True)):
        if m > 1 and n > 1:
            slow, fast = np.divmod(np.arange(m * n), n)
            a, b = along(a, axis, slow), along(b, axis, fast)
    return invoke("mul", [a, b])


@stands_for("cross", "linalg.cross")
def cross(a: Any, b: Any, *, axis: int = -1) -> Var:
    a, b = (moveaxis(x, axis, -1) for x in variables("cross", a, b))
    if (a.shape[-1], b.shape[-1]) != (3, 3):
        raise InputError("cross: needs vectors of three entries")
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return moveaxis(a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead], -1, axis)


NUMPY["trace"] = lambda a, offset=0, axis1=0, axis2=1: diagonal(a, offset, axis1, axis2).sum(-1)
