"""The gallery from cold starts, each pulse judged by NumPy and SciPy or by a closed form."""

import json
from functools import reduce

import numpy as np
import pytest
from conftest import EXAMPLES, answer, write_problem
from scipy.integrate import quad, solve_ivp
from scipy.linalg import cosm, expm
from scipy.optimize import brentq

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
ONE, TURN = np.eye(2), 2 * np.pi


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def solved(name):
    """The result, the pulse and the length of a step."""
    result = answer("optimize", EXAMPLES / f"{name}.json", "--out", "o", "--threads", 1)
    assert result["met"] and result["warnings"] == []
    pulse = np.load("o/pulse.npy")
    return result, pulse, result["found"].get("duration", example(name)["duration"]) / len(pulse)


def terms_of(problem, pulse):
    np.save("u.npy", pulse)
    path = write_problem("p.json", problem)
    return answer("evaluate", path, "--pulse", "u.npy")["terms"]


def kron(*factors):
    return reduce(np.kron, factors)


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def propagator(hamiltonians, dt):
    energies, states = np.linalg.eigh(hamiltonians)
    steps = (states * np.exp(-1j * dt * energies)[:, None]) @ states.conj().swapaxes(1, 2)
    return reduce(np.matmul, steps[::-1])


def rotation(pulse, dt, detuning=0, gain=1):
    return propagator([(gain * (i * X + q * Y) + detuning * Z) / 2 for i, q in pulse], dt)


def infidelity(gate, u):
    return 1 - abs(np.vdot(gate, u) / len(gate)) ** 2


def cz_error(u):
    """The average infidelity, after Z rotations that share the error of the conditional phase."""
    d = np.diag(u)
    error = np.angle(-d[0] * d[3] / d[1] / d[2])
    trace = abs(abs(d) @ np.exp(0.25j * error * np.array([1, -1, -1, 1])))
    return 1 - (trace**2 + np.sum(abs(u) ** 2)) / 20


def test_the_rydberg_gate_takes_the_published_time():
    result, pulse, dt = solved("rydberg-cz")
    assert result["found"]["duration"] == pytest.approx(7.612, abs=1e-3)
    # One atom is a two-level system, and a blockaded pair is one that turns √2 times as fast.
    field = np.hstack([np.cos(pulse), np.sin(pulse)])
    one, both = (rotation(field, dt, gain=gain)[0, 0] for gain in (1, np.sqrt(2)))
    assert cz_error(np.diag([1, one, one, both])) < 1e-8


def test_no_rydberg_gate_is_clearly_shorter():
    search = {"starts": 3, "iterations": 100}
    path = write_problem("p.json", example("rydberg-cz"), duration=7.5, optimizer=search)
    assert answer("optimize", path, "--out", "o", status=1)["terms"]["infidelity"] > 1e-4


def test_the_entangler_is_perfect_and_the_drift_is_not():
    def concurrence(pulse):
        """The most from a product state: 1 if the eigenvalues of m surround zero."""
        drift = -0.55 * kron(Z, ONE) - 1.05 * kron(ONE, Z) + 0.1 * (kron(X, X) + kron(Y, Y))
        u = propagator([drift + v * (kron(X, ONE) + 1.1 * kron(ONE, X)) for v in pulse], dt)
        angles = np.sort(np.angle(np.linalg.eigvals(u @ kron(Y, Y) @ u.T @ kron(Y, Y))))
        return np.sin(max(np.pi, *np.diff(angles, append=angles[0] + TURN)) / 2)

    _, pulse, dt = solved("entangler")
    assert concurrence(pulse) > 1 - 1e-6
    alone = max(concurrence(np.zeros(steps)) for steps in range(1, 31))
    assert alone == pytest.approx(20 / 29, abs=2e-3)


