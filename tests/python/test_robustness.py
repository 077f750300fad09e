"""Sensitivity, noise and controls in signals, against SciPy and through the command."""

from pathlib import Path

import numpy as np
import pytest
from conftest import answer, refusal, run, write_problem
from scipy.integrate import solve_ivp

LOWER = np.diag(np.sqrt([1.0, 2.0]), 1)
NUMBER = LOWER.T @ LOWER
PULSE = np.array([[0.4], [-1.1], [2.0]])
PHASE = {
    "units": "natural",
    "steps": 3,
    "constants": {"w": 0.8},
    "modes": [{"name": "q", "levels": 3}],
    "controls": [{"name": "phase"}],
    "drift": [
        {"operator": "w^2*n(q)^2"},
        {"operator": "a(q)", "signal": "exp(i*w*(phase + 3*t))"},
        {"operator": "adag(q)", "signal": "exp(-i*w*(phase + 3*t))"},
    ],
    "goal": {"gate": "X", "subspace": 2},
    "solver": {"time": "continuous"},
}


def final_states(constant):
    def slope(t, y, phase):
        drive = LOWER * np.exp(1j * constant(t) * (phase + 3 * t))
        h = constant(t) ** 2 * NUMBER @ NUMBER + drive + drive.conj().T
        return (-1j * h @ y.reshape(3, 2)).ravel()

    y = np.eye(3, 2, dtype=complex).ravel()
    for j, (phase,) in enumerate(PULSE):
        span = (2 * j / 3, 2 * (j + 1) / 3)
        y = solve_ivp(slope, span, y, "DOP853", args=(phase,), rtol=1e-12, atol=1e-13).y[:, -1]
    return y


def sensitivity_to(wave, h=2e-5):
    above, below = (final_states(lambda t, s=s: 0.8 + s * wave(t)) for s in (h, -h))
    d, states = (above - below) / (2 * h), (above + below) / 2
    return np.vdot(d, d).real / 2 - abs(np.vdot(states, d) / 2) ** 2


def test_both_terms_match_a_constant_that_is_really_moved():
    line = {"type": "noise", "constant": "w", "spectrum": "1e4", "band": [5 - 5e-5, 5 + 5e-5]}
    # A faint floor under the same line takes the other method.
    floored = line | {
        "name": "wide",
        "spectrum": "1e-12 + 1e4/sqrt(pi)*exp(-1e8*(f - 5)^2)",
        "band": [0, 1e4],
    }
    costs = [{"type": "sensitivity", "constant": "w"}, line, floored]
    np.save("u.npy", PULSE)
    terms = answer("evaluate", write_problem("p.json", **PHASE, costs=costs), "--pulse", "u.npy")[
        "terms"
    ]
    tone = sensitivity_to(lambda t: np.cos(5 * t)) + sensitivity_to(lambda t: np.sin(5 * t))
    assert terms["sensitivity"] == pytest.approx(sensitivity_to(lambda t: 1), rel=1e-6)
    assert [terms["noise"], terms["wide"]] == pytest.approx([tone, tone], rel=2e-5)


def test_the_report_sweeps_a_sensitivity_over_the_ensemble():
    costs = [{"type": "sensitivity", "name": "fragility", "constant": "w"}]
    write_problem("p.json", **PHASE, costs=costs, ensemble={"w": [0.7, 0.9]})
    run("optimize", "p.json", "--out", "o", "--iterations", 1)
    assert "fragility" in Path("o/report.html").read_text().split("Robustness")[-1]


def test_a_phase_is_exported_as_a_table_but_is_no_waveform():
    np.save("u.npy", PULSE)
    write_problem("p.json", **PHASE)
    run("export", "p.json", "--pulse", "u.npy", "--rate", 1.5, "--out", "u.csv")
    assert np.loadtxt("u.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(PULSE[:, 0])
    assert "controls[0] (line 1): control phase does not just multiply an operator" in refusal(
        "export", "p.json", "--pulse", "u.npy", "--rate", 1.5, "--out", "u.qasm"
    )


def test_a_sensitivity_to_its_frequency_leaves_a_tone_on_its_frame():
    np.save("u.npy", np.ones((4, 1)))
    write_problem(
        "p.json",
        constants={"w": 3},
        controls=[{"name": "u", "operator": "x(q)", "signal": "cos(2*pi*w*t)"}],
        costs=[{"type": "sensitivity", "constant": "w"}],
    )
    run("export", "p.json", "--pulse", "u.npy", "--rate", 2, "--out", "u.qasm")
    assert "newframe(port_0, 3.00000000" in Path("u.qasm").read_text()
