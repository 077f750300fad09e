"""qoctape beside its peers: first that they agree, then how long they take."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import qoctape
import threadpoolctl

from .cases import (
    BUILD,
    OUT,
    ROOT,
    Document,
    answer,
    bench,
    case,
    files_for,
    header,
    pulse_for,
    row,
    with_steps,
)

# How near a peer must come: in the cost, and in the gradient relative to its norm.
AGREEMENT = (1e-7, 1e-5)
# At this accuracy Dopri8 is faster than Tsit5.
ODE = ["dia Dopri8 1e-8"]
# For each case and peer: the steps that are timed (0 for all), and the set-ups to try.
PLANS: dict[str, dict[str, tuple[int, list[str]]]] = {
    "cnot-plain": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (200, [*ODE, "dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
    },
    "cat": {"qutip-qtrl": (100, [""]), "dynamiqs": (400, ODE), "Taylor in JAX": (800, ["states"])},
    "ghz11": {"qutip-qtrl": (1, [""]), "dynamiqs": (10, ODE), "Taylor in JAX": (3, ["states"])},
    "hadamard8": {
        "qutip-qtrl": (10, [""]),
        "dynamiqs": (3, [*ODE, "dense Expm 0"]),
        "Taylor in JAX": (10, ["states", "matrix"]),
    },
    "qubit": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (0, ["dense Dopri8 1e-8", "dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
    },
    "dense256": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (0, ["dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
    },
    "open20": {"qutip-qtrl": (4, [""]), "dynamiqs": (200, ["dense Dopri8 1e-8"])},
    "open100": {"dynamiqs": (50, ODE)},
}
SOLVED = ("cnot-plain", "cat", "ghz11", "hadamard8")


def reference(document: Document, peer: str) -> tuple[float, np.ndarray]:
    """Saves the system for a peer, and gives our cost and gradient."""
    # H with no control on, and then with each in turn, gives the matrices.
    count = len(document["controls"])
    probe = qoctape.Problem.load(files_for(with_steps(document, count + 1))[0])
    r = probe.evaluate(np.eye(count + 1, count, -1)).to_qutip()
    drift, *driven = (r.hamiltonian(t + r.times[1] / 2) for t in r.times[:-1])
    problem, pulse = qoctape.Problem.load(files_for(document)[0]), pulse_for(document)
    initial, target = (
        np.array([state.full()[:, 0] for state in states]) for states in (r.initial, r.target)
    )
    np.savez(
        OUT / "system.npz",
        drift=drift.full(),
        controls=[(h - drift).full() for h in driven],
        collapse=[c.full() for c in r.collapse],
        initial=initial,
        target=target,
        pulse=pulse,
        dt=r.times[1],
    )
    if r.collapse and peer == "qutip-qtrl":  # which minimises a distance between density matrices
        del problem["costs"]
        problem.add_custom_cost(
            "distance", lambda rho: qoctape.ops.abs2(rho - np.outer(target, target.conj())).sum()
        )
    return problem.compile().cost_and_gradient(pulse)


def best_of(document: Document, peer: str, steps: int, setups: list[str]) -> Document | None:
    """The fastest set-up that agrees with us. An ODE solver is tightened until it does."""
    cost, gradient = reference(with_steps(document, steps), peer)
    runs = []
    for setup in (setups := list(setups)):
        try:
            run = answer(
                sys.executable,
                Path(__file__).with_name("peers.py"),
                peer,
                setup,
                OUT / "system.npz",
                OUT / "gradient.npy",
            )
        except subprocess.CalledProcessError:
            continue
        error = float(
            np.linalg.norm(np.load(OUT / "gradient.npy") - gradient) / np.linalg.norm(gradient)
        )
        print(
            f"{peer} {setup}: {run}, cost off by {run['cost'] - cost:.1e}, gradient by {error:.1e}",
            file=sys.stderr,
        )
        if abs(run["cost"] - cost) < AGREEMENT[0] and error < AGREEMENT[1]:
            runs.append(
                run
                | {
                    "seconds": run["seconds"] * document["steps"] / steps,
                    "setup": setup,
                    "error": error,
                }
            )
        elif setup.endswith("1e-8"):
            setups.append(setup.replace("1e-8", "1e-10"))
    return min(runs, key=lambda run: run["seconds"], default=None)


def compare(threads: int, names: list[str]) -> None:
    print(
        "NumPy's BLAS:",
        *(
            f"{pool['internal_api']} {pool.get('architecture')}"
            for pool in threadpoolctl.threadpool_info()
            if "numpy" in pool["filepath"]
        ),
    )
    header(
        f"Peers, {threads} threads",
        "problem",
        "tool",
        "set-up",
        "steps timed",
        "gradient error",
        "s a gradient",
        "times ours",
        "peak MB",
        "s to 99.9%",
    )
    for name in names or PLANS:
        document = case(name)
        ours = bench(document, threads)
        seconds = ours["gradient_seconds"]
        solved = (
            answer(
                BUILD / "qoctape",
                "optimize",
                ROOT / f"examples/{name}.json",
                "--out",
                OUT / "runs" / name,
                "--threads",
                threads,
                "--json",
                "--quiet",
            )
            if name in SOLVED
            else None
        )
        row(
            name,
            "**qoctape**",
            "",
            "all",
            "",
            seconds,
            1,
            round(ours["peak_megabytes"]),
            solved["seconds"] if solved else "",
        )
        if answer(BUILD / "qoctape", "backends", "--json")["cuda"]["available"]:
            on_gpu = bench(document, threads, "--backend", "cuda")["gradient_seconds"]
            row("", "**qoctape**", "GPU", "all", "", on_gpu, on_gpu / seconds, "", "")
        for peer, (steps, setups) in PLANS[name].items():
            best = best_of(document, peer, steps or document["steps"], setups)
            if not best:
                row("", peer, "no set-up ran and agreed", *[""] * 6)
                continue
            estimate = (
                f"~{float(format(best['seconds'] * solved['evaluations'], '.2g')):.0f}"
                if solved and "stages" not in document.get("optimizer", {})
                else ""
            )
            ratio = best["seconds"] / seconds
            row(
                "",
                peer,
                best["setup"],
                steps or "all",
                f"{best['error']:.0e}",
                best["seconds"] if best["seconds"] < 1e3 else round(best["seconds"]),
                ratio if ratio < 1e3 else round(ratio),
                round(best["megabytes"]),
                estimate,
            )
