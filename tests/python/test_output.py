"""Reports, and users' text in what is written."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpulse
import pytest
from conftest import PROBLEMS, refusal, run, write_problem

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
