"""NumPy's functions of a Var, against NumPy itself and finite differences."""

import re

import numpy as np
import pytest
import qoctape
import scipy.linalg
import scipy.special
from numpy import fft, linalg
from qoctape import ops

RANDOM = np.random.default_rng(1)
REAL = RANDOM.normal(size=(2, 3, 3))
COMPLEX = REAL + 1j * RANDOM.normal(size=REAL.shape)
C = RANDOM.normal(size=(3, 3))
NAMES = {"np": np, "fft": fft, "linalg": linalg, "special": scipy.special, "C": C}

# Each is an expression in x, whose shape is (2, 3, 3). Semicolons part them.
OF_ANY = """
np.sum(x); np.sum(x, (0, -1), keepdims=True); x.sum(axis=()); np.mean(x, axis=1); x.prod(-1)
np.var(x, 1, ddof=1); x.std(keepdims=True); np.average(x, 1, [1, 2, 3]); np.add.reduce(x)
np.cumsum(x); x.cumsum(1); np.cumprod(x.reshape(-1, 9), 1); np.diff(x, 2, axis=1)
np.diff(x, prepend=0, append=x[..., :1]); np.polyval([1, 2, 3], x); np.polyval(x[0, 0], 0.3)
np.transpose(x); x.transpose(1, 0, 2); np.moveaxis(x, [0, 1], [-1, 0]); x.swapaxes(0, 2); x[0, 0].T
np.reshape(x, (9, 2)); x.reshape((3, -1), order='F'); x.ravel(); np.expand_dims(x, (0, -1))
x[:1].squeeze(); np.broadcast_to(x[0], (4, 3, 3)); np.ones_like(x) + x; np.atleast_2d(x[0, 0])
np.flip(x, (0, 2)); np.roll(x, 4); np.roll(x, (1, -1), (1, 2)); np.tile(x, (2, 1, 1, 2))
np.repeat(x, [1, 2], 0); np.take(x, [[0, 2]], 1); np.delete(x, 1, 2); np.split(x, 3, 1)[2]
np.pad(x, 1, constant_values=2); np.pad(x[0], ((0, 2), (1, 0)), 'edge'); np.tril(x); np.triu(x, 1)
np.trace(x); np.trace(x, 1, 1, 2); np.diagonal(x, -1, 2, 1); np.diag(x[0]); np.diag(x[0, 0], -1)
np.average(x, (2, 0), abs(C[:, :2])); np.take(x, [True, False]); np.triu(x[0, 0]); np.tril(x[0, 0])
np.pad(x[0], 1, constant_values=((1, 2), (3, 4))); fft.fftn(x, (2, -1), (1, 2))
np.diag(x[0, 0], 2); np.stack([x[0], C, x[1]], -1); np.concatenate([x, x, C[None]])
np.hstack([1, x[0, 0]]); np.vstack([x[0], C[0]]); np.column_stack([x[0, 0], C]); np.append(x, 1)
np.block([[x[0], C], [C, x[1]]]); np.where(C > 0, x, 2); np.where(x.real < 0, 1, x[0])
np.where(np.round(C), x, C); np.where((x.real > 0) & ~(abs(x) > 1) | (x == x[0]), x, 0)
np.dot(x, x); np.dot(C, x[0, 0]); x.dot(2); np.vdot(x, x[::-1])
np.inner(x, C); np.outer(x[0], C[0])
np.kron(x, C); np.kron(x[0, 0], x[1, 1]); np.tensordot(x, C); np.tensordot(x, x, ([0, 2], [0, 1]))
np.multiply.outer(C[0], x); np.cross(x, C); x[:, None] @ x; linalg.multi_dot([C, x[0], x[1, 0]])
np.einsum('...ii', x); np.einsum(x, [0, 1, 2], C, [2, 1], [0]); np.einsum(',i', 2, x[0, 0])
np.exp(x); np.tan(x); np.sinh(x); np.cosh(x); np.expm1(x); np.square(x); np.reciprocal(x); +x; -x
np.real(x); np.imag(x); np.conj(x); np.angle(x, deg=True); np.sinc(x); x.astype(complex); 2**x
x ** np.arange(3); abs(x) ** x; np.log1p(abs(x)); np.log10(abs(x))
np.float64(2) * x; x * np.isnan(x)
fft.fft(x); fft.ifft(x, 5, 1, 'ortho'); fft.fft(x, 2, norm='forward'); fft.fft2(x); fft.ifftn(x)
fft.fftshift(x); fft.ifftshift(x, 1); fft.irfft(x); fft.irfft(x, 5)
np.convolve(x.ravel(), C.ravel()[:4], 'same'); np.convolve(C[0], x.ravel(), 'valid')
linalg.det(x); linalg.slogdet(x)[0]; linalg.slogdet(x).logabsdet
linalg.inv(x); linalg.solve(x, C[0])
linalg.solve(C, x); linalg.matrix_power(x, 5); linalg.matrix_power(x, -2); linalg.matrix_power(x, 0)
linalg.norm(x); linalg.norm(x, axis=1, keepdims=True)
linalg.norm(x, 3, -1); linalg.norm(x[0], 'nuc')
linalg.norm(x, 1, (2, 0)); linalg.norm(x[0], np.inf); linalg.norm(x, -2, (1, 2), True)
linalg.norm(x[0, 0], -np.inf); linalg.eigvalsh(x); linalg.eigh(x, 'U').eigenvalues
abs(linalg.eigh(x)[1]); linalg.svd(x, compute_uv=False); abs(linalg.svd(x).U); linalg.pinv(x[:, :2])
abs(linalg.svd(x[:, :2], full_matrices=False)[2])
x[[0, 1], [2, 0]]; x[[[0], [1]], :, [2, 0]]; x[0, :, [1, 2]]; x[:, 1, [1, 2]]; x[..., C > 0]
x[(x.real > 0) * (x.real < 1)]; x[0][(x[0].real > 0).T]; x[np.roll(x.real > 0, 1) * (C > 0)]
x[np.stack([x[0].real > 0, x[1].real < 0])]; np.kron(x.reshape(1, 2, 1, 3, 3), x)
x[(x.real > 1) + (x.real > 0)]; x[np.broadcast_to(x[0].real > 0, x.shape)]
linalg.pinv(x); linalg.pinv(x[..., :2]); linalg.pinv(x, 0.5)
x[x.real > 0]; x[[True, False]]; x[None, [1, -1], None, 1]; x[:, [0], ..., [1]]; x[np.int64(1), 1:]
"""
OF_REAL = """
np.max(x, 1); x.min((0, 2), keepdims=True); np.amin(x); np.ptp(x, 0); np.maximum.reduce(x)
np.clip(x, -0.5, C); x.clip(None, 0.2); x.clip(min=0); np.minimum(x, 0); np.maximum(C, x)
np.arctan2(x, C); np.arctan(x); np.arcsin(x / 4); np.arccos(x / 4); np.arcsinh(x); np.arctanh(x / 4)
np.arccosh(2 + x * x); np.hypot(x, C); np.logaddexp(x, 1); np.sign(x)
np.floor(x); x % 0.7; np.cbrt(x)
special.erf(x); special.expit(x); np.heaviside(x, 1); np.sort(x, 1); x.ravel()[np.argmax(x)]
(x >= 0) * x; (C <= x) * x; np.any(x > 1, 1) * x[0, 0]; fft.rfft(x, 4); np.deg2rad(x)
np.round(x, 1); x ** np.ceil(x[0] ** 2); (0 * x) ** (0 * x)
"""


