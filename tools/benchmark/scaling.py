"""The paper's scaling study, as a plot."""

import matplotlib.pyplot as plt

from .agreement import best_of
from .cases import OUT, bench, chain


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
            [bench(chain(n, gate), threads)["gradient_seconds"] for n in ours],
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
