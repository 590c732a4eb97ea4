"""The one way in which loops are compiled.

A kernel is a plain function with two compiled forms. Called from Python, it runs code that numba keeps on
disk. Called from another kernel, it is a numba overload that is inlined into its caller. With
`NUMBA_DISABLE_JIT=1` it stays a plain function. Numba is imported when the first kernel is called: it takes
half a second and 70 MB, which a process that only plans or reads tables is spared.
"""

import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache, cached_property, wraps
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from ecgflow.dsp import compile_turns

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops vectorise. The flags that assume no NaN stay off: gaps are NaN.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile `function` at its first call, release the GIL while it runs, and keep the code on disk."""
    return _compiled(function, counts_references=True)


def bare_kernel(function: F) -> F:
    """A `kernel` that neither makes nor returns an array, and calls only other bare kernels.

    It counts no references. In a `kernel`, a slice may cost two atomic operations, which is more than
    the arithmetic on a short stretch.
    """
    return _compiled(function, counts_references=False)


def before_first_call(register: Callable[[], None]) -> None:
    """Call `register`, which may import numba to extend it, before another kernel is loaded or compiled."""
    _waiting.append(register)


_waiting: list[Callable[[], None]] = []
_registering = threading.Lock()


def _register_waiting() -> None:
    with _registering:
        while _waiting:
            _waiting.pop()()


def _compiled(function: F, counts_references: bool) -> F:
    compiled = _Kernel(cast(FunctionType, function), counts_references)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        kinds = _fingerprint()((*arguments, *named.values()) if named else arguments)
        code = compiled.code_for.get(kinds)
        return code(*arguments, **named) if code else compiled.first_call(kinds, arguments, named)

    @before_first_call
    def _inline_in_other_kernels() -> None:
        from numba.extending import overload

        # Unlike a dispatcher, an overload is not compiled again for each constant that it is called with.
        options: Any = compiled.options | _if_known(no_cpython_wrapper=True)
        overload(call, jit_options=options, strict=False)(lambda *_, **__: function)

    _KERNELS[call] = compiled
    return cast(F, call)


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these options that this numba has. Its manual does not list them, and kernels work without."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _fingerprint() -> Callable[[tuple[Any, ...]], Hashable]:
    """A function that gives what decides numba's types for some values."""
    import numba

    # `numba.typeof` takes longer than many kernels. The quick way is not in numba's manual, and may go.
    return getattr(getattr(numba, "_dispatcher", None), "compute_fingerprint", numba.typeof)


class _Kernel:
    """A function, and its compiled code for each kind of arguments that Python has called it with."""

    def __init__(self, function: FunctionType, counts_references: bool) -> None:
        self.code_for: dict[Hashable, Callable[..., Any]] = {}
        self._function, self._counts_references = function, counts_references
        self._source = _file_digest(function.__code__.co_filename)  # now: the file may change before a call
        self._dispatchers: dict[str, Any] = {}

    @cached_property
    def options(self) -> dict[str, Any]:
        """Numba's."""
        # A kernel that is not inlined exists in copies that round differently, and the first to be loaded is
        # used: the run that compiles would give other tables than the runs that follow it.
        return _OPTIONS | _if_known(forceinline=True, _nrt=self._counts_references, no_cfunc_wrapper=True)

    def first_call(self, kinds: Hashable, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        """Load or compile the code for these arguments, and run it."""
        import numba

        if compile_turns.is_interpreting() or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return self._function(*arguments, **named)
        _register_waiting()
        types = [str(numba.typeof(value)) for value in (*arguments, *named.values())]
        name = f"{self._function.__name__}_{_digest(self.digest(), numba.__version__, *types)}"
        dispatcher = self._dispatchers.get(name) or self._dispatchers.setdefault(name, self._dispatcher(name))

        def run_compiled() -> Any:
            result = dispatcher(*arguments, **named)
            self.code_for[kinds] = dispatcher
            return result

        folder = getattr(getattr(dispatcher, "stats", None), "cache_path", None)
        lock = Path(folder, f"{name}.lock") if folder else None
        return compile_turns.take_turn(lock, run_compiled, lambda: self._function(*arguments, **named))

    def _dispatcher(self, name: str) -> Any:
        """Numba names cached code after the function, so `name` keeps apart what its own checks would not.

        Numba looks only at a kernel's own file, and would keep old code after a change to one that it calls.
        And two processes that compiled a function for different types could overwrite each other's code.
        """
        import numba

        source = self._function
        named = FunctionType(
            source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
        )
        named.__qualname__ = name
        try:
            return numba.njit(named, cache=True, **self.options)
        except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
            return numba.njit(named, **self.options)

    def digest(self) -> str:
        """Of all that is compiled into the kernel: its file, the kernels it calls, the constants it reads."""
        function = self._function
        options = {
            name: sorted(each) if isinstance(each, set) else each for name, each in self.options.items()
        }
        used = (function.__globals__.get(name) for name in sorted(set(_names(function.__code__))))
        return _digest(function.__module__, self._source, repr(options), *map(_describe, used))


_KERNELS: dict[object, _Kernel] = {}


def _describe(value: object) -> str:
    """A global's part in a kernel's digest."""
    if isinstance(value, FunctionType) and value in _KERNELS:
        return _KERNELS[value].digest()
    if isinstance(value, tuple):
        return repr([_describe(each) for each in value])
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, EnumMeta):
        return repr(list(value))
    return repr(value) if isinstance(value, int | float | str | np.generic) else ""


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


@cache
def _file_digest(path: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return ""
