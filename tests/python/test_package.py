"""The installed Python package."""

import copy
import gc
import locale
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import qoctape
import qutip
import scipy.linalg
import scipy.optimize
import scipy.sparse
from conftest import PROBLEMS
from qoctape import ops


def qubit(convert=lambda q: q, **keys):
    p = qoctape.Problem(duration=3, steps=20, drift=convert(0.4 * qutip.sigmaz()), **keys)
    p.add_control("y", convert(qutip.sigmay()), bounds=(-2, np.inf))
    p.add_transfer(
        convert(qutip.basis(2, 0)), convert((qutip.basis(2, 0) + 1j * qutip.basis(2, 1)).unit())
    )
    return p


PULSE = np.linspace(-1, 2, 20)


@pytest.mark.parametrize(
    "convert",
    [
        lambda q: q.full().squeeze(),
        lambda q: q.full().squeeze().tolist(),
        lambda q: scipy.sparse.csc_array(q.full()),
    ],
)
def test_every_kind_of_matrix(convert):
    assert qubit(convert).evaluate(PULSE).cost == qubit().evaluate(PULSE).cost


@pytest.mark.parametrize(
    "name", ["shapes", "lossy", "open", "mixed", "free", "terms", "continuous", "delayed"]
)
def test_qutip_replays_the_reported_fidelity(name):
    p = qoctape.Problem.load(PROBLEMS / f"{name}.json")
    del p["ensemble"]
    p["costs"] = [{"type": "infidelity", "phase": "each"}]
    result = p.optimize(iterations=15)
    r = result.to_qutip()
    finals = [
        qutip.mesolve(r.hamiltonian, state, r.times, r.collapse, options=r.options).states[-1]
        for state in r.initial
    ]
    fidelity = np.mean(
        [qutip.expect(target.proj(), final) for target, final in zip(r.target, finals, strict=True)]
    )
    assert 1 - fidelity == pytest.approx(result.terms["infidelity"], abs=1e-7)


def test_save_load_and_edit():
    p = qubit(title="µ", optimizer={"seed": np.int64(3)})
    p["controls.y.bounds"] = (np.full(20, -3.0), 3)
    p.save("p.json")
    loaded = qoctape.Problem.load("p.json")
    assert (loaded["title"], loaded["optimizer.seed"], loaded["modes.m0.levels"]) == ("µ", 3, 2)
    assert np.array_equal(loaded.optimize().pulse, copy.deepcopy(p).optimize().pulse)


def test_python_costs_equal_built_in_ones():
    built_in, mine = qubit(), qubit()
    target, number = np.array([1, 1j]) / np.sqrt(2), mine.operator("n(m0)")
    built_in["costs"] = [
        {"type": "infidelity"},
        {"type": "forbidden", "operator": qutip.num(2), "weight": 0.3},
        {"type": "variation"},
    ]
    mine.add_custom_cost("infidelity", lambda psi: 1 - abs(psi[0] @ target.conj()) ** 2)
    mine.add_custom_cost(
        "forbidden",
        lambda psi: ops.expect(number, psi),
        "running",
        reduction=lambda v: v.sum() / 20,
        weight=0.3,
    )
    mine.add_custom_cost("variation", lambda u: (((u[1:] - u[:-1]) / 0.15) ** 2).mean(), "pulse")
    (a, da), (b, db) = (p.compile().cost_and_gradient(PULSE**2) for p in (built_in, mine))
    assert a == pytest.approx(b, abs=1e-12) and da == pytest.approx(db, abs=1e-12)


def test_a_pulse_map_and_a_response():
    p, t = qubit(), np.linspace(0, 3, 20)[:, None]
    del p["controls.y.bounds"]
    p.set_pulse_map(lambda x: x[0] * np.sin(x[1] * t + x[2]), [1, 1, 0])
    p.set_response(np.tanh)
    result = p.optimize()
    assert result.cost < 1e-8 and qubit().evaluate(np.tanh(result.pulse)).cost < 1e-8


