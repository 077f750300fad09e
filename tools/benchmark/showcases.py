"""The examples from cold starts, and what Python adds to one."""

import statistics
import subprocess
import time

import matplotlib.pyplot as plt
import qoctape

from .cases import OUT, ROOT, header, optimize, row

SEEDS = {
    "cnot-plain": 5,
    "cnot-forbidden": 5,
    "cnot": 5,
    "qubit-fast": 5,
    "cat": 1,
    "ghz4": 5,
    "ghz11": 5,
    "hadamard4": 5,
    "hadamard8": 5,
    "hadamard10": 1,
    "filtered-x": 5,
    "lab-x": 5,
    "robust-x": 5,
    "lambda": 5,
    "shortest-cnot": 5,
    "rydberg-cz": 5,
    "entangler": 5,
    "coupler-cz": 5,
    "fluxonium": 5,
    "robust-first-order": 5,
    "broadband-inversion": 5,
    "ion-gate": 5,
    "reset": 5,
    "pink-noise": 5,
    "swap02": 5,
}


def showcases(threads: int) -> None:
    header(
        f"Examples, {threads} threads",
        "example",
        "seeds that succeed",
        "median s",
        "slowest s",
        "median iterations",
    )
    for name, count in SEEDS.items():
        runs = []
        for seed in range(count):
            start = time.perf_counter()
            try:
                path = ROOT / f"examples/{name}.json"
                run = optimize(path, f"{name}-{seed}", threads, "--seed", seed)
            except subprocess.CalledProcessError:
                continue
            if run["requirements"] or run["terms"]["infidelity"] < 1e-3:
                runs.append((time.perf_counter() - start, run["iterations"]))
        times, iterations = zip(*runs or [(float("nan"), 0)], strict=True)
        row(
            name,
            f"{len(runs)} of {count}",
            statistics.median(times),
            max(times),
            round(statistics.median(iterations)),
        )


def binding(threads: int) -> None:
    path, in_c, in_python = ROOT / "examples/cnot-plain.json", [], []
    for _ in range(5):
        in_c.append(optimize(path, "binding", threads)["seconds"])
        start = time.perf_counter()
        result = qoctape.Problem.load(path).optimize(threads=threads)
        in_python.append(time.perf_counter() - start)
    print(f"\ncnot-plain takes {min(in_c):.3g} s in C and {min(in_python):.3g} s from Python")
    result.plot()
    plt.savefig(OUT / "cnot-plain.png", dpi=90)
