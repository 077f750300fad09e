"""What the stand-ins for NumPy's functions share."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._native import InputError, UnsupportedError
from .._op import Op
from .._var import NUMPY, Var, invoke

Function = TypeVar("Function", bound=Callable[..., Any])


def stands_for(*names: str) -> Callable[[Function], Function]:
    def enter(function: Function) -> Function:
        NUMPY.update(dict.fromkeys(names, function))
        return function

    return enter


def integers(value: Any) -> tuple[int, ...]:
    return tuple(operator.index(i) for i in (value if np.iterable(value) else [value]))


def axis_in(rank: int, axis: int) -> int:
    if not -rank <= operator.index(axis) < rank:
        raise InputError(f"there is no axis {axis} in a tensor of rank {rank}")
    return int(axis % rank)


def axes_in(rank: int, axis: Any) -> tuple[int, ...]:
    """None stands for all."""
    axes = tuple(range(rank)) if axis is None else tuple(axis_in(rank, i) for i in integers(axis))
    if len(set(axes)) < len(axes):
        raise InputError(f"an axis is listed twice in {axis}")
    return axes


def require(name: str, argument: str, value: Any, *allowed: Any) -> None:
    if value not in allowed:
        raise UnsupportedError(f"numpy.{name} of a Var does not take {argument}={value!r}")


def is_complex(x: Var) -> bool:
    return x.dtype.kind == "c"


def along(x: Var, axis: int, item: Any) -> Var:
    """Indexes one axis."""
    return x[(slice(None),) * axis_in(x.ndim, axis) + (item,)]


def flat_unless(x: Var, axis: int | None) -> tuple[Var, int]:
    """Many functions take all entries in a row if they are given no axis."""
    return (x.reshape(-1), 0) if axis is None else (x, axis_in(x.ndim, axis))


def as_mask(x: Var) -> Var:
    return x if x._is_mask else invoke("not_equal", [x, 0])


def stepwise(x: Var, function: Callable[..., Any]) -> Var:
    """A function of each entry that is constant but for its jumps."""
    result: Var = Op("steps", lambda context, values: function(values), lambda context, g: None)(x)
    return result
