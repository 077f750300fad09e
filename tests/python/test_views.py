"""Cost functions that take a view, and runs that start from parameters or share their work."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qoctape
from conftest import PROBLEMS


def bare():
    problem = qoctape.Problem.load(PROBLEMS / "formulas.json")
    del problem["costs"]
    return problem


def work(view):
    late = view.times / view.duration + view.constant("w") * view.constant("g")
    return view.control("u") * view.expect("n(p)") * late


@pytest.mark.parametrize(
    ("function", "kind", "formula"),
    [
        (work, "running", "u*expect(n(p))*(t/duration + w*g)"),
        (lambda v: np.linalg.eigvalsh(v.reduced("q"))[..., 0], "final", "eigenvalues(part)[0]"),
        (lambda v: abs(np.linalg.det(v.gate)), "final", "abs(det(U))"),
        (lambda v: v.amplitude({"p": 1}, "p=1, q=1").real, "final", "re(U[3, 2])"),
        (lambda v: v.states[..., 3].imag, "running", "im(psi[3])"),
        (lambda v: v.formula("entropy(part)"), "running", "entropy(part)"),
        (lambda v: (v.pulse**2).sum(1), "pulse", "u^2 + v^2"),
    ],
)
def test_a_view_gives_what_a_formula_does(function, kind, formula):
    viewed, written = bare(), bare()
    viewed.add_cost_function("c", function, kind)
    written.add_cost("formula", value=formula, at="end" if kind == "final" else "steps")
    start = written.compile().x0
    got, wanted = (p.compile().value_and_grad(start) for p in (viewed, written))
    assert got[0] == pytest.approx(wanted[0], abs=1e-12)
    assert got[1] == pytest.approx(wanted[1], abs=1e-11)


def test_a_view_names_a_mistake_and_goes_stale():
    problem, kept, pulse = bare(), [], np.ones((12, 2))
    problem.add_cost_function("c", lambda view: kept.append(view) or view.reduced("r"))
    with pytest.raises(qoctape.InputError, match='unknown mode "r"; the modes are p, q'):
        problem.evaluate(pulse)
    with pytest.raises(qoctape.InputError, match="stale"):
        kept[0].expect("n(p)")


def test_a_value_that_is_not_finite_names_its_term():
    problem = bare()
    problem.add_cost_function("culprit", lambda view: np.log(-abs(view.pulse)))
    with pytest.raises(qoctape.Error, match='the term "culprit"'):
        problem.evaluate(np.ones((12, 2)))


def test_a_function_with_a_view_pickles():
    problem, pulse = bare(), np.ones((12, 2))
    problem.add_cost_function("c", work, "running", weight=2)
    assert pickle.loads(pickle.dumps(problem)).evaluate(pulse).cost == problem.evaluate(pulse).cost


def test_a_run_starts_from_the_parameters_of_another():
    problem = qoctape.Problem.load(PROBLEMS / "formulas.json")
    problem["controls.v.shape"] = {"type": "bspline", "count": 5}
    first = problem.optimize(iterations=4, out="o")
    assert {name: len(values) for name, values in first.parameters.items()} == {
        "controls.u": 12,
        "controls.v": 5,
        "free.g": 1,
        "free.duration": 1,
    }
    for start in (first, first.parameters, "o", pickle.loads(pickle.dumps(first))):
        again = problem.optimize(parameters=start, iterations=0)
        assert again.pulse == pytest.approx(first.pulse, abs=1e-12)
        assert again.cost == pytest.approx(first.cost, abs=1e-12)
    with pytest.raises(qoctape.InputError, match="controls.v"):
        problem.optimize(parameters=first.parameters | {"controls.v": [1, 2]})


def test_processes_share_the_members():
    problem = qoctape.Problem.load(PROBLEMS / "formulas.json")
    shares, barrier = {}, threading.Barrier(2, timeout=20)

    def run(rank):
        def total(values):
            shares[rank] = values
            barrier.wait()
            both = shares[0] + shares[1]
            barrier.wait()
            return both

        return problem.optimize(iterations=3, threads=1, processes=(rank, 2, total))

    with ThreadPoolExecutor(2) as pool:
        shared = list(pool.map(run, range(2)))
    assert shares and shared[0].pulse == pytest.approx(problem.optimize(iterations=3).pulse)
    with pytest.raises(ZeroDivisionError):
        problem.optimize(processes=(0, 2, lambda values: 1 / 0))
