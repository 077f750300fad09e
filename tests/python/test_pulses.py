"""The forms in which a pulse may be given."""

import json
from pathlib import Path

import numpy as np
import pytest
import qoctape
from conftest import QUBIT, answer, refusal, run, write_problem

PULSE = np.array([[1, 2], [3, -4], [5, 6], [7, 8]]) / 100
PAIRED = QUBIT | {"pairs": [{"controls": ["u", "v"], "max": 1}]}
RESAMPLED = "was resampled from 4 steps to 8 steps, by the mean over each"


def problem(base=QUBIT, **changes):
    return qoctape.Problem.load(write_problem("p.json", base, **changes))


class Frame:
    """As much of a pandas DataFrame as is used."""

    def __init__(self, **columns):
        self.columns = columns

    def __getitem__(self, name):
        return self.columns[name]

    def __array__(self, dtype=None, copy=None):
        return np.column_stack(list(self.columns.values()))


def test_a_pair_is_one_complex_column():
    model, z = problem(PAIRED).compile(), PULSE @ [1, 1j]
    np.save("z.npy", z)
    for given in z, z[:, None], z.tolist(), "z.npy":
        assert np.array_equal(model.read_pulse(given), PULSE)
    assert model.evaluate(z).cost == model.evaluate(PULSE).cost


def test_a_pair_stands_where_its_first_control_does():
    controls = [*QUBIT["controls"], {"name": "w", "operator": "z(q)"}]
    model = problem(controls=controls, pairs=[{"controls": ["w", "u"], "max": 9}]).compile()
    assert model.read_pulse([[1, 2 + 3j]] * 4).tolist() == [[3, 1, 2]] * 4
    with pytest.raises(qoctape.InputError) as caught:
        model.read_pulse([[2 + 3j, 1]] * 4)
    assert str(caught.value) == "the pulse: step 0 is complex, but control v is real"


def test_envelopes_are_complex_too():
    controls = [{"name": "d", "operator": "x(q)", "carriers": [1, 2]}]
    model = problem(controls=controls, solver={"time": "continuous"}).compile()
    assert model.read_pulse([[1 + 2j, 3 + 4j]] * 4).tolist() == [[1, 2, 3, 4]] * 4


def test_complex_samples_need_a_pair():
    with pytest.raises(qoctape.InputError) as caught:
        problem().evaluate(PULSE @ [1, 1j])
    assert str(caught.value) == (
        "the pulse: has shape [4], but the problem has 4 steps and 2 controls: "
        'to read complex samples as I + iQ, name the two controls in "pairs"'
    )


def test_named_columns_are_matched_by_name():
    model, (u, v) = problem().compile(), PULSE.T
    structured = np.rec.fromarrays([v, u], names="v,u")
    for given in {"v": v, "u": u}, Frame(t=np.arange(4) / 2, V=v, U=u), structured:
        assert np.array_equal(model.read_pulse(given), PULSE)
    with pytest.warns(UserWarning, match="so they were taken for u, v$") as told:
        assert np.array_equal(model.read_pulse(Frame(first=u, second=v)), PULSE)
    assert told[0].filename == __file__


def test_a_result_on_another_grid_is_a_start():
    coarse, fine = problem().evaluate(PULSE), problem(steps=8)
    with pytest.warns(UserWarning, match=RESAMPLED):
        started = fine.optimize(start=coarse, iterations=0)
    assert np.allclose(started.pulse, PULSE.repeat(2, axis=0), rtol=1e-14)
    assert started.cost == pytest.approx(coarse.cost, abs=1e-12)
    assert started.data["warnings"] == [f"the pulse: {RESAMPLED}"]
    with pytest.raises(qoctape.InputError, match="has 4 steps in 2 ns, but the problem has 8"):
        fine.evaluate(coarse)


def test_scale_and_rate():
    model = problem(steps=8).compile()
    with pytest.warns(UserWarning, match=RESAMPLED):
        read = model.read_pulse(
            np.rint(100 * PULSE).astype("i2"), scale=0.01, rate=2, resample=True
        )
    assert np.allclose(read, PULSE.repeat(2, axis=0), rtol=1e-14)


