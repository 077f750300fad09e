"""Random formulas, against NumPy and SciPy on states that are evolved here."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.linalg as la
import scipy.special
from conftest import answer, write_problem

LEVELS, MODES, STEPS, DURATION, MEMBERS = (2, 3, 2), "pqr", 3, 1.2, (0.4, 0.9)
N, FREE, STARTS = 12, 0.6, (0, 3, 7)


def dag(a):
    return a.conj().T


def on(mode, local):
    factors = [local if k == mode else np.eye(n) for k, n in enumerate(LEVELS)]
    return np.kron(np.kron(factors[0], factors[1]), factors[2]).astype(complex)


def lowering(mode):
    return np.diag(np.arange(1, LEVELS[mode]) ** 0.5, 1)


def reduced(matrix, kept):
    columns = [k + 3 * (k in kept) for k in range(3)]
    part = np.einsum(matrix.reshape(2 * LEVELS), [0, 1, 2, *columns], kept + [k + 3 for k in kept])
    return part.reshape(np.prod([LEVELS[k] for k in kept]), -1)


def root(rho):
    values, vectors = la.eigh(rho)
    return vectors * np.sqrt(np.where(values > 1e-14, values, 0)) @ dag(vectors)


def thermal(mode, mean):
    weights = (mean / (1 + mean)) ** np.arange(LEVELS[mode])
    return on(mode, np.diag(weights / weights.sum()))


def coherent(mode, alpha):
    n = np.arange(LEVELS[mode])
    column = np.zeros((len(n), len(n)), complex)
    column[:, 0] = alpha**n / np.sqrt(scipy.special.factorial(n))
    return on(mode, column / la.norm(column))[:, :1]


def gaussian(mode, raising):
    return on(mode, la.expm(raising - dag(raising)))


@dataclass
class Formula:
    text: str
    value: object  # a function of the names' values


def leaf(name):
    return Formula(name, lambda names: names[name])


def fixed(text, value):
    return Formula(text, lambda names: value)


def made(pattern, function, *parts):
    return Formula(
        pattern.format(*(f"({part.text})" for part in parts)),
        lambda names: function(*(part.value(names) for part in parts)),
    )


class Grammar:
    """Each method draws a formula of one type, away from poles and branch cuts."""

    def __init__(self, seed, is_open, at_steps):
        self.random = np.random.default_rng(seed)
        self.is_open = is_open
        self.reals = ["t", "w", "g", "duration"] + ["u", "v"] * at_steps

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def draw(self, depth, leaves, rules):
        if depth <= 0:
            return self.pick(leaves)
        pattern, function, *kinds = self.pick(rules)
        return made(pattern, function, *(kind(depth - self.pick([1, 1, 2])) for kind in kinds))

    def real(self, depth):
        z, x, rho = self.number, self.real, self.density
        kept = self.pick([[0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]])
        part = "ptrace({}, " + ", ".join(MODES[k] for k in self.random.permutation(kept)) + ")"
        leaves = [*map(leaf, self.reals), fixed("0.7", 0.7)]
        return self.draw(
            depth,
            leaves,
            [
                ("re{}", np.real, z),
                ("im{}", np.imag, z),
                ("abs(1 + {})", lambda a: abs(1 + a), z),
                ("arg(3*i + tanh{})", lambda a: np.angle(3j + np.tanh(a)), x),
                ("min({}, {} + 0.1)", lambda a, b: min(a, b + 0.1), x, x),
                ("max({}, {} - 0.1)", lambda a, b: max(a, b - 0.1), x, x),
                ("tan(sin{}) - erf{}", lambda a, b: np.tan(np.sin(a)) - scipy.special.erf(b), x, x),
                ("norm{}", la.norm, self.ket),
                (
                    f"entropy({part})",
                    lambda r: scipy.special.entr(la.eigvalsh(reduced(r, kept)).clip(0)).sum(),
                    rho,
                ),
                (f"eigenvalues({part})[-1]", lambda r: la.eigvalsh(reduced(r, kept))[-1], rho),
                (f"re(trace({part}^2))", lambda r: la.norm(reduced(r, kept)) ** 2, rho),
                (
                    f"fidelity({part}, {part})",
                    lambda a, b: (
                        la.svdvals(root(reduced(a, kept)) @ root(reduced(b, kept))).sum() ** 2
                    ),
                    rho,
                    rho,
                ),
                ("fidelity({}, {})", lambda v, r: (dag(v) @ r @ v).item().real, self.ket, rho),
                (
                    "tracenorm(5*i + {})",
                    lambda a: la.svdvals(5j * np.eye(N) + a).sum(),
                    self.matrix,
                ),
            ],
        )

    def number(self, depth):
        z, x, a, v = self.number, self.real, self.matrix, self.ket
        j, k = self.random.integers(N, size=2)
        gate = (
            []
            if self.is_open
            else [
                ("{}*U[2, 0]", lambda c, u: c * u[2, 0], z, lambda _: leaf("U")),
                ("det({} + U)", lambda c, u: la.det(c * np.eye(3) + u), z, lambda _: leaf("U")),
                (
                    "{}*trace(transpose(U)*U)",
                    lambda c, u: c * np.trace(u.T @ u),
                    z,
                    lambda _: leaf("U"),
                ),
            ]
        )
        return self.draw(
            depth,
            [self.real(0), fixed("(0.3 - 0.4*i)", 0.3 - 0.4j)],
            [
                *gate,
                ("{} + i*{}", lambda p, q: p + 1j * q, z, x),
                ("{}*conj{}", lambda p, q: p * np.conj(q), z, z),
                ("{}/(2 + abs{}^2)", lambda p, q: p / (2 + abs(q) ** 2), z, z),
                ("-{}^3/9", lambda p: -(p**3) / 9, z),
                ("(2 + cos{})^sin{}", lambda p, q: (2 + np.cos(p)) ** np.sin(q), x, x),
                (
                    "sqrt(sin{} - 2)*exp(i*{})",
                    lambda p, q: np.sqrt(np.sin(p) - 2 + 0j) * np.exp(1j * q),
                    x,
                    x,
                ),
                ("log(2*i + {})", lambda p: np.log(2j + p), x),
                ("expect{}", lambda m, r: np.trace(m @ r), a, lambda _: leaf("rho")),
                ("trace{}", np.trace, a),
                ("trace({}*{})", lambda m, n: np.trace(m @ n), a, a),
                ("trace({}*{})", lambda m, c: np.trace(m) * c, a, z),
                ("dag{}*{}*{}", lambda p, m, q: (dag(p) @ m @ q).item(), v, a, v),
                ("transpose{}*{}", lambda p, q: (p.T @ q).item(), v, v),
                (f"{{}}[{j}, {k}] + {{}}[{k}]", lambda m, p: m[j, k] + p[k, 0], a, v),
                ("det(ptrace({}, p, r))", lambda m: la.det(reduced(m, [0, 2])), a),
                (
                    "trace(kron(RY{}, ptrace({}, r))*RZZ(g))",
                    lambda c, m: np.trace(
                        np.kron(la.expm(c / 2 * np.array([[0, -1], [1, 0]])), reduced(m, [2]))
                        @ np.diag(np.exp(-0.5j * FREE * np.array([1, -1, -1, 1])))
                    ),
                    x,
                    a,
                ),
            ],
        )

    def ket(self, depth):
        mode = self.pick(range(3))
        plain = [fixed("ket(1, 2, 0)", np.eye(N)[:, 10:11] + 0j)]
        return self.draw(
            depth,
            plain + [leaf("psi")] * 2 * (not self.is_open),
            [
                ("{}*{}", np.matmul, self.matrix, self.ket),
                ("{}*{}", np.multiply, self.ket, self.number),
                ("{} - conj{}/2", lambda p, q: p - q.conj() / 2, self.ket, self.ket),
                (
                    "normalize({} + 7*ket(0, 0, 0))",
                    lambda p: (q := p + 7 * np.eye(N)[:, :1]) / la.norm(q),
                    self.ket,
                ),
                (f"coherent({MODES[mode]}, {{}})", lambda c: coherent(mode, c), self.number),
            ],
        )

    def density(self, depth):
        mixed = made(
            "thermal(p, 1)*thermal(q, 0.2 + {}^2)*thermal(r, 2)",
            lambda c: thermal(0, 1) @ thermal(1, 0.2 + c**2) @ thermal(2, 2),
            self.real(0),
        )
        blend = made("0.7*{} + 0.3*{}", lambda a, b: 0.7 * a + 0.3 * b, leaf("rho"), mixed)
        return self.pick([blend, mixed] + [leaf("rho")] * 2 * (not self.is_open))

    def matrix(self, depth):
        a, z, mode = self.matrix, self.number, self.pick(range(3))
        m, down = MODES[mode], lowering(mode)
        leaves = [
            leaf("rho"),
            fixed(f"a({m})", on(mode, down)),
            fixed(f"n({m})", on(mode, down.T @ down)),
            made(
                "tilt",
                lambda w, g: w * on(1, lowering(1)) + 1j * g * np.eye(N),
                leaf("w"),
                leaf("g"),
            ),
        ]

        def of_matrix(name, function, shift=0):
            return (
                f"{name}({shift} + {{0}}/(4 + norm(7 + {{0}})))",
                lambda x: function(shift * np.eye(N) + x / (4 + la.norm(7 * np.eye(N) + x))),
                a,
            )

        return self.draw(
            depth,
            leaves,
            [
                ("{}*{}", np.matmul, a, a),
                ("{}*{}", np.multiply, z, a),
                ("{}*{} + {}", lambda c, x, y: c * x + y, z, a, a),
                ("{} - {}", lambda c, x: c * np.eye(N) - x, z, a),
                ("{}/(2*i + {})", lambda x, c: x / (2j + c), a, self.real),
                ("dag{} - transpose{}", lambda x, y: dag(x) - y.T, a, a),
                ("{}^3/4", lambda x: x @ x @ x / 4, a),
                ("{}*dag{}", lambda p, q: p @ dag(q), self.ket, self.ket),
                (f"displace({m}, {{}})", lambda c: gaussian(mode, c * down.T), z),
                (f"squeeze({m}, {{}})", lambda c: gaussian(mode, -c * down.T @ down.T / 2), z),
                self.pick(
                    [
                        of_matrix("exp", la.expm),
                        of_matrix("sin", la.sinm),
                        of_matrix("cos", la.cosm),
                    ]
                ),
                self.pick(
                    [
                        of_matrix("sqrt", la.sqrtm, 3),
                        of_matrix("log", la.logm, 3),
                        of_matrix("inv", la.inv, 3),
                    ]
                ),
            ],
        )


def path_of(pulse, w, is_open):
    """The names' values after each step, for each initial state."""
    p, q, r = (on(mode, lowering(mode)) for mode in range(3))
    hop = dag(p) @ q + 0.8 * dag(q) @ r
    one, loss = np.eye(N), 0.3 * dag(q) @ q
    kets = one[:, STARTS] + 0j
    rhos = np.array([np.outer(ket, ket) for ket in kets.T])
    for j, (u, v) in enumerate(pulse):
        h = w * dag(q) @ q + hop + dag(hop) + u * (p + dag(p)) + 1j * v * (q - dag(q))
        kets = la.expm(-1j * DURATION / STEPS * h) @ kets
        if is_open:
            damped = -1j * h - loss / 2
            rate = np.kron(damped, one) + np.kron(one, damped.conj()) + 0.3 * np.kron(q, q)
            rhos = (rhos.reshape(3, -1) @ la.expm(DURATION / STEPS * rate).T).reshape(3, N, N)
        else:
            rhos = [np.outer(ket, ket.conj()) for ket in kets.T]
        shared = {"t": (j + 1) * DURATION / STEPS, "duration": DURATION, "w": w, "g": FREE}
        shared |= {"u": u, "v": v, "U": kets[STARTS, :]}
        yield [shared | {"psi": kets[:, s : s + 1], "rho": rhos[s]} for s in range(3)]


