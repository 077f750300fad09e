"""Judges a pulse, whoever found it, with NumPy and SciPy alone. A pulse is held on equal steps."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import expm_multiply

from .cases import Floats
from .kinds import Cavity, Kind, Qubits, Rydberg, Spins, Transmon

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# By how much, relatively, round-off may take a pulse over a limit.
SLACK = 1e-9


def propagator(hamiltonians: Iterable[Any], dt: float) -> Any:
    """A step's Hamiltonian may be a stack of them."""
    total = None
    for h in hamiltonians:
        energies, vectors = np.linalg.eigh(h)
        step = vectors * np.exp(-1j * dt * energies)[..., None, :] @ vectors.conj().swapaxes(-1, -2)
        total = step if total is None else step @ total
    return total


def gate_error(made: Any, wanted: Any) -> float:
    return float(1 - abs(np.vdot(wanted, made) / len(wanted)) ** 2)


def lowering(levels: int) -> Any:
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def spins(kind: Spins, pulse: Floats, dt: float) -> float:
    offsets, gains = np.transpose(kind.members())[:, :, None, None]
    u = propagator((np.pi * (offsets * Z + gains * (i * X + q * Y)) for i, q in pulse), dt)
    down, up = np.linalg.eigh({"y": Y, "z": Z}[kind.axis])[1].T
    return float(1 - np.mean(abs(u @ up @ down.conj()) ** 2))


def qubits(kind: Qubits, pulse: Floats, dt: float) -> float:
    n, size = kind.qubits, 2**kind.qubits

    def on(k: int, pauli: Any) -> Any:
        return reduce(np.kron, [pauli if j == k else np.eye(2) for j in range(n)])

    drift = kind.coupling * sum(on(k, Z) @ on(k + 1, Z) for k in range(n - 1))
    fields = [on(k, pauli) for k in range(n) for pauli in (X, Y)]
    fourier = np.fft.ifft(np.eye(size), norm="ortho")
    return gate_error(propagator(drift + np.tensordot(pulse, fields, 1), dt), fourier)


def rydberg(pulse: Floats, dt: float) -> float:
    """|01> and |11> each couple to one excited state, the second faster by a root of two."""
    rates = np.sqrt([1, 2])[:, None, None] / 2
    u = propagator((rates * (np.cos(p) * X + np.sin(p) * Y) for p in pulse[:, 0]), dt)
    one, two = u[:, 0, 0]

    def error(angle: Any) -> float:
        turn = np.exp(1j * angle[0])
        return gate_error(np.diag([1, one, one, two]), np.diag([1, turn, turn, -(turn**2)]))

    # Z rotations of the atoms are free.
    options = {"xatol": 1e-9, "fatol": 1e-16}
    return float(minimize(error, [np.angle(one)], method="Nelder-Mead", options=options).fun)


def transmon(kind: Transmon, pulse: Floats, dt: float) -> float:
    a, n = lowering(kind.levels), np.arange(kind.levels)
    drift = np.diag(kind.anharmonicity / 2 * n * (n - 1))
    drives = (kind.rabi / 2 * ((i - 1j * q) * a + (i + 1j * q) * a.T) for i, q in pulse)
    return gate_error(propagator((2 * np.pi * (drift + h) for h in drives), dt)[:2, :2], X)


def cavity(pulse: Floats, dt: float) -> float:
    q, c, one = np.kron(lowering(4), np.eye(5)), np.kron(np.eye(4), lowering(5)), np.eye(20)
    n = q.T @ q

    # Every operator here is real, and rho is flattened row by row.
    def commutator(h: Any) -> Any:
        return -2j * np.pi * (sparse.kron(h, one, "csr") - sparse.kron(one, h, "csr"))

    def dissipator(j: Any) -> Any:
        return sparse.csr_matrix(
            np.kron(j, j) - (np.kron(j.T @ j, one) + np.kron(one, j.T @ j)) / 2
        )

    drift = commutator(-0.1 * n @ (n - one) + 0.02 * (q @ c.T + q.T @ c))
    drift += dissipator(q) / 2000 + dissipator(n) * (2 / 1500 - 1 / 2000) + dissipator(c) / 10000
    drive, detuning = commutator(q + q.T), commutator(n)
    rho = np.outer(one[0], one[0]).ravel()
    for x, z in pulse:
        rho = expm_multiply(dt * (drift + x * drive + z * detuning), rho)
    return float(1 - rho.reshape(20, 20)[1, 1].real)


def infidelity(kind: Kind, pulse: Floats, duration: float) -> float:
    """It is infinite for a pulse that breaks a limit."""

    def within(value: float, limit: float) -> bool:
        return bool(value <= limit * (1 + SLACK))

    dt = duration / len(pulse)
    if not np.isfinite(pulse).all():
        return np.inf
    # A Rydberg pulse may be smooth, and shorter. The others have the same steps for every tool.
    if isinstance(kind, Rydberg):
        return rydberg(pulse, dt) if within(duration, kind.duration) else np.inf
    match kind if (len(pulse), duration) == (kind.steps, kind.duration) else None:
        case Spins() as spin if within(np.hypot(*pulse.T).max(), spin.limit):
            return spins(spin, pulse, dt)
        case Qubits() as chain:
            return qubits(chain, pulse, dt)
        case Transmon() as qubit if within(abs(pulse).max(), 1):
            return transmon(qubit, pulse, dt)
        case Cavity() as lossy if within(abs(pulse).max(), lossy.limit):
            return cavity(pulse, dt)
    return np.inf
