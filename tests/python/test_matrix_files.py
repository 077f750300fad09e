"""Matrix files in every layout, formats that are not read, and files that are far too large."""

import bz2
import gzip
import io
import json
import lzma
import os
import pickle
import zipfile
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import qoctape
import qutip
import scipy.io
import scipy.sparse
from conftest import QUBIT, ROOT, write_problem

MATRIX = np.arange(36).reshape(6, 6) % 5 * (1 + 0.5j)
PULSE = np.arange(8.0).reshape(4, 2)


def read(path):
    problem = qoctape.Problem(1, 1, modes={"q": 6}, definitions={"A": {"file": path}})
    return problem.operator("A").toarray()


def refusal(reader, path):
    with pytest.raises(qoctape.InputError) as caught:
        reader(path)
    return str(caught.value).split(f"{path}: ", 1)[1]


def read_pulse(path):
    return qoctape.Problem.load(write_problem("p.json")).compile().read_pulse(path)


def start_from(path):
    qoctape.Problem.load(write_problem("p.json")).optimize(parameters=path)


def run_advice(message, path):
    exec(message[message.index("import ") :].replace("FILE", path).replace("NAME", "h"), {})


@pytest.mark.parametrize("blocks", [(1, 1), (2, 3), (3, 2), (6, 6)])
@pytest.mark.parametrize("order", "CF")
def test_blocks(blocks, order):
    matrix = scipy.sparse.bsr_array(MATRIX, blocksize=blocks)
    matrix.data = np.array(matrix.data, order=order)
    scipy.sparse.save_npz("h.npz", matrix)
    assert np.array_equal(read("h.npz"), MATRIX)


@pytest.mark.parametrize("kind", ["csr_matrix", "csc_array", "bsr_matrix"])
def test_repeated_and_unsorted_indices(kind):
    data = np.arange(1, 5).reshape((4, 1, 1) if kind == "bsr_matrix" else 4)
    matrix = getattr(scipy.sparse, kind)((data, [2, 0, 2, 1], [0, 3, 3, 4]), shape=(3, 3))
    scipy.sparse.save_npz("h.npz", matrix)
    assert np.array_equal(read("h.npz"), matrix.toarray())


@pytest.mark.parametrize("kind", ["csr_array", "coo_array"])
def test_a_sparse_vector_is_a_ket(kind):
    scipy.sparse.save_npz("h.npz", getattr(scipy.sparse, kind)(MATRIX[1]))
    assert np.array_equal(read("h.npz"), MATRIX[1][:, None])


def test_numpys_own_archives():
    np.savez("h.npz", data=MATRIX != 0)
    assert np.array_equal(read("h.npz"), MATRIX != 0)
    np.savez_compressed("u.npz", PULSE)
    assert np.array_equal(read_pulse("u.npz"), PULSE)
    np.savez("h.npz", g=PULSE, h=MATRIX)
    message = refusal(read, "h.npz")
    assert message.startswith("holds 2 arrays. Take its array NAME out in Python: import")
    run_advice(message, "h.npz")
    assert np.array_equal(read("out.npy"), MATRIX)


def test_a_table_is_no_matrix_file():
    np.savetxt("h.csv", MATRIX, delimiter=",")
    message = refusal(read, "h.csv")
    assert message.startswith("is neither a .npy nor a .npz file. If it is a table of numbers")
    run_advice(message, "h.csv")
    assert np.array_equal(read("out.npy"), MATRIX)


def write_hdf5(path, matrix, **options):
    with pytest.importorskip("h5py").File(path, "w", **options) as file:
        file["h"] = matrix


def write_matlab_7_3(path, matrix):
    write_hdf5(
        path,
        np.rec.fromarrays([matrix.real.T, matrix.imag.T], names="real,imag"),
        userblock_size=512,
    )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_matlab(path, matrix, **options):
    scipy.io.savemat(path, {"h": matrix}, appendmat=False, **options)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("an HDF5 file", write_hdf5),
        ("an HDF5 file", lambda path, h: write_hdf5(path, h, userblock_size=4096)),
        ("an HDF5 file", lambda path, h: write_hdf5(path, h, userblock_size=2**18)),
        ("a MATLAB 7.3 file (HDF5)", write_matlab_7_3),
        ("a MATLAB file", lambda path, h: write_matlab(path, h, do_compression=True)),
        ("a MATLAB file", lambda path, h: write_matlab(path, scipy.sparse.csc_matrix(h))),
        ("a MATLAB file", lambda path, h: write_matlab(path, h, format="4")),
        ("a pickle", lambda path, h: Path(path).write_bytes(pickle.dumps(h))),
        ("a QuTiP .qu file (a pickle)", lambda path, h: qutip.qsave(qutip.Qobj(h), path[:-3])),
    ],
)
def test_the_line_of_python_converts(name, write):
    matrix = np.triu(MATRIX)
    write("h.qu", matrix)
    message = refusal(read, "h.qu")
    assert message.startswith(f"is {name}, which is not read. ")
    run_advice(message, "h.qu")
    assert np.array_equal(read("out.npy"), matrix)
    os.truncate("h.qu", 10**10)
    for reader in (read, read_pulse, qoctape.Problem.load, start_from):
        assert refusal(reader, "h.qu") == message


