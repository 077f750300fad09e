"""Hands optimalcontrol-nmr its own Rust kernel, as tools/bench builds it with seedless.rs."""

import ctypes
import os
import sys
from types import SimpleNamespace

import numpy as np

from .cases import Floats


def install_kernel() -> None:
    from optimalcontrol import _seedless_kernel

    transfer = ctypes.CDLL(f"{sys.prefix}/libseedless.so").transfer
    array, size, real = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double
    transfer.argtypes = [array, size, array, size, real, real, array, size, array]
    transfer.restype = None
    threads = len(os.sched_getaffinity(0))

    def value_and_gradient(
        waveform: Floats, offsets: Floats, gains: Floats, rf: float, dt: float, *ends: Floats
    ) -> tuple[Floats, Floats]:
        members = np.empty((len(offsets), len(gains), 2))
        members[..., 0], members[..., 1] = offsets[:, None], gains
        steps, count, axes = len(waveform), members.size // 2, np.array(ends)
        out = np.empty((count, 1 + steps))
        pulse, grid, states, rows = (a.ctypes.data for a in (waveform, members, axes, out))
        transfer(pulse, steps, grid, count, rf, dt, states, threads, rows)
        return out[:, 0], out[:, 1:]

    _seedless_kernel._rust = SimpleNamespace(seedless_pair_value_gradient=value_and_gradient)
    _seedless_kernel._enabled = lambda: True
