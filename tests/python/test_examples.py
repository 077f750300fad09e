"""The quick examples reach what they promise, from a cold start."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import qoctape
import qutip
from conftest import BUILD, EXAMPLES, answer


def program(name, *arguments):
    return subprocess.run(
        [BUILD / "examples" / name, *arguments], capture_output=True, text=True, check=True
    ).stdout


def solved(name, *arguments):
    program(name, *arguments, "o")
    return json.loads(Path("o/result.json").read_text())


def states_under(problem, pulse):
    """[state][time], by QuTiP."""
    r = problem.evaluate(pulse).to_qutip()
    return [
        qutip.mesolve(r.hamiltonian, state, r.times, r.collapse, options=r.options).states
        for state in r.initial
    ]


def optimized(name):
    return answer("optimize", EXAMPLES / f"{name}.json", "--out", "o"), np.load("o/pulse.npy")


def test_the_tape_alone():
    assert [float(word) for word in program("tape").split()[-2:]] == pytest.approx(
        [np.cos(0.5) + 2, 0.125]
    )


@pytest.mark.parametrize("name", ["custom_op", "pulse_map"])
def test_extensions(name):
    assert "every requirement is met" in program(name)


@pytest.mark.parametrize(
    ("name", "file", "arguments"),
    [
        ("cnot", "cnot-plain", ["plain"]),
        ("cnot", "cnot", ["smooth"]),
        ("ghz", "ghz4", ["4"]),
        ("hadamard", "hadamard4", ["4"]),
        ("qubit_fast", "qubit-fast", []),
    ],
)
def test_a_program_solves_the_problem_of_its_file(name, file, arguments):
    solved(name, *arguments)
    result = answer("evaluate", EXAMPLES / f"{file}.json", "--pulse", "o/pulse.npy")
    assert result["met"] and result["terms"]["infidelity"] < 1e-3
    if file == "cnot":
        assert result["peaks"]["leakage"] < 0.04 and result["terms"]["variation"] < 15
    if file == "qubit-fast":
        assert (
            max(
                abs(s.full()[1, 0]) ** 2
                for s in states_under(
                    qoctape.Problem.load(EXAMPLES / "qubit-fast.json"), "o/pulse.npy"
                )[0][:150]
            )
            > 0.999
        )


def test_a_staged_and_sampled_gate():
    result = solved("hadamard", "6")
    assert (
        result["terms"]["infidelity"] < 1e-3 and len(result["problem"]["optimizer"]["stages"]) == 2
    )


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_every_file_loads(path):
    assert qoctape.Problem.load(path).compile().dimension >= 2


def test_custom_costs():
    transmons = qoctape.Problem.load(EXAMPLES / "cnot-plain.json")
    solved("custom_costs", "cz")
    u = np.array(
        [
            path[-1].full()[i, 0]
            for path, i in zip(states_under(transmons, "o/pulse.npy"), [0, 1, 5, 6], strict=True)
        ]
    )
    assert abs(u).min() > 0.999 and abs(np.angle(-u[0] * u[3] / u[1] / u[2])) < 0.05
    solved("custom_costs", "entangle")
    transmons["goal"] = {"initial": ["ket(0,0)"], "target": ["ket(0,0)"]}
    assert qutip.entropy_vn(
        states_under(transmons, "o/pulse.npy")[0][-1].ptrace(0), 2
    ) == pytest.approx(1, abs=0.02)
    soft = solved("custom_costs", "leakage")["terms"]["leakage"]
    exact = answer("evaluate", EXAMPLES / "cnot-plain.json", "--pulse", "o/pulse.npy")
    assert exact["met"] and exact["peaks"]["leakage"] < soft < 0.06


def test_x_gate_through_a_filter():
    result, pulse = optimized("filtered-x")
    assert result["terms"]["infidelity"] < 1e-5 and result["terms"]["leakage"] < 1e-6
    assert (
        np.array_equal(pulse, np.repeat(pulse[::10], 10, axis=0))
        and np.hypot(*pulse.T).max() <= 0.1
    )


def test_robust_gate_where_the_plain_pulse_fails():
    _, pulse = optimized("robust-x")
    problem = qoctape.Problem.load(EXAMPLES / "robust-x.json")
    del problem["ensemble"]
    plain = problem.optimize().pulse
    problem["ensemble"] = [
        {"constants": {"detuning": d, "gain": g}}
        for d in np.linspace(-0.002, 0.002, 9)
        for g in np.linspace(0.97, 1.03, 9)
    ]
    worst = [max(problem.evaluate(u).data["members"]["infidelity"]) for u in (pulse, plain)]
    assert worst[0] < 1e-3 < worst[1]


def test_lambda_transfer_avoids_the_decaying_level():
    _, pulse = optimized("lambda")
    populations = np.array(
        [
            state.diag().real
            for state in states_under(qoctape.Problem.load(EXAMPLES / "lambda.json"), pulse)[0]
        ]
    )
    assert populations[-1, 2] > 0.995 - 1e-6 and populations[:, 1].max() < 0.005


def test_shortest_cnot_is_near_the_limit():
    result, _ = optimized("shortest-cnot")
    assert result["met"] and result["found"]["duration"] == pytest.approx(5, rel=0.05)
    assert answer("evaluate", "o/solved.json", "--pulse", "o/pulse.csv")["terms"] == result["terms"]
