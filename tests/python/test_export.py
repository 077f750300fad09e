"""What an instrument makes of exported files."""

import json
from pathlib import Path

import numpy as np
import openpulse
import pytest
from conftest import EXAMPLES, QUBIT, answer, run, write_problem
from ode import held, propagator, x_infidelity

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def number(node):
    if hasattr(node, "lhs"):
        return number(node.lhs) + number(node.rhs) * (1 if node.op.name == "+" else -1)
    return (
        -number(node.expression)
        if hasattr(node, "expression")
        else node.value * (1j if "Imaginary" in type(node).__name__ else 1)
    )


def played_by(path):
    """The frequency and the samples of everything that the program's last statement plays."""
    _, cal, defcal, call = openpulse.parse(Path(path).read_text()).statements
    assert (call.name.name, call.qubits) == (defcal.name.name, defcal.qubits)
    declared = {s.identifier.name: s.init_expression for s in cal.body}
    plays = [[declared[a.name] for a in s.expression.arguments] for s in defcal.body]
    return [
        (number(frame.arguments[1]), np.array([number(value) for value in wave.values]))
        for frame, wave in plays
    ]


def in_laboratory(drift, port, plays, duration):
    """The propagator of a problem in GHz."""
    edges = np.linspace(0, duration, len(plays[0][1]) + 1)

    def hamiltonian(t, middle):
        drive = sum(
            (held(wave, edges, middle) * np.exp(2j * np.pi * hertz * 1e-9 * t)).real
            for hertz, wave in plays
        )
        return 2 * np.pi * (drift + drive * port)

    return propagator(hamiltonian, edges)


def export(rate, name, problem="p.json"):
    return answer("export", problem, "--pulse", "u.npy", "--rate", rate, "--out", name)


def test_samples_at_the_shape_s_own_rate_lose_nothing():
    problem = EXAMPLES / "filtered-x.json"
    result = answer("optimize", problem, "--out", ".")
    Path("pulse.npy").rename("u.npy")
    for name in ("w.npy", "w.csv", "w.qasm"):
        assert export(1, name, problem)["terms"] == pytest.approx(result["terms"], abs=1e-13)
    samples = np.load("w.npy")
    assert np.loadtxt("w.csv", delimiter=",", skiprows=1) == pytest.approx(
        np.column_stack([np.arange(12), samples])
    )
    assert played_by("w.qasm")[0][1] == pytest.approx(samples @ [1, -1j])


@pytest.mark.parametrize("rate", [1, 1.3, 7])
def test_the_replay_is_of_the_samples(rate):
    write_problem("p.json", steps=12, drift="0.4*z(q)")
    exact = answer("optimize", "p.json", "--out", "o")["cost"]
    Path("o/pulse.npy").rename("u.npy")
    played = export(rate, "w.npy")["cost"]
    count = len(np.load("w.npy"))
    write_problem(
        "held.json", json.loads(Path("p.json").read_text()), steps=count, duration=count / rate
    )
    assert played == pytest.approx(
        answer("evaluate", "held.json", "--pulse", "w.npy")["cost"], abs=1e-10
    )
    assert played > 1e-6 > exact


@pytest.mark.parametrize(
    ("operators", "paired"),
    [
        (("x(q)", "y(q)"), True),
        (("x(q)", "-y(q)"), True),
        (("a(q) + adag(q)", "i*(a(q) - adag(q))/2"), False),
        (("y(q)", "x(q)"), True),
    ],
)
def test_quadratures_make_the_same_gate_on_a_carrier(operators, paired):
    write_problem(
        "p.json",
        drift="0.1*n(q)",
        controls=[{"name": n, "operator": o} for n, o in zip("uv", operators, strict=True)],
        pairs=[{"controls": ["u", "v"], "max": 1}] * paired,
    )
    np.save("u.npy", np.random.default_rng(0).normal(0, 0.1, (4, 2)))
    result = export(2, "w.qasm")
    ((frame, wave),) = played_by("w.qasm")
    assert (frame, result["warnings"]) == (0, [])
    true, mirrored = (
        x_infidelity(in_laboratory(50.1 * np.diag([0, 1]), 2 * X, [(50e9, w)], 2))
        for w in (wave, wave.conj())
    )
    assert true == pytest.approx(result["cost"], abs=3e-3)  # the rotating-wave approximation
    assert abs(mirrored - result["cost"]) > 0.03


