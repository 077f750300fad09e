"""Full scales, codes, padding and shapes, checked with NumPy on the numbers in the files."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import qoctape
from conftest import QUBIT, answer, refusal, run, write_problem
from ode import x_infidelity
from scipy.linalg import expm

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PULSE = np.array([[0.11, -0.23], [0.3, 0.4], [-0.07, 0.002], [0, -0.5]])
PAIRED = {"pairs": [{"controls": ["u", "v"], "max": 0.5}]}
CARRIERS = {"name": "d", "operator": "x(q)", "carriers": [3, -2.5], "bounds": [-1, 1]}


def controls(*operators, **keys):
    return [{"name": n, "operator": o, **keys} for n, o in zip("uvwz", operators, strict=False)]


def given(pulse=PULSE, **changes):
    return qoctape.Problem.load(write_problem("p.json", **changes)).evaluate(pulse)


def refused(result, *arguments, **options):
    before = set(Path().iterdir())
    with pytest.raises(qoctape.InputError) as caught:
        result.export(*arguments, **options)
    assert set(Path().iterdir()) == before
    return str(caught.value)


def infidelity(samples, dt, drift=lambda t: 0.1 * Z):
    gate = np.eye(2)
    for j, (u, v) in enumerate(samples):
        gate = expm(-2j * np.pi * dt * (drift((j + 0.5) * dt) + u * X + v * Y)) @ gate
    return x_infidelity(gate)


def waveforms(path):
    lists = re.findall(r"waveform \w+ = \{(.*?)\}", Path(path).read_text(), re.S)
    return [
        np.array([complex(re.sub(r"\s", "", z).replace("im", "j")) for z in text.split(",")])
        for text in lists
    ]


def samples_in(path, full_scale, top):
    """In the problem's units."""
    if path.endswith(".qasm"):
        return full_scale * waveforms(path)[0].conj().view(float).reshape(-1, 2)
    if path.endswith(".npy"):
        return np.load(path) * (full_scale / top)
    if path.endswith(".csv"):
        return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] * (full_scale / top)
    percent, degrees = np.loadtxt(path, delimiter=",").T
    z = full_scale * percent / 100 * np.exp(1j * np.radians(degrees))
    return np.column_stack([z.real, z.imag])


def export_and_read_back(path, *flags):
    played = answer("export", "p.json", "--pulse", "u.npy", "--out", path, *flags)
    again = answer(
        "evaluate", "p.json", "--pulse", path, *shlex.split(played["export"]["read_back"])
    )
    assert again["terms"] == pytest.approx(played["terms"], abs=1e-12)
    return played


