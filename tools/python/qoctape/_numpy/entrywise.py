"""Ufuncs, and other functions of each entry."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._native import UnsupportedError
from .._op import Op
from .._var import NUMPY, Var, invoke, is_mask, variables
from .common import as_mask, is_complex, stands_for, stepwise

UNARY = {"absolute": "abs", "fabs": "abs", "conjugate": "conj"} | {
    name: name
    for name in ("real", "imag", "exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "erf")
}
BINARY = {"subtract": "sub", "divide": "div", "true_divide": "div", "arctan2": "atan2"} | {
    name: name
    for name in (
        "maximum",
        "minimum",
        "greater",
        "greater_equal",
        "less",
        "less_equal",
        "equal",
        "not_equal",
    )
}


def _unary(op: str) -> Callable[..., Var]:
    return lambda val: invoke(op, [val])


def _binary(op: str) -> Callable[..., Var]:
    return lambda a, b: invoke(op, [a, b])


def _commuting(op: str, with_number: str) -> Callable[..., Var]:
    def function(a: Any, b: Any) -> Var:
        a, b = (b, a) if isinstance(a, int | float) else (a, b)
        return (
            invoke(with_number, [a], number=b) if isinstance(b, int | float) else invoke(op, [a, b])
        )

    return function


def _logical(op: str) -> Callable[..., Var]:
    return lambda a, b: as_mask(invoke(op, [as_mask(x) for x in variables("logical", a, b)]))


def _stepped(function: np.ufunc) -> Callable[..., Var]:
    return lambda x: stepwise(x, function)


@stands_for("add")
def add(a: Any, b: Any) -> Var:
    """As in NumPy, the sum of two masks is their union."""
    return _commuting("maximum" if is_mask(a) and is_mask(b) else "add", "shift")(a, b)


@stands_for("where")
def where(condition: Any, x: Any, y: Any) -> Var:
    condition, x, y = variables("where", condition, x, y)
    return invoke("where", [as_mask(condition), x, y])


@stands_for("clip")
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Var:
    low = next(bound for bound in (a_min, min, -np.inf) if bound is not None)
    high = next(bound for bound in (a_max, max, np.inf) if bound is not None)
    return invoke("clip", [a, low, high])


@stands_for("power", "float_power")
def power(base: Any, exponent: Any) -> Var:
    if not isinstance(exponent, Var) and np.isrealobj(exponent):
        powers = np.asarray(exponent, float)
        if powers.ndim == 0:
            return (
                invoke("mul", [base, base])
                if powers == 2
                else invoke("pow", [base], number=float(powers))
            )
        # One at a time, so that a base may be zero or negative.
        parts = (where(powers == p, power(base, p), 0) for p in np.unique(powers))
        return functools.reduce(Var.__add__, parts)
    base, exponent = variables("power", base, exponent)
    base = invoke("promote", [base]) if is_complex(exponent) else base
    logarithm = invoke("log", [base if is_complex(base) else abs(base)])
    size = invoke("exp", [where((exponent == 0) & (base == 0), 0, exponent * logarithm)])
    if is_complex(base):
        return size
    cosine = invoke("stop_gradient", [np.cos(np.pi * exponent)])
    return where(base < 0, size * where(abs(cosine) == 1, cosine, np.nan), size)


@stands_for("angle")
def angle(z: Var, deg: bool = False) -> Var:
    return invoke("arg", [z]) * (180 / np.pi if deg else 1)


@stands_for("sign")
def sign(x: Var) -> Var:
    return where(x, x / abs(x), 0) if is_complex(x) else where(x != x, x, (x > 0) - (x < 0))


@stands_for("log1p")
def log1p(x: Var) -> Var:
    return where(
        abs(x) < 1e-3, x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))), np.log(1 + x)
    )


@stands_for("expm1")
def expm1(x: Var) -> Var:
    half = np.tanh(x / 2)
    return where(abs(x) < 1, 2 * half / (1 - half), np.exp(x) - 1)


@stands_for("sinc")
def sinc(x: Var) -> Var:
    y = np.pi * x
    return where(abs(y) < 1e-2, 1 - y**2 / 6 * (1 - y**2 / 20 * (1 - y**2 / 42)), np.sin(y) / y)


@stands_for("arcsinh")
def arcsinh(x: Var) -> Var:
    if is_complex(x):
        raise UnsupportedError("numpy.arcsinh of a Var needs real input")
    side = where(x < 0, -1, 1)
    size = side * x
    moderate = log1p(size + size * (size / (1 + np.hypot(1, size))))
    return side * where(size > 1e9, np.log(size) + np.log(2), moderate)


def _half_exp(x: Var) -> Any:
    """exp(x) / 2, which may be finite where exp(x) is not."""
    root = np.exp(x / 2)
    return root / 2 * root


def _pair(a: Any, b: Any) -> Any:
    return np.stack(np.broadcast_arrays(*variables("pair", a, b)), axis=-1)


@stands_for("astype")
def astype(x: Var, dtype: Any) -> Var:
    kind = np.dtype(dtype).kind
    if kind not in "fc":
        raise UnsupportedError(f"a Var is real or complex, and cannot become {np.dtype(dtype)}")
    return invoke("promote" if kind == "c" else "real", [x])


@stands_for("remainder")
def remainder(a: Any, b: Any) -> Var:
    """NumPy's is exact, where a - b floor(a / b) can be off by a whole b."""
    a, b = np.broadcast_arrays(*variables("remainder", a, b))
    rest: Var = Op(
        "remainder",
        lambda context, x, y: x % y,
        lambda context, g: (g, -g * np.floor_divide(*context.inputs)),
    )(a, b)
    return rest


