"""The one way in which loops are compiled."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.types import unliteral
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Reordering sums lets loops vectorise. The flags that assume no NaN stay off: gaps are NaN.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    # A kernel that is not inlined exists in copies that round differently, and the first to be loaded is
    # used: the run that compiles would give other tables than the runs that follow it.
    "forceinline": True,
}


def kernel(function: F) -> F:
    """Compile `function` at its first call, release the GIL while it runs, and keep the code on disk."""
    return _compiled(function, _nrt=True)  # or it would take after its first caller


def bare_kernel(function: F) -> F:
    """A `kernel` that neither makes nor returns an array, and calls only its like: it counts no references.

    A slice in a `kernel` may cost two atomic operations, more than the arithmetic on a short stretch.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: F, **options: Any) -> F:
    dispatcher: Any = numba.njit(function, **(_OPTIONS | options))
    specialise = dispatcher.get_call_template
    # Left alone, numba compiles a kernel again for each whole-number constant that it is called with.
    dispatcher.get_call_template = lambda kinds, named: specialise(tuple(map(unliteral, kinds)), named)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache folder can be written
        dispatcher._cache = _Cache(function)
    _source_digest(function.__module__)  # now: the file may change before the first call
    return cast(F, dispatcher)


class _Cache(FunctionCache):
    """Numba's own looks at a kernel's file alone, and keeps old code after a change to one that it calls."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _digest(self._py_func.__module__)


@cache
def _digest(name: str) -> str:
    """Of a module's source, and of that of every module whose kernels it imports."""
    called = {value.py_func.__module__ for value in vars(sys.modules[name]).values() if is_jitted(value)}
    others = "".join(map(_digest, sorted((called | {__name__}) - {name})))
    return hashlib.sha256((_source_digest(name) + others).encode()).hexdigest()


@cache
def _source_digest(name: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[name].__file__)).read_bytes()).hexdigest()
