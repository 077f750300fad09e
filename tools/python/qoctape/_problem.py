"""Describing a problem. It is the same document as a problem file, and has the same keys."""

from __future__ import annotations

import ctypes as ct
import json
import os
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, Literal

import numpy as np
import numpy.typing as npt

from ._attachments import PULSE_MAP, Attachment, Extras
from ._callbacks import Callback, Function, ViewFunction, reraising
from ._config import Config, Parameters, Processes
from ._matrix import Operator, around, check_dims, dims_of, is_from_qutip, is_matrix, name_for
from ._model import Model
from ._native import (
    CError,
    Error,
    Handle,
    InputError,
    PathLike,
    as_array,
    call,
    is_array_like,
    lib,
    options,
    reals,
    taken_json,
    text,
)
from ._progress import Bar, Monitor, Progress
from ._pulse import Pulse
from ._result import Result

KINDS = ("final", "running", "pulse")
MATRIX_KEYS = {"operator", "drift", "gate", "initial", "target", "definitions"}
DEFAULT_ITERATIONS = 5000


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _is_one_matrix(items: Sequence[Any], key: str) -> bool:
    """A list is a state when it holds its entries, or a matrix when it holds its rows."""
    first: Any = items[0] if items else None
    if key in ("initial", "target"):
        return isinstance(first, Number)
    return isinstance(first, list | tuple) or (is_array_like(first) and np.ndim(first) == 1)


