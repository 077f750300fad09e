"""How qoctape's own time and memory behave."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .cases import (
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
from .turns import PROBE, Entry, Times, race

CORE = ("cnot-plain", "cat", "ghz11", "hadamard8", "qubit", "dense256", "open100")
# The probe counts the flops of products with the matrices, which the others' kernels do not form.
COUNTED = ("cnot-plain", "cat", "dense256")


@contextmanager
def busy_cores() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    rivals = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in cores]
    try:
        for rival, core in zip(rivals, cores, strict=True):
            os.sched_setaffinity(rival.pid, [core])
        yield
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()


def kernels(threads: int) -> None:
    header(
        "Kernels",
        "problem",
        "s, 1 thread",
        "GFlop/s",
        "of FMA peak",
        "gradient / forward",
        f"speed-up on {threads} threads",
        "the same on busy cores",
    )
    for name in CORE:
        document = case(name)
        pair = Entry("gradient", document), Entry("gradient", document, threads)
        one, many, forward, fma = race(*pair, Entry("forward", document), Entry("fma"))
        with busy_cores():
            busy_one, busy_many = race(*pair, seconds=6, rounds=3, whole_turns=True)
        row(
            name,
            one.median,
            one.rate / 1e9 if name in COUNTED else "",
            f"{one.share_of(fma):.0%}" if name in COUNTED else "",
            one.over(forward),
            one.over(many),
            busy_one.over(busy_many),
        )
    dense, zgemm, fma = race(
        Entry("gradient", case("dense256")),
        Entry("zgemm"),
        Entry("fma"),
        rounds=15,
        whole_turns=True,
    )
    print(
        f"\nOne core does {fma.rate / 1e9:.1f} GFlop/s of multiply-adds, "
        f"and {zgemm.rate / 1e9:.1f} in zgemm. "
        f"dense256 runs at {dense.share_of(zgemm):.0%} of zgemm's rate."
    )


def overheads(threads: int) -> None:
    header("Overheads, 1 thread", "measurement", "value")
    spins = chain(10)
    controls = spins["controls"] + [
        {"name": f"z{i}{j}", "operator": f"z(q{i})*z(q{j})"} for i in range(10) for j in range(i)
    ]
    for count in (2, 40):
        document = spins | {"controls": controls[:count]}
        gradient, forward = race(Entry("gradient", document), Entry("forward", document))
        row(f"gradient / forward, 10 spins with {count} controls", gradient.over(forward))
    leakage = "1 - levels(q1,0,2)*levels(q2,0,2)"
    custom, built_in = race(
        *(
            Entry("gradient", case("cnot-plain"), 1, (how, leakage))
            for how in ("custom", "built-in")
        )
    )
    row("a running cost written in C, over the built-in one", custom.over(built_in))
    for name in ("cnot-plain", "cnot", "ghz11", "cat"):
        row(
            f"share of {name} outside time stepping and running costs",
            f"{answer(PROBE, 'share', files_for(example(name))[0])['rest']:.0%}",
        )


def widened_cat(times: int) -> Document:
    """More cavity levels under the same spectral width, so that the series stays as long."""
    cat, levels = with_steps(case("cat"), 800), 22 * times
    ratio = 21 / (levels - 1)
    drift = cat["drift"].replace("3.9*", f"{3.9 * ratio}*").replace("g*", f"g*{ratio**0.5}*")
    return cat | {"modes": [cat["modes"][0], {"name": "c", "levels": levels}], "drift": drift}


def growth(threads: int) -> None:
    header("Growth, 1 thread", "from", "to", "flops grow", "time grows", "peak MB")
    cnot, cat, ghz = case("cnot-plain"), case("cat"), case("ghz11")
    backward = ghz | {"solver": {"memory": "backward"}}
    for start, end, small, large in [
        ("cnot-plain", "10 times the steps", cnot, with_steps(cnot, 10000)),
        ("cat", "10 times the steps", cat, with_steps(cat, 80000)),
        ("ghz11, backward propagation", "10 times the steps", backward, with_steps(backward, 1100)),
        ("cat, 800 steps", "10 times the nonzeros", widened_cat(1), widened_cat(10)),
        ("that", "10 times more", widened_cat(10), widened_cat(100)),
        ("ghz11", "14 spins: 10 times the nonzeros", ghz, with_steps(chain(14), ghz["steps"])),
    ]:
        before, after = race(Entry("gradient", small), Entry("gradient", large), whole_turns=True)
        peaks = (f"{bench(each, 1)['peak_megabytes']:.0f}" for each in (small, large))
        row(start, end, after.flops / before.flops, after.over(before), " to ".join(peaks))
    print()
    for label, document in [("GHZ on 16 spins", chain(16)), ("hadamard10", case("hadamard10"))]:
        run = bench(document, threads)
        print(
            f"{label}: {run['gradient_seconds']:.2g} s on {threads} threads, "
            f"{run['peak_megabytes']:.0f} MB"
        )


def ranks(threads: int) -> None:
    if not shutil.which("mpirun"):
        return
    header("MPI, 1 thread a rank", "problem", "s, 1 rank", "s, 2 ranks", "efficiency")
    members = [{"constants": {"J": 0.1 + 1e-4 * i}} for i in range(16)]
    for label, document in [
        ("hadamard8, by columns", case("hadamard8")),
        ("cnot-plain, 16 members", case("cnot-plain") | {"ensemble": members}),
    ]:
        one, two = Times(), Times()
        for _ in range(7):
            for times, count in ((one, "1"), (two, "2")):
                launcher = ("mpirun", "--allow-run-as-root", "-n", count)
                times.each.append(bench(document, 1, launcher=launcher)["gradient_seconds"])
        row(label, one.median, two.median, f"{one.over(two) / 2:.0%}")
