"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Reordering sums lets loops vectorise. The flags that assume no NaN stay off: gaps are NaN.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile `function` at its first call, release the GIL while it runs, and keep the code on disk."""
    return cast(F, numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")(function))
