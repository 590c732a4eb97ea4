"""The one way in which loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Reordering sums lets loops vectorise. The flags that assume no NaN stay off: gaps are NaN.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# A kernel that is not inlined exists in copies that round differently, and the first to be loaded is used:
# the run that compiles would give other tables than the runs that follow it.
_njit = partial(numba.njit, nogil=True, forceinline=True, fastmath=_FAST_MATH, error_model="numpy")


def kernel(function: F) -> F:
    """Compile `function` at its first call, release the GIL while it runs, and keep the code on disk."""
    try:
        return cast(F, _njit(function, cache=True))
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        return cast(F, _njit(function))