def test_the_coupler_makes_a_cz():
    result, pulse, dt = solved("coupler-cz")
    a, one = lowering(3), np.eye(3)
    p, c, q = kron(a, one, one), kron(one, a, one), kron(one, one, a)
    hop = 0.075 * (p + q).T @ c + 0.004 * p.T @ q
    idle = hop + hop.T
    for b, frequency, anharmonicity in (p, 0.1, -0.22), (c, 1.4, -0.2), (q, -0.12, -0.22):
        idle += frequency * b.T @ b + anharmonicity / 2 * b.T @ b.T @ b @ b
    states = np.linalg.eigh(idle)[1]
    dressed = states[:, abs(states[[0, 1, 9, 10]]).argmax(axis=1)]
    shifts = 6.6 * (np.sqrt(np.cos(np.pi * pulse)) - 1)
    u = propagator([idle + shift * c.T @ c for shift in shifts], TURN * dt)
    error = cz_error(dressed.T @ u @ dressed)
    assert error < 3e-4 and error == pytest.approx(result["terms"]["infidelity"], rel=1e-3)


def test_the_fluxonium_flips_in_a_larger_basis_too():
    _, pulse, dt = solved("fluxonium")
    ej, ec, el, a = 3.395, 0.479, 0.132, lowering(70)
    phi = (2 * ec / el) ** 0.25 * (a + a.T)
    energies, states = np.linalg.eigh(np.sqrt(8 * ec * el) * a.T @ a + ej * cosm(phi))
    assert 1 / (energies[1] - energies[0]) == pytest.approx(72, abs=0.5)
    low = states[:, :20]
    hamiltonians = [np.diag(energies[:20]) + v * TURN * el * low.T @ phi @ low for v in pulse]
    assert abs(propagator(hamiltonians, TURN * dt)[1, 0]) ** 2 > 1 - 1e-5


def test_the_robust_gate_beside_a_square_pulse():
    _, pulse, dt = solved("robust-first-order")
    assert abs(pulse).max() <= 1 and abs(np.diff(pulse, axis=0)).max() <= dt * (1 + 1e-12)
    gate, e = rotation(pulse, dt), 1e-5
    assert infidelity(X, gate) < 1e-8
    for error in {"detuning": e}, {"gain": 1 + e}:
        assert np.sum(abs(rotation(pulse, dt, **error) - gate) ** 2) / 2 < 1.05e-4 * e**2
    square = example("robust-first-order") | {"duration": np.pi, "steps": 1}
    terms = terms_of(square, [[1.0, 0.0]])
    assert [terms["to_detuning"], terms["to_gain"]] == pytest.approx([1, np.pi**2 / 4])


def test_the_inversion_holds_between_the_members():
    _, pulse, dt = solved("broadband-inversion")
    assert np.hypot(*pulse.T).max() <= 10 * (1 + 1e-12)
    left = [
        abs(rotation(pulse, TURN * dt, offset, gain)[0, 0]) ** 2
        for offset in np.linspace(-10, 10, 33)
        for gain in np.linspace(0.9, 1.1, 5)
    ]
    assert max(left) < 0.01


def test_the_ion_gate_beside_the_closed_form():
    eta, delta, a = 0.2, 0.1, lowering(14)
    kick = expm(1j * eta * (a + a.T))
    up = kron(kron(lowering(2).T, ONE) + kron(ONE, lowering(2).T), kick)
    drive, phonons = up + up.conj().T, np.tile(np.arange(14), 4)[:, None]

    def error(pulse):
        def slope(t, psi, rabi):
            frame = np.exp(1j * TURN * t * phonons)
            pushed = frame * (drive @ (psi.reshape(-1, 4) / frame))
            return -1j * TURN * rabi * np.cos(TURN * (1 - delta) * t) * pushed.ravel()

        psi = np.eye(56, dtype=complex)[:, ::14].ravel()
        for j, rabi in enumerate(pulse):
            span = j * dt, (j + 1) * dt
            psi = solve_ivp(slope, span, psi, "DOP853", args=(rabi,), rtol=1e-9, atol=1e-9).y[:, -1]
        return infidelity(expm(0.25j * np.pi * kron(Y, Y)), psi.reshape(-1, 4)[::14])

    result, pulse, dt = solved("ion-gate")
    # The reference has more phonons than the problem, as the run's check of its levels does.
    assert error(pulse[:, 0]) == pytest.approx(
        result["truncation"]["terms"]["infidelity"], abs=3e-7
    )
    assert error(np.full(40, delta / 2 / eta)) == pytest.approx(5.3e-3, abs=1e-4)


