"""Files as NumPy, SciPy and editors really write them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from conftest import QUBIT, answer, refusal, write_problem

PULSE = np.array([[1, 2], [3, -4], [5, 6], [7, 8]])
HERMITIAN = np.array([[1, 2 - 3j], [2 + 3j, 0]])


def cost(problem="p.json", pulse="u.npy"):
    return answer("evaluate", problem, "--pulse", pulse)["cost"]


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    write_problem("p.json", duration=0.07)
    np.save("u.npy", PULSE.astype(float))


@pytest.mark.parametrize(
    "dtype", ["<f8", ">f8", "<f4", ">f4", "<f2", "i1", ">i2", "<i4", ">i8", "<c8", ">c16"]
)
@pytest.mark.parametrize("order", "CF")
def test_arrays(dtype, order):
    np.save("other.npy", np.array(PULSE, dtype=dtype, order=order))
    assert cost(pulse="other.npy") == cost()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(encoding):
    np.savetxt("u.txt", PULSE[:, ::-1], header="V U")
    Path("other.csv").write_bytes(Path("u.txt").read_text().replace("\n", "\r\n").encode(encoding))
    text = json.dumps(QUBIT | {"duration": 0.07}).replace("0.1*z", "\u22120.1*\u2212z")
    Path("other.json").write_bytes(text.encode(encoding))
    assert cost("other.json", "other.csv") == cost()


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "dense"])
@pytest.mark.parametrize("variant", [False, True])
def test_matrices(layout, variant):
    Path("sub").mkdir()
    if layout == "dense":
        np.save("sub/h.npy", np.asfortranarray(HERMITIAN) if variant else HERMITIAN)
    else:
        scipy.sparse.save_npz(
            "sub/h.npz", scipy.sparse.coo_array(HERMITIAN).asformat(layout), compressed=variant
        )
    write_problem(
        "sub/p.json", duration=0.07, drift={"file": "h.npy" if layout == "dense" else "h.npz"}
    )
    assert cost("sub/p.json") == cost(
        write_problem("p.json", duration=0.07, drift="ketbra(q,0,0) + 2*x(q) + 3*y(q)")
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda: Path("u.npy").write_bytes(Path("u.npy").read_bytes()[:-3]),
            "u.npy: is truncated: shape [4, 2] takes 64 bytes, and it has 61",
        ),
        (
            lambda: np.save("u.npy", PULSE.astype(object)),
            "u.npy: holds pickled objects, which are never loaded: save a plain numeric array",
        ),
        (
            lambda: Path("u.npy").write_bytes(pickle.dumps(PULSE)),
            "u.npy: is a pickle, which is not read. If you trust it, convert it in Python: "
            "import numpy, pickle; numpy.save('out.npy', pickle.load(open('FILE', 'rb')))",
        ),
        (
            lambda: np.save("u.npy", PULSE.T),
            "u.npy: has shape [2, 4], but the problem has 4 steps and 2 controls: transpose it",
        ),
        (lambda: np.save("u.npy", PULSE * 1j), "u.npy: step 0 is complex, but control u is real"),
        (lambda: np.save("u.npy", PULSE * np.inf), "u.npy: entry (0, 0) is not finite"),
        (
            lambda: np.save("u.npy", PULSE * 1e9),
            "p.json: evolve: step 0 winds through 2.46e+08 radians, past the limit of 100000; "
            "check the units, or take more steps",
        ),
        (
            lambda: Path("p.json").write_text("[" * 100000),
            "p.json: line 1: nesting is deeper than the limit of 32",
        ),
    ],
)
def test_damage(damage, message):
    damage()
    assert refusal("evaluate", "p.json", "--pulse", "u.npy") == f"qoctape: {message}\n"
