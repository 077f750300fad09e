"""What a function from `Problem.add_cost_function` is given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._native import InputError, lib, text
from ._var import Recording, Var


class View:
    """All that a cost can depend on, for one member of the ensemble. It is good during the call.

    In a running cost, whatever comes from the states has an axis of steps in front, and `pulse`,
    `control` and `times` have just the rows of those steps.
    """

    def __init__(self, recording: Recording, address: int) -> None:
        self._recording, self._address = recording, address

    def __getitem__(self, key: Any) -> Var:
        raise TypeError("a View is not the states: index its .states, or use add_custom_cost")

    def _ask(self, function: Any, *texts: str) -> Var:
        self._recording.require_open()
        if not all(isinstance(each, str) for each in texts):
            raise InputError("a view takes names and expressions as text; use Problem.define")
        return self._recording.wrap(function(self._address, *map(text, texts)))

    @property
    def states(self) -> Var:
        """Kets of shape (states, dimension), or density matrices if the system is open or mixed."""
        return self._ask(lib.qoc_view_states)

    @property
    def gate(self) -> Var:
        """The gate that was made: entry (r, s) is the overlap of initial state r with state s."""
        return self._ask(lib.qoc_view_gate)

    @property
    def pulse(self) -> Var:
        """Of shape (steps, controls), before any filter."""
        return self._ask(lib.qoc_view_pulse)

    @property
    def times(self) -> Var:
        """The end of each step, of shape (steps, 1)."""
        return self._ask(lib.qoc_view_times)

    @property
    def duration(self) -> Var:
        """The whole duration, which may be free."""
        return self._ask(lib.qoc_view_duration)

    def reduced(self, *modes: str) -> Var:
        """The density matrix of these modes, in the problem's order, for each state."""
        return self._ask(lib.qoc_view_reduced, ", ".join(modes))

    def expect(self, operator: str) -> Var:
        """The value of an expression such as "n(q)" in each state."""
        return self._ask(lib.qoc_view_expect, operator)

    def amplitude(self, start: str | Mapping[str, int], end: str | Mapping[str, int]) -> Var:
        """The gate's entry between states such as "p=1, q=1" or {"p": 1}. Other modes are at 0."""
        states = (
            ", ".join(f"{mode}={level}" for mode, level in s.items())
            if isinstance(s, Mapping)
            else s
            for s in (start, end)
        )
        return self._ask(lib.qoc_view_amplitude, *states)

    def control(self, name: str) -> Var:
        """One control, of shape (steps, 1)."""
        return self._ask(lib.qoc_view_control, name)

    def constant(self, name: str) -> Var:
        """The member's value of a constant, or the present value of a free parameter."""
        return self._ask(lib.qoc_view_constant, name)

    def formula(self, formula: str) -> Var:
        """Any formula, which may be a ket or a matrix."""
        return self._ask(lib.qoc_view_formula, formula)
