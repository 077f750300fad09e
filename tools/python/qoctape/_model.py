"""A problem made ready to compute with."""

from __future__ import annotations

import ctypes as ct
import pickle
import threading
from typing import Any

import numpy as np
import numpy.typing as npt

from ._attachments import Extras
from ._callbacks import exclusive, reraising
from ._native import (
    CONTROLS,
    DIMENSION,
    PARAMETERS,
    STEPS,
    COptions,
    Floats,
    Handle,
    call,
    lib,
    reals,
)
from ._pulse import Pulse, Reader
from ._result import Result


class Model:
    """Costs and gradients of one problem, from `Problem.compile`. Later edits do not reach it.

    A pulse is an array of shape `pulse_shape`, the path of a file, a result, or columns by name,
    as in a dict or a data frame. A pair may be one complex column.
    """

    def __init__(self, problem: Any, extras: Extras, options: COptions) -> None:
        self._extras, self._options, self._lock = extras, options, threading.Lock()
        self._handle = Handle(
            call(lib.qoc_model_new, problem, ct.byref(options)), lib.qoc_model_free
        )
        self.pulse_shape = (self._size(STEPS), self._size(CONTROLS))
        self._reader = Reader.of(problem, self._handle, self.pulse_shape)
        self.dimension = self._size(DIMENSION)

    def __reduce__(self) -> Any:
        raise pickle.PicklingError("a Model does not pickle: pass its Problem, and compile that")

    def _size(self, extent: int) -> int:
        return int(lib.qoc_model_size(self._handle, extent))

    def _call(self, function: Any, *arguments: Any) -> Any:
        with exclusive(self._lock), reraising(self._extras.callbacks):
            return call(
                function,
                self._handle,
                *(a.ctypes if isinstance(a, np.ndarray) else a for a in arguments),
            )

    def _parameters(self, values: npt.ArrayLike) -> Floats:
        return reals(values, (self._size(PARAMETERS),), "the parameters")

    def read_pulse(
        self,
        pulse: Pulse,
        *,
        scale: float | None = None,
        rate: float | None = None,
        resample: bool = False,
    ) -> Floats:
        """The pulse as an array, checked against the problem. What is assumed draws a warning.

        Args:
            scale: what its 1, or a shape's full amplitude, stands for in the problem's units.
            rate: its samples per unit time, if it has no times.
            resample: average a pulse on another grid over the problem's steps.
        """
        return self._reader.values(self._reader.read(pulse, scale, rate, resample))

    def evaluate(self, pulse: Pulse) -> Result:
        """Every term of a pulse."""
        read = self._reader.read(pulse)
        function = lib.qoc_evaluate_file if isinstance(read, Handle) else lib.qoc_evaluate
        return Result(self._call(function, read, None), self._extras, self._options)

    def cost_and_gradient(self, pulse: Pulse) -> tuple[float, Floats]:
        """The cost, and its exact gradient with respect to the pulse."""
        gradient = np.empty(self.pulse_shape)
        return self._call(lib.qoc_cost, self.read_pulse(pulse), gradient), gradient

    def check_gradient(self, pulse: Pulse) -> float:
        """The relative error of the gradient against finite differences."""
        return float(self._call(lib.qoc_check_gradient, self.read_pulse(pulse)))

    @property
    def x0(self) -> Floats:
        """The problem's guess, as the scaled parameters that an optimiser sees."""
        start = np.empty(self._size(PARAMETERS))
        self._call(lib.qoc_parameters, start, None, None)
        return start

    @property
    def bounds(self) -> Floats:
        """A low and a high bound for each parameter."""
        low, high = np.empty((2, self._size(PARAMETERS)))
        self._call(lib.qoc_parameters, None, low, high)
        return np.column_stack([low, high])

    def value_and_grad(self, parameters: npt.ArrayLike) -> tuple[float, Floats]:
        """For SciPy: `minimize(model.value_and_grad, model.x0, jac=True, bounds=model.bounds)`."""
        gradient = np.empty(self._size(PARAMETERS))
        return self._call(lib.qoc_objective, self._parameters(parameters), gradient), gradient

    def pulse(self, parameters: npt.ArrayLike) -> Floats:
        """The pulse that parameters stand for."""
        pulse = np.empty(self.pulse_shape)
        self._call(lib.qoc_pulse_of, self._parameters(parameters), pulse)
        return pulse
