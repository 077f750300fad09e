"""How qoctape's own time and memory behave."""

import shutil
import subprocess
import sys

import matplotlib.pyplot as plt

from .cases import (
    BUILD,
    OUT,
    Document,
    answer,
    bench,
    case,
    chain,
    example,
    files_for,
    header,
    row,
    with_steps,
)
from .compare import best_of

PROBE = BUILD / "tools/benchmark/probe"
CORE = ("cnot-plain", "cat", "ghz11", "hadamard8", "qubit", "dense256", "open100")


def seconds(document: Document, threads: int = 1) -> float:
    return float(bench(document, threads)["gradient_seconds"])


def kernels(threads: int) -> None:
    machine = answer(PROBE, "machine")
    print("\nGFlop/s of one core:", *(f"{key} {rate / 1e9:.1f}" for key, rate in machine.items()))
    header(
        "Kernels",
        "problem",
        "s, 1 thread",
        f"s, {threads} threads",
        "the same on busy cores",
        "gradient / forward",
        "GFlop/s, 1 thread",
        "of FMA peak",
    )
    for name in CORE:
        document = case(name)
        one, many = bench(document, 1), seconds(document, threads)
        rate = answer(PROBE, "flops", *files_for(document))["rate"]
        rivals = [
            subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(threads)
        ]
        try:
            busy = bench(document, threads, tries=1)["gradient_seconds"]
        finally:
            for rival in rivals:
                rival.kill()
        row(
            name,
            one["gradient_seconds"],
            many,
            busy,
            one["gradient_seconds"] / one["forward_seconds"],
            rate / 1e9,
            f"{rate / machine['fma']:.0%}",
        )


def overheads(threads: int) -> None:
    header("Overheads, 1 thread", "measurement", "value")
    for count in (2, 40):
        document = chain(10)
        extra = [
            {"name": f"z{i}{j}", "operator": f"z(q{i})*z(q{j})"}
            for i in range(10)
            for j in range(i)
        ]
        run = bench(document | {"controls": (document["controls"] + extra)[:count]}, 1)
        row(
            f"gradient / forward, 10 spins with {count} controls",
            run["gradient_seconds"] / run["forward_seconds"],
        )
    ratio = answer(
        PROBE, "custom", *files_for(case("cnot-plain")), "1 - levels(q1,0,2)*levels(q2,0,2)"
    )["ratio"]
    row("a running cost written in C, over the built-in one", ratio)
    for name in ("cnot-plain", "cnot", "ghz11", "cat"):
        document = example(name) | ({"optimizer": {"iterations": 60}} if name == "cat" else {})
        row(
            f"share of {name} outside time stepping and running costs",
            f"{answer(PROBE, 'share', files_for(document)[0])['rest']:.0%}",
        )


def growth(threads: int) -> None:
    header("Growth, 1 thread", "measurement", "time", "peak MB")
    cat = case("cat")
    wide = cat | {
        "modes": [{"name": "q", "levels": 7}, {"name": "c", "levels": 220}],
        "drift": cat["drift"].replace("3.9*n(c)", "0.374*n(c)").replace("g*", "g/3.2*"),
    }
    backward = case("ghz11") | {"solver": {"memory": "backward"}}
    for label, small, large in [
        ("cat, 10 times the steps", cat, with_steps(cat, 80000)),
        ("cat, 10 times the nonzeros at the same spectral width", cat, wide),
        ("ghz11, 10 times the steps, backward propagation", backward, with_steps(backward, 1100)),
    ]:
        before, after = bench(small, 1), bench(large, 1, tries=1)
        row(
            label,
            f"{after['gradient_seconds'] / before['gradient_seconds']:.1f} times",
            f"{before['peak_megabytes']:.0f} to {after['peak_megabytes']:.0f}",
        )
    run = bench(chain(16), 1, tries=1)
    row("GHZ on 16 spins", f"{run['gradient_seconds']:.2g} s", round(run["peak_megabytes"]))


def ranks(threads: int) -> None:
    if not shutil.which("mpirun"):
        return
    header("MPI, 1 thread a rank", "problem", "s, 1 rank", "s, 2 ranks", "efficiency")
    members = [{"constants": {"J": 0.1 + 1e-4 * i}} for i in range(16)]
    for label, document in [
        ("hadamard8, by columns", case("hadamard8")),
        ("cnot-plain, 16 members", case("cnot-plain") | {"ensemble": members}),
    ]:
        one, two = (
            bench(document, 1, launcher=("mpirun", "--allow-run-as-root", "-n", count))[
                "gradient_seconds"
            ]
            for count in "12"
        )
        row(label, one, two, f"{one / two / 2:.0%}")


def scaling(threads: int) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for axes, gate, ours, theirs in zip(
        panels,
        (True, False),
        (range(2, 11), range(2, 17)),
        (range(4, 11, 2), range(5, 12, 2)),
        strict=True,
    ):
        axes.semilogy(
            ours,
            [bench(chain(n, gate), threads, tries=1)["gradient_seconds"] for n in ours],
            "o-",
            label="qoctape",
        )
        runs = [
            best_of(
                chain(n, gate),
                "Taylor in JAX",
                10 * n if n < 8 else 2,
                ["matrix" if gate else "states"],
            )
            for n in theirs
        ]
        axes.semilogy(
            theirs,
            [run["seconds"] if run else float("nan") for run in runs],
            "s-",
            label="the paper's method, in JAX",
        )
        axes.set(
            title="Hadamard gate, every column" if gate else "GHZ state",
            xlabel="spins",
            ylabel="seconds a gradient",
            xticks=ours,
        )
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(OUT / "scaling.png", dpi=100)
    print(f"\nThe scaling plot is {OUT / 'scaling.png'}")
