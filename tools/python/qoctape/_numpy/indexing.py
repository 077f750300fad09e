"""Indexing, and the functions that pick entries. Axes that are left whole are not touched, so that
a running cost keeps the axis of its steps."""

from __future__ import annotations

from typing import Any

import numpy as np
import numpy.typing as npt

from .._native import InputError
from .._var import NUMPY, Var, invoke
from .common import along, axes_in, axis_in, flat_unless, integers, require, stands_for
from .shapes import at_least, moveaxis


def _index_of(item: Any) -> Any:
    """None, an ellipsis, a slice, or an array of integers or booleans."""
    if item is None or item is ... or isinstance(item, slice):
        return item
    if isinstance(item, Var) and not item._is_mask:
        raise IndexError("a Var can be an index only if it comes from a comparison")
    array = item.numpy() != 0 if isinstance(item, Var) else np.asarray(item)
    if array.size and (array.dtype.kind not in "biu" or (array.dtype == bool and not array.ndim)):
        raise IndexError(f"{item!r} cannot be an index of a Var")
    return array


def _axes_used(item: Any) -> int:
    if item is None or item is ...:
        return 0
    return int(item.ndim) if isinstance(item, np.ndarray) and item.dtype == bool else 1


def _picked(x: Var, axis: int, indices: npt.NDArray[Any]) -> Var:
    """The axis is replaced by those of the indices, which are in range."""
    if not indices.size:
        raise InputError("the index picks no entries, and a Var cannot be empty")
    if not indices.ndim:
        return invoke("at", [x], (axis, int(indices)))
    picked = invoke("gather", [x, indices.ravel()], [axis])
    return picked.reshape(x.shape[:axis] + indices.shape + x.shape[axis + 1 :])


def _sliced(x: Var, axis: int, item: slice) -> Var:
    if item.step not in (None, 1):
        return _picked(x, axis, np.arange(x.shape[axis])[item])
    if not item.start and item.stop is None:
        return x
    return invoke("slice", [x], (axis, *item.indices(x.shape[axis])[:2]))


def _in_range(indices: npt.NDArray[Any], length: int) -> npt.NDArray[Any]:
    outside = indices[(indices < -length) | (indices >= length)]
    if outside.size:
        raise IndexError(f"index {outside[0]} is out of bounds for an axis of length {length}")
    return np.asarray(indices.astype(np.int64) % length)


@stands_for("getitem")
def getitem(whole: Var, key: Any) -> Var:
    items = [_index_of(item) for item in (key if isinstance(key, tuple) else [key])]
    spare = whole.ndim - sum(map(_axes_used, items))
    if spare < 0 or sum(item is ... for item in items) > 1:
        raise IndexError(f"too many indices for shape {whole.shape}")
    x, axis, lists = whole, 0, {}
    for item in items:
        if item is ...:
            axis += spare
        elif item is None:
            x, axis = x.reshape((*x.shape[:axis], 1, *x.shape[axis:])), axis + 1
        elif isinstance(item, slice):
            x, axis = _sliced(x, axis, item), axis + 1
        elif item.dtype == bool and item.shape != x.shape[axis : axis + item.ndim]:
            raise IndexError(f"a mask of shape {item.shape} does not fit shape {whole.shape}")
        else:
            for indices in np.nonzero(item) if item.dtype == bool else [item]:
                lists[axis], axis = _in_range(indices, x.shape[axis]), axis + 1
    places = [i for i, item in enumerate(items) if isinstance(item, np.ndarray)]
    return _by_lists(x, lists, not places or places[-1] - places[0] < len(places))


def _by_lists(x: Var, lists: dict[int, npt.NDArray[Any]], adjacent: bool) -> Var:
    """The lists broadcast together. Their axes go first, unless they stood side by side."""
    if not any(indices.ndim for indices in lists.values()):
        for axis in reversed(lists):
            x = _picked(x, axis, lists[axis])
        return x
    first, lengths = min(lists) if adjacent else 0, [x.shape[axis] for axis in lists]
    x = moveaxis(x, list(lists), range(first, first + len(lists)))
    x = x.reshape((*x.shape[:first], -1, *x.shape[first + len(lists) :]))
    return _picked(x, first, np.asarray(np.ravel_multi_index(tuple(lists.values()), lengths)))


@stands_for("take")
def take(a: Var, indices: Any, axis: int | None = None) -> Var:
    indices = np.asarray(indices)
    return along(*flat_unless(a, axis), indices.astype(int) if indices.dtype == bool else indices)


