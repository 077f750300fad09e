"""Time evolution, running costs and ops of a user's own, from Python."""

import gc
import weakref

import numpy as np
import pytest
import qoctape
import qutip
from qoctape import ops

X = np.array([[0, 1], [1, 0]])
PULSE = np.linspace(0.1, 1, 40)[:, None]
ANGLES = 0.1 * np.cumsum(PULSE)


@pytest.mark.parametrize("memory", ["auto", "store", "checkpoint", "backward"])
def test_evolve_with_observers(memory):
    def cost(u):
        final, (upper, path) = ops.evolve(
            qoctape.Generator(None, [qutip.sigmax()]),
            u,
            qutip.basis(2, 0),
            0.1,
            observers=[lambda s: abs(s[..., 1]) ** 2, lambda s: s],
            memory=memory,
            budget_mb=1e-3,
        )
        gc.collect(0)  # the tape alone now holds the observers and the generator
        np.testing.assert_allclose(path.numpy()[:, 0, 1], -1j * np.sin(ANGLES), atol=1e-10)
        return upper.sum() + final[0].real

    value, gradient = qoctape.value_and_grad(cost)(PULSE)
    assert value == pytest.approx(np.sum(np.sin(ANGLES) ** 2) + np.cos(ANGLES[-1]))
    slopes = 0.1 * (np.cumsum(np.sin(2 * ANGLES)[::-1])[::-1] - np.sin(ANGLES[-1]))
    np.testing.assert_allclose(gradient[:, 0], slopes, atol=1e-9)


def test_evolve_is_differentiated_in_its_states_and_reports_an_observer():
    lossy = qoctape.Generator(np.diag([0, -0.3j]), [X])
    assert qoctape.check_gradient(lambda u, s: ops.evolve(lossy, u, s, 0.1), PULSE, 1j * X) < 1e-7
    with pytest.raises(ZeroDivisionError):
        qoctape.value_and_grad(lambda u: ops.evolve(lossy, u, X, 1, observers=[lambda s: 1 / 0]))(
            PULSE
        )


def flip(function, budget, steps=400, **keys):
    p = qoctape.Problem(4, steps, modes={"q": 2}, solver={"budget_mb": budget} | keys)
    p.add_control("x", "x(q)")
    p.add_transfer("ket(0)", "ket(1)")
    p.add_custom_cost("mine", function, kind="running")
    return p.compile().cost_and_gradient(np.full(steps, 0.5))[0]


def ramp(s):
    return np.arange(s.first_step, s.first_step + len(s))


PATH = np.stack([np.cos(0.005 * np.arange(1, 401)), -1j * np.sin(0.005 * np.arange(1, 401))], 1)[
    :, None
]


@pytest.mark.parametrize(
    "mixing",
    [
        lambda s: (abs(s[..., 1].mean(0)) ** 2).mean(),
        lambda s: np.mean(abs(np.diff(s, axis=0))),
        lambda s: abs(s - s[-1]).mean(),
        lambda s: abs(s[:100]).mean(),
        lambda s: np.var(s, axis=0).mean(),
        lambda s: abs(s[:, 0, 1]) * np.linspace(0, 1, len(s)),
        lambda s: abs(s[:, 0, 1]) / len(s),
    ],
)
def test_a_running_cost_that_mixes_steps_is_right_or_refused(mixing):
    for budget, time in [(512, "midpoint"), (0.03, "midpoint"), (5, "continuous")]:
        assert flip(mixing, budget, time=time) == pytest.approx(np.mean(mixing(PATH)))
    for budget in (1e-2, 1e-6):
        with pytest.raises(qoctape.InputError, match="needs the whole trajectory"):
            flip(mixing, budget)


def test_a_cost_that_fails_on_a_short_block_gets_the_whole():
    assert flip(lambda s: abs(s[399]).mean(), 0.03) == pytest.approx(abs(PATH[399]).mean())


def entrywise(function):
    return qoctape.Op("own", lambda context, x: function(x), lambda context, g: g)


def delayed(x, steps):
    return np.concatenate([0 * x[:steps], x[:-steps]])


@pytest.mark.parametrize(
    "cost",
    [
        lambda n, own: n - own(lambda x: delayed(x, 5))(n),
        lambda n, own: n - own(lambda x: delayed(x, 390))(n),
        lambda n, own: (n * np.linspace(0, 1, 400)).mean(),
        lambda n, own: n[::4].mean(),
        lambda n, own: n[200:].mean(),
        lambda n, own: n[399].mean(),
    ],
)
def test_mixing_that_a_short_trial_misses_is_refused_with_advice(cost):
    def running(s):
        return cost(abs(s[:, 0, 1]), entrywise)

    assert flip(running, 1) == pytest.approx(np.mean(cost(abs(PATH[:, 0, 1]), lambda f: f)))
    for budget in (1e-2, 1e-3, 1e-6):
        with pytest.raises(qoctape.InputError, match=r"solver\.budget_mb"):
            flip(running, budget)


def test_mixing_that_only_real_states_show_is_refused():
    def on_real_states(x):
        return np.cumsum(x) if x[0] == pytest.approx(np.sin(0.005)) else x

    with pytest.raises(qoctape.InputError, match="needs the whole trajectory"):
        flip(lambda s: entrywise(on_real_states)(abs(s[:, 0, 1])), 1e-2)


