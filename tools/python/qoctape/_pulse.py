"""Pulses as users give them: arrays, files, results, and tables with named columns."""

from __future__ import annotations

import csv
import ctypes as ct
import io
import itertools
import os
import re
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ._native import (
    Floats,
    Handle,
    InputError,
    PathLike,
    as_array,
    call,
    lib,
    reals,
    taken_json,
    text,
)
from ._result import Result

Pulse = npt.ArrayLike | Mapping[str, npt.ArrayLike] | PathLike | Result
FOLDER = os.path.dirname(__file__)


def _warn(message: str) -> None:
    """At the first line outside the package, whichever method was called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(FOLDER + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _columns(pulse: Any) -> list[tuple[str, Any]]:
    """Those of a dict, a data frame or a structured array, if they have names."""
    if isinstance(pulse, Mapping):
        return [(str(name), column) for name, column in pulse.items()]
    if names := getattr(getattr(pulse, "dtype", None), "names", None):
        return [(name, pulse[name]) for name in names]
    names = list(getattr(pulse, "columns", ()))
    if not any(isinstance(name, str) for name in names):
        return []
    columns = [(str(name), pulse[name]) for name in names]
    index = getattr(pulse, "index", None)
    label = getattr(index, "name", None)
    return [(str(label), index), *columns] if _names_any(label, ["t", "time"]) else columns


def _names_any(label: object, names: list[str]) -> bool:
    return isinstance(label, str) and any(
        re.match(rf"\s*{re.escape(name)}(?![^\W_])", label, re.IGNORECASE) for name in names
    )


def _as_table(columns: list[tuple[str, Any]]) -> bytes:
    count = np.size(columns[0][1])
    values = [reals(column, (count,), f'column "{name}"').tolist() for name, column in columns]
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(name for name, _ in columns)
    writer.writerows(zip(*values, strict=True))
    return out.getvalue().encode()


def _as_npy(pulse: Any) -> bytes:
    array, out = as_array(pulse, "the pulse"), io.BytesIO()
    real, imaginary = (reals(part, array.shape, "the pulse") for part in (array.real, array.imag))
    np.save(out, real + 1j * imaginary if np.iscomplexobj(array) else real)
    return out.getvalue()


@dataclass(frozen=True)
class Reader:
    """Reads pulses for one model."""

    model: Handle
    shape: tuple[int, int]
    units: str
    controls: list[str]

    @classmethod
    def of(cls, problem: Handle, model: Handle, shape: tuple[int, int]) -> Reader:
        names = [control["name"] for control in taken_json(lib.qoc_get(problem, b"controls"))]
        return cls(model, shape, taken_json(lib.qoc_get(problem, b"units")), names)

    def read(
        self,
        pulse: Any,
        scale: float | None = None,
        rate: float | None = None,
        resample: bool = False,
    ) -> Floats | Handle:
        """A plain array of the right shape, or else the library's reading of the pulse."""
        if isinstance(pulse, Result):
            own = pulse.data["problem"]
            if (
                len(pulse.pulse) != self.shape[0]
                and own["units"].lower() == self.units.strip().lower()
            ):
                rate = rate or len(pulse.pulse) / own["duration"]
            pulse = pulse.pulse
        if isinstance(pulse, str | os.PathLike):
            return self._call(lib.qoc_pulse_file_read, [text(pulse)], scale, rate, resample)
        columns = _columns(pulse)
        by_name = isinstance(pulse, Mapping) or any(
            _names_any(label, self.controls) for label, _ in columns
        )
        if columns and not by_name:
            order = ", ".join(self.controls)
            _warn(f"no column is named for a control, so they were taken for {order}")
        if columns and by_name:
            content = _as_table(columns)
        elif np.iscomplexobj(pulse) or scale is not None or rate is not None:
            content = _as_npy(pulse)
        else:
            return reals(pulse, self.shape, "the pulse")
        return self._call(lib.qoc_pulse_file_parse, [content, len(content)], scale, rate, resample)

    def _call(
        self,
        function: Any,
        source: list[Any],
        scale: float | None,
        rate: float | None,
        resample: bool,
    ) -> Handle:
        if scale == 0 or rate == 0:
            raise InputError("a pulse's scale and rate cannot be 0")
        config = Handle(lib.qoc_config_new(), lib.qoc_config_free)
        lib.qoc_config_pulse_scale(config, scale or 0)
        lib.qoc_config_pulse_rate(config, rate or 0)
        lib.qoc_config_resample(config, resample)
        file = Handle(call(function, self.model, *source, config), lib.qoc_pulse_file_free)
        for index in itertools.count():
            if not (note := lib.qoc_pulse_file_note(file, index)):
                break
            _warn(note.decode(errors="replace"))
        return file

    def values(self, read: Floats | Handle) -> Floats:
        if not isinstance(read, Handle):
            return read
        values = np.empty(self.shape)
        ct.memmove(values.ctypes.data, lib.qoc_pulse_file_values(read), values.nbytes)
        return values
