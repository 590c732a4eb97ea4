"""Empirical mode decomposition (Huang et al. 1998) with a fixed number of sifts."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ecgflow.dsp.sifting import LANES, sift_modes
from ecgflow.model.settings import setting

Real = TypeVar("Real", np.float32, np.float64)

ENGINES = ("numba", "emd-signal")

_SPENT_RANGE = 1e-3  # a residue that swings less than this is rounding error; EMD-signal's value too
_SPARE_MODES = 4  # each IMF is about an octave, so log2(n) of them is nearly always enough


def engine_setting() -> str:
    """The `engine` field of a method that uses EMD."""
    return setting("numba", "our compiled EMD, or EMD-signal as the (slow) reference", choices=ENGINES)


def decompose(
    x: NDArray[Real], max_imfs: int | None = None, sifts: int = 10, engine: str = "numba"
) -> NDArray[Real]:
    """The intrinsic mode functions (IMFs) of `x`, fastest first, and then the residue, as rows.

    The rows add up to `x`. There are fewer than `max_imfs` IMFs when the residue runs out of extrema:
    a flat line has none. Envelopes are not-a-knot cubic splines, mirrored at the ends. The engines
    agree to rounding, except now and then in the last IMF.

    A float32 signal is sifted in float32, which is faster and enough for the first few IMFs. Pass
    float64 for the slow ones, in which float32's rounding would make extrema of its own.
    """
    if x.ndim != 1:
        raise ValueError(f"EMD takes one signal, not an array of shape {x.shape}")
    if engine not in ENGINES:
        raise ValueError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    if max_imfs is None:
        max_imfs = len(x).bit_length() + _SPARE_MODES
    if sifts < 1 or max_imfs < 1:
        raise ValueError(f"sifts and max_imfs must be at least 1, not {sifts} and {max_imfs}")
    x = np.ascontiguousarray(x, np.float32 if x.dtype == np.float32 else np.float64)
    if engine == "emd-signal":
        return _by_emd_signal(x, max_imfs, sifts)
    modes = np.empty((max_imfs + 1, len(x) + LANES), x.dtype)
    return modes[: sift_modes(x, sifts, _SPENT_RANGE, modes) + 1, : len(x)]


def _by_emd_signal(x: NDArray[Real], max_imfs: int, sifts: int) -> NDArray[Real]:
    from PyEMD import EMD

    if len(x) < 3:
        return x[None].copy()
    reference = EMD(FIXE=sifts)
    reference.emd(x.astype(np.float64), max_imf=max_imfs)
    return np.vstack(reference.get_imfs_and_residue()).astype(x.dtype)
