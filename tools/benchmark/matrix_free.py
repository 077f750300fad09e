"""The matrix-free peer: JAX with no dense matrices, under jit and reverse-mode AD.

A set-up is "axes", "diagonals" or "rotations". With "checkpoint" after it, the backward pass
repeats each step.
"""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import jv

jax.config.update("jax_enable_x64", True)

# What a step's series may leave out, as in the dense Taylor peer.
TOLERANCE = 1e-12
Pair = tuple[Any, Any]


class Axes:
    """Spins under a diagonal drift. Controls 2k and 2k + 1 flip axis k of the state."""

    def __init__(self, s: dict[str, Any]) -> None:
        parts, offsets = s["diagonals"][0], list(s["offsets"])
        self.energies = parts[0, offsets.index(0)].real
        self.spins = len(parts) // 2
        # The entry <0|H|1> of each spin, for a unit of each of its two controls.
        self.gains = np.array(
            [
                parts[1 + 2 * k : 3 + 2 * k, offsets.index(2 ** (self.spins - 1 - k)), 0]
                for k in range(self.spins)
            ]
        )

    def drives(self, u: Any) -> Any:
        return (u.reshape(*u.shape[:-1], self.spins, 2) * self.gains).sum(-1)

    def spectrum(self, pulse: Any) -> tuple[float, float]:
        reach = abs(self.drives(pulse)).sum(1).max()
        return self.energies.min() - reach, self.energies.max() + reach

    def operator(self, u: Any, centre: Any, scale: Any) -> Callable[[Any], Any]:
        energies, drives = scale * (self.energies - centre), scale * self.drives(u)
        entries = jnp.stack([drives, drives.conj()], -1)

        def apply(x: Any) -> Any:
            y = energies[:, None] * x
            for k in range(self.spins):
                flipped = jnp.flip(x.reshape(2**k, 2, -1), 1)
                y += (entries[k, :, None] * flipped).reshape(x.shape)
            return y

        return apply


class Diagonals:
    """Any generator with few diagonals, each of which multiplies a shifted state."""

    def __init__(self, s: dict[str, Any]) -> None:
        parts = s["diagonals"][0]
        self.parts = parts if parts.imag.any() else parts.real
        self.offsets = [int(offset) for offset in s["offsets"]]
        self.main = self.offsets.index(0)
        self.centres = parts[:, self.main].real
        self.radii = abs(parts).sum(1) - abs(self.centres)

    def spectrum(self, pulse: Any) -> tuple[float, float]:
        """By Gershgorin's discs, over the box that holds the pulse."""
        box = np.array([[1, *pulse.min(0)], [1, *pulse.max(0)]])[:, :, None]
        centres, radii = box * self.centres, abs(box) * self.radii
        return (centres - radii).min(0).sum(0).min(), (centres + radii).max(0).sum(0).max()

    def operator(self, u: Any, centre: Any, scale: Any) -> Callable[[Any], Any]:
        rows = []
        for k, (drift, *controls) in enumerate(self.parts.swapaxes(0, 1)):
            driven = sum(u[c] * control for c, control in enumerate(controls) if control.any())
            rows.append(scale * (drift + driven - (centre if k == self.main else 0)))

        def apply(x: Any) -> Any:
            zero = jnp.zeros((), x.dtype)
            return sum(
                row[:, None] * jax.lax.pad(x, zero, [(-offset, offset, 0), (0, 0, 0)])
                for row, offset in zip(rows, self.offsets, strict=True)
            )

        return apply


def coefficients(centre: float, radius: float, dt: float) -> Any:
    """Of exp(-i H dt), in Chebyshev polynomials of (H - centre) / radius."""
    orders = np.arange(int(2 * radius * dt) + 30)
    weights = np.where(orders, 2, 1) * jv(orders, radius * dt)
    count = max(3, 1 + np.flatnonzero(abs(weights) > TOLERANCE)[-1])
    return (np.exp(-1j * centre * dt) * (-1j) ** orders * weights)[:count]