@pytest.mark.parametrize("path", ["w.csv", "w.npy", "w.qasm", "shape"])
@pytest.mark.parametrize("bits", [None, 4])
def test_the_figures_are_those_of_the_numbers_in_the_file(path, bits):
    result = given(pairs=[{"controls": ["u", "v"], "max": 1}])
    played = result.export(
        path,
        4,
        format="bruker" if path == "shape" else None,
        full_scale=0.6,
        bits=bits,
        min_length=9,
        granularity=4,
    )
    samples = samples_in(path, 0.6, 7 if bits else 1)
    assert len(samples) == 12 and not samples[8:].any()
    assert played.cost == pytest.approx(infidelity(samples, 0.25), abs=1e-12)
    assert abs(played.cost - result.cost) > 0.01 and played.data["warnings"] == []
    moved = samples[:8] - PULSE.repeat(2, 0)
    size = np.abs if path[-3:] in ("csv", "npy") else lambda a: np.hypot(*a.T)
    wanted = {"samples": 12, "padding": 4, "rate": 4, "duration": 3, "full_scale": 0.6}
    wanted["peak"] = size(samples).max() / 0.6
    if bits:
        wanted |= {"bits": 4, "code": 0.6 / 7, "quantization_error": size(moved).max()}
    else:
        assert abs(moved).max() < 1e-14
    assert {key: played.data["export"][key] for key in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize(("bits", "dtype"), [(2, "i1"), (8, "i1"), (14, "<i2"), (32, "<i4")])
def test_codes_are_the_nearest_and_symmetric(bits, dtype):
    result, top = given(**PAIRED), 2 ** (bits - 1) - 1
    result.export("w.npy", bits=bits)
    assert np.load("w.npy").dtype == dtype
    assert np.array_equal(np.load("w.npy"), np.rint(PULSE / 0.5 * top))


def test_a_table_of_codes_states_its_scale():
    given(controls=controls("x(q)", "y(q)", bounds=[-0.5, 0.4])).export("w.csv", bits=3)
    assert Path("w.csv").read_text() == (
        "t,u,v\n# scale: 0.16666666666666666 GHz per unit\n0,1,-1\n0.5,2,2\n1,0,0\n1.5,0,-3\n"
    )
    given(units="natural").export("w.csv", full_scale=2)
    assert Path("w.csv").read_text().splitlines()[1] == "# scale: 2 natural per unit"


def test_rounding_takes_no_waveform_past_its_full_scale():
    z = 0.5 * np.exp(1j * np.linspace(0, 6, 40))
    result = given(z, steps=40, **PAIRED)
    result.export("w.qasm", bits=4)
    codes = 7 * waveforms("w.qasm")[0].conj()
    grid = np.array([complex(a, b) for a in range(-7, 8) for b in range(-7, 8)])
    grid = grid[abs(grid) <= 7]
    assert codes == pytest.approx([grid[np.argmin(abs(grid - 14 * each))] for each in z])
    result.export("shape", format="bruker", bits=4)
    percent, degrees = np.loadtxt("shape", delimiter=",").T
    assert set(percent) == {100}
    assert degrees == pytest.approx(22.5 * np.rint(np.degrees(np.linspace(0, 6, 40)) / 22.5))


@pytest.mark.parametrize("count", [1, 2])
def test_a_waveform_of_fixed_phase_has_its_amplitude_rounded(count):
    tones = controls("x(q)", "2*x(q)", signal="3*cos(2*pi*t + 1)")[:count]
    played = given(PULSE[:, :count], controls=tones).export("w.qasm", full_scale=3.5, bits=4)
    codes = np.rint(6 * PULSE[:, :count] @ [1, 2][:count])
    assert waveforms("w.qasm")[0] == pytest.approx(codes / 7 * np.exp(1j))
    assert 6 * played.pulse @ [1, 2][:count] == pytest.approx(codes)


def test_clipping_is_an_error():
    result = given(PULSE * [1.23456712, 1])
    tail = (
        "which would clip at the full scale of 0.45; the least full scale that holds every "
        "sample is"
    )
    assert refused(result, "w.npy", full_scale=0.45) == f"v is -0.5 GHz at t = 1.5 ns, {tail} 0.5"
    for bits in (None, 8):
        assert refused(result, "w.qasm", full_scale=0.45, bits=bits) == (
            f"the modulus of u and v is {np.hypot(0.370370136, 0.4):.10g} GHz "
            f"at t = 0.5 ns, {tail} 0.545137"
        )
    assert result.export("w.qasm", full_scale=0.545137).data["export"]["peak"] < 1
    assert "the modulus of u and v" in refused(given(2 * PULSE, **PAIRED), "s", format="bruker")


@pytest.mark.parametrize("bits", [None, 16])
def test_a_pulse_on_its_bounds_does_not_clip(bits):
    pulse = np.array([[0.7, 0], [0, -0.7], [0.7 * (1 + 1e-13), 0], [-0.7, 0]])
    pairs = [{"controls": ["u", "v"], "max": 0.7}]
    result = given(pulse, controls=controls("x(q)", "y(q)", bounds=[-0.7, 0.7]), pairs=pairs)
    for name in ("csv", "npy", "qasm", "bruker"):
        played = result.export("w", 6, format=name, full_scale=0.7, bits=bits)
        assert played.data["export"]["peak"] == pytest.approx(1, abs=1e-15)
        assert played.data["warnings"] == []


def test_carriers_that_add_up_past_the_full_scale_are_warned_of():
    result = given(np.full((4, 4), 0.3), controls=[CARRIERS], solver={"time": "continuous"})
    assert result.export("w.qasm", bits=16).data["warnings"] == []
    assert result.export("w.qasm", full_scale=0.5).data["warnings"] == [
        "the carriers of control d add up to as much as 0.848528, past the full scale of 0.5, so a "
        "port that plays them together may clip"
    ]


def test_padding_leaves_a_sweep_and_the_bounds_where_they_were():
    bounded = controls("x(q)", "y(q)", guess="sqrt(duration - t)")
    bounded[0]["bounds"] = [-1, [0.2, 0.3, 0, 0]]
    bounded[1]["bounds"] = ["-sqrt(duration - t)", 0.3]
    sweep = [{"operator": "z(q)", "signal": "0.1*t/duration"}]
    played = given(controls=bounded, drift=sweep).export("w.npy", min_length=9)
    true = infidelity(np.load("w.npy"), 0.5, lambda t: 0.05 * t * Z)
    assert played.cost == pytest.approx(true, abs=1e-12)
    assert played.data["warnings"] == ["control v leaves its bounds: it is 0.4 at step 1"]


def test_decay_and_means_over_time_go_on_during_the_padding():
    played = given(
        np.zeros((4, 2)),
        modes=[{"name": "q", "levels": 2, "T1": 5}],
        goal={"initial": ["ket(1)"], "target": ["ket(1)"]},
        costs=[{"type": "infidelity"}, {"type": "forbidden", "operator": "n(q)"}],
    ).export("w.npy", granularity=10)
    left = np.exp(-np.arange(1, 11) * 0.5 / 5)
    assert played.terms == pytest.approx({"infidelity": 1 - left[-1], "forbidden": left.mean()})
    assert played.data["warnings"] == ["forbidden is now taken over the padding too"]


def test_the_tail_of_a_filter_is_played_during_the_padding():
    echo = controls("x(q)", "y(q)", filter={"type": "fir", "taps": [0.7, 0.3]})
    played = given(controls=echo).export("w.npy", min_length=6)
    samples = np.load("w.npy")
    true = infidelity(0.7 * samples + 0.3 * np.roll(samples, 1, 0), 0.5)
    assert played.cost == pytest.approx(true, abs=1e-12)


def test_a_phase_is_not_scaled_and_its_zero_is_not_off():
    drift = [{"operator": "0.1*x(q)", "signal": "cos(u)"}]
    result = given(np.zeros((4, 1)), controls=[{"name": "u", "bounds": [-4, 4]}], drift=drift)
    played = result.export("w.npy", min_length=5)
    assert played.cost == pytest.approx(0, abs=1e-12)
    assert played.data["warnings"] == [
        "control u acts through a signal, so a zero may not switch it off: the padding holds "
        "zeros, and so does this replay"
    ]
    for options in ({"bits": 8}, {"full_scale": 4}):
        assert refused(result, "w.npy", **options).endswith(
            "control u acts only through signals, so it is no amplitude that a full scale applies "
            "to: export a table with no full scale and no bits"
        )


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        (
            "w",
            {},
            "w: the name must end in .csv, .npy or .qasm, unless the format is given: csv, npy, "
            "qasm or bruker",
        ),
        ("w", {"format": "wav"}, 'the format "wav" is not csv, npy, qasm or bruker'),
        (
            "w.CSV",
            {"format": "bruker"},
            "w.CSV: the name ends in .csv, but the format is bruker; change one of them",
        ),
        (
            "w.npy",
            {"bits": 8},
            "control u has no bounds and is in no pair, so the full scale must be given",
        ),
        ("w.npy", {"bits": 33}, "the number of bits must be from 2 to 32, not 33"),
        ("w.npy", {"bits": 7.5}, "bits must be a whole number below 2**31, not 7.5"),
        ("w.npy", {"full_scale": 0}, "full_scale must be positive, not 0"),
        ("w.npy", {"full_scale": np.inf}, "the full scale must be from 1e-100 to 1e+100, not inf"),
        (
            "w.npy",
            {"granularity": 10**8},
            "the granularity must be from 1 to 10000000 samples, not 100000000",
        ),
        (
            "w.npy",
            {"rate": 1, "min_length": 6 * 10**6},
            "the padding makes 6000000 samples, whose replay takes 12000000 steps, past the limit "
            "of 10000000; leave so long a wait to the instrument's sequencer",
        ),
    ],
)
def test_settings_that_make_no_sense_are_refused(path, options, message):
    assert refused(given(), path, **options) == message


