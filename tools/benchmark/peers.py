"""One peer, in a process of its own. It takes gradient|solve PEER SETUP SYSTEM.npz OUTPUT.npy"""

import json
import re
import sys
import time
from collections.abc import Callable
from math import factorial
from pathlib import Path
from typing import Any

import numpy as np

System = dict[str, Any]
Gradient = Callable[[Any], tuple[float, Any]]
MATRIX_FREE = "matrix-free JAX"


def qtrl(s: System, setup: str) -> Gradient:
    import qutip
    from qutip_qtrl import pulseoptim

    drift, controls = qutip.Qobj(s["drift"]), [qutip.Qobj(h) for h in s["controls"]]
    ends = [qutip.Qobj(s[key].T) for key in ("initial", "target")]
    kind: dict[str, Any] = {"dyn_type": "UNIT", "fid_params": {"phase_option": "PSU"}}
    if len(s["collapse"]):
        drift = qutip.Qobj(qutip.liouvillian(drift, [qutip.Qobj(c) for c in s["collapse"]]).full())
        controls = [qutip.Qobj(qutip.liouvillian(h).full()) for h in controls]
        ends = [qutip.Qobj(state.proj().full().reshape(-1, 1, order="F")) for state in ends]
        kind = {"dyn_type": "GEN_MAT", "fid_params": {"scale_factor": 1}}
    steps = np.full(len(s["pulse"]), s["dt"])  # its default grid is in single precision
    dynamics = pulseoptim.create_pulse_optimizer(
        drift,
        controls,
        *ends,
        tau=steps,
        dyn_params={"oper_dtype": np.ndarray},
        **kind,
    ).dynamics
    dynamics.initialize_controls(s["pulse"])

    def gradient(pulse: Any) -> tuple[float, Any]:
        dynamics.ctrl_amps = pulse
        dynamics.flag_system_changed()
        error, slope = (
            dynamics.fid_computer.get_fid_err(),
            dynamics.fid_computer.get_fid_err_gradient(),
        )
        # Its closed-system error is 1 - |overlap|, where ours is 1 - |overlap|^2.
        return (
            (error, slope)
            if len(s["collapse"])
            else (1 - (1 - error) ** 2, 2 * (1 - error) * slope)
        )

    return gradient


def jitted(cost: Callable[..., Any], s: System) -> Gradient:
    import jax

    function = jax.jit(jax.value_and_grad(cost))
    operators = [jax.numpy.asarray(s[key]) for key in ("drift", "controls")]
    return lambda pulse: jax.block_until_ready(function(pulse, *operators))


def infidelity(s: System, columns: Any) -> Any:
    return 1 - abs((s["target"].T.conj() * columns).sum() / len(s["target"])) ** 2


def dynamiqs(s: System, setup: str) -> Gradient:
    import dynamiqs as dq

    dq.set_precision("double")
    dq.set_progress_meter(False)
    layout_name, solver, tolerance = setup.split()
    layout = getattr(dq, layout_name)
    method = (
        dq.method.Expm()
        if solver == "Expm"
        else getattr(dq.method, solver)(
            rtol=float(tolerance), atol=float(tolerance), max_steps=10**6
        )
    )
    times = float(s["dt"]) * np.arange(len(s["pulse"]) + 1)
    drift, *controls = (dq.asqarray(h, layout=layout) for h in [s["drift"], *s["controls"]])
    collapse = [dq.asqarray(c, layout=layout) for c in s["collapse"]]

    def cost(u: Any, *unused: Any) -> Any:
        h = sum(
            (dq.pwc(times, u[:, k], control) for k, control in enumerate(controls)),
            dq.constant(drift),
        )
        if collapse:
            rho = dq.mesolve(
                h, collapse, s["initial"].T, times[[0, -1]], method=method
            ).final_state.to_jax()
            return 1 - (s["target"][0].conj() @ rho @ s["target"][0]).real
        if len(s["initial"]) > 1:
            return infidelity(
                s,
                dq.sepropagator(h, times[[0, -1]], method=method).final_propagator.to_jax()
                @ s["initial"].T,
            )
        return infidelity(
            s, dq.sesolve(h, s["initial"].T, times[[0, -1]], method=method).final_state.to_jax()
        )

    return jitted(cost, s)