def _as_numpy_picks(function: Any, a: Var, axis: int | None, *arguments: Any) -> Var:
    """Asks NumPy what it would do to the indices of an axis."""
    a, axis = flat_unless(a, axis)
    return _picked(a, axis, function(np.arange(a.shape[axis]), *arguments))


@stands_for("take_along_axis")
def take_along_axis(arr: Var, indices: Any, axis: int | None = -1) -> Var:
    positions = np.arange(arr.size).reshape(arr.shape)
    return take(arr, np.take_along_axis(positions, indices, axis))


@stands_for("flip")
def flip(m: Var, axis: Any = None) -> Var:
    for each in axes_in(m.ndim, axis):
        m = along(m, each, slice(None, None, -1))
    return m


@stands_for("roll")
def roll(a: Var, shift: Any, axis: Any = None) -> Var:
    shape = a.shape
    for by, each in np.broadcast(shift, axis):
        a = _as_numpy_picks(np.roll, a, each, by)
    return a.reshape(shape)


@stands_for("tile")
def tile(A: Var, reps: Any) -> Var:
    x = at_least(len(integers(reps)), A)
    for axis, count in enumerate(integers(reps), x.ndim - len(integers(reps))):
        x = x if count == 1 else _as_numpy_picks(np.tile, x, axis, count)
    return x


@stands_for("pad")
def pad(array: Var, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Var:
    require("pad", "mode", mode, "constant", "edge", "reflect", "symmetric", "wrap")
    for axis, widths in enumerate(np.broadcast_to(pad_width, (array.ndim, 2))):
        if widths.any() and mode == "constant":
            before, after = np.broadcast_to(constant_values, (array.ndim, 2))[axis]
            count, shape = array.shape[axis], (-1, *[1] * (array.ndim - 1 - axis))
            inside = np.pad(np.ones(count), widths).reshape(shape)
            outside = np.repeat([before, 0, after], [widths[0], count, widths[1]]).reshape(shape)
            array = invoke("where", [inside, invoke("pad", [array], (axis, *widths)), outside])
        elif widths.any():
            array = _as_numpy_picks(np.pad, array, axis, widths, mode)
    return array


@stands_for("diagonal")
def diagonal(a: Var, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Var:
    matrices = moveaxis(a, (axis1, axis2), (-2, -1))
    return invoke("diagonal", [matrices[..., max(0, -offset) :, max(0, offset) :]])


@stands_for("diag")
def diag(v: Var, k: int = 0) -> Var:
    if v.ndim > 2:
        raise InputError(f"diag: needs one or two axes, not shape {v.shape}")
    if v.ndim == 2:
        return diagonal(v, k)
    return invoke("where", [np.eye(len(v) + abs(k), k=k), pad(v, (max(k, 0), max(-k, 0))), 0])


@stands_for("array_split")
def array_split(
    ary: Var, indices_or_sections: Any, axis: int = 0, split: Any = np.array_split
) -> list[Var]:
    axis = axis_in(ary.ndim, axis)
    return [
        _picked(ary, axis, part) for part in split(np.arange(ary.shape[axis]), indices_or_sections)
    ]


def _triangle(m: Var, k: int) -> Any:
    """A vector counts as each row of a square."""
    return np.tri(m.shape[-2:][0], m.shape[-1], k)


def _of_values(function: Any) -> Any:
    """Indices have no gradient, so they are plain arrays."""
    return lambda a, *arguments, **keywords: function(a.numpy(), *arguments, **keywords)


NUMPY.update({f.__name__: _of_values(f) for f in (np.argmax, np.argmin, np.argsort, np.nonzero)})
NUMPY.update(
    repeat=lambda a, repeats, axis=None: _as_numpy_picks(np.repeat, a, axis, repeats),
    delete=lambda arr, obj, axis=None: _as_numpy_picks(np.delete, arr, axis, obj),
    split=lambda ary, indices_or_sections, axis=0: array_split(
        ary, indices_or_sections, axis, np.split
    ),
    sort=lambda a, axis=-1: take_along_axis(a, np.argsort(a.numpy(), axis), axis),
    tril=lambda m, k=0: invoke("where", [_triangle(m, k), m, 0]),
    triu=lambda m, k=0: invoke("where", [_triangle(m, k - 1), 0, m]),
)
