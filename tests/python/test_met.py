"""A pulse that is reported as met works when a separate integrator plays it."""

import numpy as np
import pytest
import qoctape
from ode import LEVELS, A, N, filtered, jumps, propagator, x_infidelity

LIMIT, DURATION = 1e-5, 12
SEEDS = range(24)


class Drawn:
    """A transmon with a wobbling frequency, driven through a carrier or signals and a filter."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.continuous = seed % 2 == 0
        self.line = [
            None,
            {"type": "gaussian", "bandwidth": random.uniform(2, 6)},
            {"type": "fir", "taps": [0.7, 0.2, 0.1], "rate": random.uniform(3, 9)},
        ][seed // 2 % 3]
        self.has_carrier = seed // 6 % 2 == 0
        self.frequency, self.wobble = random.uniform(3, 8), random.uniform(0.5, 5)
        self.chirp = random.uniform(-0.01, 0.01)
        self.steps = 12 * int(random.choice([1, 2] if self.continuous else [2, 10, 100]))
        self.edges = np.linspace(0, DURATION, self.steps + 1)

    def problem(self):
        p = qoctape.Problem(
            DURATION,
            self.steps,
            modes={"q": LEVELS},
            constants={"w": self.frequency, "wobble": self.wobble, "chirp": self.chirp},
            drift="w*n(q) - 0.6*n(q)*(n(q) - 1)",
            solver={"time": "continuous" if self.continuous else "midpoint"},
        )
        p.add_drift("0.1*n(q)", signal="sin(wobble*t)")
        keys = {"bounds": (-1, 1), "filter": self.line, "shape": {"type": "samples", "rate": 1}}
        if self.has_carrier:
            p.add_control("d", "a(q) + adag(q)", carriers=[self.frequency], **keys)
        for name in () if self.has_carrier else ("cos", "sin"):
            p.add_control(name, "a(q) + adag(q)", signal=f"{name}(w*t + chirp*t^2)", **keys)
        p.set_gate("X", subspace=2)
        p.add_cost("infidelity", below=LIMIT)
        return p

    def envelopes(self, waveform):
        """Those of midpoint time's staircase, which holds that much of its carrier."""
        phases = self.frequency * (self.edges[1:] + self.edges[:-1]).reshape(DURATION, -1) / 2
        fitted = [
            np.linalg.lstsq(np.column_stack([np.cos(p), np.sin(p)]), values, rcond=None)[0]
            for p, values in zip(phases, waveform.reshape(DURATION, -1), strict=True)
        ]
        share = np.sinc(self.frequency * self.edges[1] / (2 * np.pi))
        return share * np.repeat(fitted, self.steps // DURATION, axis=0)

    def infidelity(self, pulse):
        if pulse.shape[1] == 1 and not self.line:
            pulse = self.envelopes(pulse)
        chirp = 0 if self.has_carrier else self.chirp

        def hamiltonian(t, middle):
            phase = self.frequency * t + chirp * t**2
            waves = [np.cos(phase), np.sin(phase)] if pulse.shape[1] == 2 else [1]
            drive = filtered(pulse, self.edges, self.line, t, middle) @ waves
            frequency = self.frequency + 0.1 * np.sin(self.wobble * t)
            return (frequency + 0.6) * N - 0.6 * N @ N + drive * (A + A.T)

        return x_infidelity(propagator(hamiltonian, jumps(self.edges, self.line)))


@pytest.fixture(scope="module")
def results():
    return [Drawn(seed).problem().optimize(seed=seed, iterations=300) for seed in SEEDS]


@pytest.mark.parametrize("seed", SEEDS)
def test_met_means_that_the_pulse_works(seed, results):
    result = results[seed]
    true = Drawn(seed).infidelity(result.pulse)
    assert (result.continuous or result.terms)["infidelity"] == pytest.approx(true, abs=1e-7)
    assert true < LIMIT + 1e-7 or not result.met


def test_the_problems_are_a_fair_trial(results):
    """Continuous time solves its own, and the staircase both serves and misleads."""
    assert all(result.met for result in results[::2])
    assert {"met", "midpoint"} <= {result.stopped for result in results[1::2]}
