"""Beats, ST levels and ST episodes from Holter ECG. For research: this is not a medical device.

The names here load at their first use, so that `ecgflow --help` does not wait for NumPy and numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ecgflow.version import __version__ as __version__

if TYPE_CHECKING:
    from ecgflow.cleaning.stage import correct_baseline as correct_baseline
    from ecgflow.cleaning.stage import denoise_emd as denoise_emd
    from ecgflow.cleaning.stage import denoise_time_frequency as denoise_time_frequency
    from ecgflow.config.config import Config as Config
    from ecgflow.config.load import load_config as load_config
    from ecgflow.detection.stage import detect_beats as detect_beats
    from ecgflow.features.stage import extract_features as extract_features
    from ecgflow.model.beats import Beats as Beats
    from ecgflow.model.block import Block as Block
    from ecgflow.model.features import Features as Features
    from ecgflow.notebook import analyse as analyse
    from ecgflow.output.reader import Tables as Tables
    from ecgflow.output.reader import open_tables as open_tables
    from ecgflow.storage.files import Storage as Storage

_HOMES = {
    "analyse": "notebook",
    "open_tables": "output.reader",
    "detect_beats": "detection.stage",
    "denoise_emd": "cleaning.stage",
    "correct_baseline": "cleaning.stage",
    "denoise_time_frequency": "cleaning.stage",
    "extract_features": "features.stage",
    "load_config": "config.load",
    "Beats": "model.beats",
    "Block": "model.block",
    "Config": "config.config",
    "Features": "model.features",
    "Storage": "storage.files",
    "Tables": "output.reader",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
