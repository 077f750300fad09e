"""Matrices from array-likes, SciPy and QuTiP. Neither package is imported until it is needed."""

from __future__ import annotations

import ctypes as ct
import hashlib
from collections import Counter
from typing import Any

import numpy as np
import numpy.typing as npt

from ._native import Handle, InputError, as_array, as_type, call, is_array_like, lib

Entries = tuple[
    tuple[int, int], npt.NDArray[np.int64], npt.NDArray[np.int64], npt.NDArray[np.complex128]
]


def is_from_qutip(value: object) -> bool:
    """h5py's datasets and xarray's arrays have dims too."""
    return hasattr(value, "dims") and (hasattr(value, "isbra") or not is_array_like(value))


def is_matrix(value: object) -> bool:
    return (
        isinstance(value, Operator)
        or hasattr(value, "tocoo")
        or is_from_qutip(value)
        or is_array_like(value)
    )


def dims_of(value: Any) -> list[int] | None:
    """The levels of each factor of a QuTiP object, or of an Operator made from one."""
    if isinstance(value, Operator):
        return value._dims
    if not hasattr(value, "dims") or not hasattr(value, "isbra"):
        return None
    if value.isbra:
        raise InputError(
            "this QuTiP object is a bra: give the ket, which is its .dag(). In a cost, "
            "an overlap is numpy.vdot(ket, state)"
        )
    rows, columns = value.dims
    if isinstance(rows[0], list):  # in Liouville space
        return None
    if np.prod(rows) == np.prod(columns):
        check_dims(rows, [columns], "those of its own columns")
    return list(rows)


def check_dims(
    dims: list[int] | None, spaces: list[list[int]], whose: str = "the system's levels"
) -> None:
    """Refuses factors that are out of order. They may be merged or split, as 6 is 2 by 3."""
    if not dims or not spaces:
        return
    same_size = [levels for levels in spaces if np.prod(levels) == np.prod(dims)]
    cuts = {1, *np.cumprod(dims)}
    clashes = [
        levels
        for levels in same_size
        if not (cuts <= (others := {1, *np.cumprod(levels)}) or others <= cuts)
    ]
    # A smaller object may be on some of the modes, and then in their order.
    factors, remaining = [n for n in dims if n > 1], iter(spaces[0])
    if (
        not same_size
        and Counter(factors) <= Counter(spaces[0])
        and not all(n in remaining for n in factors)
    ):
        clashes = spaces[:1]
    if clashes:
        raise InputError(
            f"a QuTiP object has dims {dims}, but {whose} are {clashes[0]}: "
            "put its factors in that order, as its .permute() can"
        )


def read_entries(matrix: Any) -> Entries:
    rows, columns = ct.c_int64(), ct.c_int64()
    count = lib.ad_matrix_size(matrix, ct.byref(rows), ct.byref(columns))
    row, column, values = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.complex128),
    )
    lib.ad_matrix_read(matrix, row.ctypes, column.ctypes, values.ctypes)
    return (rows.value, columns.value), row, column, values


def _entries_of(value: Any) -> Entries:
    if isinstance(value, Operator):
        return read_entries(value.handle)
    if is_from_qutip(value):
        if not hasattr(value, "full"):
            raise InputError(
                "a time-dependent QuTiP object must be given as operators with signals"
            )
        value = value.to("csr").data.as_scipy() if hasattr(value, "to") else value.data
    if hasattr(value, "tocoo"):
        coo = value.tocoo() if len(value.shape) == 2 else value.reshape(-1, 1).tocoo()
        return (
            coo.shape,
            coo.row.astype(np.int64),
            coo.col.astype(np.int64),
            coo.data.astype(np.complex128),
        )
    if isinstance(value, str):
        raise InputError(f'"{value}" is text, not a matrix: Problem.operator makes one from it')
    if isinstance(value, list | tuple) and any(is_from_qutip(item) for item in value):
        raise InputError("this is a list of QuTiP objects: give them one at a time")
    what = "an operator or a state"
    array = as_type(as_array(value, what), np.complex128, what)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{what} cannot have shape {array.shape}")
    array = array.reshape(len(array), -1)
    row, column = np.nonzero(array)
    return (
        (array.shape[0], array.shape[1]),
        row.astype(np.int64),
        column.astype(np.int64),
        array[row, column],
    )


class Operator:
    """A fixed matrix, converted once: from an array, a SciPy sparse matrix or a Qobj."""

    _dims: list[int] | None = None
    _expression: str | None = None  # if it is from Problem.operator

    def __init__(self, value: Any) -> None:
        self._dims = dims_of(value)
        if isinstance(value, Operator):
            self._expression = value._expression
        self._adopt(_entries_of(value))

    def __getstate__(self) -> tuple[Any, ...]:
        return read_entries(self.handle), self._dims, self._expression

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        entries, self._dims, self._expression = state
        self._adopt(entries)

    def _adopt(self, entries: Entries) -> None:
        self.shape, row, column, values = entries
        address = call(
            lib.ad_matrix_sparse,
            1,
            *self.shape,
            len(values),
            row.ctypes,
            column.ctypes,
            values.ctypes,
        )
        self.handle = Handle(address, lib.ad_matrix_free)

    def _as_made(self) -> Operator:
        """A copy that follows no member of an ensemble."""
        copy = Operator(self)
        copy._expression = None
        return copy

    def toarray(self) -> npt.NDArray[np.complex128]:
        """The matrix as a dense array."""
        shape, row, column, values = read_entries(self.handle)
        dense = np.zeros(shape, np.complex128)
        dense[row, column] = values
        return dense


def around(native: Any, expression: str | None = None) -> Operator:
    """The very matrix and not a copy, since a problem knows its own by their addresses."""
    operator = Operator.__new__(Operator)
    operator.handle = Handle(lib.qoc_python_retain(native), lib.ad_matrix_free)
    operator.shape, operator._expression = read_entries(native)[0], expression
    return operator


def name_for(operator: Operator) -> str:
    """Equal matrices get equal names, so a checkpoint still fits when a script is run again."""
    shape, *arrays = read_entries(operator.handle)
    return (
        "matrix_"
        + hashlib.sha256(
            b"".join([repr(shape).encode(), *(np.asarray(a).tobytes() for a in arrays)])
        ).hexdigest()[:16]
    )


def to_qobj(native: Any, levels: list[int]) -> Any:
    import qutip
    import scipy.sparse

    shape, row, column, values = read_entries(native)
    dims = [levels, levels if shape[1] > 1 else [1] * len(levels)]
    return qutip.Qobj(scipy.sparse.csr_matrix((values, (row, column)), shape=shape), dims=dims)
