"""Runs that are killed, interrupted, short of disk or repeated."""

import json
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, EXAMPLES, ROOT, answer, refusal, run, write_problem

# A requirement that cannot be met keeps it going, and keeps the weights moving.
ENDLESS = [EXAMPLES / "cnot.json", "--set", "costs.variation.below=0.1", "--threads", "1"]


def start(*arguments):
    return subprocess.Popen(
        [COMMAND, "optimize", *ENDLESS, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_killed_run_resumes_to_the_same_pulse():
    process = start("--out", "broken")
    while not Path("broken/result.json").exists():
        assert process.poll() is None
        time.sleep(0.05)
    process.kill()
    process.communicate()
    partial = json.loads(Path("broken/result.json").read_text())
    assert partial["stopped"] == "running"
    limit = ["--iterations", partial["iterations"] + 60]
    assert (
        "resumed"
        in run("optimize", *ENDLESS, *limit, "--out", "broken", "--resume", status=1).stderr
    )
    run("optimize", *ENDLESS, *limit, "--out", "whole", status=1)
    for name in ("pulse.npy", "history.csv"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_best_pulse(number):
    process = start("--out", "o", "--json")
    assert process.stderr.readline().startswith("iteration 0")
    process.send_signal(number)
    result = json.loads(process.communicate()[0])
    assert (process.returncode, result["stopped"]) == (1, "interrupted")
    assert answer("evaluate", *ENDLESS, "--pulse", "o/pulse.npy")["terms"] == result["terms"]


def test_a_full_disk_leaves_the_last_files_whole():
    run("optimize", *ENDLESS, "--out", "o", "--iterations", 2, status=1)
    before = {path.name: path.read_bytes() for path in Path("o").iterdir()}
    done = run(
        "optimize",
        *ENDLESS,
        "--out",
        "o",
        "--iterations",
        4,
        "--resume",
        status=3,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30000, 30000)),
    )
    assert done.stderr.endswith("\nqoctape: o/checkpoint.bin: cannot be written: File too large\n")
    assert {path.name: path.read_bytes() for path in Path("o").iterdir()} == before


def test_an_earlier_result_is_moved_aside():
    arguments = ["optimize", write_problem("p.json"), "--out", "o"]
    run(*arguments)
    first = Path("o/pulse.npy").read_bytes()
    assert refusal(*arguments, "--seed", 1, "--resume") == (
        "qoctape: o/checkpoint.bin: belongs to a different problem or seed; "
        "only the title and optimizer.iterations may change\n"
    )
    assert "moved to o/previous-1" in run(*arguments, "--seed", 1, "--quiet").stderr
    assert Path("o/previous-1/pulse.npy").read_bytes() == first != Path("o/pulse.npy").read_bytes()


@pytest.mark.parametrize(
    "release", sorted((ROOT / "tests/formats").iterdir()), ids=lambda path: path.name
)
def test_files_of_every_release_still_open(release):
    shutil.copytree(release, "old")
    stored = json.loads(Path("old/result.json").read_text())
    for pulse in ("old/pulse.npy", "old/pulse.csv"):
        now = answer("evaluate", "old/solved.json", "--pulse", pulse)
        assert now["terms"] == pytest.approx(stored["terms"], abs=1e-10)
        assert now["pulse_checksum"] == stored["pulse_checksum"]
    history = np.loadtxt("old/history.csv", delimiter=",", skiprows=1)
    resumed = answer(
        "optimize", "old/problem.json", "--out", "old", "--resume", "--iterations", 500
    )
    assert resumed["met"] and set(stored) <= set(resumed)
    assert np.array_equal(
        np.loadtxt("old/history.csv", delimiter=",", skiprows=1)[: len(history)], history
    )
