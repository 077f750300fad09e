"""Whatever NumPy can view as an array is taken as one."""

import array

import numpy as np
import pytest
import qoctape

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([0.3, -0.3])
PULSE = np.array([[0.1], [0.4], [-0.2], [0.3]])


class Labelled:
    """As xarray's are."""

    dims = ("row", "column")

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.asanyarray(self.values, dtype)


def dataset(values):
    file = pytest.importorskip("h5py").File("arrays.h5", "a")
    return file.create_dataset(str(len(file)), data=values)


def costs(like):
    def given(values):
        return like(np.array(values, float))

    problem = qoctape.Problem(given(2), given(0.4 / 0.1), drift=given(Z), constants={"w": given(2)})
    problem["definitions"] = {"A": given(X), "B": {"re": given(Z)}}
    problem.add_control("u", "A + w*B", bounds=given([-np.inf, 1]))
    problem.add_collapse(given(Z), given(0.1))
    problem.add_transfer(given([1, 0]), given([0, 1]))
    transfer = problem.optimize(parameters={"controls.u": given(PULSE[:, 0])}, iterations=0).cost
    problem.set_gate(given(X))
    problem["controls.u.bounds"] = [given([-1, -1, -2, -1]), given(1)]
    gate = problem.evaluate(given(PULSE)).cost
    problem.set_pulse_map(lambda x: x.reshape(4, 1) * given(PULSE), given([1, 2, 1, 2]))
    del problem["controls.u.bounds"]
    return transfer, gate, problem.optimize(iterations=0).cost


@pytest.mark.parametrize("like", [np.array, Labelled, memoryview, np.ma.array, dataset])
def test_they_are_as_good_as_lists(like):
    assert costs(like) == costs(np.ndarray.tolist)


def test_rows_and_sequences():
    problem = qoctape.Problem(1, 2, drift=[array.array("d", row) for row in Z])
    problem.add_control("u", list(X), bounds=range(-1, 3, 3))
    assert np.array_equal(problem.operator(problem["drift"]).toarray(), Z)
    assert np.array_equal(problem.operator(problem["controls.u.operator"]).toarray(), X)
    assert problem["controls.u.bounds"] == [-1, 2]


@pytest.mark.parametrize("like", [lambda masked: masked, Labelled, list])
def test_masked_entries_are_refused(like):
    problem = qoctape.Problem(1, 4, modes={"q": 2}, goal={"gate": "X"})
    problem.add_control("u", X)
    advice = r"has masked entries: give them values, as \.filled\(0\) does$"
    with pytest.raises(qoctape.InputError, match=advice):
        problem["drift"] = like(np.ma.masked_less(Z, 0))
    with pytest.raises(qoctape.InputError, match=advice):
        problem.evaluate(like(np.ma.masked_less(PULSE, 0)))


def test_entries_that_are_not_numbers():
    with pytest.raises(qoctape.InputError, match="^an operator or a state must hold only numbers"):
        qoctape.Operator([["a", "b"]])
    with pytest.raises(qoctape.InputError, match="^an operator or a state holds dates or time"):
        qoctape.Operator(np.ones((2, 2), "m8[s]"))


def test_matlabs_complex_records():
    records = np.rec.fromarrays([X, Z], names="real,imag")
    assert np.array_equal(qoctape.Operator(records).toarray(), X + 1j * Z)
