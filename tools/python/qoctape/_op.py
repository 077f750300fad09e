"""Ops of the user's own, with a forward function and a VJP in NumPy."""

from __future__ import annotations

import ctypes as ct
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ._callbacks import held, hold
from ._gradient import check_gradient
from ._native import CArgs, CTensor, CType, Handle, InputError, OpCallback, call, lib, text
from ._var import as_numbers, invoke_outputs, type_of, variables

Array = npt.NDArray[Any]


@dataclass
class OpContext:
    """What an op's two functions share.

    Attributes:
        inputs, outputs: their values; the forward function has no outputs yet.
        wanted: for each input, whether the VJP's gradient will be used.
        saved: whatever the forward function puts here for the VJP. It must pickle.
    """

    inputs: tuple[Array, ...]
    outputs: tuple[Array, ...] = ()
    wanted: tuple[bool, ...] = ()
    saved: Any = None


# Only the forward function can tell the outputs' shapes, which C asks for first. So it has run
# already, and has left its outcome here.
_ready = threading.local()


def _view(tensor: CTensor) -> Array:
    shape, dtype = (
        tensor.type.shape[: tensor.type.rank],
        np.dtype(complex if tensor.type.dtype else float),
    )
    if not tensor.data:
        raise MemoryError
    size = dtype.itemsize * int(np.prod(shape, dtype=np.int64))
    memory = memoryview((ct.c_char * size).from_address(tensor.data))
    return np.frombuffer(memory, dtype).reshape(shape)


def _reporting(function: Callable[[int], None]) -> Any:
    def callback(context: int) -> None:
        try:
            function(context)
        except BaseException as exception:
            held(lib.ad_context_object(context)).note(lib.ad_context_error(context), exception)

    return OpCallback(callback)


@_reporting
def _shape(context: int) -> None:
    for index, output in enumerate(_ready.outputs):
        lib.ad_context_set_output_type(context, index, type_of(output))


@_reporting
def _forward(context: int) -> None:
    for index, output in enumerate(_ready.outputs):
        _view(lib.ad_context_output(context, index))[...] = output
    # On the tape, it goes when the recording does.
    saved = np.frombuffer(pickle.dumps(_ready.saved), np.uint8)
    room = lib.ad_context_save(context, CType(0, 1, (len(saved) // 8 + 1,)))
    _view(room).view(np.uint8)[: len(saved)] = saved


@_reporting
def _vjp(context: int) -> None:
    token, inputs, outputs = (lib.ad_context_integer(context, i) for i in range(3))

    def copies(read: Any, count: int) -> tuple[Array, ...]:
        return tuple(_view(read(context, index)).copy() for index in range(count))

    known = OpContext(
        copies(lib.ad_context_input, inputs),
        copies(lib.ad_context_output, outputs),
        tuple(lib.ad_context_wants_gradient(context, index) for index in range(inputs)),
        pickle.loads(_view(lib.ad_context_saved(context, 0)).tobytes()),
    )
    gradients = held(token).vjp(known, *copies(lib.ad_context_output_gradient, outputs))
    if not isinstance(gradients, tuple):
        gradients = (gradients,)
    if len(gradients) != inputs:
        raise InputError(
            f"{held(token).name}: the VJP gave {len(gradients)} gradients for {inputs} inputs"
        )
    for index, gradient in enumerate(gradients):
        if gradient is None or not known.wanted[index]:
            continue
        total, part = _view(lib.ad_context_input_gradient(context, index)), as_numbers(gradient)
        if part.shape != total.shape:
            raise InputError(
                f"{held(token).name}: the VJP gave shape {part.shape} for input {index}, "
                f"whose shape is {total.shape}"
            )
        total += part if np.iscomplexobj(total) else part.real


class Op:
    """A differentiable function of your own, of one to four `Var`s.

    Args:
        forward: takes an `OpContext` and an array for each input. It returns an array, or a tuple
            of up to eight.
        vjp: takes the context and the gradient of each output, which is zero for an unused one.
            It returns the gradient of the input, or a tuple with one for each, in which None
            stands for zero. A gradient is dL/dRe + i dL/dIm.
    """

    def __init__(self, name: str, forward: Callable[..., Any], vjp: Callable[..., Any]) -> None:
        if not callable(forward) or not callable(vjp):
            raise TypeError("an Op takes a name and two functions")
        self.name, self.forward, self.vjp = name, forward, vjp
        self._definitions: dict[tuple[int, int], tuple[Handle, Any]] = {}

    def _native(self, inputs: int, outputs: int) -> Any:
        if (inputs, outputs) not in self._definitions:
            definition = Handle(call(lib.ad_op_new, text(self.name), inputs), lib.ad_op_free)
            lib.ad_op_set_outputs(definition, outputs)
            lib.ad_op_set_shape(definition, _shape)
            lib.ad_op_set_forward(definition, _forward)
            lib.ad_op_set_vjp(definition, _vjp)
            finished = (definition, call(lib.ad_op_finish, definition))
            self._definitions.setdefault((inputs, outputs), finished)
        return self._definitions[inputs, outputs][1]

    def __call__(self, *arguments: Any) -> Any:
        inputs = variables(self.name, *arguments)
        recording = inputs[0]._recording
        context = OpContext(tuple(x.numpy() for x in inputs))
        given = self.forward(context, *context.inputs)
        values = [as_numbers(value) for value in (given if isinstance(given, tuple) else [given])]
        op = self._native(len(inputs), len(values))
        counts = (hold(recording, self), len(inputs), len(values))
        args = CArgs(len(counts), counts, 0, hold(recording, recording.scope))
        _ready.outputs, _ready.saved = values, context.saved
        try:
            outputs = invoke_outputs(op, recording, inputs, args)
        finally:
            del _ready.outputs, _ready.saved
        return tuple(outputs) if isinstance(given, tuple) else outputs[0]

    def check_gradient(self, *points: npt.ArrayLike, backend: str | None = None) -> float:
        """The relative error of the VJP against finite differences, with a point for each input."""
        return check_gradient(self, *points, backend=backend)

    def __reduce__(self) -> Any:
        return Op, (self.name, self.forward, self.vjp)

    def __repr__(self) -> str:
        return f"Op({self.name!r})"
