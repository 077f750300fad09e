"""Functions that join tensors."""

from __future__ import annotations

from typing import Any

from .._native import InputError
from .._var import NUMPY, Var, invoke, variables
from .common import axis_in, stands_for
from .shapes import at_least, expand_dims


@stands_for("concatenate", "concat")
def concatenate(arrays: Any, axis: int | None = 0) -> Var:
    """By pairs, so that no entry is copied more than log2(count) times."""
    parts = variables("concatenate", *arrays)
    if axis is None:
        parts, axis = [part.reshape(-1) for part in parts], 0
    while len(parts) > 1:
        pairs = [parts[i : i + 2] for i in range(0, len(parts), 2)]
        parts = [invoke("concat", pair, [axis]) if len(pair) == 2 else pair[0] for pair in pairs]
    return parts[0]


@stands_for("stack")
def stack(arrays: Any, axis: int = 0) -> Var:
    """Any number of tensors of one shape, along a new axis."""
    parts = variables("stack", *arrays)
    if len(shapes := {part.shape for part in parts}) > 1:
        raise InputError(f"stack: the parts differ in shape: {sorted(shapes)}")
    axis = axis_in(parts[0].ndim + 1, axis)
    return concatenate([expand_dims(part, axis) for part in parts], axis)


@stands_for("hstack")
def hstack(tup: Any) -> Var:
    parts = [at_least(1, part) for part in variables("hstack", *tup)]
    return concatenate(parts, min(1, parts[0].ndim - 1))


@stands_for("block")
def block(arrays: Any) -> Var:
    depth, first = 0, arrays
    while isinstance(first, list):
        depth, first = depth + 1, first[0]

    def leaves(item: Any) -> list[Any]:
        return [x for part in item for x in leaves(part)] if isinstance(item, list) else [item]

    parts = variables("block", *leaves(arrays))
    rank, remaining = max(depth, *(part.ndim for part in parts)), iter(parts)

    def joined(item: Any, axis: int) -> Var:
        if not isinstance(item, list):
            return at_least(rank, next(remaining))
        return concatenate([joined(part, axis + 1) for part in item], axis)

    return joined(arrays, rank - depth)


NUMPY.update(
    vstack=lambda tup: concatenate([at_least(2, part) for part in variables("vstack", *tup)]),
    column_stack=lambda tup: concatenate(
        [x.reshape(-1, 1) if x.ndim < 2 else x for x in variables("column_stack", *tup)], 1
    ),
    append=lambda arr, values, axis=None: concatenate([arr, values], axis),
)
