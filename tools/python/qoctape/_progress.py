"""The progress of a run: the bar, a user's callback and Ctrl-C."""

from __future__ import annotations

import ctypes as ct
import math
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._native import Handle, ProgressCallback, lib

QUIET_SECONDS, BAR_WIDTH = 1.0, 20


@dataclass(frozen=True)
class Progress:
    """The state of a run after one iteration. `note` tells of a new stage or the like."""

    iteration: int
    seconds: float
    cost: float
    terms: dict[str, float]
    note: str | None


class Bar:
    """Fills as required terms fall to their limits on a log scale, or else as iterations pass."""

    def __init__(self, limits: dict[str, float], iterations: int) -> None:
        self.limits, self.iterations = limits, iterations
        self.live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.due, self.first_gap, self.width = QUIET_SECONDS, 0.0, 0

    def __call__(self, now: Progress) -> None:
        gap = max(
            (math.log(max(now.terms[name] / limit, 1)) for name, limit in self.limits.items()),
            default=0,
        )
        self.first_gap = max(self.first_gap, gap)
        if now.seconds < self.due:
            return
        self.due = now.seconds + (0.2 if self.live else 2 + now.seconds / 10)
        done = max(
            1 - gap / self.first_gap if self.first_gap else 0,
            now.iteration / max(self.iterations, 1),
        )
        terms = "  ".join(f"{name} {value:.2e}" for name, value in now.terms.items())
        filled = "#" * round(BAR_WIDTH * min(done, 1))
        line = f"[{filled:.<{BAR_WIDTH}}] {now.iteration}  {now.seconds:.0f} s  {terms}"
        self.width = max(self.width, len(line))
        print(
            f"\r{line:{self.width}}" if self.live else line,
            end="" if self.live else "\n",
            file=sys.stderr,
            flush=True,
        )

    def close(self) -> None:
        if self.live and self.width:
            print(file=sys.stderr)


class Monitor:
    """While entered, Ctrl-C asks the run to stop after its present iteration."""

    def __init__(self, observer: Callable[[Progress], object] | None, config: Handle) -> None:
        self.observer = observer
        self.interrupted = False
        self.raised: BaseException | None = None
        self._previous: Any = None
        self._pointer = ProgressCallback(self._on_iteration)
        lib.qoc_config_progress(config, lib.qoc_python_progress, ct.addressof(self._pointer))

    def _on_iteration(self, pointer: Any, go_on: Any) -> None:
        try:
            p = pointer.contents
            if p.note and b"earlier result" in p.note:
                print(p.note.decode(errors="replace"), file=sys.stderr)
            answer = None
            if self.observer:
                terms = {p.names[i].decode(): p.terms[i] for i in range(p.term_count)}
                answer = self.observer(
                    Progress(
                        p.iteration,
                        p.seconds,
                        p.cost,
                        terms,
                        p.note and p.note.decode(errors="replace"),
                    )
                )
            go_on[0] = (answer is None or bool(answer)) and not self.interrupted
        except BaseException as exception:
            self.raised = exception

    def _interrupt(self, *unused: object) -> None:
        self.interrupted = True

    def __enter__(self) -> Monitor:
        if (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is not None
        ):
            self._previous = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *unused: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)
        if isinstance(self.observer, Bar):
            self.observer.close()
