"""Dynamics by a Runge-Kutta integrator, which shares nothing with the library."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

LEVELS = 3
A = np.diag(np.sqrt(np.arange(1.0, LEVELS)), 1)
N = A.T @ A


def propagator(hamiltonian, edges):
    """H may jump at the edges. It is called with a time, and the middle of that time's interval."""
    u = np.eye(len(hamiltonian(edges[0], edges[0])), dtype=complex)
    for start, end in zip(edges, edges[1:], strict=False):

        def slope(t, y, middle=(start + end) / 2, shape=u.shape):
            return (-1j * hamiltonian(t, middle) @ y.reshape(shape)).ravel()

        solution = solve_ivp(slope, (start, end), u.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
        u = solution.y[:, -1].reshape(u.shape)
    return u


def x_infidelity(u):
    return 1 - abs(u[0, 1] + u[1, 0]) ** 2 / 4


def held(samples, edges, t):
    step = np.searchsorted(edges, t, side="right") - 1
    return samples[step] if 0 <= step < len(samples) else 0 * samples[0]


def filtered(samples, edges, line, t, middle):
    """The samples behind a filter, in natural units."""
    if line is None:
        return held(samples, edges, middle)
    if line["type"] == "gaussian":
        return -np.diff(ndtr((t - edges) * line["bandwidth"] / np.sqrt(np.log(2)))) @ samples
    return sum(
        tap * held(samples, edges, middle - k / line["rate"]) for k, tap in enumerate(line["taps"])
    )


def jumps(edges, line):
    delays = np.arange(len(line["taps"])) / line["rate"] if line and "taps" in line else [0]
    times = np.unique(np.add.outer(edges, delays))
    return times[times <= edges[-1]]