def test_scipy_minimises_it():
    model = qubit().compile()
    found = scipy.optimize.minimize(model.value_and_grad, model.x0, jac=True, bounds=model.bounds)
    assert (
        model.evaluate(model.pulse(found.x)).cost == pytest.approx(found.fun) and found.fun < 1e-8
    )


X = np.random.default_rng(0).normal(size=(2, 3, 3, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    "expression",
    [
        lambda x: x[1, ::-1, None, 1:],
        lambda x: x[..., [2, 0]],
        lambda x: x[-1] @ X[0, 0],
        lambda x: X[0] @ x,
        lambda x: X[0, 0] @ x,
        lambda x: 2j / (1 - x) ** 3,
        lambda x: X * np.exp(x.imag) - np.sqrt(x),
        lambda x: x.reshape(3, -1).sum(0),
        lambda x: x.real.max((0, 2)),
        lambda x: sum(x),
    ],
)
def test_expressions_agree_with_numpy(expression):
    def function(x):
        assert expression(x).numpy() == pytest.approx(expression(X))
        return abs(expression(x)).sum()

    _, gradient = qoctape.value_and_grad(function)(X)
    slope = (abs(expression(X + 1e-6j * X)).sum() - abs(expression(X - 1e-6j * X)).sum()) / 2e-6
    assert np.vdot(gradient, 1j * X).real == pytest.approx(slope, rel=1e-5, abs=1e-6)


def test_ops_follow_the_registry():
    value, _ = qoctape.value_and_grad(
        lambda x: ops.sum(ops.abs2(ops.fft(ops.expm(x), axis=-1)), 0, 1)
    )(X[0])
    assert value == pytest.approx(np.sum(abs(np.fft.fft(scipy.linalg.expm(X[0]))) ** 2))
    assert {"matmul", "expect", "partial_trace"} < set(ops.__all__) and all(
        len(getattr(ops, name).__doc__) > 3 for name in ops.__all__
    )


def refused(kind, message):
    return pytest.raises(kind, match=f"^{re.escape(message)}$")


def test_stale_variables_raise():
    kept, p = [], qubit()
    p.add_custom_cost("kept", lambda psi: kept.append(psi) or abs(psi).sum())
    p.evaluate(PULSE)
    del p
    gc.collect()
    for use in (
        lambda x: x + 1,
        lambda x: x.numpy(),
        lambda x: x.shape,
        lambda x: qoctape.value_and_grad(lambda y: (y * x).real.sum())(1.0),
    ):
        with refused(
            qoctape.InputError,
            "this variable is stale: it is good only inside the call that it was given to",
        ):
            use(kept[0])


def test_errors_become_exceptions():
    with refused(ValueError, 'hermitean: unknown key; did you mean "hermitian"?'):
        qubit(hermitean=False).optimize()
    with refused(ValueError, "the pulse must have shape (20, 1), not (3,)"):
        qubit().evaluate(np.zeros(3))
    p = qubit()
    p.add_custom_cost("bad", lambda psi: psi + np.ones(3))
    with refused(qoctape.InputError, "add: shapes [1, 2] and [3] do not broadcast"):
        p.evaluate(PULSE)
    p.add_custom_cost("bad", lambda psi: model.evaluate(PULSE))
    model = p.compile()
    with refused(qoctape.Error, "this object is busy in another call; make one for each thread"):
        model.evaluate(PULSE)


def test_an_exception_in_a_callback_comes_out_with_the_last_pulse():
    calls, p = iter(range(1, 10**6)), qubit(constants={"g": 1}, ensemble=[{}, {}])
    p.add_cost("infidelity")
    p.add_custom_cost("flaky", lambda psi: abs(psi).sum() * (0 / (next(calls) != 7)))
    with pytest.raises(ZeroDivisionError) as caught:
        p.optimize(threads=2)
    assert caught.value.result.stopped == "failed"
    with pytest.raises(KeyError):
        qubit().optimize(progress=lambda now: {}[now.iteration])


@pytest.mark.parametrize("starts", [1, 3])
def test_an_exception_that_keeps_coming_loses_no_pulse(tmp_path, starts):
    calls, p = iter(range(10**6)), qubit()
    p.add_cost("infidelity", below=1e-30)
    p.add_custom_cost("gone", lambda psi: abs(psi).sum() * (0 / (next(calls) < 6)))
    with pytest.raises(ZeroDivisionError) as caught:
        p.optimize(out=tmp_path, starts=starts)
    r = caught.value.result
    assert (r.stopped, r.met) == ("failed", False)
    assert np.isnan([r.cost, *r.terms.values()]).all()
    assert "the terms of this pulse are not known" in r.data["warnings"][0]
    assert np.array_equal(np.load(tmp_path / "pulse.npy"), r.pulse)
    assert qubit().evaluate(r.pulse).cost == pytest.approx(r.history["cost"].min(), abs=1e-10)


def test_ctrl_c_keeps_the_best_pulse():
    before = signal.getsignal(signal.SIGINT)
    result = qubit().optimize(
        progress=lambda now: os.kill(os.getpid(), signal.SIGINT) if now.iteration == 2 else None
    )
    assert result.stopped == "interrupted" and result.cost == pytest.approx(
        result.history["cost"].min()
    )
    assert signal.getsignal(signal.SIGINT) is before


def test_the_bar_shows_on_a_long_run(monkeypatch, capsys):
    monkeypatch.setattr("qoctape._progress.QUIET_SECONDS", 0)
    qubit().optimize()
    assert capsys.readouterr().err.startswith("[....")


def test_the_gil_is_released():
    """With no switching by the clock, this thread can run only while the other is in C."""
    p, seen = qubit(), []
    p["steps"] = 10**6
    p.set_response(lambda u: seen.append("inside") or u)
    worker = threading.Thread(
        target=lambda: seen.append(p.compile().cost_and_gradient(np.ones(10**6)))
    )
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        worker.start()
        turns = 0
        while worker.is_alive():
            turns += seen == ["inside"]
            worker.join(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert turns > 10


def test_plot_report_export_and_resume():
    result = qubit().optimize(iterations=2, out="o")
    assert [axes.get_xlabel() for axes in result.plot().axes] == [
        "time (natural units)",
        "iteration",
    ]
    result.report("r.html", wigner="m0")
    assert "Wigner" in Path("r.html").read_text()
    assert result.export("w.csv", rate=40 / 3).cost == pytest.approx(result.cost, abs=1e-10)
    assert np.array_equal(qubit().optimize(out="o", resume=True).pulse, qubit().optimize().pulse)


def test_a_locale_with_decimal_commas(monkeypatch, tmp_path):
    subprocess.run(
        ["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"], check=True
    )
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    wanted = qoctape.Problem.load(PROBLEMS / "shapes.json").optimize(iterations=3, out="plain")
    locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    try:
        assert locale.str(0.5) == "0,5"
        qoctape.Problem.load(PROBLEMS / "shapes.json").optimize(iterations=3, out="german")
        assert (
            qoctape.Problem.load("german/solved.json").evaluate("german/pulse.csv").cost
            == wanted.cost
        )
    finally:
        locale.setlocale(locale.LC_NUMERIC, "C")
    assert Path("german/pulse.csv").read_text() == Path("plain/pulse.csv").read_text()


def test_the_wheel_carries_its_libraries_and_needs_no_qutip():
    code = "import sys, qoctape; print(open('/proc/self/maps').read(), 'qutip' in sys.modules)"
    lines = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    carried = [
        line for line in lines if any(name in line for name in ("libblis", "libzip", "libcjson"))
    ]
    assert carried and all("qoctape/native" in line for line in carried) and lines[-1] == " False"
    assert (
        qoctape.__version__
        in subprocess.run(
            [Path(sys.executable).with_name("qoctape"), "--version"], capture_output=True, text=True
        ).stdout
    )


def test_a_result_says_how_each_start_ended():
    p = qubit()
    p.add_cost("infidelity", below=1e-8)
    assert p.optimize().starts == []
    p.add_cost("area", weight=0, below=-1)
    r = p.optimize(starts=3, iterations=1)
    assert [start["stopped"] for start in r.starts] == ["iterations"] * 3
    assert r.starts[r.best_start]["cost"] == r.cost == min(start["cost"] for start in r.starts)
