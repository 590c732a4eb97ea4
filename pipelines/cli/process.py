"""Settings that hold for a whole process, so only the command makes them and the library never does."""

import atexit
import ctypes
import gc
import os
import platform
import sys
import traceback
from importlib.abc import MetaPathFinder

# Imports make a million lasting objects, which the collector would otherwise walk over and over.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

# glibc's mallopt: M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in bytes.
_KEEP_FREED_MEMORY = {-1: 256 << 20, -2: 64 << 20, -3: 32 << 20}
# M_ARENA_MAX. Each arena keeps what it once needed, and by default every helper thread may get one.
_ARENA_MAX = -8

# What each module tries to import, and does without. Nothing in a local run uses these through it.
_OPTIONAL = {
    "apache_beam": ("pandas", "bson", "apache_beam.io.gcp.bigquery", "apache_beam.io.gcp.gcsfilesystem"),
    "numba.np.arraymath": ("scipy.linalg",),
    "numba.core.typing.cffi_utils": ("cffi",),
    __name__: ("pandas",),
}


def tune_memory() -> None:
    """Let each block reuse the pages of the one before: fresh ones cost a tenth of the run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nor need they be taken apart one by one at the end
    if platform.libc_ver()[0] == "glibc":
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that Arrow shares those pages
        for option, value in {**_KEEP_FREED_MEMORY, _ARENA_MAX: max((os.cpu_count() or 1) // 2, 1)}.items():
            ctypes.CDLL(None).mallopt(option, value)


def skip_optional_imports() -> None:
    """Shorten the start, during which every worker waits. Code that needs such a module still gets it."""
    import pyarrow as pa

    sys.meta_path.insert(0, _Refusal())
    pa.array([])  # Arrow looks for pandas once, at its first array


class _Refusal(MetaPathFinder):
    def find_spec(self, name: str, *_: object) -> None:
        if askers := {module for module, optional in _OPTIONAL.items() if name in optional}:
            stack = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(sys._getframe(1)))
            if askers.intersection(stack):
                raise ModuleNotFoundError(f"{name} is left out of this run", name=name)
