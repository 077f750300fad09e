"""The command's flags, output and exit status."""

import json
import os
import pty
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, EXAMPLES, ROOT, answer, refusal, run, write_problem


def test_the_manual_page_has_every_command_and_flag():
    text, manual = run("--help").stdout, (ROOT / "docs/qoctape.1").read_text().replace("\\-", "-")
    words = re.findall(r"^  qoctape ([a-z][a-z-]+)", text, re.M) + re.findall(r"--[a-z]+", text)
    assert len(words) > 20 and [word for word in words if word not in manual] == []
    assert re.fullmatch(r"qoctape \d+\.\d+\.\d+\n", run("--version").stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "a command is missing; see qoctape --help"),
        ("optimise p.json", 'unknown command "optimise"; see qoctape --help'),
        ("optimize p.json", "optimize needs --out PATH"),
        (
            "optimize absent.json --out o",
            "absent.json: cannot be opened: No such file or directory",
        ),
        (
            "optimize p.json --out o --seed -1",
            '--seed: "-1" is not a whole number from 0 to 9.0072e+15',
        ),
        (
            "optimize p.json --out o --threads 0",
            '--threads: "0" is not a whole number from 1 to 1024',
        ),
        ("optimize p.json --out o --levels r=3", '--levels: p.json has no mode "r"'),
        ("optimize p.json --out o --backend tpu", 'unknown back end "tpu": use cpu or cuda'),
        ("optimize p.json --out o --rate 1", "--rate does not go with optimize"),
        (
            "optimize p.json --out o --set stepz=3",
            'p.json: stepz: unknown key; did you mean "steps"?',
        ),
        (
            "optimize p.json --out p.json/o",
            "p.json/o: the output folder cannot be written: Not a directory",
        ),
        (
            "evaluate p.json --pulse p.json",
            "p.json: has no rows of numbers",
        ),
    ],
)
def test_bad_usage(arguments, message):
    write_problem("p.json")
    assert refusal(*arguments.split()) == f"qoctape: {message}\n"
    assert not Path("o").exists()


def test_an_error_gives_file_key_and_line():
    Path("p.json").write_text((EXAMPLES / "cnot.json").read_text().replace('"n(q2)"', '"n(qq2)"'))
    assert refusal("check-gradient", "p.json") == (
        "qoctape: p.json: controls[2].operator (line 11): character 1: "
        'unknown mode "qq2"; did you mean "q2"?\n'
    )


def test_both_saved_pulses_give_the_reported_values():
    write_problem(
        "p.json",
        costs=[
            {"type": "infidelity", "below": 1e-6},
            {"type": "forbidden", "operator": "n(q)", "weight": 0},
        ],
    )
    result = answer("optimize", "p.json", "--out", "deep/er", "--seed", 7)
    assert result == json.loads(Path("deep/er/result.json").read_text())
    assert (result["seed"], result["backend"], result["stopped"], result["problem"]["steps"]) == (
        7,
        "cpu",
        "met",
        4,
    )
    assert Path("deep/er/pulse.csv").read_text().startswith("t,u,v\n0,")
    for name in ("pulse.npy", "pulse.csv"):
        again = answer("evaluate", "p.json", "--pulse", f"deep/er/{name}")
        assert all(
            again[key] == result[key] for key in ("cost", "terms", "peaks", "pulse_checksum")
        )
    assert (
        answer("optimize", "p.json", "--out", "next", "--pulse", "deep/er/pulse.csv")["iterations"]
        == 0
    )


def test_an_unmet_requirement_exits_1_with_results():
    write_problem("p.json", costs=[{"type": "infidelity", "below": 1e-9}])
    assert "NOT MET" in run("optimize", "p.json", "--out", "o", "--iterations", 1, status=1).stdout
    assert np.load("o/pulse.npy").shape == (4, 2)


