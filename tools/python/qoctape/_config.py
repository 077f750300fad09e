"""The settings of a run."""

from __future__ import annotations

import ctypes as ct
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt

from ._native import (
    COptions,
    Floats,
    Handle,
    InputError,
    PathLike,
    as_array,
    lib,
    new_config,
    reals,
    text,
)
from ._result import Result

Parameters = Result | Mapping[str, npt.ArrayLike] | PathLike
Processes = tuple[int, int, Callable[[Floats], npt.ArrayLike]]
SumCallback = ct.CFUNCTYPE(ct.c_bool, ct.POINTER(ct.c_double), ct.c_int64, ct.c_void_p)


class Config:
    """Keeps alive what C calls, and holds what a sum over processes raises."""

    def __init__(self, options: COptions, out: PathLike | None, resume: bool) -> None:
        self.handle = new_config(options)
        self.raised: BaseException | None = None
        lib.qoc_config_folder(self.handle, text(out))
        lib.qoc_config_resume(self.handle, resume)

    def start_with(self, pulse: Floats | Handle) -> None:
        if isinstance(pulse, Handle):
            lib.qoc_config_start_file(self.handle, pulse)
        else:
            lib.qoc_config_start(self.handle, pulse.ctypes, *pulse.shape)

    def start_from(self, parameters: Parameters) -> None:
        if isinstance(parameters, str | os.PathLike):
            lib.qoc_config_parameters_file(self.handle, text(parameters))
        elif isinstance(parameters, Result) and parameters._revived is None:
            lib.qoc_config_parameters_of(self.handle, parameters._handle)
        else:
            named = parameters.parameters if isinstance(parameters, Result) else parameters
            if not isinstance(named, Mapping) or not named:
                raise InputError("parameters must be those of a run: a result, a dict or a path")
            for name, values in named.items():
                flat = as_array(values, name).ravel()
                array = reals(flat, flat.shape, name)
                lib.qoc_config_parameter(self.handle, text(name), array.ctypes, array.size)

    def share_with(self, processes: Processes) -> None:
        rank, ranks, total = processes

        def add_up(pointer: Any, count: int, unused: object) -> bool:
            try:
                values = np.ctypeslib.as_array(pointer, (count,))
                values[:] = reals(total(values.copy()), (count,), "the sum over processes")
            except BaseException as exception:
                self.raised = exception
            return self.raised is None

        self._sum = SumCallback(add_up)
        lib.qoc_config_processes(self.handle, rank, ranks, self._sum, None)
