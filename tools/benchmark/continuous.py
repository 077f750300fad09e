"""Continuous time beside midpoint steps, on a gate in the laboratory frame."""

import statistics

import numpy as np

from .agreement import problem_of
from .cases import Document, Floats, bench, case, header, pulse_for, row
from .turns import Entry, race

PULSES = 9


def lab_x(accuracy: float) -> Document:
    """A limit asks for a hundredth of itself."""
    return case("lab-x") | {
        "modes": [{"name": "q", "levels": 4}],
        "costs": [{"type": "infidelity", "below": 100 * accuracy}],
    }


def staircase(document: Document, envelopes: Floats, split: int) -> tuple[Document, Floats]:
    """The same drive, with its carrier sampled at the midpoints of `split` times the steps."""
    steps, control = document["steps"] * split, dict(document["controls"][0])
    phases = 2 * np.pi * control.pop("carriers")[0] * (np.arange(steps) + 0.5) / steps
    i, q = np.repeat(envelopes, split, axis=0).T
    pulse = i * np.cos(phases * document["duration"]) + q * np.sin(phases * document["duration"])
    return document | {"steps": steps, "controls": [control], "solver": {}}, pulse[:, None]


def coarsest_staircase(envelopes: Floats, accuracy: float) -> tuple[Document, Floats]:
    exact = problem_of(lab_x(accuracy / 1000)).evaluate(envelopes).cost
    too_few, enough = 1, 1 << 15
    while enough > 1.01 * too_few + 1:
        split = max(too_few + 1, int((too_few * enough) ** 0.5))
        document, pulse = staircase(lab_x(accuracy), envelopes, split)
        if abs(problem_of(document).evaluate(pulse).cost - exact) < accuracy:
            enough = split
        else:
            too_few = split
    return staircase(lab_x(accuracy), envelopes, enough)


def continuous(threads: int) -> None:
    header(
        f"lab-x on 1 thread, medians over {PULSES} random pulses",
        "accuracy",
        "sub-steps",
        "s a gradient",
        "midpoint steps",
        "s a gradient",
        "times ours",
        "least and most",
    )
    for accuracy in (1e-7, 1e-8):
        document, rows = lab_x(accuracy), []
        for seed in range(1, 1 + PULSES):
            envelopes = pulse_for(document | {"controls": ["I", "Q"]}, seed)
            substeps = problem_of(document).evaluate(envelopes).data["substeps"] * document["steps"]
            fine, pulse = coarsest_staircase(envelopes, accuracy)
            ours, theirs = race(
                Entry("gradient", document, pulse=envelopes),
                Entry("gradient", fine, pulse=pulse),
                seconds=2,
            )
            rows.append((substeps, ours.median, fine["steps"], theirs.median, theirs.over(ours)))
        columns = list(zip(*rows, strict=True))
        ratios = f"{min(columns[-1]):.2g} to {max(columns[-1]):.2g}"
        row(accuracy, *map(statistics.median, columns), ratios)
    print()
    for budget in (512, 4):
        document = lab_x(1e-7) | {"solver": {"time": "continuous", "budget_mb": budget}}
        runs = [
            bench(document | {"duration": duration}, 1, pulse=envelopes / duration)
            for duration in (120, 1200, 12000)
        ]
        print(
            f"With budget_mb {budget}, steps 10, 100 and 1000 times as long take",
            *(
                f"{run['peak_megabytes']:.0f} MB in {run['gradient_seconds']:.2g} s;"
                for run in runs
            ),
        )
