"""Pickles, and QuTiP objects that do not fit."""

import copy
import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import qoctape
import qutip
from qoctape import ops


def population(upper, states):
    return ops.expect(upper, states)


def ramp(x):
    return x * np.linspace(0, 1, 10)[:, None]


def from_a_folder():
    Path("inputs").mkdir()
    np.save("inputs/h.npy", np.diag([0, 0.1]))
    document = {
        "version": 1,
        "units": "natural",
        "duration": 2,
        "steps": 10,
        "drift": {"file": "h.npy"},
    }
    Path("inputs/p.json").write_text(json.dumps(document))
    p = qoctape.Problem.load("inputs/p.json")
    p.add_control("x", qutip.sigmax())
    p.define("up", [0, 1])
    p.add_transfer("ket(0)", "up")
    p.add_cost("infidelity")
    upper = functools.partial(population, p.operator("n(m0)"))
    p.add_custom_cost("upper", lambda s: s, "running", lambda v: v)  # replaced on the next line
    p.add_custom_cost("upper", upper, "running", np.max, weight=0.1)
    p.set_pulse_map(ramp, [1])
    p.set_response(np.tanh)
    return p


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_problems_and_results_pickle(clone, monkeypatch):
    problem = from_a_folder()
    result = problem.optimize(iterations=3, out="run")
    same_problem, same = clone((problem, result))
    resumed = same_problem.optimize(iterations=5, out="run", resume=True)
    assert np.array_equal(resumed.pulse, problem.optimize(iterations=5).pulse)
    monkeypatch.chdir("run")
    assert (
        same_problem.get() == problem.get()
        and same.problem.evaluate(same.pulse).terms == result.terms
    )
    assert (same.data, repr(same)) == (result.data, repr(result))
    assert np.shares_memory(same.controls["x"], same.pulse)
    for name, each in (("a", result), ("b", clone(same))):
        each.report(f"{name}.html")
        each.check_truncation()
        assert each.data == result.data and "Terms by iteration" in Path(f"{name}.html").read_text()
    played = clone(same.export("w.csv", rate=10))
    assert (
        played.cost == result.export("w.csv", rate=10).cost
        and "pulse_map" not in played.data["problem"]
    )
    assert len(same.to_qutip().times) == 11


def scaled_population(states):
    return ops.expect(SCALED, states).sum() + np.vdot(states, states @ SCALED).real


ENSEMBLE = qoctape.Problem(1, 1, modes={"q": 2}, constants={"k": 1}, ensemble={"k": [2, 4]})
SCALED = ENSEMBLE.operator("k*n(q)")


def test_an_operator_follows_its_member_through_a_pickle():
    problem = ENSEMBLE.copy()
    problem.add_control("x", "x(q)")
    problem.add_transfer("ket(0)")
    problem.add_custom_cost("c", scaled_population)
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert each.evaluate([1]).cost == pytest.approx(2 * 3 * np.sin(1) ** 2)


def test_a_result_stands_for_its_pulse():
    problem = from_a_folder()
    result = problem.evaluate(np.linspace(0.1, 0.5, 10))
    runs = [problem.optimize(start=s, iterations=1, progress=False) for s in (result, result.pulse)]
    np.testing.assert_array_equal(runs[0].pulse, runs[1].pulse)


def test_a_function_that_cannot_be_pickled_is_named():
    problem = from_a_folder()
    problem.add_custom_cost("mine", lambda s: abs(s).sum())
    result = copy.deepcopy(problem.evaluate(np.ones(10)))
    for holder in (problem, result):
        with pytest.raises(pickle.PicklingError, match='the cost "mine" cannot be pickled'):
            pickle.dumps(holder)


SWAPPED, KET = qutip.qeye(3) & qutip.sigmax(), qutip.basis([2, 3], [1, 0])


def defined_for(use):
    return lambda p: (p.define("mine", SWAPPED), use(p))


def defined(p):
    p.define("mine", SWAPPED)
    p.add_drift("mine")


@pytest.mark.parametrize(
    "edit, words",
    [
        (lambda p: p.add_control("y", SWAPPED), r"dims \[3, 2\], but .* \[2, 3\]"),
        (lambda p: p.add_drift(qoctape.Operator(SWAPPED)), "dims"),
        (lambda p: p.add_collapse(SWAPPED), "dims"),
        (lambda p: p.add_cost("forbidden", operator=SWAPPED), "dims"),
        (lambda p: p.add_transfer(KET.permute([1, 0]), KET), "dims"),
        (lambda p: p.set_gate(SWAPPED), "dims"),
        (defined, "dims"),
        (defined_for(lambda p: p.add_cost_function("c", lambda v: v.expect("mine"))), "dims"),
        (defined_for(lambda p: p.operator("mine")), "dims"),
        (lambda p: p.__setitem__("definitions", {"mine": SWAPPED}), "dims"),
        (
            lambda p: p.__setitem__(
                "modes", [{"name": "a", "levels": 3}, {"name": "b", "levels": 2}]
            ),
            "dims",
        ),
        (lambda p: p.add_custom_cost("c", lambda s: ops.expect(SWAPPED, s).sum()), "dims"),
        (lambda p: p.add_custom_cost("c", lambda s: abs(s @ SWAPPED).sum()), "dims"),
        (lambda p: qoctape.Generator(SWAPPED, [KET.proj()]), "dims"),
        (lambda p: p.add_transfer(KET, KET.dag()), "is a bra"),
        (lambda p: p.define("mine", KET.dag()), "is a bra"),
        (
            lambda p: p.add_custom_cost("c", lambda s: abs(ops.inner(KET.dag(), s)).sum()),
            "is a bra",
        ),
    ],
)
def test_a_qutip_object_that_does_not_fit_is_refused(edit, words):
    p = qoctape.Problem(3, 4, drift=qutip.num(2) & qutip.qeye(3))
    p.add_control("x", qutip.sigmax() & qutip.qeye(3))
    p.add_transfer(qutip.basis([2, 3], [0, 0]), KET)
    with pytest.raises(qoctape.InputError, match=words):
        edit(p)
        p.evaluate(np.zeros(4))


