"""The time to a pulse that meets a goal, beside the peers that are made for each kind."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .agreement import system_for
from .cases import BUILD, OUT, ROOT, header, row
from .kinds import KINDS, Kind
from .peers import MATRIX_FREE
from .replay import infidelity

OURS = "**qoctape**"
RIVALS = {
    "broadband": ["optimalcontrol-nmr", MATRIX_FREE],
    "qubits": ["geope"],
    "rydberg": ["rydopt"],
    "transmon": ["qiskit-dynamics"],
    "ensemble": [MATRIX_FREE],
    "open": [MATRIX_FREE],
}
# These packages need an older JAX than the others have, so they have their own environment.
PACKAGES_PYTHON = ROOT / "build/pulse-peers/bin/python"


@dataclass
class Run:
    """One that misses the goal takes for ever."""

    tool: str
    megabytes: float
    infidelity: float = np.inf
    search_seconds: float = np.inf
    whole_seconds: float = np.inf


def command_for(tool: str, name: str, seed: int, threads: int, folder: Path) -> list[object]:
    if tool == OURS:
        options = "--seed", seed, "--threads", threads, "--out", folder, "--quiet"
        return [BUILD / "qoctape", "optimize", folder.parent / "problem.json", *options]
    python = sys.executable if tool == MATRIX_FREE else PACKAGES_PYTHON
    return [python, "-m", f"{__package__}.searches", tool, name, seed, folder]


def run(tool: str, kind: Kind, command: list[object], limit: float, folder: Path) -> Run:
    # A child of ours would inherit our peak memory, and a child of `time` does not.
    memory = folder.parent / "kibibytes"
    launcher = "time", "-q", "-f", "%M", "-o", memory, "timeout", "--foreground", "-k", 5, limit
    start = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in (*launcher, *command)],
        capture_output=True,
        text=True,
        # The peers' matrices are small, and idle BLAS threads would spin on the cores of JAX.
        # Their imports are cached, as after an ordinary install.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""},
    )
    whole, megabytes = time.perf_counter() - start, 1.024e-3 * int(memory.read_text())
    if not (folder / "result.json").exists():
        if whole < limit:
            sys.exit(f"{tool} failed:\n{done.stderr}")
        return Run(tool, megabytes)
    result = json.loads((folder / "result.json").read_text())
    error = infidelity(kind, np.load(folder / "pulse.npy"), result.get("duration", kind.duration))
    times = (result["seconds"], whole) if error < kind.goal and whole < limit else ()
    return Run(result.get("tool", tool), megabytes, error, *times)


def runs_of(name: str, threads: int, seeds: int, limit: float) -> dict[str, list[Run]]:
    """The tools take turns, so that a slow minute falls on all."""
    kind, home = KINDS[name], OUT / "runs" / f"pulses-{name}"
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    (home / "problem.json").write_text(json.dumps(kind.document()))
    if MATRIX_FREE in RIVALS[name]:
        np.savez(home / "system.npz", **system_for(kind.document(), MATRIX_FREE))
    runs: dict[str, list[Run]] = {tool: [] for tool in (OURS, *RIVALS[name])}
    for seed in range(1, seeds + 1):
        for tool, each in runs.items():
            folder = home / f"{tool.strip('*').split()[0]}-{seed}"
            folder.mkdir()
            each.append(
                run(tool, kind, command_for(tool, name, seed, threads, folder), limit, folder)
            )
            print(f"{name}, seed {seed}: {each[-1]}", file=sys.stderr)
    return runs


def medians(runs: list[Run]) -> tuple[float, float]:
    return (
        statistics.median(each.search_seconds for each in runs),
        statistics.median(each.whole_seconds for each in runs),
    )


def cell(value: float) -> object:
    return "" if not 0 < value < np.inf else value if value < 999 else round(value)


def pulses(threads: int, names: list[str], seeds: int, limit: float) -> None:
    header(
        f"Time to a pulse, {threads} threads, median of {seeds} seeds",
        "kind",
        "goal",
        "tool",
        "reached",
        "worst infidelity",
        "s to search",
        "times ours",
        "s with start-up",
        "times ours",
        "peak MB",
    )
    for name in names or KINDS:
        runs, goal = runs_of(name, threads, seeds, limit), KINDS[name].goal
        our_search, our_whole = medians(runs[OURS])
        for tool, each in runs.items():
            search, whole = medians(each)
            worst = max(one.infidelity for one in each)
            row(
                *((name, f"{goal:.1e}") if tool == OURS else ("", "")),
                max((one.tool for one in each), key=len),  # a run that is cut off gives no version
                f"{sum(one.whole_seconds < np.inf for one in each)} of {seeds}",
                f"{worst:.2e}" if worst < np.inf else "no pulse",
                cell(search),
                cell(search / our_search),
                cell(whole),
                cell(whole / our_whole),
                round(max(one.megabytes for one in each)),
            )
