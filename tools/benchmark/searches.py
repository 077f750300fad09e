"""One peer's search for a pulse, in a process of its own. It takes PEER KIND SEED FOLDER.

Each peer compiles before its clock starts. docs/performance.md says where the set-ups come from.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .cases import Floats
from .kinds import KINDS, Cavity, Qubits, Rydberg, Spins, Transmon
from .peers import MATRIX_FREE
from .seedless import install_kernel

Objective = Callable[[Any], tuple[Any, Any]]


@dataclass
class Found:
    pulse: Floats
    duration: float
    seconds: float
    tool: str


def descend(
    objective: Objective, guess: Callable[[], Floats], goal: float, **settings: Any
) -> tuple[Floats, float]:
    """SciPy's search, which stops at the goal, and starts afresh if it ends short of that."""
    from scipy.optimize import minimize

    def stop_at_goal(intermediate_result: Any) -> None:
        if intermediate_result.fun < goal:
            raise StopIteration

    start = time.perf_counter()
    while True:
        found = minimize(objective, guess(), jac=True, callback=stop_at_goal, **settings)
        if found.fun < goal:
            return found.x, time.perf_counter() - start


def on_circle(radius: float, phases: Floats) -> Floats:
    return np.column_stack([radius * np.cos(phases), radius * np.sin(phases)])


def optimalcontrol(kind: Spins, seed: int, folder: Path) -> Found:
    from optimalcontrol import Band, SeedlessSpec, __version__
    from optimalcontrol._accelerator import RUST_ACCELERATOR_AVAILABLE

    if not RUST_ACCELERATOR_AVAILABLE:
        install_kernel()
    # At 1000 MHz, a ppm is a kHz.
    edge, count = kind.width / 2, len(kind.gains)
    spec = SeedlessSpec(
        spectrometer_mhz=1000,
        carrier_ppm=0,
        rf_max_hz=1e3 * kind.limit,
        duration_s=1e-3 * kind.duration,
        n_steps=kind.steps,
        bands=[Band(-edge, edge, "s2s", kind.offsets, init=kind.axis, targ=f"-{kind.axis}")],
        b1_scales=kind.gains,
        b1_weights=(1 / count,) * count,
    )
    # This is spec.optimize, which has no way to stop at a goal. Its cost is twice the infidelity.
    random = np.random.default_rng(seed)
    phases, seconds = descend(
        spec.objective,
        lambda: random.uniform(-np.pi, np.pi, kind.steps),
        2 * kind.goal,
        method="L-BFGS-B",
        options={"maxiter": 600, "ftol": 1e-12, "gtol": 1e-10},
    )
    remark = "" if RUST_ACCELERATOR_AVAILABLE else ", kernel built alone"
    tool = f"optimalcontrol-nmr {__version__}{remark}"
    return Found(on_circle(kind.limit, phases), kind.duration, seconds, tool)


def geope(kind: Qubits, seed: int, folder: Path) -> Found:
    import geope

    # Its step is exp(+i sum of coefficient times Pauli string), and it counts qubits from 1.
    n, scale = kind.qubits, -kind.duration / kind.steps
    parameters = geope.Parameters(
        basis=geope.construct_full_pauli_basis(n),
        control={k: ["x", "y"] for k in range(1, n + 1)},
        drift={(k, k + 1): ["zz"] for k in range(1, n)},
        drift_values=np.full(n - 1, scale * kind.coupling),
        target=geope.qft_unitary(n),
        piecewise_steps=kind.steps,
        seed=seed,
    )
    guess, search = parameters.parameters.copy(), geope.Geope(parameters)

    def run() -> float:
        search.init(guess, parameters.drift_parameters, seed=seed)
        start = time.perf_counter()
        # Its fidelity is the root of ours.
        search.optimize(
            line_search=geope.ApproximateQuadraticArmijo(),
            precision=np.sqrt(1 - kind.goal),
            max_step_size=4.0,
        )
        return time.perf_counter() - start

    # It compiles as it goes, so the same search is run again for the clock.
    run()
    seconds, labels = run(), list(parameters.basis.labels)
    columns = [labels.index("I" * k + a + "I" * (n - 1 - k)) for k in range(n) for a in "XY"]
    pulse = np.real(parameters.parameters)[:, columns] / scale
    return Found(pulse, kind.duration, seconds, f"geope {version('geope')}")


