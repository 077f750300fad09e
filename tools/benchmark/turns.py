"""Timing by turns. A machine's speed drifts, but times taken side by side drift together."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from .cases import BUILD, Document, Floats, files_for

PROBE = BUILD / "tools/benchmark/probe"


@dataclass
class Entry:
    """What the probe is to time."""

    mode: str
    document: Document | None = None
    threads: int = 1
    running_cost: tuple[str, ...] = ()
    pulse: Floats | None = None


@dataclass
class Times:
    """One for each round."""

    each: list[float] = field(default_factory=list)
    flops: float = 0

    @property
    def median(self) -> float:
        return statistics.median(self.each)

    @property
    def rate(self) -> float:
        return self.flops / self.median

    def over(self, other: "Times") -> float:
        return statistics.median(a / b for a, b in zip(self.each, other.each, strict=True))

    def share_of(self, peak: "Times") -> float:
        return peak.over(self) * self.flops / peak.flops


@contextmanager
def turns_of(entry: Entry) -> Iterator[Iterator[Document]]:
    problem = [*files_for(entry.document, entry.pulse), entry.threads] if entry.document else []
    words = [PROBE, entry.mode, *problem, *entry.running_cost]
    with subprocess.Popen(
        list(map(str, words)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as probe:
        if entry.threads == 1:  # each virtual core drifts in its own way
            os.sched_setaffinity(probe.pid, [min(os.sched_getaffinity(0))])

        def turn() -> Document:
            assert probe.stdin and probe.stdout
            probe.stdin.write(b"\n")
            return dict(json.loads(probe.stdout.readline()))

        turn()  # it has now read its files, and has its memory
        yield iter(turn, None)


def race(
    *entries: Entry, seconds: float = 12, rounds: int = 5, whole_turns: bool = False
) -> list[Times]:
    """Lasts at least that long and that many rounds.

    A turn repeats its work for a tenth of a second, and counts the best time. That would favour
    short work over long, and hide waits for a busy core; `whole_turns` counts the mean.
    """
    results = [Times() for _ in entries]
    with ExitStack() as stack:
        runners = [stack.enter_context(turns_of(entry)) for entry in entries]
        end = time.monotonic() + seconds
        while len(results[0].each) < rounds or time.monotonic() < end:
            for times, runner in zip(results, runners, strict=True):
                turn = next(runner)
                times.each.append(turn["mean" if whole_turns else "best"])
                times.flops = turn["flops"]
    return results
