"""numpy.linalg."""

from __future__ import annotations

import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from .._native import InputError, UnsupportedError
from .._var import NUMPY, Var, invoke, invoke_all, variables
from .common import axes_in, is_complex, require, stands_for
from .indexing import diagonal
from .reductions import reduce
from .shapes import expand_dims, moveaxis


class EighResult(NamedTuple):
    eigenvalues: Var
    eigenvectors: Var


class SVDResult(NamedTuple):
    U: Var
    S: Var
    Vh: Var


class SlogdetResult(NamedTuple):
    sign: Var
    logabsdet: Var


def _identity_like(name: str, a: Var) -> Any:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise InputError(f"{name}: needs square matrices, not shape {a.shape}")
    return np.eye(a.shape[-1])


def _from_triangle(name: str, a: Var, side: str) -> Var:
    """NumPy reads one triangle, whereas the ops take the Hermitian part."""
    require(f"linalg.{name}", "UPLO", side.upper(), "L", "U")
    lower = np.tri(len(_identity_like(name, a)))
    return invoke("where", [lower if side.upper() == "L" else lower.T, a, _adjoint(a)])


@stands_for("linalg.eigvalsh")
def eigvalsh(a: Var, UPLO: str = "L") -> Var:
    return invoke("eigvalsh", [_from_triangle("eigvalsh", a, UPLO)])


@stands_for("linalg.eigh")
def eigh(a: Var, UPLO: str = "L") -> EighResult:
    return EighResult(*invoke_all("eigh", [_from_triangle("eigh", a, UPLO)]))


@stands_for("linalg.svd")
def svd(
    a: Var, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Var | SVDResult:
    a = _from_triangle("svd", a, "L") if hermitian else a
    if not compute_uv:
        return invoke("svdvals", [a])
    values, u, vh = invoke_all("svd", [a])
    if full_matrices and a.shape[-1] != a.shape[-2]:
        raise UnsupportedError(
            "numpy.linalg.svd of a Var that is not square needs full_matrices=False"
        )
    return SVDResult(u, values, vh)


@stands_for("linalg.solve")
def solve(a: Any, b: Any) -> Var:
    a, b = variables("solve", a, b)
    return invoke("solve", [a, b[:, None]])[..., 0] if b.ndim == 1 else invoke("solve", [a, b])


@stands_for("linalg.slogdet")
def slogdet(a: Var) -> SlogdetResult:
    logarithm = invoke("logdet", [a])
    size = logarithm.real
    angle = logarithm.imag if is_complex(a) else invoke("logdet", [invoke("promote", [a])]).imag
    sign = invoke("exp", [1j * angle]) if is_complex(a) else invoke("where", [np.cos(angle), 1, -1])
    return SlogdetResult(invoke("where", [size == -np.inf, 0, sign]), size)


@stands_for("linalg.matrix_power")
def matrix_power(a: Var, n: int) -> Var:
    identity = _identity_like("matrix_power", a)
    if operator.index(n) == 0:
        return invoke("where", [1, identity, a])
    result = a = invoke("inv", [a]) if n < 0 else a
    for bit in f"{abs(n):b}"[1:]:
        result = result @ result @ a if bit == "1" else result @ result
    return result


def _adjoint(a: Var) -> Var:
    return invoke("adjoint", [a])


def _ratio(a: Var, b: Var) -> Var:
    """For an `a` that is zero wherever `b` is."""
    return a / invoke("where", [b == 0, 1, b])


@stands_for("linalg.pinv")
def pinv(a: Var, rcond: float = 1e-15) -> Var:
    """Singular vectors have no gradient where their values are equal, but the pseudo-inverse has.

    So they are held fixed, and `change`, which is zero, carries the first order.
    """
    fixed = invoke("stop_gradient", [a])
    values, u, vh = invoke_all("svd", [fixed])
    kept = values > rcond * values[..., :1]
    inverses = _ratio(kept, values)
    s, t = values[..., None], values[..., None, :]
    f, g = inverses[..., None], inverses[..., None, :]
    slopes = invoke("where", [f * g != 0, -f * g, _ratio(f - g, s - t)])
    change, uh, v = a - fixed, _adjoint(u), _adjoint(vh)
    inner = uh @ change @ v
    hermitian = (inner + _adjoint(inner)) / 2
    within = slopes * hermitian + _ratio(f + g, s + t) * (inner - hermitian)
    left = u * g + u @ within + (change @ v - u @ inner) * g * g
    return _adjoint(left @ vh + (u * g * g) @ (uh @ change - inner @ vh))


@stands_for("linalg.vector_norm")
def vector_norm(x: Var, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Var:
    if ord in (None, 2):
        return reduce("norm", x, axis, keepdims)
    if isinstance(ord, str):
        raise InputError(f"norm: a vector has no norm of order {ord!r}")
    if ord in (np.inf, -np.inf):
        return reduce("max" if ord > 0 else "min", abs(x), axis, keepdims)
    if ord == 0:
        return reduce("sum", x != 0, axis, keepdims)
    return invoke("pow", [reduce("sum", abs(x) ** ord, axis, keepdims)], number=1 / ord)


@stands_for("linalg.matrix_norm")
def matrix_norm(x: Var, *, keepdims: bool = False, ord: Any = "fro") -> Var:
    require("linalg.norm", "ord", ord, None, "fro", "f", "nuc", 1, -1, 2, -2, np.inf, -np.inf)
    if ord in (None, "fro", "f"):
        return reduce("norm", x, (-2, -1), keepdims)
    sizes = (
        invoke("svdvals", [x]) if ord in ("nuc", 2, -2) else abs(x).sum(-2 if abs(ord) == 1 else -1)
    )
    size = reduce("sum" if ord == "nuc" else "max" if ord > 0 else "min", sizes, -1)
    return size[..., None, None] if keepdims else size


@stands_for("linalg.norm")
def norm(x: Var, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Var:
    axes = axes_in(x.ndim, axis)
    if ord is None or len(axes) == 1:
        return vector_norm(x, axis=axis, keepdims=keepdims, ord=ord)
    if len(axes) != 2:
        raise InputError(f"norm: an order needs one or two axes, not {len(axes)}")
    size = matrix_norm(moveaxis(x, axes, (-2, -1)), ord=ord)
    return expand_dims(size, axes) if keepdims else size


@stands_for("linalg.diagonal")
def last_diagonal(x: Var, *, offset: int = 0) -> Var:
    return diagonal(x, offset, -2, -1)


@stands_for("linalg.trace")
def last_trace(x: Var, *, offset: int = 0) -> Var:
    return diagonal(x, offset, -2, -1).sum(-1)


NUMPY.update(
    {
        "linalg.det": lambda a: invoke("det", [a]),
        "linalg.inv": lambda a: invoke("inv", [a]),
        "linalg.svdvals": lambda x: invoke("svdvals", [x]),
        "linalg.multi_dot": lambda arrays: functools.reduce(
            operator.matmul, variables("multi_dot", *arrays)
        ),
        "linalg.matrix_transpose": lambda x: invoke("transpose", [x]),
    }
)