def taylor(s: System, setup: str) -> Gradient:
    """The paper's method: a dense Taylor series under AD, on the states or scaled and squared."""
    import jax

    jax.config.update("jax_enable_x64", True)
    s["drift"] = s["drift"] - np.trace(s["drift"]) / len(s["drift"]) * np.eye(len(s["drift"]))
    sampled = s["pulse"][np.argsort(-abs(s["pulse"]).sum(1))[:3]]
    norm = float(s["dt"]) * max(
        abs(np.linalg.eigvalsh(s["drift"] + np.tensordot(u, s["controls"], 1))).max()
        for u in sampled
    )

    def order_for(halvings: int) -> int:
        return next(
            m
            for m in range(2, 170)
            if (norm / 2**halvings) ** (m + 1) / factorial(m + 1) < 1e-12 / 2**halvings
        )

    halvings = 0 if setup == "states" else min(range(8), key=lambda h: h + order_for(h))

    def cost(pulse: Any, drift: Any, controls: Any) -> Any:
        def step(states: Any, u: Any) -> tuple[Any, None]:
            a = -1j * float(s["dt"]) / 2**halvings * (drift + jax.numpy.tensordot(u, controls, 1))
            total = term = states if setup == "states" else jax.numpy.eye(len(a), dtype=complex)
            for m in range(1, order_for(halvings) + 1):
                term = a @ term / m
                total = total + term
            for _ in range(halvings):
                total = total @ total
            return (total if setup == "states" else total @ states), None

        return infidelity(s, jax.lax.scan(step, s["initial"].T, pulse)[0])

    return jitted(cost, s)


def matrix_free(s: System, setup: str) -> Gradient:
    from .matrix_free import MatrixFree

    return MatrixFree(s, setup)


PEERS = {
    "qutip-qtrl": qtrl,
    "dynamiqs": dynamiqs,
    "Taylor in JAX": taylor,
    MATRIX_FREE: matrix_free,
}


def time_gradient(s: System, gradient: Gradient, compiles: bool) -> tuple[dict[str, float], Any]:
    times: list[float] = []
    # The first call of a jitted function compiles it, so it is never the only one.
    while len(times) < 1 + compiles or (sum(times[1:]) < 3 and times[-1] < 20):
        start = time.perf_counter()
        cost, slope = gradient(s["pulse"])
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "cost": float(cost)}, slope


def solve(s: System, gradient: Gradient, compiles: bool) -> tuple[dict[str, float], Any]:
    """By SciPy's L-BFGS-B, with our start, scaling, bounds and memory."""
    from scipy.optimize import minimize

    def objective(x: Any) -> tuple[float, Any]:
        cost, slope = gradient(x.reshape(s["pulse"].shape) * s["scale"])
        return float(cost), (np.asarray(slope) * s["scale"]).ravel()

    def stop_at_goal(intermediate_result: Any) -> None:
        if intermediate_result.fun < s["goal"]:
            raise StopIteration

    def clock() -> float:
        return time.perf_counter() - getattr(gradient, "compile_seconds", 0.0)

    if compiles:
        gradient(s["pulse"])
    start = clock()
    found = minimize(
        objective,
        (s["pulse"] / s["scale"]).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=s["bounds"],
        callback=stop_at_goal,
        options={"maxcor": 20, "ftol": 0, "gtol": 0, "maxfun": 2000},
    )
    figures = {"seconds": clock() - start, "evaluations": found.nfev}
    return figures, found.x.reshape(s["pulse"].shape) * s["scale"]


def main() -> None:
    job, peer, setup, path, output = sys.argv[1:]
    s = dict(np.load(path))
    gradient = PEERS[peer](s, setup)
    figures, array = {"gradient": time_gradient, "solve": solve}[job](
        s, gradient, peer != "qutip-qtrl"
    )
    np.save(output, np.asarray(array))
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    print(json.dumps(figures | {"megabytes": 1.024e-3 * int(kibibytes)}))


if __name__ == "__main__":
    main()
