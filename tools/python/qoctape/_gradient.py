"""Gradients of plain functions, with no control problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import numpy.typing as npt

from ._callbacks import Callback, Function, reraising, returned
from ._native import InputError, call, lib, text
from ._var import Recording, Scope, Var, apply, as_numbers, invoke, type_of, variables


@contextmanager
def _new_tape(backend: str | None) -> Iterator[int]:
    address = call(lib.ad_tape_new, text(backend), 0)
    try:
        yield address
    finally:
        lib.ad_tape_free(address)


def value_and_grad(
    function: Function, backend: str | None = None, *, check_finite: bool = False
) -> Callable[[npt.ArrayLike], tuple[float, npt.NDArray[Any]]]:
    """Turns a real expression of one `Var` into a function that gives its value and gradient.

    The gradient with respect to a complex entry is dL/dRe + i dL/dIm. For the cost of a control
    problem, see `Model.value_and_grad`. With `check_finite`, the first op to make a NaN or an
    infinity fails under its own name.
    """

    def evaluate(point: npt.ArrayLike) -> tuple[float, npt.NDArray[Any]]:
        with _new_tape(backend) as tape:
            lib.ad_tape_check_finite(tape, check_finite)
            recording = Recording(tape, Scope())
            try:
                x = recording.leaf(point, lib.ad_input)
                cost = recording.leaf(returned(function(x)))
                lib.ad_backward(cost._native)
                recording.check()
                return float(cost.numpy().item()), x._read(lib.ad_read_gradient)
            finally:
                recording.close()

    return evaluate


def check_gradient(
    function: Callable[..., Any], *points: npt.ArrayLike, backend: str | None = None
) -> float:
    """The relative error of a gradient against finite differences: below 1e-7 if it is right.

    `function` takes a `Var` for each point, and returns a `Var` of any shape or a tuple of them.
    Those are checked together and then each alone, so that a large one hides no small one.
    """
    if not points:
        raise InputError("check_gradient needs a point for each input")
    arrays = [as_numbers(point) for point in points]
    parts = [array.reshape(-1).view(np.float64) for array in arrays]
    ends = np.cumsum([len(part) for part in parts])

    count, alone = 1, slice(None)

    def packed(x: Var) -> Var:
        nonlocal count
        inputs = []
        for array, part, end in zip(arrays, parts, ends, strict=True):
            entries = x[end - len(part) : end]
            if np.iscomplexobj(array):
                entries = invoke("make_complex", [entries[::2], entries[1::2]])
            inputs.append(entries.reshape(array.shape))
        given = returned(function(*inputs))
        outputs = given if isinstance(given, tuple | list) else [given]
        count = len(outputs)
        return apply("concatenate", variables("check_gradient", x, *outputs)[1:][alone], None)

    callback, point = Callback(packed), np.concatenate(parts)

    def compare() -> float:
        with _new_tape(backend) as tape, reraising([callback]):
            error = lib.ad_check_gradient(tape, *callback.arguments, type_of(point), point.ctypes)
            lib.ad_tape_error(tape).contents.check()
        return float(error)

    worst = compare()
    for index in range(count if count > 1 else 0):
        alone = slice(index, index + 1)
        worst = max(worst, compare())
    return worst
