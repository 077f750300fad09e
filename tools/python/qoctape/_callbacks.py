"""Python functions that the C library records on its tape."""

from __future__ import annotations

import ctypes as ct
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ._native import CVar, Error, FunctionCallback, lib
from ._var import Recording, Scope, Var, cause_of
from ._view import View

Function = Callable[[Var], Any]
ViewFunction = Callable[[View], Any]
BRIDGE = ct.cast(lib.qoc_python_bridge, ct.c_void_p)
VIEW_BRIDGE = ct.cast(lib.qoc_python_view_bridge, ct.c_void_p)
# ctypes takes the GIL for these, which C does not hold.
RETAIN = ct.CFUNCTYPE(None, ct.c_void_p)(lambda token: ct.pythonapi.Py_IncRef(ct.c_void_p(token)))
RELEASE = ct.CFUNCTYPE(None, ct.c_void_p, ct.c_void_p)(
    lambda device, token: ct.pythonapi.Py_DecRef(ct.c_void_p(token))
)


def returned(value: Any, description: str = "the function") -> Any:
    if value is None:
        raise TypeError(f"{description} returned None: does it lack a `return`?")
    return value


class Callback:
    """Keeps a function alive for C, and holds what it raises until C has returned.

    One that runs on the tape of a recording under way is given that `outer` recording.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        outer: Recording | None = None,
        takes_view: bool = False,
        description: str = "the function",
    ) -> None:
        if not callable(function):
            raise TypeError(f"a {type(function).__name__} is not a function")
        self.function, self.takes_view = function, takes_view
        self.scope = scope = outer.scope if outer else Scope()

        def record(argument: Any, view: int | None, result: Any) -> None:
            x = CVar.from_buffer_copy(argument.contents)
            shared = outer if outer and outer.tape == x.tape else None
            recording = shared or Recording(x.tape, scope)
            try:
                if not scope.is_interrupted():
                    given = View(recording, view) if view else Var(recording, x)
                    result[0] = recording.leaf(returned(function(given), description))._native
            except BaseException as exception:
                scope.note(lib.ad_tape_error(x.tape), exception)
            finally:
                if not shared:
                    recording.close()

        self._pointer = FunctionCallback(record)
        self.arguments = (VIEW_BRIDGE if takes_view else BRIDGE, ct.addressof(self._pointer))


def hold(recording: Recording, value: Any) -> int:
    """Keeps an object alive while the tape may yet use it, and gives a token for `held`."""
    lib.qoc_python_hold(recording.tape, id(value), RETAIN, RELEASE)
    recording.check()
    return id(value)


def held(token: int) -> Any:
    return ct.cast(token, ct.py_object).value


@contextmanager
def reraising(callbacks: Iterable[Callback]) -> Iterator[None]:
    """Raises what a callback raised, in place of the library's error about it."""
    try:
        yield
    except Error as error:
        scopes = [callback.scope for callback in callbacks]
        cause = cause_of(error, scopes)
        for scope in scopes:
            scope.raised.clear()
        if cause is None:
            raise
        if "solver.budget_mb" in str(error) or "is not finite" in str(error):
            # The library has added advice, or the term's name, which the cause itself lacks.
            if isinstance(cause, Error):
                raise error from cause
            vars(cause).setdefault("__notes__", []).append(str(error))
        vars(cause)["result"] = error.result
        raise cause from None


@contextmanager
def exclusive(lock: threading.Lock) -> Iterator[None]:
    """For C objects that one call at a time may use. Waiting could deadlock with a callback."""
    if not lock.acquire(blocking=False):
        raise Error("this object is busy in another call; make one for each thread")
    try:
        yield
    finally:
        lock.release()