def test_a_signal_is_not_stretched_over_the_padding():
    result = given(drift=[{"operator": "z(q)", "signal": "sqrt(duration - t)"}])
    assert refused(result, "w.npy", min_length=8) == (
        "the padding cannot be replayed up to t = 4: p.json: drift[0].operator (line 1): with its "
        'signal, this makes the drift non-Hermitian at step 4; set "hermitian": false to allow that'
    )


@pytest.mark.parametrize(
    ("operators", "b1", "is_odd"),
    [
        (("x(q)/2", "y(q)/2"), 0.5, False),
        (("g*(x(q) + x(p))", "g*(y(q) + y(p))"), 1, False),
        (("a(r) + adag(r)", "i*(adag(r) - a(r))"), None, False),
        (("x(q)", "-y(q)"), 1, True),
        (("y(q)", "x(q)"), 1, True),
        (("x(q)", "y(q)/2"), 1, True),
        (("z(q)", "x(q)"), None, True),
    ],
)
def test_a_shape_comes_with_its_field_and_its_convention(operators, b1, is_odd):
    played = given(
        modes=[{"name": n, "levels": 2 + (n == "r")} for n in "qpr"],
        goal={"gate": "H", "subspace": [2, 2, 2]},
        controls=controls(*operators),
        drift="0.1*g*z(q)",
        constants={"g": 1},
        ensemble={"g": [0.5, 0.9]},
        **PAIRED,
    ).export("shape", format="bruker")
    assert played.data["export"]["shapes"] == [{"full_scale": 0.5, "b1": pytest.approx(b1)}]
    assert samples_in("shape", 0.5, 1) == pytest.approx(PULSE, abs=1e-14)
    assert played.data["warnings"] == is_odd * [
        "a spectrometer plays the phase 0 along x and 90 along y, but the operators of u and v are "
        "not like x and y, in that order and of one size: check the phase, which is atan2(v, u)"
    ]


