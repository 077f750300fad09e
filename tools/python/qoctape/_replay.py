"""A problem and a pulse as QuTiP's objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._matrix import to_qobj
from ._native import (
    COEFFICIENTS,
    COLLAPSE,
    COLLAPSES,
    DRIFT,
    INITIAL,
    STATES,
    TARGET,
    TERM,
    Floats,
    Handle,
    call,
    lib,
)


@dataclass(frozen=True)
class Replay:
    """For `qutip.mesolve(r.hamiltonian, r.initial[0], r.times, r.collapse, options=r.options)`.

    The Hamiltonian includes filters, signals and 2 pi. It is that of an ensemble's first member.
    """

    hamiltonian: Any
    times: Floats
    collapse: list[Any]
    initial: list[Any]
    target: list[Any]
    options: dict[str, Any]


def replay(problem: Handle, document: dict[str, Any], pulse: Floats, edges: Floats) -> Replay:
    """`problem` is the C problem that `document` describes."""
    import qutip

    model = Handle(call(lib.qoc_model_new, problem, None), lib.qoc_model_free)
    levels = [int(mode["levels"]) for mode in document["modes"]]
    has_targets = "gate" in document["goal"] or "target" in document["goal"]
    states = lib.qoc_model_size(model, STATES)

    def matrices(part: int, count: int) -> list[Any]:
        return [
            to_qobj(Handle(call(lib.qoc_model_matrix, model, part, i), lib.ad_matrix_free), levels)
            for i in range(count)
        ]

    values = np.empty((len(pulse), lib.qoc_model_size(model, COEFFICIENTS)))
    call(lib.qoc_coefficients, model, pulse.ctypes, values.ctypes)
    terms = [
        [h, np.append(c, c[-1])]
        for h, c in zip(matrices(TERM, values.shape[1]), values.T, strict=True)
    ]
    return Replay(
        hamiltonian=qutip.QobjEvo(matrices(DRIFT, 1) + terms, tlist=edges, order=0),
        times=edges,
        collapse=matrices(COLLAPSE, lib.qoc_model_size(model, COLLAPSES)),
        initial=matrices(INITIAL, states),
        target=matrices(TARGET, states * has_targets),
        options={
            "atol": 1e-12,
            "rtol": 1e-11,
            "max_step": edges[1] / 2,
            "nsteps": 10**7,
            "normalize_output": False,
        },
    )
