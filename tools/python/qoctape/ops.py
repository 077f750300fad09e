"""Every op in the C registry, as a function: `ops.abs2(x)`, `ops.expect(matrix, states)`.

A fixed matrix comes first, then the inputs, then any other arguments, by position or by name. A
shape or a list of axes may be one tuple. An op with several outputs returns a tuple.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ._callbacks import Callback, Function
from ._evolve import evolve
from ._native import Floats, lib
from ._numpy.common import integers
from ._numpy.joining import stack
from ._numpy.products import einsum
from ._var import REGISTRY, Var, invoke_all, variables


def _make(name: str) -> Callable[..., Any]:
    op = REGISTRY[name].contents
    inputs = ["x"] if op.inputs == 1 else list("abcd"[: op.inputs])
    words = (op.parameters or b"").decode().split()
    leading = [word for word in words if word == "matrix"]
    listed = next((word[1:] for word in words if word[0] == "*"), "")
    signature = inspect.Signature(
        [
            inspect.Parameter(
                word.lstrip("*"),
                inspect.Parameter.VAR_POSITIONAL
                if word[0] == "*"
                else inspect.Parameter.POSITIONAL_OR_KEYWORD,
            )
            for word in leading + inputs + words[len(leading) :]
        ]
    )

    def function(*arguments: Any, **keywords: Any) -> Any:
        if listed in keywords:
            arguments += (keywords.pop(listed),)
        given = signature.bind(*arguments, **keywords).arguments
        tensors = [given.pop(word) for word in inputs]
        number, matrix = given.pop("number", 0), given.pop("matrix", None)
        rest = [*given.pop(listed, ()), *given.values()]
        ints = [i for value in rest for i in integers(value)]
        outputs = invoke_all(name, tensors, ints, number, matrix)
        return outputs[0] if len(outputs) == 1 else tuple(outputs)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = (op.summary or b"").decode() + "."
    vars(function)["__signature__"] = signature
    return function


def eye(n: int) -> Floats:
    """The identity matrix. Like any array, it is a constant to the op that takes it."""
    return np.eye(n)


def hermitian_function(x: Var, function: Function) -> Var:
    """A function of the Hermitian part. It is given the eigenvalues, and must act on each alone."""
    (x,) = variables("hermitian_function", x)
    callback = Callback(function, x._recording)
    return x._recording.wrap(lib.ad_hermitian_function(x._native, *callback.arguments))


_BY_HAND: list[Callable[..., Any]] = [einsum, evolve, eye, hermitian_function, stack]
_FUNCTIONS = {name: _make(name) for name in REGISTRY}
_FUNCTIONS.update({f.__name__: f for f in _BY_HAND})
__all__ = sorted(_FUNCTIONS)


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise AttributeError(f"there is no op named {name}")
    return _FUNCTIONS[name]


def __dir__() -> list[str]:
    return __all__
