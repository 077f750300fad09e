"""Sums, extremes and statistics over axes, and running sums and differences along one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._native import InputError
from .._var import NUMPY, Var, invoke, variables
from .common import along, as_mask, axes_in, axis_in, flat_unless, stands_for
from .joining import concatenate
from .shapes import expand_dims


def reduce(op: str, a: Var, axis: Any = None, keepdims: bool = False) -> Var:
    axes = axes_in(a.ndim, axis)
    if a.ndim and not axes:  # to the op, no axes would mean all
        return invoke(op, [a[..., None]], [-1])
    reduced = invoke(op, [a], axes)
    return expand_dims(reduced, axes) if keepdims else reduced


def _reduction(op: str, default: int | None = None) -> Callable[..., Var]:
    return lambda a, axis=default, *, keepdims=False: reduce(op, a, axis, keepdims)


@stands_for("var")
def var(a: Var, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Var:
    count = math.prod(a.shape[i] for i in axes_in(a.ndim, axis))
    squares = invoke("abs2", [a - reduce("mean", a, axis, True)])
    return reduce("sum", squares, axis, keepdims) / (count - ddof)


@stands_for("std")
def std(a: Var, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Var:
    return invoke("sqrt", [var(a, axis, ddof=ddof, keepdims=keepdims)])


@stands_for("average")
def average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Var:
    if weights is None:
        return reduce("mean", a, axis, keepdims)
    a, weights = variables("average", a, weights)
    if weights.shape != a.shape:
        axes = axes_in(a.ndim, axis)
        if weights.shape != tuple(a.shape[i] for i in axes):
            raise InputError(
                f"average: weights of shape {weights.shape} do not fit axes {axes} of {a.shape}"
            )
        weights = weights.transpose(np.argsort(axes))
        weights = weights.reshape([n if i in axes else 1 for i, n in enumerate(a.shape)])
    return reduce("sum", a * weights, axis, keepdims) / reduce("sum", weights, axis, keepdims)


@stands_for("ptp")
def ptp(a: Var, axis: Any = None, *, keepdims: bool = False) -> Var:
    return reduce("max", a, axis, keepdims) - reduce("min", a, axis, keepdims)


@stands_for("any")
def any_of(a: Var, axis: Any = None, *, keepdims: bool = False) -> Var:
    return as_mask(reduce("max", as_mask(a), axis, keepdims))


@stands_for("all")
def all_of(a: Var, axis: Any = None, *, keepdims: bool = False) -> Var:
    return as_mask(reduce("min", as_mask(a), axis, keepdims))


@stands_for("cumsum")
def cumsum(a: Var, axis: int | None = None) -> Var:
    a, axis = flat_unless(a, axis)
    return invoke("cumsum", [a], [axis])


@stands_for("cumprod")
def cumprod(a: Var, axis: int | None = None) -> Var:
    """By doubling, which needs no division."""
    (a, axis), reach = flat_unless(a, axis), 1
    while reach < a.shape[axis]:
        later = along(a, axis, slice(reach, None)) * along(a, axis, slice(-reach))
        a, reach = concatenate([along(a, axis, slice(reach)), later], axis), 2 * reach
    return a


@stands_for("diff")
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Var:
    parts = variables("diff", *(part for part in (prepend, a, append) if part is not None))
    edge = along(parts[prepend is not None], axis, slice(1))
    whole = concatenate([x if x.ndim else invoke("where", [1, x, edge]) for x in parts], axis)
    return invoke("diff", [whole], (axis, n))


@stands_for("trapezoid", "trapz")
def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Var:
    y, widths = variables("trapezoid", y, dx if x is None else x)
    if x is not None and widths.ndim == 1:
        widths = diff(widths).reshape(-1, *[1] * (y.ndim - 1 - axis_in(y.ndim, axis)))
    elif x is not None:
        widths = diff(widths, axis=axis)
    return (
        reduce("sum", (along(y, axis, slice(1, None)) + along(y, axis, slice(-1))) * widths, axis)
        / 2
    )


@stands_for("polyval")
def polyval(p: Any, x: Any) -> Var:
    coefficients, x = variables("polyval", p, x)
    value: Var = np.zeros_like(x)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


for _op, _ufunc in {"sum": "add", "prod": "multiply", "max": "maximum", "min": "minimum"}.items():
    NUMPY[_op], NUMPY[f"{_ufunc}.reduce"] = _reduction(_op), _reduction(_op, 0)
NUMPY.update(
    {
        "mean": _reduction("mean"),
        "amax": NUMPY["max"],
        "amin": NUMPY["min"],
        "logaddexp.reduce": _reduction("logsumexp", 0),
        "add.accumulate": lambda a, axis=0: cumsum(a, axis),
        "multiply.accumulate": lambda a, axis=0: cumprod(a, axis),
    }
)