@pytest.mark.parametrize("time", ["midpoint", "continuous"])
@pytest.mark.parametrize("budget", [1e-2, 1e-6])
def test_an_entrywise_op_does_with_blocks(budget, time):
    value = flip(lambda s: entrywise(np.sin)(abs(s[:, 0, 1])), budget, time=time)
    assert value == pytest.approx(np.sin(abs(PATH[:, 0, 1])).mean())


def test_a_cost_that_fails_on_blocks_is_told_of_the_budget():
    with pytest.raises(qoctape.InputError, match=r"solver\.budget_mb.*slice"):
        flip(lambda s: abs(s[500:]).mean(), 1e-2)


def test_a_cost_that_returns_nothing_is_named():
    with pytest.raises(TypeError, match='the cost "mine" returned None'):
        flip(lambda s: None, 1)


def test_a_wrong_gradient_of_a_small_output_is_found():
    def check(vjp):
        return qoctape.Op("two", lambda c, x: (x, 1e-8 * x**2), vjp).check_gradient([1, 2, 3])

    assert check(lambda c, a, b: a) > 0.1
    assert check(lambda c, a, b: a + 2e-8 * c.inputs[0] * b) < 1e-7


def test_a_long_trajectory_is_one_block():
    wanted = np.sin(np.arange(1, 20001) / 1e4).mean() ** 2
    assert flip(lambda s: (abs(s[..., 1].mean(0)) ** 2).mean(), 50, 20000) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "apart",
    [
        lambda s, k: abs(s[:, 0, 1]) * k,
        lambda s, k: np.linalg.eigh(np.einsum("tsi,tsj->tij", s, s.conj()) + X)[0][:, 0],
        lambda s, k: np.where(s.real > 0.5, abs(s), np.ones_like(s.real))[:, :, [1, 0]].mean(),
    ],
)
def test_a_running_cost_that_keeps_steps_apart_gets_blocks(apart):
    lengths = []
    value = flip(lambda s: lengths.append(len(s)) or apart(s, ramp(s)), 0.03)
    assert value == pytest.approx(np.mean(apart(PATH, np.arange(400))))
    assert lengths.count(400) == 1 and lengths[-1] < 400  # the one is a trial on made-up states


def test_a_factor_of_the_length_is_found_where_made_up_states_hide_it():
    def hinge(s):
        return np.maximum(abs(s[:, 0, 1]) - 0.5, 0) * (abs(s[:, 0, 1].real) < 1e-9) * len(s)

    assert flip(hinge, 0.03) == pytest.approx(np.mean(hinge(PATH)))
    assert np.mean(hinge(PATH)) > 1
    with pytest.raises(qoctape.InputError, match=r"solver\.budget_mb"):
        flip(hinge, 1e-2)


def polar_forward(context, z, scale):
    context.saved = {"unit": z / abs(z)}
    return scale * abs(z), np.angle(z)


def polar_vjp(context, of_size, of_angle):
    (z, scale), unit = context.inputs, context.saved["unit"]
    return unit * (scale * of_size + 1j * of_angle / abs(z)), np.sum(of_size * abs(z))


POLAR = qoctape.Op("polar", polar_forward, polar_vjp)


def test_an_op_with_saved_data_and_two_outputs():
    z = np.array([3 + 4j, -1j])
    assert POLAR.check_gradient(z, 2) < 1e-8
    value, gradient = qoctape.value_and_grad(lambda x: POLAR(x, 2)[0].sum() + x.real.sum())(z)
    assert value == pytest.approx(15) and gradient == pytest.approx([2.2 + 1.6j, 1 - 2j])
    wrong = qoctape.Op("wrong", lambda context, x: x**2, lambda context, g: g * context.inputs[0])
    assert wrong.check_gradient([1, 2]) > 0.1


def test_an_op_in_a_running_cost():
    for budget in (1e-3, 512):
        assert flip(lambda s: POLAR(s, 1)[0], budget) == pytest.approx(abs(PATH).mean())


def test_an_ops_faults_come_out():
    raising = qoctape.Op("raising", lambda context, x: x, lambda context, g: {}["key"])
    with pytest.raises(KeyError):
        qoctape.value_and_grad(raising)(1.0)
    with pytest.raises(KeyError):
        flip(lambda s: abs(raising(s)), 1)
    misshapen = qoctape.Op("total", lambda context, x: x.sum(), lambda context, g: g)
    with pytest.raises(qoctape.InputError, match=r"total: the VJP gave shape \(\) for input 0"):
        qoctape.value_and_grad(misshapen)([1, 2])


def test_the_op_that_is_not_finite_can_be_named():
    with pytest.raises(qoctape.Error, match="log: the op's value is not finite"):
        qoctape.value_and_grad(np.log, check_finite=True)(0.0)


def test_the_tape_holds_an_op_for_just_as_long_as_it_must():
    made = []

    def cost(x):
        op = qoctape.Op("double", lambda context, x: 2 * x, lambda context, g: 2 * g)
        made.append(weakref.ref(op))
        return op(x)

    assert qoctape.value_and_grad(cost)(1.0) == (2, 2) and made[0]() is None
