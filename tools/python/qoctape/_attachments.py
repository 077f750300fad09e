"""The Python functions that a problem has been given, kept so that it can be built again."""

from __future__ import annotations

import io
import pickle
import sys
from dataclasses import dataclass, field, replace
from typing import Any

from ._callbacks import Callback
from ._matrix import Operator
from ._native import UnsupportedError

PULSE_MAP = "the pulse map"


class UnpicklableError(UnsupportedError, pickle.PicklingError):
    """A problem holds a function that pickle cannot name."""


class _Trial(pickle.Pickler):
    def persistent_id(self, value: Any) -> int | None:
        """A function may refer to its own problem, which must not be tried again."""
        return 1 if isinstance(getattr(value, "_extras", None), Extras) else None


@dataclass(frozen=True)
class Attachment:
    """A call of one of the library's setters, whose last two arguments were the callback."""

    setter: str
    arguments: tuple[Any, ...]
    callback: Callback


@dataclass(frozen=True)
class Extras:
    """What Python knows of a problem beside its document. Copies share it.

    Attributes:
        attachments: by a description, such as 'the cost "leakage"'.
        definitions: the matrices that were given names.
        operators: those that `Problem.operator` has made.
    """

    attachments: dict[str, Attachment] = field(default_factory=dict)
    definitions: dict[str, Operator] = field(default_factory=dict)
    operators: tuple[Operator, ...] = ()

    @property
    def callbacks(self) -> list[Callback]:
        return [attachment.callback for attachment in self.attachments.values()]

    def without(self, *descriptions: str) -> Extras:
        kept = {k: v for k, v in self.attachments.items() if k not in descriptions}
        return replace(self, attachments=kept)

    def require_picklable(self) -> None:
        if "cloudpickle" in sys.modules or "dill" in sys.modules:
            return  # they may be the ones who ask, and they can pickle any function
        for description, attachment in self.attachments.items():
            try:
                _Trial(io.BytesIO()).dump(attachment.callback.function)
            except Exception as error:
                raise UnpicklableError(
                    f"{description} cannot be pickled: {error}. Define the function at the top "
                    "level of a module, and give it data with functools.partial"
                ) from error