def test_a_pair_of_unknown_convention_says_so():
    controls = [{"name": "u", "operator": "x(q)"}, {"name": "v", "operator": "z(q)"}]
    write_problem("p.json", controls=controls, pairs=[{"controls": ["u", "v"], "max": 1}])
    np.save("u.npy", np.zeros((4, 2)))
    (warning,) = export(2, "w.qasm")["warnings"]
    assert "the convention of the pair u and v cannot be worked out" in warning


CARRIERS = {"name": "d", "operator": "x(q)", "carriers": [3, -2.5]}
SPLINES = {"shape": {"type": "bspline", "count": 4}}
TONES = [{"name": f, "operator": "x(q)", "signal": f"{f}(2*pi*3*t + 1)"} for f in ("cos", "sin")]


@pytest.mark.parametrize(
    ("controls", "steps", "time"),
    [
        ([CARRIERS], 4, "continuous"),
        ([CARRIERS | SPLINES], 400, "midpoint"),
        ([CARRIERS], 400, "midpoint"),
        (TONES, 4, "continuous"),
    ],
)
def test_envelopes_on_their_frames_make_the_reported_gate(controls, steps, time):
    write_problem(
        "p.json",
        drift="-1.5*z(q)",
        controls=controls,
        steps=steps,
        solver={"time": time},
        costs=[{"type": "infidelity", "below": 1e-4}],
    )
    assert answer("optimize", "p.json", "--out", "o")["met"]
    Path("o/pulse.npy").rename("u.npy")
    result = export(4, "w.qasm")
    true = x_infidelity(in_laboratory(-1.5 * Z, X, played_by("w.qasm"), QUBIT["duration"]))
    assert result["cost"] == pytest.approx(true, abs=1e-7) and true < 0.01


def test_a_table_of_envelopes_names_its_carriers_and_is_read_back():
    write_problem("p.json", controls=[CARRIERS], solver={"time": "continuous"})
    np.save("u.npy", np.random.default_rng(0).normal(0, 0.1, (4, 4)))
    result = export(2, "w.csv")
    assert result["carriers"] == {"d.I1": 3, "d.Q1": 3, "d.I2": -2.5, "d.Q2": -2.5}
    assert (
        "d.I2 and d.Q2 multiply cos and sin of the carrier at -2.5 GHz" in Path("w.csv").read_text()
    )
    assert answer("evaluate", "p.json", "--pulse", "w.csv")["cost"] == result["cost"]


def test_a_change_in_variation_is_explained():
    write_problem("p.json", steps=40, costs=[{"type": "variation"}])
    np.save("u.npy", np.linspace([0, 0], [1, 1], 40))
    said = run("export", "p.json", "--pulse", "u.npy", "--rate", 2, "--out", "w.npy").stdout
    assert "variation changes from 0.526 to 4.046 because it is now taken over the samples" in said


def test_a_limit_on_a_waveform_is_not_put_on_its_envelopes():
    costs = [{"type": "infidelity", "below": 1e-2}, {"type": "area", "below": 1e-4}]
    write_problem(
        "p.json", drift="-1.5*z(q)", controls=[CARRIERS | SPLINES], steps=400, costs=costs
    )
    assert answer("optimize", "p.json", "--out", "o")["met"]
    Path("o/pulse.npy").rename("u.npy")
    result = export(20, "w.npy")
    assert [r["term"] for r in result["requirements"]] == ["infidelity"]
    assert "because it is now taken over the envelopes" in result["warnings"][0]


def test_two_lines_in_the_laboratory_are_not_silently_taken_for_quadratures():
    write_problem("p.json", drift="-2*z(q)")
    np.save("u.npy", np.zeros((4, 2)))
    (warning,) = export(2, "w.qasm")["warnings"]
    assert "the drift looks like that of the laboratory" in warning


@pytest.mark.parametrize(("high", "duration"), [(9, 2), ("9*sin(pi*t/duration)", 2.5)])
def test_a_last_sample_that_runs_over_leaves_a_sweep_as_it_was(high, duration):
    """Unless something has no meaning past the end, as these bounds, which then cross."""
    control = {"name": "u", "operator": "x(q)", "bounds": [0, high]}
    sweep = [{"operator": "x(q)", "signal": "0.1*t/duration"}]
    write_problem("p.json", controls=[control], drift=sweep)
    np.save("u.npy", np.zeros((4, 1)))
    played = export(0.8, "w.npy")
    assert played["cost"] == pytest.approx(np.cos(0.1 * np.pi * 2.5**2 / duration) ** 2)
    assert ("take the longer duration" in " ".join(played["warnings"])) == (duration != 2)
