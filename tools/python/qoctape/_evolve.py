"""Time evolution as an op."""

from __future__ import annotations

import ctypes as ct
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ._callbacks import Callback, Function, hold
from ._matrix import Operator, check_dims, dims_of, is_from_qutip
from ._native import CEvolution, CObserver, CVar, Handle, InputError, call, lib
from ._var import Recording, Var, invoke_all, recording_of

MEMORY_MODES = ("auto", "store", "checkpoint", "backward")


class Generator:
    """H(c) = drift + sum_k c[k] terms[k], for `ops.evolve`. None of them need be Hermitian.

    Each is an array, a SciPy sparse matrix, a Qobj or an `Operator`. `drift` may be None.
    """

    def __init__(self, drift: Any, terms: Sequence[Any]) -> None:
        if is_from_qutip(terms) or len(getattr(terms, "shape", ())) == 2:
            raise InputError(
                "the terms of a Generator are a list of matrices, even if there is one"
            )
        self.drift = None if drift is None else Operator(drift)
        self.terms = tuple(Operator(term) for term in terms)
        self._spaces = [dims for matrix in (self.drift, *self.terms) if (dims := dims_of(matrix))]
        for dims in self._spaces:
            check_dims(dims, self._spaces)
        self._from_problem = [
            (matrix, matrix._as_made())
            for matrix in (self.drift, *self.terms)
            if matrix and matrix._expression
        ]
        handles = (ct.c_void_p * len(self.terms))(*(t.handle._as_parameter_ for t in self.terms))
        self._handle = Handle(
            call(lib.ad_generator_new, self.drift and self.drift.handle, handles, len(handles)),
            lib.ad_generator_free,
        )

    def __reduce__(self) -> Any:
        return Generator, (self.drift, self.terms)


def _as_rows(states: Any, generator: Generator) -> Any:
    """QuTiP's kets are columns."""
    if isinstance(states, list | tuple):
        return [_as_rows(state, generator) for state in states]
    check_dims(dims_of(states), generator._spaces)
    if getattr(states, "isket", False) or getattr(states, "isoperket", False):
        return np.ravel(states.full())
    if hasattr(states, "isket"):
        raise InputError(
            "evolve takes kets, not a QuTiP operator. For a density matrix, give its "
            "operator_to_vector, and i times a Liouvillian as the generator"
        )
    return states


def _require_fixed(generator: Generator, recording: Recording) -> None:
    """A generator is prepared once, so it cannot follow a member's constants."""
    for matrix, nominal_copy in generator._from_problem:
        probe = recording.leaf(np.exp(1j * np.arange(matrix.shape[1]) ** 2))
        member, nominal = (
            invoke_all("apply", [probe], matrix=each)[0].numpy() for each in (matrix, nominal_copy)
        )
        if not np.array_equal(member, nominal):
            raise InputError(
                f'evolve: the operator "{matrix._expression}" varies over the ensemble, but a '
                "Generator is fixed: put the constant in the coefficients, with View.constant"
            )


def evolve(
    generator: Generator,
    coefficients: Any,
    states: Any,
    dt: float,
    *,
    observers: Sequence[Function] | None = None,
    tolerance: float | None = None,
    memory: Literal["auto", "store", "checkpoint", "backward"] = "auto",
    budget_mb: float | None = None,
) -> Any:
    """Applies exp(-i H(c) dt) to each row of `states`, for every row c of the real `coefficients`.

    Returns the final states; or, with `observers`, those and a list of each one's values at every
    step. An observer is a running cost: it takes blocks of shape (steps, states, dimension) and
    keeps the first axis. It cannot use a Var from outside: keep the trajectory with
    `lambda states: states`, and work on that. The other arguments are as in a problem's "solver".
    """
    if not isinstance(generator, Generator):
        raise TypeError(f"evolve takes a qoctape.Generator, not a {type(generator).__name__}")
    if memory not in MEMORY_MODES:
        raise InputError(f"evolve: memory must be one of {MEMORY_MODES}, not {memory!r}")
    recording = recording_of("evolve", [coefficients, states])
    if isinstance(dt, Var):
        raise InputError(
            "evolve: dt cannot be a Var: scale the coefficients, with the drift as a term"
        )
    _require_fixed(generator, recording)
    inputs = recording.natives([coefficients, _as_rows(states, generator)])
    for dims in generator._spaces:
        check_dims(dims, recording.scope.spaces)
    callbacks = [Callback(observer, recording) for observer in observers or ()]
    if callbacks:
        hold(recording, callbacks)
    natives = (CObserver * len(callbacks))(
        *(CObserver(*callback.arguments) for callback in callbacks)
    )
    options = CEvolution(
        dt,
        tolerance or 0,
        MEMORY_MODES.index(memory),
        1e6 * (budget_mb or 0),
        len(natives),
        natives,
    )
    observed = (CVar * len(callbacks))()
    final = recording.wrap(lib.ad_evolve(generator._handle, *inputs, ct.byref(options), observed))
    return final if observers is None else (final, [recording.wrap(x) for x in observed])
