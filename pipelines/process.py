"""Settings for a whole process. Only the command and its workers make them, and the library never does."""

import atexit
import ctypes
import gc
import importlib
import os
import platform
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.abc import MetaPathFinder

# Imports make a million lasting objects, which the collector would otherwise walk over and over.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

# glibc's mallopt: M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in bytes.
_KEEP_FREED_MEMORY = {-1: 256 << 20, -2: 64 << 20, -3: 32 << 20}
# M_ARENA_MAX. Each arena keeps what it once needed, and by default every helper thread may get one.
_ARENA_MAX = -8

# What Beam, Arrow and numba import if it is installed, and do without. A local job uses none of it through
# them, and it would cost each worker a second and 80 MB.
_UNUSED = (
    "pandas",
    "bson",
    "apache_beam.io.gcp.bigquery",
    "apache_beam.io.gcp.gcsfilesystem",
    "scipy.linalg",
    "cffi",
)
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_skipped: list[str] = []
_PLAIN_IMPORTS = "ECGFLOW_PLAIN_IMPORTS"


def tune_memory() -> None:
    """Let each block reuse the pages of the one before: fresh ones cost a tenth of the run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nor need they be taken apart one by one at the end
    if platform.libc_ver()[0] == "glibc":
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that Arrow shares those pages
        for option, value in {**_KEEP_FREED_MEMORY, _ARENA_MAX: max((os.cpu_count() or 1) // 2, 1)}.items():
            ctypes.CDLL(None).mallopt(option, value)


def skip_optional_imports() -> None:
    """Let `preload` leave out what a local job does not use. Code that imports it later still gets it."""
    import pyarrow as pa

    if _PLAIN_IMPORTS in os.environ:
        return
    _skipped[:] = _UNUSED
    with suppress(Exception), _hidden(["pandas"]):
        pa.array([])  # Arrow looks for pandas once, at its first array


def use_one_thread() -> None:
    """Before NumPy is imported: each core gets a worker, so libraries need no threads of their own."""
    os.environ.update(ONE_THREAD | dict(os.environ))


def is_local_command() -> bool:
    """Whether `skip_optional_imports` is in force, as it is in the command's process for a local job."""
    return bool(_skipped)


def preload(*modules: str) -> None:
    """After `skip_optional_imports`, import `modules` without the unused packages, before work begins.

    If a module turns out to need one of them, the process starts again and imports everything. A half
    imported library cannot be mended.
    """
    try:
        if _skipped:
            with _hidden(_skipped), _lasting():
                for name in modules:
                    importlib.import_module(name)
    except Exception:
        sys.stdout.flush()
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_PLAIN_IMPORTS: "1"})


@contextmanager
def _lasting() -> Iterator[None]:
    """Keep the collector from ever walking over the objects that exist by the end of this block."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _hidden(names: Collection[str]) -> Iterator[None]:
    class Finder(MetaPathFinder):
        def find_spec(self, name: str, *_: object) -> None:
            if name in names:
                raise ModuleNotFoundError(f"{name} is left out of this import", name=name)

    sys.meta_path.insert(0, finder := Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
