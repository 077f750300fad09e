"""Python functions that the C library records on its tape."""

from __future__ import annotations

import ctypes as ct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import numpy.typing as npt

from ._native import CVar, Error, FunctionCallback, Handle, call, lib, text
from ._var import Recording, Var

Function = Callable[[Var], Any]
BRIDGE = ct.cast(lib.qoc_python_bridge, ct.c_void_p)


class Callback:
    """Keeps a function alive for C, and holds what it raises until C has returned."""

    def __init__(self, function: Function) -> None:
        if not callable(function):
            raise TypeError(f"a {type(function).__name__} is not a function")
        raised: list[BaseException] = []
        self.raised = raised

        def record(argument: Any, result: Any) -> None:
            x = CVar.from_buffer_copy(argument.contents)
            recording = Recording(x.tape)
            try:
                result[0] = recording.leaf(function(Var(recording, x)))._native
            except BaseException as exception:
                raised.append(exception)
            finally:
                recording.close()

        self._pointer = FunctionCallback(record)
        self.arguments = (BRIDGE, ct.addressof(self._pointer))


@contextmanager
def reraising(callbacks: list[Callback]) -> Iterator[None]:
    """Raises what a callback raised, in place of the library's error about it."""
    try:
        yield
    except Error as error:
        raised = [exception for callback in callbacks for exception in callback.raised]
        for callback in callbacks:
            callback.raised.clear()
        if not raised:
            raise
        vars(raised[0])["result"] = error.result
        raise raised[0] from None


@contextmanager
def exclusive(lock: threading.Lock) -> Iterator[None]:
    """For C objects that one call at a time may use. Waiting could deadlock with a callback."""
    if not lock.acquire(blocking=False):
        raise Error("this object is busy in another call; make one for each thread")
    try:
        yield
    finally:
        lock.release()


def value_and_grad(
    function: Function, backend: str | None = None
) -> Callable[[npt.ArrayLike], tuple[float, npt.NDArray[Any]]]:
    """Turns a real expression of one `Var` into a function that gives its value and gradient.

    The gradient with respect to a complex entry is dL/dRe + i dL/dIm. For the cost of a control
    problem, see `Model.value_and_grad`.
    """

    def evaluate(point: npt.ArrayLike) -> tuple[float, npt.NDArray[Any]]:
        address = call(lib.ad_tape_new, text(backend), 0)
        tape, recording = Handle(address, lib.ad_tape_free), Recording(address)
        try:
            x = recording.leaf(np.asarray(point), lib.ad_input)
            cost = recording.leaf(function(x))
            lib.ad_backward(cost._native)
            recording.check()
            return float(cost.numpy().item()), x._read(lib.ad_read_gradient)
        finally:
            recording.close()
            del tape

    return evaluate