def cases(text, point):
    return [pytest.param(e.strip(), point, id=e.strip()) for e in re.split("[;\n]", text) if e]


def value_of(function, point):
    seen = []
    qoctape.value_and_grad(lambda x: seen.append(function(x).numpy()) or 0)(point)
    return seen[0]


def assert_agrees(function, point):
    got, wanted = value_of(function, point), function(point)
    assert got.shape == np.shape(wanted) and np.iscomplexobj(got) == np.iscomplexobj(wanted)
    np.testing.assert_allclose(got, wanted, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("text, point", cases(OF_ANY + OF_REAL, REAL) + cases(OF_ANY, COMPLEX))
def test_a_function_agrees_with_numpy_and_finite_differences(text, point):
    def function(x):
        return eval(text, NAMES | {"x": x})

    assert_agrees(function, point)
    if "angle" not in text or np.iscomplexobj(point):
        assert qoctape.check_gradient(function, point) < 1e-6


@pytest.mark.parametrize("point", [np.eye(2), 2j * np.eye(3, 2), np.eye(2, 4), np.diag([1, 1, 0])])
def test_the_pseudo_inverse_has_a_gradient_at_equal_singular_values(point):
    assert_agrees(lambda x: linalg.pinv(x, 0.1), point)
    assert qoctape.check_gradient(lambda x: linalg.pinv(x, 0.1), point) < 1e-7


def test_small_arguments_keep_their_digits():
    x = np.array([0, 1e-200, -1e-9, 9e-4, 2e-3])
    for function in (np.log1p, np.expm1, np.sinh, np.arcsinh, np.arctanh, np.sinc):
        np.testing.assert_allclose(value_of(function, x), function(x), rtol=1e-12)
        assert qoctape.value_and_grad(lambda y, f=function: f(y))(0.0)[1] == (function != np.sinc)


def test_random_einsums():
    random, lengths = np.random.default_rng(2), dict(zip("abcdeF", (2, 3, 1, 4, 2, 3), strict=True))
    for _ in range(300):
        terms = [
            "".join(random.choice(list(lengths), random.integers(4)))
            for _ in range(random.integers(1, 6))
        ]
        shapes = [[lengths[letter] for letter in term] for term in terms]
        for i in np.flatnonzero(random.random(len(terms)) < 0.3):
            at, batch = (
                random.integers(len(terms[i]) + 1),
                [[], [2], [3, 1], [1, 2]][random.integers(4)],
            )
            terms[i] = terms[i][:at] + "..." + terms[i][at:]
            shapes[i][at:at] = batch
        used = random.permutation(sorted(set("".join(terms)) - {"."}))
        output = "->..." + "".join(used[: random.integers(len(used) + 1)])
        text = ",".join(terms) + output * (random.random() < 0.7)
        first, *rest = (random.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes)
        assert_agrees(lambda x, text=text, rest=rest: np.einsum(text, x, *rest), np.asarray(first))


def test_random_indices():
    random, x = np.random.default_rng(3), RANDOM.normal(size=(3, 3, 3, 3))
    items = [
        0,
        -1,
        None,
        ...,
        slice(None),
        slice(1, None),
        slice(None, None, -2),
        [2, 0],
        [[1], [-1]],
    ]
    items += [np.array([True, False, True]), np.eye(3, k=1) > 0, 3]
    for _ in range(1000):
        key = tuple(items[i] for i in random.integers(len(items), size=random.integers(1, 6)))
        try:
            x[key]
        except IndexError:
            with pytest.raises(IndexError):
                value_of(lambda y, key=key: y[key], x)
        else:
            assert_agrees(lambda y, key=key: y[key], x)


@pytest.mark.parametrize(
    "function, words",
    [
        (np.median, "numpy.median does not work on a Var"),
        (linalg.qr, "numpy.linalg.qr does not work on a Var"),
        (np.spacing, "numpy.spacing does not work on a Var"),
        (np.subtract.accumulate, "numpy.subtract.accumulate does not work on a Var"),
        (lambda x: np.sum(x, where=True), "numpy.sum of a Var: .* 'where'"),
        (lambda x: np.pad(x, 1, "mean"), "numpy.pad of a Var does not take mode='mean'"),
        (lambda x: np.add(C, x, out=C.copy()), "numpy.add cannot put a Var in an array"),
        (lambda x: np.array([x, x]), "would lose its gradient"),
        (lambda x: linalg.svd(x[:2]), "needs full_matrices=False"),
        (lambda x: x[x > 9], "picks no entries"),
        (lambda x: x if x.sum() > 0 else -x, "no truth value"),
    ],
)
def test_what_cannot_be_done_is_named(function, words):
    with pytest.raises(qoctape.InputError, match=words):
        qoctape.value_and_grad(function)(C)


def test_ops_take_tuples_and_give_several_outputs():
    def function(x):
        assert ops.reshape(x, (9, 1)).shape == ops.reshape(x, shape=[9, 1]).shape == (9, 1)
        assert ops.stack([x, ops.eye(3), x], axis=1).shape == (3, 3, 3)
        h = x + x.T
        values, vectors = ops.eigh(h)
        cosine = ops.hermitian_function(h, lambda w: np.cos(w) * ops.norm(x))
        by_hand = ops.einsum("ij,j,kj", vectors, np.cos(values), vectors) * ops.norm(x)
        np.testing.assert_allclose(cosine.numpy(), by_hand.numpy(), atol=1e-12)
        return cosine + ops.apply(C, x)

    wanted = scipy.linalg.cosm(C + C.T) * linalg.norm(C) + C @ C.T
    np.testing.assert_allclose(value_of(function, C), wanted, atol=1e-12)
    assert qoctape.check_gradient(function, C) < 1e-7


@pytest.mark.parametrize(
    ("function", "x"),
    [
        (lambda x: x % 0.1, 1.0),
        (lambda x: x % (2 * np.pi), 1e17),
        (np.arcsinh, np.inf),
        (np.arcsinh, -1e308),
        (np.cosh, 710.0),
        (np.sinh, -710.0),
    ],
)
def test_edge_values_are_numpy_s(function, x):
    seen = []
    qoctape.value_and_grad(lambda v: seen.append(function(v * 0 + x).numpy()) or v)(0.0)
    assert seen[0] == pytest.approx(function(x), rel=1e-14)
