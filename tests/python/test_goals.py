"""The measures of a gate, and targets that are matrices, against NumPy and through the command."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from conftest import answer, refusal, write_problem
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import unitary_group

LEVELS, SUBSPACE = (3, 3), (2, 3)


def as_json(matrix):
    return {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}


def lindblad_map(hamiltonian, jump):
    """Over a time of 1, with the indices [i, j, k, l] of <i|Map(|k><l|)|j>."""
    one, loss = np.eye(len(jump)), jump.conj().T @ jump
    effective = hamiltonian - 0.5j * loss
    generator = -1j * (np.kron(effective, one) - np.kron(one, effective.conj()))
    return expm(generator + np.kron(jump, jump.conj())).reshape([len(one)] * 4)


@pytest.mark.parametrize("rate", [None, 0.3])
def test_a_random_gate_far_from_its_goal(rate):
    random = np.random.default_rng(4)
    h, jump = random.normal(size=(2, 9, 9)) + 1j * random.normal(size=(2, 9, 9))
    h, jump = h + h.conj().T, jump / 4
    gate, count = unitary_group.rvs(6, random_state=random), 6
    write_problem(
        "p.json",
        units="natural",
        duration=1,
        modes=[{"name": name, "levels": n} for name, n in zip("qr", LEVELS, strict=True)],
        drift=as_json(h),
        collapse=[{"operator": as_json(jump), "rate": rate}] if rate else [],
        goal={"gate": as_json(gate), "subspace": SUBSPACE},
        costs=[
            {"type": "infidelity", "phase": "local"},
            {"type": "infidelity", "phase": "local", "measure": "average", "name": "average"},
            {"type": "leakage"},
        ],
    )
    np.save("u.npy", np.zeros((4, 2)))
    got = answer("evaluate", "p.json", "--pulse", "u.npy")

    levels = np.array(list(itertools.product(*map(range, SUBSPACE))))
    inside = np.ravel_multi_index(levels.T, LEVELS)
    channel = lindblad_map(h, np.sqrt(rate or 0) * jump)[np.ix_(*[inside] * 4)]

    def infidelity(angles):
        goal = np.exp(1j * levels @ angles)[:, None] * gate
        return 1 - np.einsum("ik,ijkl,jl", goal.conj(), channel, goal).real / count**2

    starts = itertools.product((-2.0, 0, 2), repeat=2)
    peaks = [minimize(infidelity, start, tol=1e-12).fun for start in starts]
    assert np.ptp(peaks) > 1e-4, "the test needs a local maximum"
    leakage = 1 - np.einsum("iikk", channel).real / count
    average = 1 - (count * (1 - min(peaks)) + 1 - leakage) / (count + 1)
    wanted = {"infidelity": min(peaks), "average": average, "leakage": leakage}
    assert got["terms"] == pytest.approx(wanted, abs=1e-10)
    angles = got["angles"]["infidelity"]
    assert infidelity([angles["q"], angles["r"]]) == pytest.approx(min(peaks), abs=1e-10)


def test_the_report_of_a_traceless_operator_has_no_populations():
    write_problem(
        "p.json",
        modes=[{"name": "q", "levels": 3}],
        goal={"initial": ["z(q)"], "target": ["x(q)"]},
        costs=[{"type": "infidelity", "below": 1e-8}],
    )
    answer("optimize", "p.json", "--out", "o")
    page = Path("o/report.html").read_text()
    assert "along the target" in page
    assert "Populations" not in page and "Wigner" not in page
    said = refusal("report", "p.json", "--pulse", "o/pulse.npy", "--wigner", "q", "--out", "r.html")
    assert "the Wigner function is drawn for a state, not for a traceless operator" in said


def test_a_free_gate_is_replayed_as_it_was_found():
    write_problem(
        "p.json",
        constants={"angle": 0.2},
        free=[{"name": "angle", "bounds": [0, 3]}],
        controls=[{"name": "u", "operator": "x(q)", "bounds": [0.04, 0.05]}],
        drift=0,
        goal={"gate": "RX(angle)"},
    )
    angle = answer("optimize", "p.json", "--out", "o")["found"]["angle"]
    assert angle == pytest.approx(8 * np.pi * np.load("o/pulse.npy").mean(), abs=1e-4)
    assert json.loads(Path("o/solved.json").read_text())["constants"]["angle"] == angle
    assert answer("evaluate", "o/solved.json", "--pulse", "o/pulse.npy")["cost"] < 1e-9
    assert answer("evaluate", "p.json", "--pulse", "o/pulse.npy")["cost"] > 0.1
