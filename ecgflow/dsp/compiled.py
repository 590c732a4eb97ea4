"""The one way in which loops are compiled: `numba.njit`, with its cache on disk.

Numba is imported when the first kernel is called. It takes half a second and 70 MB, which a process that only
plans a job or reads tables is spared.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Reordering sums lets loops vectorise. The flags that assume no NaN stay off: gaps are NaN.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
_DSP = Path(__file__).parent


def _source_digest(package: Path) -> str:
    """Of the files whose code and constants a kernel may use: those in dsp, and those that have kernels."""
    texts = ((path, path.read_bytes()) for path in sorted(package.rglob("*.py")))
    used = (text for path, text in texts if path.parent.name == "dsp" or b"@kernel" in text)
    return hashlib.sha256(b"".join(used)).hexdigest()[:16]


# It is taken at import, since the files may be edited or upgraded before a kernel is first called.
_DIGEST = _source_digest(_DSP.parent)
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_lock = threading.Lock()


def kernel(function: F) -> F:
    """Compile `function` at its first call, release the GIL while it runs, and keep the code on disk.

    Its first argument is an array, and for each dtype of that there must be one signature. Numba numbers a
    function's cached signatures without a lock, so two processes that compile different ones at once can
    leave one's code under the other's number. Each dtype is therefore cached as a function of its own.
    """
    compiled = cache(partial(_jit, function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(arguments[0].dtype)(*arguments)

    _unregistered.append((call, function))
    return cast(F, call)


def is_compiled() -> bool:
    """Whether numba's cache holds any kernel of the present source. It does not import numba."""
    name = f"*_{_DIGEST}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(chosen).glob(f"dsp_*/{name}"))
    if os.access(_DSP, os.W_OK):
        return any(_DSP.glob(f"__pycache__/{name}"))
    users = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME", "~/.cache")
    return any(Path(users).expanduser().glob(f"numba/dsp_*/{name}"))


def _jit(function: Callable[..., Any], dtype: object) -> Callable[..., Any]:
    import numba

    import ecgflow.dsp.intrinsics  # noqa: F401  # gives numba the vector code

    with _lock:
        while _unregistered:
            _inline_in_kernels(*_unregistered.pop())
        # Numba names cached code after the function. By itself it notices changes only to the kernel's file.
        function.__qualname__ = f"{function.__name__}_{dtype}_{_DIGEST}"
        try:
            return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
        except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
            return numba.njit(function, nogil=True, **_OPTIONS)


def _inline_in_kernels(call: Callable[..., Any], function: Callable[..., Any]) -> None:
    """Let other kernels call it.

    If it were not inlined, each caller would hold a copy that may round differently, and all would use the
    first to be loaded. The run that compiles would then give other tables than the runs that follow it.
    """
    from numba.extending import overload

    options: Any = _OPTIONS | {"forceinline": True}
    overload(call, jit_options=options, strict=False)(lambda *_: function)
