"""Compiling a first run's kernels on several cores at once. `ecgflow.dsp.compile_turns` explains how."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ecgflow.config.config import Config
from ecgflow.dsp.compile_turns import before_compiling, rehearsing
from ecgflow.model.arrays import Signal
from ecgflow.notebook import analyse

_FS_HZ, _SECONDS = 125, 64
# The waves of a normal and of a ventricular beat: time from the R wave and width in seconds, and microvolts.
_NORMAL = ((-0.16, 0.025, 120), (0.0, 0.012, 1200), (0.03, 0.01, -250), (0.26, 0.05, 300))
_VENTRICULAR = ((0.0, 0.035, -1500), (0.24, 0.07, 500))

_log = logging.getLogger(__name__)


@contextmanager
def sharing_the_compiling(config: Config, announce: Callable[[], None]) -> Iterator[None]:
    """When a kernel turns out not to be compiled, call `announce` and rehearse, once, before going on."""
    turn, has_begun = threading.Lock(), threading.Event()

    def rehearse_once() -> None:
        with turn:
            if not has_begun.is_set():
                has_begun.set()
                announce()
                rehearse(config)

    with before_compiling(rehearse_once):
        yield


def rehearse(config: Config) -> None:
    """Compile those of the kernels of `config` that no other process is compiling."""
    with rehearsing():
        _analyse_made_up_signal(config)


def load_kernels(config: Config) -> None:
    """Load the kernels of `config`, up to the first that is not compiled yet."""

    def stop() -> None:
        raise LookupError("a kernel is not compiled yet")

    with before_compiling(stop):
        _analyse_made_up_signal(config)


def _analyse_made_up_signal(config: Config) -> None:
    if any(not type(method).__module__.startswith("ecgflow.") for method in config.stages):
        return  # a user's own method is not called on made-up signals
    try:
        with np.errstate(all="ignore"):
            analyse(_made_up_signal(), _FS_HZ, config=Config(stages=config.stages))
    except Exception as error:  # the kernels that were not reached are compiled when the job needs them
        _log.info("the rehearsal ended early: %r", error)


def _made_up_signal() -> Signal:
    """Two leads, with the ectopic beats, noise and hum that some kernels run only for."""
    time_s = np.arange(_FS_HZ * _SECONDS) / _FS_HZ
    heart_uv = np.zeros_like(time_s)
    for number, beat_s in enumerate(np.arange(0.5, _SECONDS, 0.9)):
        waves, early_s = (_VENTRICULAR, 0.3) if number % 9 == 8 else (_NORMAL, 0.0)
        for offset_s, width_s, size_uv in waves:
            heart_uv += size_uv * np.exp(-0.5 * ((time_s - beat_s + early_s - offset_s) / width_s) ** 2)
    noise_uv = np.random.default_rng(0).normal(0, 10, (2, len(time_s))) + 40 * np.sin(100 * np.pi * time_s)
    return (np.outer([1.0, 0.6], heart_uv) + noise_uv).astype(np.float32)
