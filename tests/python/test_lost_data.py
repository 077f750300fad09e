"""No output replaces an input or another run's result. tests/test_lock.c has the lock."""

import io
import itertools
import json
import os
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
import qoctape
from conftest import COMMAND, QUBIT, refusal, run, write_problem

BRIEF = ["--iterations", 2, "--threads", 1]
ROLES = {"p.json": "the problem", "h.npy": "a matrix of the problem", "u.npy": "the pulse"}
WRITERS = {
    "the gradient": ["evaluate", "--gradient"],
    "the report": ["report", "--out"],
    "the export": ["export", "--rate", 2, "--out"],
}


@pytest.fixture(autouse=True)
def inputs(in_empty_folder):
    np.save("h.npy", np.diag([0.1, -0.1]))
    np.save("u.npy", np.full((4, 2), 0.05))
    write_problem("p.json", drift={"file": "h.npy"})


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def writing(output, path):
    command, *flags = WRITERS[output]
    return [command, "p.json", "--pulse", "u.npy", *flags, path]


def replaces(path, output, role, source):
    return (
        f"{path}: {output} would replace {role}, which is read from {Path(source).resolve()}; "
        "write it elsewhere"
    )


@pytest.mark.parametrize("name", ROLES)
def test_an_input_is_refused_by_any_name(name):
    Path("soft.npy").symlink_to(name)
    os.link(name, "hard.npy")
    Path("d").mkdir()
    Path("d/up").symlink_to("..")
    before = contents()
    paths = (name, "soft.npy", "hard.npy", f"./d/../d/up/{name}")
    for path, output in zip(paths, itertools.cycle(WRITERS)):
        wanted = replaces(path, output, ROLES[name], name)
        assert refusal(*writing(output, path)) == f"qoctape: {wanted}\n"
    assert contents() == before


@pytest.mark.parametrize("name", ROLES)
def test_the_library_refuses_them_from_another_folder(name):
    result = qoctape.Problem.load("p.json").evaluate("u.npy")
    played = result.export("samples.npy", 2)
    before = contents()
    Path("d").mkdir()
    os.chdir("d")
    path = f"../{name}"
    for each in (result, played, pickle.loads(pickle.dumps(result))):
        with pytest.raises(qoctape.InputError) as caught:
            each.report(path)
        assert str(caught.value) == replaces(path, "the report", ROLES[name], path)
        with pytest.raises(qoctape.InputError) as caught:
            each.export(path, 2)
        assert str(caught.value) == replaces(path, "the export", ROLES[name], path)
    result.report(name)
    assert Path(name).read_text().endswith("</html>\n")
    os.remove(name)
    os.chdir("..")
    assert contents() == before


def test_a_folder_of_shapes_is_not_exported_over_itself():
    controls = [{"name": name, "operator": f"{name[0]}(q)"} for name in ("x1", "y1", "x2", "y2")]
    pairs = [{"controls": [f"x{k}", f"y{k}"], "max": 1} for k in (1, 2)]
    problem = qoctape.Problem.load(write_problem("q.json", controls=controls, pairs=pairs))
    problem.evaluate(np.full((4, 4), 0.05)).export("shapes", format="bruker")
    first, second = sorted(os.listdir("shapes"))
    Path("others").mkdir()
    os.link(f"shapes/{first}", f"others/{second}")
    before = contents()
    for path in (Path("shapes", first), Path("others", second)):
        arguments = ["--pulse", "shapes", "--format", "bruker", "--out", path.parent]
        wanted = replaces(path, "the export", "the pulse", f"shapes/{first}")
        assert refusal("export", "q.json", *arguments) == f"qoctape: {wanted}\n"
    assert contents() == before


def test_a_problem_can_be_saved_where_it_came_from():
    problem = qoctape.Problem.load("p.json")
    problem["steps"] = 5
    problem.save("p.json")
    assert json.loads(Path("p.json").read_text())["steps"] == 5


def test_writing_touches_no_other_file():
    Path("g.npy.partial").symlink_to("u.npy")
    Path("link.npy").symlink_to("notes")
    Path("notes").write_text("mine")
    before = contents()
    Path("g.npy").touch(0o600)
    longest = "n" * 255
    for path in ("g.npy", "link.npy", longest):
        run(*writing("the gradient", path))
    gradient = Path("g.npy").read_bytes()
    assert np.load("g.npy").shape == (4, 2) and Path("g.npy").stat().st_mode & 0o777 == 0o600
    assert contents() == before | {Path(name): gradient for name in ("g.npy", "link.npy", longest)}


def test_standard_output_is_written_to_and_not_replaced():
    Path("g.csv").symlink_to("/dev/fd/1")
    arguments = writing("the gradient", "g.csv")
    piped = run(*arguments).stdout
    assert np.loadtxt(io.StringIO(piped), delimiter=",", skiprows=1, max_rows=4).shape == (4, 3)
    with open("log", "w") as log:
        print("earlier", file=log, flush=True)
        subprocess.run([COMMAND, *arguments], stdout=log, check=True)
    assert Path("log").read_text() == "earlier\n" + piped and Path("g.csv").is_symlink()


def test_the_files_of_a_run_are_refused_but_its_report_can_be_drawn_again():
    run("optimize", "p.json", "--out", "o", *BRIEF)
    before = contents()
    for output, path in zip(WRITERS, ("o/pulse.npy", "o/result.json", "o/pulse.csv"), strict=True):
        assert refusal(*writing(output, path)) == (
            f"qoctape: {path}: {output} would replace a file of the run in that folder; "
            "choose another name\n"
        )
    assert contents() == before
    for path in ("o/samples.csv", "pulse.csv", "pulse.csv"):
        run(*writing("the export", path))
    run("report", "o/solved.json", "--pulse", "o/pulse.npy", "--out", "o/report.html")
    assert Path("o/report.html").read_bytes() != before[Path("o/report.html")]


