"""The outcome of an optimisation or an evaluation."""

from __future__ import annotations

import ctypes as ct
import json
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ._attachments import PULSE_MAP, Extras
from ._callbacks import exclusive, reraising
from ._native import (
    COptions,
    Floats,
    Handle,
    InputError,
    PathLike,
    call,
    lib,
    new_config,
    reals,
    text,
)
from ._replay import Replay, replay

if TYPE_CHECKING:
    from ._problem import Problem

TIME_UNITS = {"GHz": "ns", "MHz": "µs", "kHz": "ms", "Hz": "s"}


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _positive(name: str, value: float | None) -> float:
    """C takes 0 for the default."""
    if value is not None and not value > 0:
        raise InputError(f"{name} must be positive, not {value}")
    return float(value or 0)


def _count(name: str, value: int | None) -> int:
    if not (_positive(name, value).is_integer() and (value or 0) < 2**31):
        raise InputError(f"{name} must be a whole number below 2**31, not {value}")
    return int(value or 0)


class Result:
    """A pulse and its exact values.

    Attributes:
        pulse: an array of shape (steps, controls), in the problem's units.
        edges: the start of each step, and the end of the last.
        controls: each column of the pulse, by name. In continuous time, a control d with carriers
            has the envelopes "d.I1", "d.Q1" and so on.
        cost, terms, peaks: the weighted total, each unweighted term, and largest values over time.
            They are NaN if a run has failed, and so has the evaluation of its last good pulse.
        continuous: the terms in continuous time, if the pulse was replayed there; or else None.
        met: whether every requirement is met, in that replay too.
        confirmed: whether the CPU has confirmed a GPU's figures; None if they are the CPU's own.
            `data["confirmation"]` has the difference, or why they were not compared.
        stopped: why a run stopped; None for an evaluation.
        starts: if there were several, a dict for each with "stopped", "iterations" and "cost".
        best_start: the position there of the one that gave this pulse; otherwise 0.
        history: the cost and each term, by iteration, of one start after another.
        parameters: what a run optimised, in the problem's units, by names such as "controls.x",
            "controls.d.I1" and "free.detuning".
        data: all that result.json holds.
    """

    # Problem makes results, so it lies above this module, and supplies this.
    _wrap_problem: ClassVar[Callable[[int, Extras], Problem]]
    _sources: tuple[bytes, ...] = ()  # the files that the pulse was read from

    def __init__(self, address: int, extras: Extras, options: COptions) -> None:
        self._native: Handle | None = Handle(address, lib.qoc_result_free)
        self._extras, self._lock = extras, threading.Lock()
        self._revived: Problem | None = None  # its problem, if it came from a pickle
        self._options = COptions(options.backend, options.threads)
        while source := lib.qoc_python_source(self._handle, len(self._sources)):
            self._sources += (source,)
        self._read_texts()
        self.cost = _number(self.data["cost"])
        self.terms = {name: _number(value) for name, value in self.data["terms"].items()}
        self.peaks = {name: _number(value) for name, value in self.data["peaks"].items()}
        self.continuous: dict[str, float] | None = self.data.get("continuous", {}).get("terms")
        self.met: bool = self.data["met"]
        self.stopped: str | None = self.data.get("stopped")
        self.starts: list[dict[str, Any]] = self.data.get("starts", [])
        self.best_start: int = self.data.get("best_start", 0)
        self.pulse = self._table(lib.qoc_result_pulse)
        self.edges = np.linspace(0, self.data["problem"]["duration"], len(self.pulse) + 1)
        columns = self.data.get("columns") or [c["name"] for c in self.data["problem"]["controls"]]
        self.controls = dict(zip(columns, self.pulse.T, strict=True))
        self.history: dict[str, Floats] = dict(
            zip(["cost", *self.terms], self._table(lib.qoc_result_history).T, strict=False)
        )
        self.parameters: dict[str, Floats] = {}
        while name := lib.qoc_result_parameter_name(self._handle, len(self.parameters)):
            count = ct.c_int64()
            values = lib.qoc_result_parameter(self._handle, name, ct.byref(count))
            self.parameters[name.decode()] = np.frombuffer(
                ct.string_at(values, 8 * count.value)
            ).copy()

    def _read_texts(self) -> None:
        self.data: dict[str, Any] = json.loads(lib.qoc_result_json(self._handle))
        self._summary: str = lib.qoc_result_summary(self._handle).decode(errors="replace").rstrip()

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in vars(self).items() if k not in ("_extras", "_lock", "controls")}
        options = (self._options.backend, self._options.threads)
        return state | {
            "_native": None,
            "_revived": self.problem,
            "_options": options,
            "controls": list(self.controls),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _options=COptions(*state["_options"]))
        self._extras = state["_revived"]._extras
        self.controls = dict(zip(state["controls"], self.pulse.T, strict=True))

    @property
    def _handle(self) -> Handle:
        """After a pickle, the pulse is evaluated again when C first needs the result."""
        if self._native is None:
            problem, options = self.problem, ct.byref(self._options)
            model = Handle(call(lib.qoc_model_new, problem._handle, options), lib.qoc_model_free)
            pulse = reals(self.pulse, (len(self.edges) - 1, len(self.controls)), "the pulse")
            native = Handle(call(lib.qoc_evaluate, model, pulse.ctypes, None), lib.qoc_result_free)
            if self.history:
                history = np.column_stack([self.history[name] for name in ("cost", *self.terms)])
                call(lib.qoc_python_set_history, native, history.ctypes, *history.shape)
            if count := len(self._sources):
                paths = (ct.c_char_p * count)(*self._sources)
                call(lib.qoc_python_set_sources, native, paths, count)
            self._native = native
        return self._native

    def _table(self, function: Any) -> Floats:
        rows, columns = ct.c_int64(), ct.c_int64()
        address = function(self._handle, ct.byref(rows), ct.byref(columns))
        return (
            np.frombuffer(ct.string_at(address, 8 * rows.value * columns.value))
            .reshape(rows.value, columns.value)
            .copy()
        )

    def _call(self, function: Any, *arguments: Any) -> Any:
        with exclusive(self._lock), reraising(self._extras.callbacks):
            return call(function, self._handle, *arguments, ct.byref(self._options))

    def __repr__(self) -> str:
        return self._summary

    @property
    def confirmed(self) -> bool | None:
        confirmed: bool | None = self.data.get("confirmation", {}).get("confirmed")
        return confirmed

    @property
    def problem(self) -> Problem:
        """The problem, with free constants and the duration set to what was found."""
        if self._revived:
            return self._revived.copy()
        return Result._wrap_problem(
            lib.qoc_problem_copy(lib.qoc_result_problem(self._handle)), self._extras
        )

    def check_truncation(self) -> dict[str, Any]:
        """Replays the pulse with more levels. Returns those, the terms and whether they moved."""
        before = self.data, self._summary
        self._call(lib.qoc_check_truncation)
        self._read_texts()
        if self._revived:  # C has only an evaluation, which knows nothing of the run
            warnings = list(dict.fromkeys(before[0]["warnings"] + self.data["warnings"]))
            self.data = before[0] | {"truncation": self.data["truncation"], "warnings": warnings}
            lines = before[1].splitlines() + self._summary.splitlines()
            self._summary = "\n".join(dict.fromkeys(lines))
        return dict(self.data["truncation"])

    def report(self, path: PathLike, wigner: str | None = None) -> None:
        """Writes a self-contained HTML page. `wigner` is the mode of its Wigner function."""
        self._call(lib.qoc_report, text(wigner), text(path))

    def export(
        self,
        path: PathLike,
        rate: float | None = None,
        *,
        format: str | None = None,
        full_scale: float | None = None,
        bits: int | None = None,
        min_length: int | None = None,
        granularity: int | None = None,
    ) -> Result:
        """Writes the samples that an instrument plays, and returns their replay.

        Args:
            rate: samples per unit time. By default they are the pulse's own steps.
            format: "csv", "npy", "qasm" or "bruker". By default the path's ending decides.
            full_scale: samples are written as shares of this amplitude. Clipping is an error.
            bits: they are rounded to signed codes, the largest of which is the full scale.
            min_length, granularity: zeros follow, up to that length and a multiple of this.

        The replay's `data["export"]` says what was written.
        """
        config = new_config(self._options)
        lib.qoc_config_export_format(config, text(format))
        lib.qoc_config_full_scale(config, _positive("full_scale", full_scale))
        lib.qoc_config_bits(config, _count("bits", bits))
        lib.qoc_config_padding(
            config, _count("min_length", min_length), _count("granularity", granularity)
        )
        with exclusive(self._lock), reraising(self._extras.callbacks):
            address = call(
                lib.qoc_export_with, self._handle, _positive("rate", rate), text(path), config
            )
        return Result(address, self._extras.without(PULSE_MAP), self._options)

    def to_qutip(self) -> Replay:
        """The Hamiltonian under this pulse, and all else that QuTiP's solvers need to replay it."""
        with reraising(self._extras.callbacks):
            return replay(self.problem._handle, self.data, self.pulse, self.edges)

    def plot(self) -> Any:
        """Draws the controls, and the terms by iteration. Returns the matplotlib figure."""
        import matplotlib.pyplot as plt

        panels = 1 + bool(self.history)
        figure, axes = plt.subplots(
            1, panels, figsize=(5.5 * panels, 3.4), squeeze=False, layout="constrained"
        )
        units, left, right = self.data["problem"]["units"], axes[0, 0], axes[0, -1]
        drawn = [
            left.stairs(values, self.edges, baseline=None) for values in self.controls.values()
        ]
        left.set(
            xlabel=f"time ({TIME_UNITS.get(units, 'natural units')})", ylabel=f"amplitude ({units})"
        )
        left.legend(
            drawn, [name.replace("$", r"\$") for name in self.controls], ncols=1 + len(drawn) // 6
        )
        if self.history:
            lines = [right.plot(self.history[name])[0] for name in self.terms]
            positive = all(self.history[name].min() > -1e-9 for name in self.terms)
            right.set(
                xlabel="iteration",
                ylabel="unweighted value",
                yscale="log" if positive else "linear",
            )
            right.legend(lines, [name.replace("$", r"\$") for name in self.terms])
        return figure