NUMPY.update({name: _unary(op) for name, op in UNARY.items()})
NUMPY.update({name: _binary(op) for name, op in BINARY.items()})
NUMPY.update({f.__name__: _stepped(f) for f in (np.floor, np.ceil, np.rint, np.trunc)})
NUMPY.update(
    multiply=_commuting("mul", "scale"),
    negative=lambda x: x * -1,
    positive=lambda x: x,
    round=lambda a, decimals=0: stepwise(a, lambda values: np.round(values, decimals)),
    copy=lambda a: a,
    square=lambda x: x * x,
    reciprocal=lambda x: 1 / x,
    cbrt=lambda x: sign(x) * abs(x) ** (1 / 3),
    exp2=lambda x: np.exp(x * np.log(2)),
    log2=lambda x: np.log(x) / np.log(2),
    log10=lambda x: np.log(x) / np.log(10),
    sinh=lambda x: where(abs(x) < 1, (expm1(x) - expm1(-x)) / 2, _half_exp(x) - _half_exp(-x)),
    cosh=lambda x: _half_exp(x) + _half_exp(-x),
    arcsin=lambda x: np.arctan2(x, np.sqrt((1 - x) * (1 + x))),
    arccos=lambda x: np.arctan2(np.sqrt((1 - x) * (1 + x)), x),
    arctan=lambda x: np.arctan2(x, 1),
    arccosh=lambda x: log1p(x - 1 + np.sqrt(x - 1) * np.sqrt(x + 1)),
    arctanh=lambda x: (log1p(x) - log1p(-x)) / 2,
    hypot=lambda a, b: invoke("norm", [_pair(a, b)], [-1]),
    logaddexp=lambda a, b: invoke("logsumexp", [_pair(a, b)], [-1]),
    expit=lambda x: np.exp(-np.logaddexp(0, -x)),
    heaviside=lambda x, at_zero: where(x == 0, at_zero, x > 0),
    isnan=lambda x: x != x,
    isinf=lambda x: (abs(x.real) == np.inf) | (abs(x.imag) == np.inf),
    isfinite=lambda x: x * 0 == 0,
    logical_and=_logical("mul"),
    logical_or=_logical("maximum"),
    logical_xor=_logical("not_equal"),
    logical_not=lambda x: x == 0,
)
NUMPY.update({f"bitwise_{name}": NUMPY[f"logical_{name}"] for name in ("and", "or", "xor")})
NUMPY.update(dict.fromkeys(["deg2rad", "radians"], lambda x: x * (np.pi / 180)))
NUMPY.update(dict.fromkeys(["rad2deg", "degrees"], lambda x: x * (180 / np.pi)))
