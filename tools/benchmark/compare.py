"""qoctape beside its peers: first that they agree, then how long they take."""

import threadpoolctl

from .agreement import GOAL, best_of, seconds_to_goal
from .cases import BUILD, Document, answer, bench, case, files_for, header, optimize, row
from .peers import MATRIX_FREE

# At this accuracy Dopri8 is faster than Tsit5.
ODE = ["dia Dopri8 1e-8"]
AXES, DIAGONALS, ROTATIONS = (
    [method, f"{method} checkpoint"] for method in ("axes", "diagonals", "rotations")
)
# For each case and peer: the steps that are timed (0 for all), and the set-ups to try.
PLANS: dict[str, dict[str, tuple[int, list[str]]]] = {
    "cnot-plain": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (200, [*ODE, "dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
        MATRIX_FREE: (0, DIAGONALS),
    },
    "cat": {
        "qutip-qtrl": (100, [""]),
        "dynamiqs": (400, ODE),
        "Taylor in JAX": (800, ["states"]),
        MATRIX_FREE: (0, DIAGONALS),
    },
    "ghz11": {
        "qutip-qtrl": (1, [""]),
        "dynamiqs": (10, ODE),
        "Taylor in JAX": (3, ["states"]),
        MATRIX_FREE: (0, AXES),
    },
    "hadamard8": {
        "qutip-qtrl": (10, [""]),
        "dynamiqs": (3, [*ODE, "dense Expm 0"]),
        "Taylor in JAX": (10, ["states", "matrix"]),
        # Without a checkpoint, the terms of every step's series take gigabytes.
        MATRIX_FREE: (0, ["axes checkpoint"]),
    },
    "qubit": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (0, ["dense Dopri8 1e-8", "dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
        MATRIX_FREE: (0, ROTATIONS),
    },
    # The other peers are handed one system, so they cannot take an ensemble.
    "spins505": {MATRIX_FREE: (0, ROTATIONS)},
    "dense256": {
        "qutip-qtrl": (0, [""]),
        "dynamiqs": (0, ["dense Expm 0"]),
        "Taylor in JAX": (0, ["states", "matrix"]),
    },
    "open20": {
        "qutip-qtrl": (4, [""]),
        "dynamiqs": (200, ["dense Dopri8 1e-8"]),
        MATRIX_FREE: (0, DIAGONALS),
    },
    "open100": {"dynamiqs": (50, ODE), MATRIX_FREE: (0, ["diagonals checkpoint"])},
}
SOLVED = ("cnot-plain", "cat", "ghz11", "hadamard8", "qubit")
# A peer's search is estimated, and not run, if it should take more seconds than this.
LONGEST_SEARCH = 150
ROUNDS = 5


def time_all(
    document: Document, plans: dict[str, tuple[int, list[str]]], threads: int
) -> tuple[Document, dict[str, Document]]:
    """Our best run, and that of each peer that agrees with us."""
    ours, theirs = [], {}
    for peer, (steps, setups) in plans.items():
        if best := best_of(document, peer, steps, setups):
            theirs[peer] = best
    # The closest peer gives the ratio that is quoted, so a slow minute must not decide it.
    closest = sorted(theirs, key=lambda peer: theirs[peer]["seconds"])[:1]
    for _ in range(ROUNDS):
        ours.append(bench(document, threads))
        for peer in closest:
            again = best_of(document, peer, plans[peer][0], [theirs[peer]["setup"]])
            if again and again["seconds"] < theirs[peer]["seconds"]:
                theirs[peer] = again
    return min(ours, key=lambda run: run["gradient_seconds"]), theirs


def time_to_goal(document: Document, solved: Document | None, peer: str, best: Document) -> object:
    if not solved or "stages" in document.get("optimizer", {}):
        return ""
    estimate = best["seconds"] * solved["evaluations"]
    if estimate > LONGEST_SEARCH:
        return f"~{float(format(estimate, '.2g')):.0f}"
    return seconds_to_goal(document, peer, best["setup"]) or "not reached"


def compare(threads: int, names: list[str], peers: list[str]) -> None:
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
        plans = {peer: plan for peer, plan in PLANS[name].items() if not peers or peer in peers}
        if not plans:
            continue
        document = case(name)
        ours, theirs = time_all(document, plans, threads)
        seconds = ours["gradient_seconds"]
        solved = None
        if name in SOLVED:
            goal = {"costs": [{"type": "infidelity", "below": GOAL}]}
            solved = optimize(files_for(document | goal)[0], name, threads)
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
        for peer, (steps, _) in plans.items():
            if not (best := theirs.get(peer)):
                row("", peer, "no set-up ran and agreed", *[""] * 6)
                continue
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
                time_to_goal(document, solved, peer, best),
            )
