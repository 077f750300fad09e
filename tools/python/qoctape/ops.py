"""Every op in the C registry, as a function: `ops.abs2(x)`, `ops.expect(matrix, states)`.

A fixed matrix comes first, then the inputs, then any other arguments, by position or by name.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from ._var import REGISTRY, Var, invoke


def _make(name: str) -> Callable[..., Var]:
    op = REGISTRY[name].contents
    inputs = ["x"] if op.inputs == 1 else list("abcd"[: op.inputs])
    words = (op.parameters or b"").decode().split()
    leading = [word for word in words if word == "matrix"]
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

    def function(*arguments: Any, **keywords: Any) -> Var:
        given = signature.bind(*arguments, **keywords).arguments
        tensors = [given.pop(word) for word in inputs]
        number, matrix = given.pop("number", 0), given.pop("matrix", None)
        ints = [
            i for value in given.values() for i in (value if isinstance(value, tuple) else (value,))
        ]
        return invoke(name, tensors, ints, number, matrix)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = (op.summary or b"").decode() + "."
    vars(function)["__signature__"] = signature
    return function


_FUNCTIONS = {name: _make(name) for name in REGISTRY}
__all__ = sorted(_FUNCTIONS)


def __getattr__(name: str) -> Callable[..., Var]:
    if name not in _FUNCTIONS:
        raise AttributeError(f"there is no op named {name}")
    return _FUNCTIONS[name]


def __dir__() -> list[str]:
    return __all__
