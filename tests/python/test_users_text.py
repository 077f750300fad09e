"""Titles and names stay text in everything that is written."""

import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import qoctape
from conftest import refusal, run, write_problem

STEERING = "\x7f\x85\x9b2J\u2028\u202e"
NAMES = [
    *("1", "2e3", "nan", "t", "T", "time", "#x", "%y", "//z", "a b", " =1", "x (MHz)", "GHz"),
    *("=1+1", "+1", "-1", "@x", "'x", 'a"b', "a,=1+1,b", "a;=1+1;b", "a =1", "a|b", "a #b"),
    *(
        "<b>&amp;",
        "} */",
        "##END=",
        "$$",
        "../up",
        "σ\u2212",
        "c\u00a0d",
        "a;'=1",
        "a;'b",
        STEERING,
    ),
    *("scale: 2 GHz per unit", "index", "all in MHz "),
]
TITLE = "a\n##END=\r1, 2 $$ } */ reset $0; <i>\x1b]0;x\x07" + STEERING + "\\"


def write(names, **keys):
    controls = [{"name": name, "operator": "x(q)", **keys} for name in names]
    costs = [{"type": "amplitude", "name": name} for name in names]
    time = "continuous" if keys else "midpoint"
    return write_problem(
        "p.json", title=TITLE, controls=controls, costs=costs, solver={"time": time}
    )


def is_inert(text):
    return not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e]", text)


def assert_no_formula(path, lines):
    """Whether commas or semicolons part the cells. A row starts with a number or a comment."""
    text = Path(path).read_bytes().decode()
    assert len(text.split("\n")) == lines + 1
    for separator in ",;":
        for row in csv.reader(text.split("\n"), delimiter=separator):
            for cell in row:
                assert not re.match(r" *(?:[=+@]|-(?!\d*\.?\d))", cell), cell


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        done = run("optimize", write(NAMES), "--out", "o", "--iterations", 2)
    return folder / "o", done


def test_the_terminal_is_not_steered(finished):
    _, done = finished
    assert is_inert(done.stdout + done.stderr)
    assert r"\u007f\u0085\u009b2J\u2028\u202e" in done.stdout
    write_problem("p.json", **{"\x1b[2J\n\x9b": 1})
    assert refusal("optimize", "p.json", "--out", "o").startswith("qoctape: p.json: ?[2J?? ")


def test_json_keeps_every_name(finished):
    folder, _ = finished
    for name in ("result.json", "solved.json", "parameters.json"):
        assert is_inert((folder / name).read_text())
    assert list(json.loads((folder / "result.json").read_text())["terms"]) == NAMES
    solved = qoctape.Problem.load(folder / "solved.json")
    assert [c["name"] for c in solved.get("controls")] == NAMES and solved.get("title") == TITLE


def test_a_run_s_tables_hold_no_formula(finished):
    folder, _ = finished
    assert_no_formula(folder / "pulse.csv", 5)
    assert_no_formula(
        folder / "history.csv", len((folder / "history.csv").read_bytes().split(b"\n")) - 1
    )


def test_the_report_takes_no_markup_from_names(finished):
    folder, _ = finished
    page, parser, tags = (folder / "report.html").read_text(), HTMLParser(), []
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, attributes))
    parser.feed(page)
    assert ("b", []) not in tags and ("i", []) not in tags and is_inert(page)


@pytest.mark.filterwarnings("ignore:w.csv. the values were multiplied")
@pytest.mark.parametrize("carriers", [False, True])
@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_table_is_read_back_whatever_its_names(carriers, scale):
    for names in [NAMES, *([name] for name in NAMES), ["t", "T"], ["2", "1"]]:
        model = qoctape.Problem.load(write(names, **({"carriers": [1]} if carriers else {})))
        model = model.compile(threads=1)
        pulse = np.random.default_rng(0).uniform(-0.3, 0.3, (4, len(names) * (1 + carriers)))
        model.evaluate(pulse).export("w.csv", full_scale=scale)
        assert_no_formula("w.csv", 5 + bool(scale) + carriers * len(names))
        again = model.evaluate("w.csv")
        assert np.array_equal(again.pulse, pulse), names
        assert again.data["warnings"] == bool(scale) * [
            "w.csv: the values were multiplied by the scale in line 2, 0.5 GHz"
        ]


def test_openqasm_has_users_text_only_in_plain_comments():
    def program(names):
        result = qoctape.Problem.load(write(names)).evaluate(np.zeros((4, len(names))))
        result.export("w.qasm", full_scale=1)
        text = Path("w.qasm").read_text()
        assert text.isascii() and is_inert(text) and not re.search("//.*[{}]", text)
        return re.sub("//.*", "", text)

    assert program(NAMES) == program([f"u{i}" for i in range(len(NAMES))])


def test_shapes_stay_in_their_folder_and_keep_their_records():
    problem = qoctape.Problem.load(write(NAMES, carriers=[1]))
    pulse = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 2 * len(NAMES)))
    problem.evaluate(pulse).export("shapes", format="bruker", full_scale=1)
    assert {path.name for path in Path().iterdir()} == {"p.json", "shapes"}
    assert len({path.name.lower() for path in Path("shapes").iterdir()}) == len(NAMES)
    for path in Path("shapes").iterdir():
        text = path.read_text()
        assert text.isascii() and is_inert(text) and text.count("##END=") == 1
        assert np.loadtxt(path, delimiter=",").shape == (4, 2)
    assert problem.evaluate("shapes").pulse == pytest.approx(pulse, abs=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {"controls": [{"name": "a\nb", "operator": "x(q)"}]},
        {"costs": [{"type": "infidelity", "name": "a\x1b[2J"}]},
        {"modes": [{"name": "=1+1", "levels": 2}]},
        {"constants": {"<b>": 1}},
    ],
)
def test_names_that_could_not_stay_text_are_refused(changes):
    with pytest.raises(qoctape.InputError, match="control character|must be letters, digits and _"):
        qoctape.Problem.load(write_problem("p.json", **changes)).compile()
