"""Matrices from NumPy, SciPy and QuTiP. Neither of the last two is imported until it is needed."""

from __future__ import annotations

import ctypes as ct
import hashlib
from typing import Any

import numpy as np
import numpy.typing as npt

from ._native import Handle, InputError, call, lib

Entries = tuple[
    tuple[int, int], npt.NDArray[np.int64], npt.NDArray[np.int64], npt.NDArray[np.complex128]
]


def is_matrix(value: object) -> bool:
    return (
        isinstance(value, np.ndarray | Operator)
        or hasattr(value, "tocoo")
        or hasattr(value, "dims")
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
    if hasattr(value, "dims"):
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
    array = np.asarray(value, dtype=np.complex128)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"an operator or a state cannot have shape {array.shape}")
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

    def __init__(self, value: Any) -> None:
        self._adopt(_entries_of(value))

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

    def toarray(self) -> npt.NDArray[np.complex128]:
        """The matrix as a dense array."""
        shape, row, column, values = read_entries(self.handle)
        dense = np.zeros(shape, np.complex128)
        dense[row, column] = values
        return dense


def copy_of(native: Any) -> Operator:
    operator = Operator.__new__(Operator)
    operator._adopt(read_entries(native))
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