def evolve(step: Callable[..., Any], start: Any, pulse: Any, option: str) -> Any:
    body = jax.checkpoint(step, prevent_cse=False) if option == "checkpoint" else step
    return jax.lax.scan(body, start, pulse)[0]


def series_cost(s: dict[str, Any], h: Axes | Diagonals, option: str) -> Callable[..., Any]:
    def cost(pulse: Any, centre: Any, radius: Any, series: Any) -> Any:
        def step(x: Any, u: Any) -> tuple[Any, None]:
            doubled = h.operator(u, centre, 2 / radius)

            # Clenshaw's recurrence carries two vectors, where the plain one carries three.
            def descend(pair: Pair, c: Any) -> tuple[Pair, None]:
                return (c * x + doubled(pair[0]) - pair[1], pair[0]), None

            top = series[-1] * x, jnp.zeros_like(x)
            (b1, b2), _ = jax.lax.scan(descend, top, series[-2:0:-1])
            return series[0] * x + doubled(b1) / 2 - b2, None

        final = evolve(step, s["initial"].T, pulse, option)
        overlap = (s["target"].T.conj() * final).sum() / len(s["target"])
        return 1 - (overlap.real if s["lossy"] else abs(overlap) ** 2)

    return cost


def rotations_cost(s: dict[str, Any], option: str) -> Callable[..., Any]:
    """One spin a member. A step is in SU(2), up to a phase that the cost does not see."""
    parts, offsets = s["diagonals"].swapaxes(0, 1), list(s["offsets"])
    levels, coupling = parts[:, :, offsets.index(0)].real, parts[:, :, offsets.index(1), 0]
    axes = s["dt"] * np.array([coupling.real, -coupling.imag, (levels @ [0.5, -0.5])])
    (initial,), (target,) = s["initial"], s["target"]

    def rotation(u: Any) -> Pair:
        x, y, z = (
            drift + sum(u[c] * v for c, v in enumerate(controls) if v.any())
            for drift, *controls in axes
        )
        # The tiny term keeps the derivative finite where the field vanishes.
        angle = jnp.sqrt(x * x + y * y + z * z + 1e-60)
        sinc = jnp.sin(angle) / angle
        return jax.lax.complex(jnp.cos(angle), -sinc * z), jax.lax.complex(sinc * y, -sinc * x)

    def step(state: Pair, u: Any) -> tuple[Pair, None]:
        (up, down), (a, b) = state, rotation(u)
        return (a * up - b.conj() * down, b * up + a.conj() * down), None

    def cost(pulse: Any) -> Any:
        start = tuple(jnp.full(len(s["weights"]), amplitude) for amplitude in initial)
        up, down = evolve(step, start, pulse, option)
        overlap = target[0].conj() * up + target[1].conj() * down
        return 1 - s["weights"] @ (overlap.real**2 + overlap.imag**2)

    return cost


class MatrixFree:
    """The cost and gradient of a pulse. The series is fitted to each pulse, so any is safe."""

    def __init__(self, s: dict[str, Any], setup: str) -> None:
        method, _, option = setup.partition(" ")
        self.dt = float(s["dt"])
        self.h = None if method == "rotations" else (Axes if method == "axes" else Diagonals)(s)
        cost = series_cost(s, self.h, option) if self.h else rotations_cost(s, option)
        self.function = jax.jit(jax.value_and_grad(cost))
        self.compiled: dict[int, Any] = {}
        # A series of a new length is compiled anew, which a search's time must leave out.
        self.compile_seconds = 0.0

    def __call__(self, pulse: Any) -> tuple[float, Any]:
        arguments, length = [pulse], 0
        if self.h:
            low, high = self.h.spectrum(pulse)
            centre, radius = (high + low) / 2, (high - low) / 2
            arguments += [centre, radius, coefficients(centre, radius, self.dt)]
            length = len(arguments[-1])
        if length not in self.compiled:
            start = time.perf_counter()
            self.compiled[length] = self.function.lower(*arguments).compile()
            self.compile_seconds += time.perf_counter() - start
        cost, slope = jax.block_until_ready(self.compiled[length](*arguments))
        return cost, slope
