"""Quantum optimal control with exact gradients from a reverse-mode tape.

Start with `Problem`. Costs of your own are expressions in `Var`, with the functions in `ops`.
"""

from . import ops
from ._callbacks import value_and_grad
from ._matrix import Operator
from ._model import Model
from ._native import Error, InputError, backends
from ._native import version as _version
from ._problem import Problem
from ._progress import Progress
from ._replay import Replay
from ._result import Result
from ._var import Var

__version__ = _version()
__all__ = [
    "Error",
    "InputError",
    "Model",
    "Operator",
    "Problem",
    "Progress",
    "Replay",
    "Result",
    "Var",
    "backends",
    "ops",
    "value_and_grad",
]
