"""Several local ranks against one process."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import PROBLEMS, answer, run, write_problem

pytestmark = pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")


def ranks(count):
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(count)]


# Three members, three states, four columns over three ranks, and fewer states than ranks.
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("open", 2),
        ("lossy", 2),
        ("terms", 3),
        ("mixed", 2),
        ("free", 2),
        ("open", 4),
        ("stages", 2),
        ("continuous", 2),
        ("delayed", 3),
        ("limited", 2),
        ("local", 3),
        ("moving", 2),
        ("robust", 2),
    ],
)
def test_results_match_one_process(name, count):
    arguments = ["optimize", PROBLEMS / f"{name}.json", "--iterations", 4, "--threads", 1]
    status = int(name in ("terms", "stages"))
    alone = answer(*arguments, "--out", "alone", status=status)
    together = answer(*arguments, "--out", "together", status=status, launcher=ranks(count))
    assert together["terms"] == pytest.approx(alone["terms"], abs=1e-10)
    assert np.load("together/pulse.npy") == pytest.approx(np.load("alone/pulse.npy"), abs=1e-9)
    assert {path.name for path in Path("together").iterdir()} == {
        path.name for path in Path("alone").iterdir()
    }


def test_gauss_newton_steps_match_one_process():
    problem = {
        "version": 1,
        "units": "natural",
        "constants": {"offset": 0},
        "modes": [{"name": "q", "levels": 2}],
        "drift": "offset*z(q)",
        "controls": [{"name": "x", "operator": "x(q)"}, {"name": "y", "operator": "y(q)"}],
        "duration": 2,
        "steps": 16,
        "goal": {"gate": "X"},
        "ensemble": {"offset": [-1, 0, 1]},
        "optimizer": {"method": "gauss-newton", "iterations": 4},
    }
    Path("p.json").write_text(json.dumps(problem))
    answer("optimize", "p.json", "--threads", 1, "--out", "alone")
    answer("optimize", "p.json", "--threads", 1, "--out", "together", launcher=ranks(2))
    assert np.load("together/pulse.npy") == pytest.approx(np.load("alone/pulse.npy"), abs=1e-6)


def test_ranks_share_batches_of_small_members():
    write_problem(
        "p.json",
        steps=300,
        constants={"d": 0},
        drift="d*z(q)",
        ensemble={"d": {"from": -0.1, "to": 0.1, "count": 1001}},
    )
    np.save("u.npy", np.random.default_rng(1).normal(size=(300, 2)))
    arguments = ["evaluate", "p.json", "--pulse", "u.npy", "--threads", 1, "--gradient"]
    alone = answer(*arguments, "alone.npy")
    together = answer(*arguments, "together.npy", launcher=ranks(3))
    assert together["members"] == alone["members"]
    assert np.load("together.npy") == pytest.approx(np.load("alone.npy"), abs=1e-14)


def test_an_error_on_one_rank_ends_all():
    write_problem(
        "p.json",
        constants={"g": 1},
        controls=[{"name": "u", "operator": "g*x(q)", "guess": 1}],
        ensemble=[{}, {"constants": {"g": 1e9}}],
    )
    log = run("optimize", "p.json", "--out", "o", status=2, launcher=ranks(2)).stderr
    assert (
        "qoctape: rank 1: p.json: evolve: step 0 winds through 3.14e+09 radians, "
        "past the limit of 100000; check the units, or take more steps"
    ) in log.splitlines()


def test_ranks_resume_together():
    arguments = ["optimize", PROBLEMS / "open.json", "--threads", 1]
    run(*arguments, "--out", "o", "--iterations", 3, launcher=ranks(2))
    run(*arguments, "--out", "o", "--iterations", 6, "--resume", launcher=ranks(2))
    assert json.loads(Path("o/result.json").read_text())["cost"] == pytest.approx(
        answer(*arguments, "--out", "alone", "--iterations", 6)["cost"], abs=1e-10
    )
