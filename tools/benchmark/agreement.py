"""Hands a problem to a peer, and counts its time only if qoctape confirms its answer."""

import subprocess
import sys
from typing import Any

import numpy as np
import qoctape

from .cases import OUT, Document, Floats, answer, files_for, pulse_for, with_steps
from .diagonals import as_diagonals, members_of
from .peers import MATRIX_FREE

# How near a peer must come: in the cost, and in the gradient relative to its norm.
AGREEMENT = (1e-7, 1e-5)
GOAL = 1e-3


def problem_of(document: Document) -> qoctape.Problem:
    return qoctape.Problem.load(files_for(document)[0])


def operators_of(document: Document) -> dict[str, Any]:
    # H with no control on, and then with each in turn, gives the matrices.
    count = len(document["controls"])
    r = (
        problem_of(with_steps(document, count + 1))
        .evaluate(np.eye(count + 1, count, -1))
        .to_qutip()
    )
    drift, *driven = (r.hamiltonian(t + r.times[1] / 2) for t in r.times[:-1])
    return {
        "drift": drift,
        "controls": [h - drift for h in driven],
        "collapse": r.collapse,
        "initial": r.initial,
        "target": r.target,
        "dt": r.times[1],
    }


def system_for(document: Document, peer: str) -> dict[str, Any]:
    if peer == MATRIX_FREE:
        members, weights = members_of(document)
        system = as_diagonals([operators_of(member) for member in members])
        return system | {"weights": np.divide(weights, sum(weights))}
    operators = operators_of(document)
    return {
        "drift": operators["drift"].full(),
        "controls": [h.full() for h in operators["controls"]],
        "collapse": [c.full() for c in operators["collapse"]],
        "initial": np.array([state.full()[:, 0] for state in operators["initial"]]),
        "target": np.array([state.full()[:, 0] for state in operators["target"]]),
        "dt": operators["dt"],
    }


def ask(job: str, peer: str, setup: str) -> tuple[Document, Floats]:
    program = sys.executable, "-m", f"{__package__}.peers"
    run = answer(*program, job, peer, setup, OUT / "system.npz", OUT / "answer.npy")
    return run, np.load(OUT / "answer.npy")


def reference(document: Document, peer: str) -> tuple[float, Floats]:
    """Saves the system for a peer, and gives our cost and gradient."""
    system, problem, pulse = system_for(document, peer), problem_of(document), pulse_for(document)
    np.savez(OUT / "system.npz", pulse=pulse, **system)
    if peer == "qutip-qtrl" and system["collapse"]:
        # It minimises a distance between density matrices.
        target = np.outer(system["target"], system["target"].conj())
        del problem["costs"]
        problem.add_custom_cost("distance", lambda rho: qoctape.ops.abs2(rho - target).sum())
    return problem.compile().cost_and_gradient(pulse)


def best_of(document: Document, peer: str, steps: int, setups: list[str]) -> Document | None:
    """The fastest set-up that agrees with us. An ODE solver is tightened until it does.

    It is timed on that many steps, or on all for 0.
    """
    steps = steps or document["steps"]
    cost, gradient = reference(with_steps(document, steps), peer)
    runs = []
    for setup in (setups := list(setups)):
        try:
            run, theirs = ask("gradient", peer, setup)
        except subprocess.CalledProcessError:
            continue
        error = float(np.linalg.norm(theirs - gradient) / np.linalg.norm(gradient))
        print(
            f"{peer} {setup}: {run}, cost off by {run['cost'] - cost:.1e}, gradient by {error:.1e}",
            file=sys.stderr,
        )
        if abs(run["cost"] - cost) < AGREEMENT[0] and error < AGREEMENT[1]:
            seconds = run["seconds"] * document["steps"] / steps
            runs.append(run | {"seconds": seconds, "setup": setup, "error": error})
        elif setup.endswith("1e-8"):
            setups.append(setup.replace("1e-8", "1e-10"))
    return min(runs, key=lambda run: run["seconds"], default=None)


def seconds_to_goal(document: Document, peer: str, setup: str) -> float | None:
    """A peer's whole search from our start, or None if its pulse falls short."""
    system, model = system_for(document, peer), problem_of(document).compile()
    np.savez(
        OUT / "system.npz",
        pulse=model.pulse(model.x0),
        scale=model.pulse(np.ones_like(model.x0)),
        bounds=model.bounds,
        goal=GOAL,
        **system,
    )
    run, pulse = ask("solve", peer, setup)
    infidelity = model.evaluate(pulse).cost
    print(f"{peer} {setup}: {run}, infidelity {infidelity:.2e}", file=sys.stderr)
    return float(run["seconds"]) if infidelity < GOAL else None