def values_of(formulas, pulse, is_open, at_steps):
    """[formula, member, step, state]"""
    paths = [list(path_of(pulse, w, is_open))[0 if at_steps else -1 :] for w in MEMBERS]
    return np.array(
        [
            [[[f.value(names) for names in step] for step in path] for path in paths]
            for f in formulas
        ]
    )


@pytest.mark.parametrize("at_steps", [False, True])
@pytest.mark.parametrize("is_open", [False, True])
def test_random_formulas_agree_with_numpy(is_open, at_steps, seed=14, count=40):
    grammar = Grammar([seed, is_open, at_steps], is_open, at_steps)
    formulas = [
        made("tanh({}/4)", lambda x: np.tanh(x / 4), grammar.real(2 + i % 4)) for i in range(count)
    ]
    when = {"at": "steps"} if at_steps else {}
    write_problem(
        "p.json",
        units="natural",
        duration=DURATION,
        steps=STEPS,
        modes=[{"name": name, "levels": n} for name, n in zip(MODES, LEVELS, strict=True)],
        constants={"w": 0, "g": FREE},
        free=[{"name": "g", "bounds": [0, 1]}],
        ensemble=[{"constants": {"w": w}} for w in MEMBERS],
        definitions={"hop": "adag(p)*a(q) + 0.8*adag(q)*a(r)", "tilt": "w*a(q) + i*g"},
        drift="w*n(q) + hop + dag(hop)",
        controls=[
            {"name": "u", "operator": "a(p) + adag(p)"},
            {"name": "v", "operator": "i*(a(q) - adag(q))"},
        ],
        collapse=[{"operator": "a(q)", "rate": 0.3}] * is_open,
        goal={"initial": [f"ket({s // 6}, {s // 2 % 3}, {s % 2})" for s in STARTS]},
        costs=[
            {"type": "formula", "name": str(i), "value": f.text, **when}
            for i, f in enumerate(formulas)
        ],
    )
    pulse, direction = grammar.random.normal(size=(2, STEPS, 2))
    np.save("u.npy", pulse)
    got = answer("evaluate", "p.json", "--pulse", "u.npy", "--gradient", "g.npy")
    for i, values in enumerate(values_of(formulas, pulse, is_open, at_steps)):
        assert got["terms"][str(i)] == pytest.approx(values.mean(), abs=1e-9), formulas[i].text
        if at_steps:
            assert got["peaks"][str(i)] == pytest.approx(values.max(), abs=1e-9), formulas[i].text
    ahead, behind = (
        count * values_of(formulas, pulse + h * direction, is_open, at_steps).mean()
        for h in (1e-5, -1e-5)
    )
    assert (np.load("g.npy") * direction).sum() == pytest.approx((ahead - behind) / 2e-5, abs=2e-6)