def test_the_summary_says_what_was_written():
    write_problem("p.json", units="kHz", **PAIRED)
    np.save("u.npy", PULSE)
    flags = ["--format", "bruker", "--full-scale", "0.7", "--bits", "12", "--granularity", "6"]
    said = run("export", "p.json", "--pulse", "u.npy", "--out", "shape", *flags).stdout
    samples = samples_in("shape", 0.7, 1)
    assert said.endswith(
        "Written as bruker: 6 samples at 2 per ms, with 2 of padding at the end\n"
        f"The peak is {100 * 1462 / 2047:.6g}% of the full scale of 0.7 kHz\n"
        f"At 12 bits, one code is {0.7 / 2047:.10g} kHz, and the largest quantisation error is "
        f"{np.hypot(*(samples[:4] - PULSE).T).max():.3g} kHz\n"
        "For the shape, set the pulse length to 3000 us, and B1 at 100% to a nutation frequency of "
        "1400 Hz\n"
        "To read it back, add: --set duration=3 --set steps=6 --set constants.duration=2\n"
    )


def test_several_pairs_are_a_folder_of_shapes():
    pairs = [*PAIRED["pairs"], {"controls": ["w", "z"], "max": 2}]
    four = controls("x(q)", "y(q)", "x(q)/2", "y(q)/2")
    write_problem("p.json", controls=four, pairs=pairs)
    np.save("u.npy", np.hstack([PULSE, 3 * PULSE[::-1]]))
    played = export_and_read_back("shapes", "--format", "bruker", "--min-length", 5)
    assert played["export"]["shapes"] == [
        {"file": "u", "full_scale": 0.5, "b1": pytest.approx(1)},
        {"file": "w", "full_scale": 2, "b1": pytest.approx(2)},
    ]
    total = samples_in("shapes/u", 0.5, 1) + samples_in("shapes/w", 2, 1) / 2
    assert played["cost"] == pytest.approx(infidelity(total, 0.5), abs=1e-12)
    Path("u.npy").rename("shapes/w")
    flags = ("--pulse", "shapes/w", "--out", "shapes", "--format", "bruker")
    assert "shapes/w: the export would replace the pulse" in refusal("export", "p.json", *flags)
    result = given(np.zeros((4, 3)), controls=four[:3], **PAIRED)
    assert "but control w is in no pair" in refused(result, "s", format="bruker")


def test_a_lone_control_is_a_shape_of_two_phases():
    result = given(PULSE[:, 1:], controls=controls("x(q)", bounds=[-1, 1]))
    result.export("shape", format="bruker")
    wanted = np.array([[23, 180], [40, 0], [0.2, 0], [50, 180]])
    assert np.loadtxt("shape", delimiter=",") == pytest.approx(wanted)


SHAPED = controls(
    "x(q)",
    "y(q)",
    bounds=[-1, [1, 1, 1, 1]],
    shape={"type": "samples", "rate": 1},
    filter={"type": "fir", "taps": [0.7, 0.3]},
)
KINDS = {
    "shaped": (
        {
            "controls": SHAPED,
            "drift": [{"operator": "z(q)", "signal": "0.1*t/duration"}],
            "free": [{"name": "g", "bounds": [0, 1]}],
            "constants": {"g": 0.5},
        }
        | PAIRED,
        PULSE,
    ),
    "envelopes": (
        {"controls": [CARRIERS], "solver": {"time": "continuous"}},
        np.hstack([PULSE, PULSE[::-1]]) / 2,
    ),
    "fitted": (
        {"controls": [CARRIERS | {"name": "d'+", "carriers": [1]}], "steps": 40},
        0.2 * np.cos(np.arange(40)[:, None] * np.pi / 10 + 1),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["csv", "npy", "bruker"])
@pytest.mark.parametrize(
    "flags", ["--rate 1.3 --full-scale 0.9", "--rate 3 --bits 10 --granularity 7"]
)
def test_every_file_is_read_back_with_the_flags_that_it_comes_with(kind, name, flags):
    changes, pulse = KINDS[kind]
    write_problem("p.json", QUBIT, **changes)
    np.save("u.npy", pulse)
    export_and_read_back("w", "--format", name, *flags.split())


def test_openqasm_is_not_read_back_but_is_named():
    given().export("w.qasm")
    assert refusal("evaluate", "p.json", "--pulse", "w.qasm") == (
        "qoctape: w.qasm: is an OpenQASM program, which is not read as a pulse: export the samples "
        "as .csv or .npy, and give that file\n"
    )