def test_dims_may_be_merged_or_those_of_a_subspace():
    p = qoctape.Problem(1, 1, modes={"a": 3, "b": 4, "c": 2}, drift=qutip.qzero([12, 2]))
    p.add_control("x", qutip.qzero(24))
    p.set_gate(qutip.qeye([2, 3]), subspace=[2, 3, 1])
    assert p.evaluate([0]).cost == pytest.approx(0)
    p.set_gate(qutip.qeye([3, 2]), subspace=[2, 3, 1])
    with pytest.raises(qoctape.InputError, match="dims"):
        p.compile()


def value_of(function, x):
    return qoctape.value_and_grad(lambda v: function(v).real.sum())(np.array(x, float))[0]


def test_arithmetic_that_qutip_would_do_otherwise_draws_a_warning(recwarn):
    x, ket = qutip.sigmax(), qutip.basis(2, 1)
    assert value_of(lambda u: u[:, None, None] * x + x, [1, 2]) == 10
    assert value_of(lambda u: x @ u - u[0, 0] * ket, np.eye(2)) == 0
    assert not recwarn
    with pytest.warns(UserWarning, match="entry by entry"):
        value_of(lambda rho: x * rho, np.eye(2))
    with pytest.warns(UserWarning, match="ket is a column"):
        value_of(lambda psi: psi - ket, [0, 1])


def test_evolve_takes_a_density_matrix_only_as_a_vector():
    x, rho = qutip.sigmax(), qutip.fock_dm(2, 0)
    with pytest.raises(qoctape.InputError, match="takes kets, not a QuTiP operator"):
        value_of(lambda u: ops.evolve(qoctape.Generator(None, [x]), u, rho, 0.5), [[1]])
    flow, vector = (
        qoctape.Generator(None, [1j * qutip.liouvillian(x)]),
        qutip.operator_to_vector(rho),
    )
    upper = value_of(lambda u: ops.evolve(flow, u, vector, 0.5)[3], [[1]])
    assert upper == pytest.approx(np.sin(0.5) ** 2)


def test_an_operator_follows_its_member_or_is_refused():
    p = qoctape.Problem(1, 2, modes={"q": 2}, constants={"k": 1}, ensemble={"k": [2, 4]})
    p.add_control("x", "x(q)")
    p.add_transfer("ket(1)")
    copied = qoctape.Operator(p.operator("k*n(q)"))
    p.add_custom_cost("c", lambda states: ops.expect(copied, states).mean())
    assert p.evaluate(np.zeros((2, 1))).cost == pytest.approx(3)

    def observed(states):
        still, seen = (
            qoctape.Generator(None, [np.zeros((2, 2))]),
            [lambda s: ops.expect(copied, s)],
        )
        return ops.evolve(still, np.ones((3, 1)), states, 1, observers=seen)[1][0].mean()

    p.add_custom_cost("c", observed)
    assert p.evaluate(np.zeros((2, 1))).cost == pytest.approx(3)

    def turned_by(expression):
        turn = qoctape.Generator(None, [p.operator(expression)])
        p.add_custom_cost("c", lambda s: abs(ops.evolve(turn, np.ones((1, 1)), s, 1)[0, 0]))
        return p.evaluate(np.zeros((2, 1))).cost

    assert turned_by("x(q)") == pytest.approx(np.sin(1))
    with pytest.raises(qoctape.InputError, match="varies over the ensemble, but a Generator"):
        turned_by("k*x(q)")


def test_a_start_that_leaves_free_parameters_behind_draws_a_warning(recwarn):
    p = qoctape.Problem(1, 4, modes={"q": 2}, free=[{"name": "duration", "bounds": [0.5, 4]}])
    p.add_control("x", "x(q)", bounds=(-0.5, 0.5))
    p.add_transfer("ket(0)", "ket(1)")
    found = p.optimize()
    assert found.problem.optimize(start=found).history["cost"][0] < 1e-9
    assert not recwarn
    with pytest.warns(UserWarning, match="duration begins at 1, not"):
        p.optimize(start=found)