@pytest.mark.parametrize(("name", "module"), [("a gzip", gzip), ("a bzip2", bz2), ("an xz", lzma)])
def test_compressed_files(name, module):
    with module.open("u", "wb") as file:
        np.save(file, PULSE)
    message = refusal(read_pulse, "u")
    assert message.startswith(f"is {name} file, which is not read. Unpack it in Python: import")
    run_advice(message, "u")
    assert np.array_equal(read_pulse("out"), PULSE)


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("an Excel or OpenDocument file", zipped(**{"[Content_Types].xml": ""})),
        ("an Excel or OpenDocument file", bytes.fromhex("d0cf11e0a1b11ae1")),
        ("a NetCDF file", b"CDF\1\0\0\0\0"),
        ("a Parquet file", b"PAR1\x15\x04"),
        ("rich text (RTF)", rb"{\rtf1\ansi"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(name, content):
    Path("u").write_bytes(content)
    assert refusal(read_pulse, "u").startswith(f"is {name}, which is not read. ")


def test_numbers_that_spell_a_signature():
    values = np.ones(512, "u1")
    values[384:392] = list(b"\x89HDF\r\n\x1a\n")  # at byte 512 of the file
    np.save("h.npy", values)
    assert np.array_equal(read("h.npy")[:, 0], values)


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def test_large_files_are_refused_by_their_first_bytes():
    for reader in (read, read_pulse, qoctape.Problem.load):
        assert refusal(reader, "/dev/zero") == "is not text, nor in a binary format that is read"
    Path("h").write_bytes(npy(PULSE))
    os.truncate("h", 7 * 10**9 + 128)
    assert refusal(read, "h") == (
        "has extra data: shape [4, 2] takes 64 bytes, and it has 7000000000"
    )
    assert refusal(qoctape.Problem.load, "h") == "is a NumPy array, but text is needed here"
    os.truncate("h", 10**11)
    assert refusal(read, "h") == "is larger than the limit of 8000 MB"
    Path("h").write_text("{")
    os.truncate("h", 10**11)
    assert refusal(qoctape.Problem.load, "h") == "is larger than the limit of 1000 MB"


def test_an_archive_is_not_unpacked_beyond_its_matrix():
    members = {"format": "csr", "shape": [2, 2], "data": [1], "indptr": np.zeros(10**6, "i1")}
    Path("h").write_bytes(zipped(**{f"{name}.npy": npy(array) for name, array in members.items()}))
    assert refusal(read, "h") == "indptr.npy: has 1000000 entries, where at most 3 can belong"


def test_what_is_written_passes_the_schema():
    typed = QUBIT | {"units": "ghz", "steps": 0.3 / 0.1, "optimizer": {"method": "Adam"}}
    Path("p.json").write_text(f"# from Python\n{typed}")
    problem = qoctape.Problem.load("p.json")
    problem.save("saved.json")
    first = problem.optimize(out="o", iterations=0.3 / 0.1)
    schema = json.loads((ROOT / "docs/problem.schema.json").read_text())
    for document in (
        json.loads(Path("saved.json").read_text()),
        json.loads(Path("o/solved.json").read_text()),
        json.loads(Path("o/result.json").read_text())["problem"],
    ):
        jsonschema.Draft202012Validator(schema).validate(document)
        assert (document["units"], document["steps"]) == ("GHz", 3)
    parameters = json.loads(Path("o/parameters.json").read_text()) | {"units": "GHZ"}
    Path("typed.json").write_text(f"{parameters} // by hand")
    assert problem.optimize(parameters="typed.json", iterations=0).cost == pytest.approx(first.cost)
