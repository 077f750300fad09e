"""numpy.fft, and convolution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._native import InputError
from .._var import NUMPY, Var, invoke, variables
from .common import along, axes_in, is_complex, require, stands_for
from .indexing import roll
from .joining import concatenate

# The power of the length that multiplies a forward transform.
SCALINGS = {None: 0, "backward": 0, "ortho": -0.5, "forward": -1}


def _resized(a: Var, n: int | None, axis: int) -> Var:
    if n is None or n == a.shape[axis]:
        return a
    return (
        along(a, axis, slice(n))
        if n < a.shape[axis]
        else invoke("pad", [a], (axis, 0, n - a.shape[axis]))
    )


def _transform(op: str) -> Callable[..., Var]:
    def transform(a: Var, n: int | None = None, axis: int = -1, norm: str | None = None) -> Var:
        require(f"fft.{op}", "norm", norm, *SCALINGS)
        result = invoke(op, [_resized(a, n, axis)], [axis])
        power = SCALINGS[norm] * (1 if op == "fft" else -1)
        return result * result.shape[axis] ** power if power else result

    return transform


def _over_axes(transform: Callable[..., Var], default: Any) -> Callable[..., Var]:
    def transform_all(a: Var, s: Any = None, axes: Any = default, norm: str | None = None) -> Var:
        axes = axes_in(a.ndim, range(-len(s), 0) if axes is None and s is not None else axes)
        for axis, n in zip(axes, [None] * len(axes) if s is None else s, strict=True):
            a = transform(a, None if n == -1 else n, axis, norm)
        return a

    return transform_all


def _shift(direction: int) -> Callable[..., Var]:
    def shift(x: Var, axes: Any = None) -> Var:
        axes = axes_in(x.ndim, axes)
        return roll(x, [direction * (x.shape[axis] // 2) for axis in axes], axes)

    return shift


fft, ifft = _transform("fft"), _transform("ifft")


@stands_for("fft.rfft")
def rfft(a: Var, n: int | None = None, axis: int = -1, norm: str | None = None) -> Var:
    if is_complex(a):
        raise InputError("rfft: needs real input, not complex")
    spectrum = fft(a, n, axis, norm)
    return along(spectrum, axis, slice(spectrum.shape[axis] // 2 + 1))


@stands_for("fft.irfft")
def irfft(a: Var, n: int | None = None, axis: int = -1, norm: str | None = None) -> Var:
    n = 2 * (a.shape[axis] - 1) if n is None else n
    half = _resized(a, n // 2 + 1, axis)
    mirrored = [along(half, axis, np.arange((n - 1) // 2, 0, -1)).conj()] if n > 2 else []
    return ifft(concatenate([half, *mirrored], axis), None, axis, norm).real


@stands_for("convolve")
def convolve(a: Any, v: Any, mode: str = "full") -> Var:
    require("convolve", "mode", mode, "full", "same", "valid")
    a, v = variables("convolve", a, v)
    if a.ndim != 1:
        raise InputError(
            f"convolve: needs vectors, not shape {a.shape}; ops.convolve takes an axis"
        )
    full, (shorter, longer) = invoke("convolve", [a, v], [0]), sorted([len(a), len(v)])
    if mode == "same":
        return full[(shorter - 1) // 2 :][:longer]
    return full if mode == "full" else full[shorter - 1 : longer]


NUMPY.update({"fft.fftshift": _shift(1), "fft.ifftshift": _shift(-1)})
for _name, _function in {"fft.fft": fft, "fft.ifft": ifft}.items():
    NUMPY[_name] = _function
    NUMPY[f"{_name}2"] = _over_axes(_function, (-2, -1))
    NUMPY[f"{_name}n"] = _over_axes(_function, None)