class Problem:
    """A system, a goal and the costs to minimise.

    Wherever the file format takes an operator or a state, this also takes an array-like, a SciPy
    sparse matrix or a QuTiP Qobj. Any key is reached by its path: `problem["optimizer.seed"] = 3`.

    Args:
        duration, steps: the time grid.
        units: "GHz", "MHz", "kHz" or "Hz", which multiply H by 2 pi; or "natural", as in QuTiP.
        modes: levels by name. By default they follow the first matrix, and are named m0, m1, ...
        keys: any other keys of a problem file, such as `drift`, `constants` or `ensemble`.
    """

    def __init__(
        self,
        duration: float,
        steps: int,
        units: str = "natural",
        modes: Mapping[str, int] | list[dict[str, Any]] | None = None,
        **keys: Any,
    ) -> None:
        length = self._plain(duration, "duration")
        self._adopt(lib.qoc_problem_new(text(units), length, 1), Extras())
        if isinstance(modes, Mapping):
            modes = [{"name": name, "levels": levels} for name, levels in modes.items()]
        for key, value in _given(steps=steps, modes=modes, **keys).items():
            self[key] = value

    def _adopt(self, address: int, extras: Extras) -> None:
        self._handle = Handle(address, lib.qoc_problem_free)
        self._extras, self._lock = extras, threading.RLock()
        lib.qoc_problem_error(self._handle).contents.check()

    @classmethod
    def _around(cls, address: int, extras: Extras) -> Problem:
        problem = cls.__new__(cls)
        problem._adopt(address, extras)
        return problem

    @classmethod
    def load(cls, path: PathLike) -> Problem:
        """Reads a problem file."""
        return cls._around(lib.qoc_problem_load(text(path)), Extras())

    def save(self, path: PathLike) -> None:
        """Writes a problem file, matrices included. Python functions are left out."""
        call(lib.qoc_problem_save, self._checked_copy()._handle, text(path))

    def copy(self) -> Problem:
        """An independent copy."""
        with self._lock:
            return self._around(lib.qoc_problem_copy(self._handle), self._extras)

    def __copy__(self) -> Problem:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Problem:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        frozen, path, folder = self.copy(), ct.c_char_p(), ct.c_char_p()
        frozen._extras.require_picklable()
        lib.qoc_python_origin(frozen._handle, ct.byref(path), ct.byref(folder))
        return {
            "document": frozen.get(),
            "origin": (path.value, folder.value or os.getcwdb()),
            "definitions": frozen._extras.definitions,
            "operators": frozen._extras.operators,
            "functions": [
                (description, a.setter, a.callback.function, *a.arguments)
                for description, a in frozen._extras.attachments.items()
            ],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._adopt(lib.qoc_problem_new(b"natural", 1, 1), Extras(operators=state["operators"]))
        self._edit(lib.qoc_python_set_origin, *state["origin"])
        for name, matrix in state["definitions"].items():
            self.define(name, matrix)
        for matrix in state["operators"]:
            self._edit(lib.qoc_python_add_operator, matrix.handle, text(matrix._expression))
        for attachment in state["functions"]:
            self._attach(*attachment)
        self._edit(lib.qoc_set, b"", json.dumps(state["document"]).encode())

    def _edit(self, function: Any, *arguments: Any) -> Any:
        with self._lock:
            value = function(self._handle, *arguments)
            error = CError.from_buffer_copy(lib.qoc_problem_error(self._handle).contents)
            lib.qoc_problem_clear_error(self._handle)
        error.check()
        return value

    def define(self, name: str, matrix: Any) -> None:
        """Names a matrix or a state, for use in expressions."""
        operator = matrix if isinstance(matrix, Operator) else Operator(matrix)
        with self._lock:
            self._edit(lib.qoc_define, text(name), operator.handle)
            self._extras = replace(
                self._extras, definitions=self._extras.definitions | {name: operator}
            )

    def _spaces(self) -> list[list[int]]:
        """The levels of the modes and of a gate's subspace, as far as the document is valid."""
        modes, subspace = self.get("modes"), self.get("goal.subspace")
        if not isinstance(modes, list):
            return []
        levels: list[Any] = [isinstance(mode, dict) and mode.get("levels") for mode in modes]
        spaces = [levels, subspace if isinstance(subspace, list) else [subspace] * len(modes)]
        return [
            [round(n) for n in space]
            for space in spaces
            if all(isinstance(n, int | float) and n > 0.5 for n in space)
        ]

    def _checked_copy(self) -> Problem:
        """The modes may be given after the matrices, so dims are checked when it is used."""
        frozen = self.copy()
        spaces, document = frozen._spaces(), json.dumps(frozen.get())
        document += " ".join(matrix._expression or "" for matrix in frozen._extras.operators)
        # A view may ask for any matrix that the user has named.
        viewed = any(a.callback.takes_view for a in frozen._extras.attachments.values())
        used = [
            dims
            for name, matrix in frozen._extras.definitions.items()
            if (dims := dims_of(matrix))
            and (name in document or (viewed and name != name_for(matrix)))
        ]
        for dims in used:
            check_dims(dims, spaces)
            if spaces and len(spaces[0]) == 1:  # one mode fits any order, but they must agree
                alike = [other for other in used if np.prod(other) == np.prod(dims)]
                check_dims(dims, alike, "those of another")
        for callback in frozen._extras.callbacks:
            callback.scope.spaces = spaces
            callback.scope.operators = callback.scope.operators | set(frozen._extras.operators)
        return frozen

    def _name(self, value: Any, key: str) -> str:
        matrix = Operator(value)
        if key != "gate" and self.get("modes") is None:
            levels = dims_of(matrix) or [max(matrix.shape)]
            self["modes"] = [{"name": f"m{i}", "levels": count} for i, count in enumerate(levels)]
        name = name_for(matrix)
        if key not in ("gate", "definitions"):
            check_dims(dims_of(matrix), self._spaces()[:1])
        self.define(name, matrix)
        return name

    def _plain(self, value: Any, key: str) -> Any:
        """The value as JSON can hold it, with matrices replaced by names."""
        if key == "constants" and hasattr(value, "items"):  # a pandas Series too
            value = dict(value.items())
        if is_array_like(value) and not is_from_qutip(value):
            value = as_array(value, key)
            if key not in MATRIX_KEYS or not value.ndim:
                value = value.tolist()
        is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
        if key in MATRIX_KEYS and (is_matrix(value) or (is_list and _is_one_matrix(value, key))):
            return self._name(value, key)
        if isinstance(value, Mapping):
            return {
                k: self._plain(v, key if key == "definitions" and "re" not in value else k)
                for k, v in value.items()
            }
        if is_list:
            return [self._plain(item, key) for item in value]
        if key == "bounds" and isinstance(value, float) and np.isinf(value):
            return None
        if key == "signal" and callable(value):
            raise InputError('a signal is an expression such as "cos(t)", not a function')
        return value.item() if isinstance(value, np.generic) else value

    def __setitem__(self, path: str, value: Any) -> None:
        """Sets a key. In a list, a step of the path is a name, an index, or "+" to append."""
        steps = [step for step in path.split(".") if step != "+" and not step.isdigit()] or [""]
        plain = self._plain(value, "definitions" if steps[0] == "definitions" else steps[-1])
        try:
            encoded = json.dumps(plain, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None
        self._edit(lib.qoc_set, text(path), encoded.encode())

    def __delitem__(self, path: str) -> None:
        self[path] = None

    def get(self, path: str = "", default: Any = None) -> Any:
        """A copy of the value at a path; by default the whole document."""
        address = self._edit(lib.qoc_get, text(path))
        return taken_json(address) if address else default

    def __getitem__(self, path: str) -> Any:
        value = self.get(path)
        if value is None:
            raise KeyError(path)
        return value

    def __repr__(self) -> str:
        return f"Problem({self.get()})"

    def operator(self, expression: str) -> Operator:
        """The matrix of an expression such as "n(q)", for `ops.expect` and `ops.apply`.

        A cost of the states gets it with the constants of its member of the ensemble. Anywhere else
        it keeps the values that it was made with. `ops.expect` is for kets only.
        """
        with self._lock:
            matrix = around(self._edit(lib.qoc_operator, text(expression)), expression)
            self._extras = replace(self._extras, operators=(*self._extras.operators, matrix))
            return matrix

    def add_drift(self, operator: Any, signal: str | None = None) -> None:
        """Adds a fixed term to H. `signal` multiplies it, and may name t and controls."""
        terms = self.get("drift", [])
        self["drift"] = [
            *(terms if isinstance(terms, list) else [{"operator": terms}]),
            _given(operator=operator, signal=signal),
        ]

    def add_control(self, name: str, operator: Any = None, bounds: Any = None, **keys: Any) -> None:
        """Adds a control. Other keys are `guess`, `signal`, `shape`, `slew` and so on.

        Without an operator, it acts through the signals that name it.
        """
        self["controls.+"] = _given(name=name, operator=operator, bounds=bounds, **keys)

    def add_collapse(self, operator: Any, rate: float | str = 1) -> None:
        """Adds the Lindblad term rate * D[operator]."""
        self["collapse.+"] = {"operator": operator, "rate": rate}

    def set_gate(self, gate: Any, subspace: int | list[int] | None = None, **keys: Any) -> None:
        """Makes the goal a named gate or a matrix, on the lowest `subspace` levels of each mode."""
        self["goal"] = _given(gate=gate, subspace=subspace, **keys)

    def add_transfer(self, initial: Any, target: Any = None) -> None:
        """Adds a state, or a density matrix, that is to be taken to `target`."""
        for key, state in _given(initial=initial, target=target).items():
            self[f"goal.{key}.+"] = (
                state if isinstance(state, str | Mapping) else self._name(state, key)
            )

    def add_cost(self, type: str, **keys: Any) -> None:
        """Adds a built-in term, with keys such as `name`, `weight`, `below` and `operator`.

        A problem without terms minimises the infidelity. Once it has any, it has only those.
        """
        self["costs.+"] = _given(type=type, **keys)

    def _attach(
        self, description: str, setter: str, function: Function | ViewFunction, *arguments: Any
    ) -> None:
        callback = Callback(function, None, setter == "qoc_add_cost_function", description)
        attachment = Attachment(setter, arguments, callback)
        with self._lock:
            self._edit(getattr(lib, setter), *arguments, *attachment.callback.arguments)
            attachments = self._extras.attachments | {description: attachment}
            self._extras = replace(self._extras, attachments=attachments)

    def add_cost_function(
        self,
        name: str,
        function: ViewFunction,
        kind: Literal["final", "running", "pulse"] = "final",
        reduction: Function | None = None,
        **keys: Any,
    ) -> None:
        """Adds a term of your own, as a function of a `View`. The term is the mean of its values.

        A "running" function sees blocks of steps, and keeps that axis first. `reduction` may take
        the place of its mean.
        """
        self._add_custom("qoc_add_cost_function", name, function, kind, reduction, keys)

    def add_custom_cost(
        self,
        name: str,
        function: Function,
        kind: Literal["final", "running", "pulse"] = "final",
        reduction: Function | None = None,
        **keys: Any,
    ) -> None:
        """Adds a term of your own, or gives its function to a "custom" term of a loaded problem.

        A "final" function takes the states, of shape (states, dimension), and a "pulse" function
        the pulse; each returns one real number. A "running" function takes blocks of shape (steps,
        states, dimension) and keeps the first axis. Its values are averaged, or else given to
        `reduction`. In an open or a mixed system the states are density matrices, one axis more.
        """
        self._add_custom("qoc_add_custom_cost", name, function, kind, reduction, keys)

    def _add_custom(
        self,
        setter: str,
        name: str,
        function: Function | ViewFunction,
        kind: str,
        reduction: Function | None,
        keys: dict[str, Any],
    ) -> None:
        if kind not in KINDS:
            raise InputError(f"the kind must be one of {KINDS}, not {kind!r}")
        cost, reducing = f'the cost "{name}"', f'the reduction of "{name}"'
        self._attach(cost, setter, function, text(name), 1, KINDS.index(kind))
        self._extras = self._extras.without(reducing)
        if reduction:
            self._attach(reducing, "qoc_set_reduction", reduction, text(name))
        for key, value in keys.items():
            self[f"costs.{name}.{key}"] = value

    def set_pulse_map(self, function: Function, guess: npt.ArrayLike) -> None:
        """Optimises a vector of unbounded parameters, which `function` turns into the pulse."""
        start = reals(guess, (np.size(guess),), "the guess")
        self._attach(PULSE_MAP, "qoc_set_pulse_map", function, len(start), start.tobytes())

    def set_response(self, function: Function) -> None:
        """`function` turns the pulse, after any filters, into what multiplies the operators."""
        self._attach("the response", "qoc_set_response", function)

    def compile(self, backend: str | None = None, threads: int = 0) -> Model:
        """Checks the problem, and prepares it for many evaluations."""
        frozen = self._checked_copy()
        return Model(frozen._handle, frozen._extras, options(backend, threads))

    def evaluate(self, pulse: Pulse, backend: str | None = None, threads: int = 0) -> Result:
        """Every term of a pulse, which is as `Model` describes."""
        return self.compile(backend, threads).evaluate(pulse)

    def _bar(self) -> Bar:
        costs = [
            c
            for c in self.get("costs", [])
            if isinstance(c, dict) and isinstance(c.get("below"), int | float)
        ]
        limits = {str(c.get("name", c.get("type"))): c["below"] for c in costs if c["below"] > 0}
        most = self.get("optimizer.iterations", DEFAULT_ITERATIONS)
        return Bar(limits, round(most) if isinstance(most, int | float) else DEFAULT_ITERATIONS)

    def _warn_of_free(self, start: Result) -> None:
        for name, found in start.data.get("found", {}).items():
            own = self.get(name if name == "duration" else f"constants.{name}")
            if self.get(f"free.{name}") and own != found:
                warnings.warn(
                    f"start takes only the pulse, so {name} begins at {own}, not {found}: "
                    "use parameters= for both",
                    stacklevel=3,
                )

    def optimize(
        self,
        *,
        start: Pulse | None = None,
        parameters: Parameters | None = None,
        out: PathLike | None = None,
        resume: bool = False,
        progress: bool | Callable[[Progress], object] = True,
        backend: str | None = None,
        threads: int = 0,
        processes: Processes | None = None,
        **settings: Any,
    ) -> Result:
        """Finds a pulse. Ctrl-C stops the run, and returns the best pulse so far.

        Args:
            start: a pulse, or a result's, in place of the guess. One on another grid is resampled
                if its times are known. Free parameters keep the problem's values.
            parameters: or all that a result optimised: itself, its `parameters`, or its folder.
            out: a folder for results, the report and checkpoints. It takes one run at a time.
            resume: go on from the checkpoint in `out`.
            progress: whether a long run shows a bar; or a function that is called after each
                iteration, and stops the run by returning False.
            processes: (rank, ranks, total), for several that run this same call and share its work.
                `total` adds an array up over all of them, as mpi4py's `allreduce` does.
            settings: keys of "optimizer" for this run, such as `seed`, `iterations` and `method`.

        An exception that ends a run has the last good pulse as its `result`.
        """
        run, chosen = self._checked_copy(), options(backend, threads)
        for key, value in settings.items():
            run[f"optimizer.{key}"] = value
        config, error = Config(chosen, out, resume), CError()
        if start is not None and parameters is not None:
            raise InputError("give either start or parameters, not both")
        if isinstance(start, Result):
            run._warn_of_free(start)
        if start is not None:
            config.start_with(run.compile()._reader.read(start, resample=True))
        if parameters is not None:
            config.start_from(parameters)
        if processes:
            config.share_with(processes)
        with Monitor(
            progress if callable(progress) else run._bar() if progress else None, config.handle
        ) as monitor:
            address = lib.qoc_optimize_with(run._handle, config.handle, ct.byref(error))
        result = Result(address, run._extras, chosen) if address else None
        with reraising(run._extras.callbacks):
            try:
                if config.raised:
                    raise config.raised
                error.check()
                if monitor.raised:
                    raise monitor.raised
            except BaseException as failure:
                vars(failure)["result"] = result
                raise
        if result is None:
            raise Error("the run gave no result")
        return result


Result._wrap_problem = Problem._around
