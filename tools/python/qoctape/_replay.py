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

NODES = 4
# A cubic is of lower order than the solver, so it needs shorter sub-steps.
FINER = 4


@dataclass(frozen=True)
class Replay:
    """For `qutip.mesolve(r.hamiltonian, r.initial[0], r.times, r.collapse, options=r.options)`.

    The Hamiltonian includes filters, signals, carriers and 2 pi, in the problem's kind of time. It
    is that of an ensemble's first member.
    """

    hamiltonian: Any
    times: Floats
    collapse: list[Any]
    initial: list[Any]
    target: list[Any]
    options: dict[str, Any]


def held_coefficients(model: Handle, pulse: Floats) -> list[Any]:
    values = np.empty((len(pulse), lib.qoc_model_size(model, COEFFICIENTS)))
    call(lib.qoc_coefficients, model, pulse.ctypes, values.ctypes)
    return [np.append(c, c[-1]) for c in values.T]


def smooth_coefficients(model: Handle, pulse: Floats, split: int) -> list[Any]:
    """On each sub-step, the cubic through the values at Gauss's nodes."""
    from scipy.interpolate import PPoly

    count = call(lib.qoc_coefficients_within, model, pulse.ctypes, split, None, None)
    times = np.empty((count // NODES, NODES))
    values = np.empty((*times.shape, lib.qoc_model_size(model, COEFFICIENTS)))
    call(lib.qoc_coefficients_within, model, pulse.ctypes, split, times.ctypes, values.ctypes)
    places = (1 + np.polynomial.legendre.leggauss(NODES)[0]) / 2
    lengths = (times[:, -1] - times[:, 0]) / (places[-1] - places[0])
    edges = np.concatenate([[0], times[:, 0] + (1 - places[0]) * lengths])
    powers = np.einsum("pn,snk->kps", np.linalg.inv(np.vander(places)), values)
    return [PPoly(p / lengths ** np.arange(NODES)[::-1, None], edges) for p in powers]


def replay(problem: Handle, result: dict[str, Any], pulse: Floats, edges: Floats) -> Replay:
    """`problem` is the C problem of `result`, which is as in result.json."""
    import qutip

    document, substeps = result["problem"], result.get("substeps", 1)
    model = Handle(call(lib.qoc_model_new, problem, None), lib.qoc_model_free)
    levels = [int(mode["levels"]) for mode in document["modes"]]
    has_targets = "gate" in document["goal"] or "target" in document["goal"]
    states = lib.qoc_model_size(model, STATES)

    def matrices(part: int, count: int) -> list[Any]:
        return [
            to_qobj(Handle(call(lib.qoc_model_matrix, model, part, i), lib.ad_matrix_free), levels)
            for i in range(count)
        ]

    coefficients = (
        smooth_coefficients(model, pulse, FINER * substeps)
        if "substeps" in result
        else held_coefficients(model, pulse)
    )
    terms = [[h, c] for h, c in zip(matrices(TERM, len(coefficients)), coefficients, strict=True)]
    return Replay(
        hamiltonian=qutip.QobjEvo(matrices(DRIFT, 1) + terms, tlist=edges, order=0),
        times=edges,
        collapse=matrices(COLLAPSE, lib.qoc_model_size(model, COLLAPSES)),
        initial=matrices(INITIAL, states),
        target=matrices(TARGET, states * has_targets),
        options={
            "atol": 1e-12,
            "rtol": 1e-11,
            "max_step": edges[1] / (2 * substeps),
            "nsteps": 10**7,
            "normalize_output": False,
        },
    )