def test_the_command_resamples_a_start_and_otherwise_asks():
    cost = problem().evaluate(PULSE).cost
    write_problem("p.json", steps=8)
    np.save("u.npy", 4 * PULSE)
    given = ("p.json", "--pulse", "u.npy", "--pulse-rate", 2, "--pulse-scale", 0.25)
    run("optimize", *given, "--out", "o", "--iterations", 0)
    for told in (
        json.loads(Path("o/result.json").read_text()),
        answer("evaluate", *given, "--resample"),
        answer("export", *given, "--resample", "--rate", 4, "--out", "w.csv"),
    ):
        assert told["cost"] == pytest.approx(cost, abs=1e-12)
        assert told["warnings"] == [f"u.npy: {RESAMPLED}"]
    assert run("check-gradient", *given, "--resample").stderr == f"warning: u.npy: {RESAMPLED}\n"
    assert refusal("evaluate", *given) == (
        "qoctape: u.npy: has 4 steps in 2 ns, but the problem has 8 in 2 ns; "
        "give the problem the file's grid, or use --resample\n"
    )
    assert refusal("optimize", "p.json", "--out", "o", "--resample") == (
        "qoctape: --resample needs --pulse FILE\n"
    )


def test_a_run_s_pulse_points_to_what_the_run_found():
    free = [{"name": "w", "bounds": [-1, 1]}]
    original = problem(constants={"w": -0.1}, drift="w*z(q)", free=free)
    found = original.optimize(out="run", iterations=2)
    assert found.problem.evaluate("run").data["warnings"] == []
    with pytest.warns(UserWarning) as told:
        assert np.array_equal(original.evaluate("run/pulse.npy").pulse, found.pulse)
    assert [str(w.message) for w in told] == [
        f"run/pulse.npy: its run ended with w = {found.data['found']['w']:.9g}, and this problem "
        "has -0.1: the run's own problem is its solved.json"
    ]
    original["duration"] = 3
    with pytest.raises(qoctape.InputError, match=r"^run: its run ended with duration = 2, and"):
        original.evaluate("run")


def test_a_start_that_is_clipped_says_so():
    np.save("u.npy", 100 * PULSE)
    told = problem(PAIRED).optimize(start="u.npy", iterations=0).data["warnings"]
    assert told == [
        "the start had to be clipped, since the pair u and v is over its limit of 1: "
        "its modulus is 2.23606798 at step 0"
    ]


POLAR = QUBIT | {
    "controls": [{"name": "rabi"}, {"name": "phase"}],
    "drift": [
        {"operator": "x(q)", "signal": "rabi*cos(phase)"},
        {"operator": "y(q)", "signal": "rabi*sin(phase)"},
    ],
}


def test_a_wrapped_phase_is_not_averaged_in_silence():
    wrapped = problem(POLAR).evaluate([[0.1, 3.1], [0.1, -3.1]] * 2)
    note = (
        "control phase jumps by more than pi, and is averaged as a plain number: "
        "if it is a phase, unwrap it first"
    )
    assert wrapped.export("w.csv", 1).data["warnings"] == [note]
    assert wrapped.export("w.csv", 4).data["warnings"] == []
    with pytest.warns(UserWarning) as told:
        problem(POLAR, steps=2).compile().read_pulse(wrapped, resample=True)
    assert str(told[-1].message) == f"the pulse: {note}"


def test_an_amplitude_and_a_phase_are_not_quadratures():
    with pytest.raises(qoctape.InputError, match="as a phase does: use a table$"):
        problem(POLAR).evaluate(PULSE).export("shape", format="bruker")
    paired = problem(POLAR, pairs=[{"controls": ["rabi", "phase"], "max": 1}])
    note = (
        "rabi and phase were taken for the quadratures I and Q, but act through signals: "
        "if they are an amplitude and a phase, the shape is another pulse"
    )
    assert paired.evaluate(PULSE).export("shape", format="bruker").data["warnings"] == [note]
    with pytest.warns(UserWarning, match=f"^shape: {note}$"):
        paired.evaluate("shape")


def test_shapes_take_no_other_file_s_place():
    names = ["result.json", "b", "c", "d"]
    controls = [{"name": n, "operator": f"{o}(q)"} for n, o in zip(names, "xyxy", strict=True)]
    pairs = [{"controls": both, "max": 1} for both in (names[:2], names[2:])]
    result = problem(controls=controls, pairs=pairs).evaluate(np.tile(PULSE, 2))
    result.export("shapes", format="bruker")
    assert sorted(p.name for p in Path("shapes").iterdir()) == ["c", "result.json+1"]
    with pytest.raises(qoctape.InputError, match="^shapes/c: is not a folder, which the 2 shapes"):
        result.export("shapes/c", format="bruker")


def test_standard_output_holds_only_the_file():
    write_problem("p.json")
    np.save("u.npy", PULSE)
    command = ("export", "p.json", "--pulse", "u.npy", "--format", "csv", "--out")
    run(*command, "w.csv")
    done = run(*command, "/dev/stdout")
    assert done.stdout == Path("w.csv").read_text() and "The pulse as given" in done.stderr
    assert refusal(*command, "/dev/stdout", "--json") == (
        "qoctape: /dev/stdout: the export and --json cannot share standard output\n"
    )