def test_the_reset_is_as_fast_as_a_resonant_swap():
    result, pulse, dt = solved("reset")
    g, kappa = TURN * 0.01, 0.05
    w = np.sqrt(g**2 - kappa**2 / 16)

    def excited(t):
        return np.exp(-kappa * t / 2) * (np.cos(w * t) + kappa / 4 / w * np.sin(w * t)) ** 2 / 2

    limit = brentq(lambda t: excited(t) - 1e-4, 0, (np.pi / 2 + np.arcsin(kappa / 4 / g)) / w)
    assert limit == pytest.approx(28.44, abs=0.005)
    assert limit <= result["found"]["duration"] < 1.002 * limit
    # A photon that is lost never returns, so the one excitation only needs a complex energy.
    one = [np.array([[TURN * (0.05 + shift), g], [g, -0.5j * kappa]]) for shift in pulse[:, 0]]
    u = reduce(np.matmul, [expm(-1j * dt * h) for h in one[::-1]])
    assert abs(u[0, 0]) ** 2 / 2 == pytest.approx(result["terms"]["excited"])


def test_the_gate_in_pink_noise_beside_a_square_pulse():
    def in_noise(filter_function):
        """With a spectrum of 1/f, equal steps of log f count alike."""
        return 0.001 * quad(lambda log: filter_function(np.exp(log)), np.log(1e-6), 0)[0]

    def of_the_square(f):
        return np.cos(np.pi * f / 20) ** 2 * ((10 + f) ** -2 + (10 - f) ** -2) / 2

    def of_the_pulse(f):
        spectrum = np.tensordot(np.exp(1j * TURN * f * times), toggled, 1) * TURN * dt / 8
        return np.sum(abs(spectrum) ** 2) / 2

    result, pulse, dt = solved("pink-noise")
    u, toggled, times = ONE, [], (np.arange(8 * len(pulse)) + 0.5) * dt / 8
    for half in np.repeat([rotation([step], TURN * dt / 16) for step in pulse], 8, axis=0):
        u = half @ u
        toggled.append(u.conj().T @ Z @ u / 2)
        u = half @ u
    assert infidelity(X, u) < 1e-8
    assert in_noise(of_the_pulse) == pytest.approx(result["terms"]["noise"], rel=2e-3)
    square = example("pink-noise") | {"duration": 0.05, "steps": 1}
    noise = terms_of(square, [[10.0, 0.0]])["noise"]
    assert noise == pytest.approx(in_noise(of_the_square), rel=1e-4)
    assert noise == pytest.approx(1.38e-4, abs=1e-6)


def test_the_swap_fits_its_tight_bounds():
    result = answer("optimize", EXAMPLES / "swap02.json", "--out", "o", "--threads", 1)
    pulse, a, kerr, cuts = np.load("o/pulse.npy"), lowering(3), 0.2198, 50
    assert result["met"] and abs(pulse).max() <= 0.001414
    i1, q1, i2, q2 = np.repeat(pulse, cuts, axis=0).T
    dt = 200 / len(i1)
    carrier = np.exp(-1j * TURN * kerr * dt * (np.arange(len(i1)) + 0.5))
    drive = (i1 + 1j * q1 + (i2 + 1j * q2) * carrier)[:, None, None]
    h = np.diag([0, 0, -kerr]) + drive * a + drive.conj() * a.T
    assert infidelity(np.eye(3)[::-1], propagator(TURN * h, dt)) == pytest.approx(
        result["terms"]["infidelity"], abs=1e-7
    )
