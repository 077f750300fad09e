"""Reports and exported samples."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpulse
import pytest
from conftest import EXAMPLES, PROBLEMS, answer, refusal, run, write_problem

HOSTILE = "<script>alert('&\")</script> } */"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.fixture
def hostile(in_empty_folder):
    write_problem(
        "p.json",
        title=HOSTILE + "\nreset $0;",
        controls=[{"name": HOSTILE, "operator": "x(q)"}],
        costs=[{"type": "infidelity", "name": HOSTILE}],
    )
    run("optimize", "p.json", "--out", "o")


def test_the_report_stands_alone_and_keeps_names_as_text(hostile):
    page = Page("o/report.html")
    assert "script" not in page.tags and not page.attributes & {"src", "href"}
    assert page.text.count(HOSTILE) >= 5
    for words in (
        "time (ns)",
        "amplitude (GHz)",
        "frequency (GHz)",
        "Populations",
        "Terms by iteration",
    ):
        assert words in page.text


def test_the_report_of_any_pulse_has_wigner_and_sweeps():
    np.save("u.npy", np.full((12, 2), 0.3))
    arguments = [
        "report",
        PROBLEMS / "open.json",
        "--pulse",
        "u.npy",
        "--out",
        "r.html",
        "--wigner",
    ]
    run(*arguments, "q")
    assert (
        "Wigner function of q" in Page("r.html").text
        and Page("r.html").text.count("Robustness") == 2
    )
    assert not re.search(r"\b(nan|inf)\b", Path("r.html").read_text())
    assert refusal(*arguments, "r") == (
        f'qoctape: {arguments[1]}: modes (line 6): there is no mode "r" for the Wigner function\n'
    )


def test_names_stay_comments_in_openqasm(hostile):
    run("export", "p.json", "--pulse", "o/pulse.npy", "--rate", 2, "--out", "w.qasm")
    statements = openpulse.parse(Path("w.qasm").read_text()).statements
    assert [type(s).__name__ for s in statements] == [
        "CalibrationGrammarDeclaration",
        "CalibrationStatement",
        "CalibrationDefinition",
        "QuantumGate",
    ]


def number(node):
    if hasattr(node, "lhs"):
        return number(node.lhs) + number(node.rhs) * (1 if node.op.name == "+" else -1)
    return (
        -number(node.expression)
        if hasattr(node, "expression")
        else node.value * (1j if "Imaginary" in type(node).__name__ else 1)
    )


def test_samples_at_the_shape_s_own_rate_lose_nothing():
    problem = EXAMPLES / "filtered-x.json"
    result = answer("optimize", problem, "--out", "o")
    for name in ("w.npy", "w.csv", "w.qasm"):
        assert answer("export", problem, "--pulse", "o/pulse.npy", "--rate", 1, "--out", name)[
            "terms"
        ] == pytest.approx(result["terms"], abs=1e-13)
    samples = np.load("w.npy")
    assert np.loadtxt("w.csv", delimiter=",", skiprows=1) == pytest.approx(
        np.column_stack([np.arange(12), samples])
    )
    waveform = openpulse.parse(Path("w.qasm").read_text()).statements[1].body[2].init_expression
    assert [number(value) for value in waveform.values] == pytest.approx(samples @ [1, -1j])


@pytest.mark.parametrize("rate", [1, 1.3, 7])
def test_the_replay_is_of_the_samples(rate):
    write_problem("p.json", steps=12, drift="0.4*z(q)")
    exact = answer("optimize", "p.json", "--out", "o")["cost"]
    played = answer("export", "p.json", "--pulse", "o/pulse.npy", "--rate", rate, "--out", "w.npy")[
        "cost"
    ]
    count = len(np.load("w.npy"))
    write_problem(
        "held.json", json.loads(Path("p.json").read_text()), steps=count, duration=count / rate
    )
    assert played == pytest.approx(
        answer("evaluate", "held.json", "--pulse", "w.npy")["cost"], abs=1e-10
    )
    assert played > 1e-6 > exact