def rydopt(kind: Rydberg, seed: int, folder: Path) -> Found:
    import jax

    jax.config.update("jax_enable_x64", True)
    import rydopt as ro

    # optimize() compiles anew on every call, so the clock goes around its compiled loop.
    module: Any = import_module("rydopt.optimization.optimize")
    loop, times = module._adam_scan, []

    def timed_loop(**arguments: Any) -> Any:
        compiled = loop.lower(**arguments).compile()
        traced = {key: arguments[key] for key in ("params_trainable", "process_idx", "tol")}
        start = time.perf_counter()
        result = jax.block_until_ready(compiled(**traced))
        times.append(time.perf_counter() - start)
        return result

    module._adam_scan = timed_loop
    gate = ro.gates.TwoQubitGate(phi=None, theta=np.pi, Vnn=np.inf, decay=0.0)
    ansatz = ro.pulses.SinglePhotonPulseAnsatz(ro.pulses.Const(), ro.pulses.SinCrab(2))
    guess = ro.pulses.PulseParams(duration=7.0, detuning_params=[0.0], phase_params=[0.0, 0.0])
    found = ro.optimization.optimize(gate, ansatz, guess, tol=kind.goal).params
    # The pulse is smooth, so it is sampled finely. A detuning is a ramp of the phase.
    duration = float(np.ravel(found[0])[0])
    t = duration * (np.arange(10000) + 0.5) / 10000
    _, detuning, phase, _ = ansatz.evaluate_pulse_functions(t, found)
    pulse = np.asarray(phase - detuning * t)[:, None]
    return Found(pulse, duration, sum(times), f"rydopt {version('rydopt')}")


def qiskit_dynamics(kind: Transmon, seed: int, folder: Path) -> Found:
    import jax

    jax.config.update("jax_enable_x64", True)
    from qiskit_dynamics import DiscreteSignal, Solver

    n, dt = np.arange(kind.levels), kind.duration / kind.steps
    a = np.diag(np.sqrt(n[1:]), 1)
    solver = Solver(
        static_hamiltonian=np.diag(np.pi * kind.anharmonicity * n * (n - 1)),
        hamiltonian_operators=np.pi * kind.rabi * np.array([a + a.T, 1j * (a.T - a)]),
        array_library="jax",
    )

    def samples(x: Any) -> Any:
        return jax.numpy.arctan(x.reshape(2, -1)) / (np.pi / 2)

    def cost(x: Any) -> Any:
        u = solver.solve(
            t_span=[0.0, float(kind.duration)],
            y0=np.eye(kind.levels, 2, dtype=complex),
            signals=[DiscreteSignal(dt, row) for row in samples(x)],
            method="jax_expm",
            max_dt=dt,
        ).y[-1]
        return 1 - abs(u[0, 1] + u[1, 0]) ** 2 / 4

    objective = jax.jit(jax.value_and_grad(cost))
    jax.block_until_ready(objective(np.zeros(2 * kind.steps)))
    random = np.random.default_rng(seed)
    x, seconds = descend(
        objective,
        lambda: random.random(2 * kind.steps) - 0.5,
        kind.goal,
        method="L-BFGS-B",
        tol=0,
    )
    tool = f"qiskit-dynamics {version('qiskit-dynamics')}"
    return Found(np.asarray(samples(x)).T, kind.duration, seconds, tool)


def matrix_free(kind: Spins | Cavity, seed: int, folder: Path) -> Found:
    from .matrix_free import MatrixFree

    method = "rotations" if isinstance(kind, Spins) else "diagonals"
    gradient = MatrixFree(dict(np.load(folder.parent / "system.npz")), f"{method} checkpoint")
    random, bounds = np.random.default_rng(seed), None
    if isinstance(kind, Spins):
        # Only the phase is searched, at the full amplitude.
        def pulse_of(x: Floats) -> Floats:
            return on_circle(kind.limit, x)

        def pull_back(pulse: Floats, slope: Floats) -> Floats:
            return pulse[:, 0] * slope[:, 1] - pulse[:, 1] * slope[:, 0]

        def guess() -> Floats:
            return random.uniform(-np.pi, np.pi, kind.steps)
    else:
        bounds = [(-1, 1)] * (2 * kind.steps)

        def pulse_of(x: Floats) -> Floats:
            return kind.limit * x.reshape(-1, 2)

        def pull_back(pulse: Floats, slope: Floats) -> Floats:
            return kind.limit * slope.ravel()

        def guess() -> Floats:
            return random.normal(0, 0.1, 2 * kind.steps)

    def objective(x: Floats) -> tuple[float, Floats]:
        cost, slope = gradient(pulse := pulse_of(x))
        return float(cost), pull_back(pulse, np.asarray(slope))

    options = {"maxcor": 20, "ftol": 1e-12, "gtol": 0}
    x, seconds = descend(
        objective, guess, kind.goal, method="L-BFGS-B", bounds=bounds, options=options
    )
    tool = f"{MATRIX_FREE} {version('jax')}"
    return Found(pulse_of(x), kind.duration, seconds - gradient.compile_seconds, tool)


SEARCHES: dict[str, Callable[[Any, int, Path], Found]] = {
    "optimalcontrol-nmr": optimalcontrol,
    "geope": geope,
    "rydopt": rydopt,
    "qiskit-dynamics": qiskit_dynamics,
    MATRIX_FREE: matrix_free,
}


def main() -> None:
    peer, kind, seed, folder = sys.argv[1:]
    found = SEARCHES[peer](KINDS[kind], int(seed), Path(folder))
    figures = {"duration": found.duration, "seconds": found.seconds, "tool": found.tool}
    np.save(Path(folder, "pulse.npy"), found.pulse)
    Path(folder, "result.json").write_text(json.dumps(figures))


if __name__ == "__main__":
    main()