def test_gradient_bench_and_levels():
    write_problem(
        "p.json",
        controls=[{"name": "u", "operator": "a(q) + adag(q)"}],
        goal={"gate": "X", "subspace": [2]},
    )
    pulse, step = np.full((4, 1), 0.1), np.array([[0], [1e-6], [0], [0]])
    costs = []
    for moved in (pulse - step, pulse + step, pulse):
        np.save("u.npy", moved)
        costs.append(
            answer("evaluate", "p.json", "--pulse", "u.npy", "--gradient", "g.npy")["cost"]
        )
    assert np.load("g.npy")[1, 0] == pytest.approx((costs[1] - costs[0]) / 2e-6, abs=1e-6)
    assert (
        abs(answer("evaluate", "p.json", "--pulse", "u.npy", "--levels=q=3")["cost"] - costs[2])
        > 0.01
    )
    assert answer("check-gradient", "p.json")["agrees"]
    assert answer("bench", "p.json", "--pulse", "u.npy")["gradient_seconds"] > 0


def test_progress_is_live_on_a_terminal_and_plain_in_a_log():
    arguments = ["optimize", write_problem("p.json"), "--out", "o"]
    log = run(*arguments).stderr
    assert log.startswith("iteration 0") and "infidelity" in log and "\033" not in log
    reader, terminal = pty.openpty()
    subprocess.run([COMMAND, *arguments], stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    assert b"\r\033[Jiteration 0" in os.read(reader, 4096)


def test_cuda_runs_or_says_why_not():
    cuda = answer("backends")["cuda"]
    done = run(
        "check-gradient",
        write_problem("p.json"),
        "--backend",
        "cuda",
        status=0 if cuda["available"] else 3,
    )
    assert cuda["available"] or cuda["detail"] in done.stderr
    assert "cuda" not in subprocess.run(["ldd", COMMAND], capture_output=True, text=True).stdout


def test_a_run_starts_from_the_parameters_of_another():
    shape = {"type": "bspline", "count": 4}
    controls = [{"name": "u", "operator": "x(q)", "bounds": [-0.05, 0.05], "shape": shape}]
    write_problem("p.json", controls=controls)
    first = answer("optimize", "p.json", "--out", "o", "--iterations", 5)
    values = json.loads(Path("o/parameters.json").read_text())["controls"]["u"]["values"]
    x = (np.arange(4) + 0.5) / 4
    bernstein = np.array([(1 - x) ** 3, 3 * x * (1 - x) ** 2, 3 * x**2 * (1 - x), x**3])
    assert values @ bernstein == pytest.approx(np.load("o/pulse.npy")[:, 0], abs=1e-15)
    again = ["optimize", "p.json", "--out", "o", "--iterations", 0, "--parameters"]
    for path in ("o", "o/previous-1/parameters.json"):
        assert answer(*again, path)["cost"] == pytest.approx(first["cost"], abs=1e-14)
    assert refusal(*again, "o", "--pulse", "o/pulse.npy") == (
        "qoctape: a run starts from a pulse or from parameters, not from both\n"
    )
    assert refusal(*again, ".") == (
        "qoctape: ./parameters.json: cannot be opened: No such file or directory\n"
    )


@pytest.mark.parametrize("pinned", [(0, 23), (11,)])
def test_a_shorter_pulse_of_samples_keeps_every_bound_of_a_list(pinned):
    high = [0 if j in pinned else 1 for j in range(24)]
    control = {
        "name": "u",
        "operator": "x(q)",
        "bounds": [[-h for h in high], high],
        "shape": {"type": "samples", "rate": 24},
    }
    costs = [{"type": "infidelity", "below": 1e-4}]
    keys = {"controls": [control], "costs": costs, "optimizer": {"shortest": {}}}
    write_problem("p.json", duration=1, steps=24, drift="0", **keys)
    assert answer("optimize", "p.json", "--out", "o")["met"]
    pulse = np.load("o/pulse.npy")[:, 0]
    assert 6 + len(pinned) <= len(pulse) <= 8  # a flip takes six steps at the bound
    assert [pulse[j * len(pulse) // 24] for j in pinned] == [0] * len(pinned)
