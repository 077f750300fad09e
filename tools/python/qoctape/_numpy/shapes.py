"""Functions that rearrange the axes of one tensor, or ask about them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._native import InputError
from .._var import NUMPY, Var, invoke, variables
from .common import axes_in, axis_in, integers, is_complex, require, stands_for


@stands_for("reshape")
def reshape(a: Var, shape: Any = None, order: str = "C", *, newshape: Any = None) -> Var:
    require("reshape", "order", order, "C", "F")
    lengths = integers(newshape if shape is None else shape)
    if order == "F":
        return transpose(reshape(transpose(a), lengths[::-1]))
    return invoke("reshape", [a], lengths)


@stands_for("transpose")
def transpose(a: Var, axes: Any = None) -> Var:
    return invoke("permute", [a], range(a.ndim)[::-1] if axes is None else integers(axes))


@stands_for("moveaxis")
def moveaxis(a: Var, source: Any, destination: Any) -> Var:
    sources, destinations = axes_in(a.ndim, source), axes_in(a.ndim, destination)
    order = [axis for axis in range(a.ndim) if axis not in sources]
    for to, axis in sorted(zip(destinations, sources, strict=True)):
        order.insert(to, axis)
    return a if order == sorted(order) else transpose(a, order)


@stands_for("swapaxes")
def swapaxes(a: Var, axis1: int, axis2: int) -> Var:
    first, second = axis_in(a.ndim, axis1), axis_in(a.ndim, axis2)
    return transpose(a, [{first: second, second: first}.get(i, i) for i in range(a.ndim)])


@stands_for("expand_dims")
def expand_dims(a: Var, axis: Any) -> Var:
    rank, lengths = a.ndim + len(integers(axis)), iter(a.shape)
    new = axes_in(rank, axis)
    return reshape(a, [1 if i in new else next(lengths) for i in range(rank)])


@stands_for("squeeze")
def squeeze(a: Var, axis: Any = None) -> Var:
    dropped = axes_in(a.ndim, axis)
    if axis is not None and any(a.shape[i] > 1 for i in dropped):
        raise InputError(f"squeeze: axis {axis} of shape {a.shape} is longer than 1")
    return reshape(a, [n for i, n in enumerate(a.shape) if n > 1 or i not in dropped])


def at_least(rank: int, x: Var) -> Var:
    return reshape(x, (1,) * (rank - x.ndim) + x.shape)


@stands_for("broadcast_to")
def broadcast_to(array: Var, shape: Any) -> Var:
    lengths = integers(shape)
    if np.broadcast_shapes(array.shape, lengths) != lengths:
        raise InputError(f"shape {array.shape} does not broadcast to {lengths}")
    return array if array.shape == lengths else array + np.zeros(lengths, bool)


@stands_for("broadcast_arrays")
def broadcast_arrays(*arrays: Any) -> tuple[Var, ...]:
    parts = variables("broadcast_arrays", *arrays)
    shape = np.broadcast_shapes(*(x.shape for x in parts))
    return tuple(broadcast_to(x, shape) for x in parts)


@stands_for("full_like")
def full_like(a: Var, fill_value: Any, dtype: Any = None) -> Var:
    """It is made from `a`, so that in a running cost it has the axis of the steps."""
    return invoke("where", [1, fill_value, a]).astype(a.dtype if dtype is None else dtype)


NUMPY.update(
    ravel=lambda a, order="C": reshape(a, -1, order),
    matrix_transpose=lambda x: invoke("transpose", [x]),
    atleast_1d=lambda x: at_least(1, x),
    atleast_2d=lambda x: at_least(2, x),
    zeros_like=lambda a, dtype=None: full_like(a, 0, dtype),
    ones_like=lambda a, dtype=None: full_like(a, 1, dtype),
    shape=lambda a: a.shape,
    ndim=lambda a: a.ndim,
    size=lambda a, axis=None: a.size if axis is None else a.shape[axis],
    iscomplexobj=is_complex,
    isrealobj=lambda x: not is_complex(x),
)