@pytest.mark.parametrize(
    ("arguments", "name", "role"),
    [
        (["p.json", "--pulse", "o/pulse.npy"], "pulse.npy", "the pulse"),
        (["p.json", "--pulse", "link"], "pulse.csv", "the pulse"),
        (["p.json", "--parameters", "o"], "parameters.json", "the set of parameters"),
        (["o/solved.json"], "solved.json", "the problem"),
    ],
)
def test_a_run_keeps_the_input_that_it_replaces(arguments, name, role):
    run("optimize", "p.json", "--out", "o", "--iterations", 1)
    Path("link").symlink_to("o/pulse.csv")
    first = contents("o")
    command = ["optimize", *arguments, "--out", "o", *BRIEF]
    assert run(*command, "--quiet").stderr == (
        "the earlier result was moved to o/previous-1; "
        f"{role} that was read is kept as o/previous-1/{name}\n"
    )
    assert {Path("o", path.name): data for path, data in contents("o/previous-1").items()} == first
    read = Path("o", name).read_bytes()
    command[command.index("--iterations") + 1] = 4
    assert run(*command, "--resume").stderr.startswith(
        f"resumed from the checkpoint{', in place of the start' if arguments[1:] else ''}; "
        f"{role} that was read is kept as o/previous-2/{name}\n"
    )
    assert contents("o/previous-2") == {Path("o/previous-2", name): read}


def test_a_run_from_a_problem_that_it_has_rewritten_is_resumed_with_the_copy():
    Path("o").mkdir()
    write_problem("o/solved.json", free=[{"name": "duration", "bounds": [1, 3]}])
    run("optimize", "o/solved.json", "--out", "o", *BRIEF)
    assert refusal("optimize", "o/solved.json", "--out", "o", "--resume") == (
        "qoctape: o/checkpoint.bin: belongs to a different problem or seed; only the title and "
        "optimizer.iterations may change; the run rewrites solved.json, so if it began from that, "
        "resume with the copy in previous-N\n"
    )
    log = run("optimize", "o/previous-1/solved.json", "--out", "o", "--resume", "--iterations", 4)
    assert log.stderr.startswith("resumed from the checkpoint\n")


def test_a_start_in_the_folder_stays_until_the_run_saves_a_pulse():
    problem = qoctape.Problem.load("p.json")
    problem.optimize(out="o", iterations=1)
    start, seen = Path("o/pulse.npy").read_bytes(), []

    def look(progress):
        seen.append(Path("o/pulse.npy").read_bytes())
        return False

    problem.optimize(start="o/pulse.npy", out="o", progress=look)
    assert seen == [start]


@pytest.mark.parametrize("resume", [[], ["--resume"]])
@pytest.mark.parametrize(
    ("name", "place"),
    [("h.npy", "pulse.npy"), ("p.json", "result.json"), ("p.json", "parameters.json")],
)
def test_a_run_refuses_to_put_something_else_in_an_inputs_place(name, place, resume):
    Path("o").mkdir()
    os.rename(name, f"o/{place}")
    Path(name).symlink_to(f"o/{place}")
    before = contents()
    assert refusal("optimize", "p.json", "--out", "o", *resume) == (
        f"qoctape: o/{place}: the run's output would replace {ROLES[name]}, which is read from "
        f"{Path.cwd() / name}; write it elsewhere\n"
    )
    assert contents() == before


@pytest.mark.parametrize("moved", [["checkpoint.bin", "report.html"], None], ids=["some", "all"])
def test_the_next_run_clears_up_after_a_crash(moved):
    run("optimize", "p.json", "--out", "o", *BRIEF)
    first = contents("o")
    Path("o/previous.partial").mkdir()
    for name in moved or [path.name for path in first]:
        os.rename(f"o/{name}", f"o/previous.partial/{name}")
    theirs = {"pulse.npy.partial", "pulse.npy.partial-1", "notes.partial-0123456789abcdef"}
    for name in (*theirs, "pulse.npy.partial-0123456789abcdef"):
        Path("o", name).touch()
    run("optimize", "p.json", "--out", "o", "--resume", *BRIEF)
    assert {Path("o", path.name): data for path, data in contents("o/previous-1").items()} == first
    assert set(os.listdir("o")) == {path.name for path in first} | theirs | {"previous-1"}


def test_a_run_that_fails_at_once_says_where_the_earlier_result_went():
    run("optimize", "p.json", "--out", "o", *BRIEF)
    write_problem("q.json", controls=[QUBIT["controls"][0] | {"guess": 1e9}], drift=0)
    assert refusal("optimize", "q.json", "--out", "o").endswith(
        "or take more steps; the earlier result was moved to o/previous-1\n"
    )


def test_the_command_is_refused_while_python_holds_the_folder():
    said = []

    def try_another(progress):
        said.append(refusal("optimize", "p.json", "--out", "o"))
        return False

    qoctape.Problem.load("p.json").optimize(out="o", progress=try_another)
    assert said == [
        f"qoctape: o: another run is writing to this folder (process {os.getpid()} on "
        f"{os.uname().nodename}); wait for it, stop it, or choose another output folder\n"
    ]
