"""A user's program of release 1.0.0, which every later release must run unchanged.

It writes to the current folder. Expected values are closed forms.
"""

from pathlib import Path

import numpy as np
import qoctape
import qutip
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal, assert_raises_regex
from qoctape import ops

X = np.array([[0, 1], [1, 0]])
# With steps of 1/2 under H = u x, the state is cos(angle) |0> - i sin(angle) |1>.
PULSE = np.array([0.1, 0.2, 0.3, 0.4])
EXCITED = np.sin(np.cumsum(PULSE) / 2) ** 2


def near(value, wanted):
    assert_allclose(value, wanted, rtol=0, atol=1e-9)


def flip(operator=X, **keys):
    problem = qoctape.Problem(duration=2, steps=4, units="natural", modes={"q": 2}, **keys)
    problem.add_control(name="u", operator=operator, bounds=(-1, 1))
    problem.add_transfer(initial="ket(0)", target=[0, 1])
    problem.add_cost(type="infidelity", below=1e-12)
    return problem


def expressions():
    def square_norm(m):
        assert isinstance(m, qoctape.Var) and (m.shape, m.ndim, len(m)) == ((2, 2), 2, 2)
        near(ops.trace(ops.expm(m)).numpy(), np.exp(1 + 2j) + np.exp(-1j))
        near(ops.sum(ops.abs2(ops.fft(m, axis=-1))).numpy(), 30)
        near((2 / np.exp(m.imag) - m.real**2).reshape(-1)[0].numpy(), 2 * np.exp(-2) - 1)
        return ops.trace(m @ m.conj().T).real

    point = np.array([[1 + 2j, 3], [0, -1j]])
    value, gradient = qoctape.value_and_grad(function=square_norm, backend="cpu")(point)
    near(value, 15)
    near(gradient, 2 * point)


def costs():
    problem = flip(scipy.sparse.csr_matrix(X))
    upper = problem.operator("n(q)")
    near(upper.toarray(), qoctape.Operator(qutip.num(2)).toarray())
    assert upper.shape == (2, 2)
    problem.add_cost("forbidden", name="mean", operator=upper, weight=0)
    problem.add_custom_cost("final", lambda psi: ops.expect(upper, psi).sum(), weight=2)
    problem.add_custom_cost("area", lambda u: u.sum(), kind="pulse", weight=3)
    problem.add_custom_cost(
        "running", lambda psi: ops.expect(upper, psi), "running", lambda v: v.sum(), weight=0
    )
    model = problem.compile(backend="cpu", threads=1)
    assert isinstance(model, qoctape.Model) and (model.pulse_shape, model.dimension) == ((4, 1), 2)
    result = model.evaluate(PULSE)
    near(result.terms["mean"], EXCITED.mean())
    near(result.terms["running"], EXCITED.sum())
    near(result.peaks["mean"], EXCITED[-1])
    assert not result.met and result.stopped is None
    cost, gradient = model.cost_and_gradient(PULSE)
    near([cost, result.cost], 4 + EXCITED[-1])
    near(gradient, np.sin(1) / 2 + 3)
    assert model.check_gradient(PULSE) < 1e-6


def maps():
    problem = flip()
    del problem["controls.u.bounds"]
    problem.set_pulse_map(lambda height: height * PULSE[:, None], guess=[1])
    problem.set_response(lambda u: 2 * u)
    model = problem.compile()
    near(model.pulse(model.x0)[:, 0], PULSE)
    assert_array_equal(model.bounds, [[-np.inf, np.inf]])
    cost, gradient = model.value_and_grad(model.x0)
    near([cost, *gradient], [np.cos(1) ** 2, -np.sin(2)])


def documents():
    problem = qoctape.Problem(1, 4, "GHz", {"q": 2})
    problem.define("drive", qutip.sigmax())
    problem.add_control("u", "drive")
    problem.add_drift("drive", signal="0.01*t")
    problem.set_gate("X", subspace=2)
    problem["duration"] = 2
    problem.save(Path("saved.json"))
    loaded = qoctape.Problem.load("saved.json").copy()
    assert (loaded["goal.gate"], loaded.get("title", "none")) == ("X", "none")
    near(loaded.evaluate(PULSE / 10).cost, np.cos(2 * np.pi * (0.05 + 0.02)) ** 2)
    loaded["stepz"] = 3
    with assert_raises_regex(qoctape.InputError, 'stepz: unknown key; did you mean "steps"'):
        loaded.compile()


def open_systems():
    problem = flip(constants={"g": 1}, ensemble=[{}, {"constants": {"g": 3}}])
    problem["goal.initial"] = ["ket(1)"]
    problem.add_collapse("a(q)", rate="0.1*g")
    result = problem.evaluate(np.zeros(4))
    near(result.data["members"]["infidelity"], 1 - np.exp([-0.2, -0.6]))
    replay = result.to_qutip()
    assert isinstance(replay, qoctape.Replay)
    near(replay.collapse[0].full(), np.sqrt(0.1) * qutip.destroy(2).full())


def runs():
    seen = []

    def stop_early(now):
        seen.append(now)
        return now.iteration < 1

    stopped = flip().optimize(start=PULSE, out="run", progress=stop_early, backend="cpu", threads=2)
    assert stopped.stopped == "interrupted" and [now.iteration for now in seen] == [0, 1]
    assert isinstance(seen[0], qoctape.Progress) and seen[1].seconds >= seen[0].seconds
    near([seen[0].cost, seen[0].terms["infidelity"]], 1 - EXCITED[-1])
    result = flip().optimize(start=PULSE, out="run", resume=True, progress=seen.append)
    assert isinstance(result, qoctape.Result) and result.met and seen[2].iteration > 0
    assert_array_equal(result.pulse, flip().optimize(start=PULSE, iterations=99).pulse)
    assert_array_equal(result.pulse, result.problem.compile().read_pulse("run/pulse.csv"))
    near(np.sin(result.controls["u"].sum() / 2) ** 2, 1)
    near(result.edges, [0, 0.5, 1, 1.5, 2])
    near(result.history["infidelity"][0], 1 - EXCITED[-1])

    near(result.export("samples.npy", rate=4).cost, result.cost)
    near(np.load("samples.npy"), np.repeat(result.pulse, 2, axis=0))
    result.report("report.html", wigner=None)
    assert "<svg" in Path("report.html").read_text()
    assert result.check_truncation() == result.data["truncation"]
    r = result.to_qutip()
    final = qutip.sesolve(r.hamiltonian, r.initial[0], r.times, options=r.options).states[-1]
    assert abs(r.target[0].overlap(final)) > 1 - 1e-7


assert qoctape.__version__.startswith("1.") and qoctape.backends()["cpu"][0]
for part in (expressions, costs, maps, documents, open_systems, runs):
    part()
print("all is as released")
