"""Beats, ST levels and ST episodes from Holter ECG. For research: this is not a medical device.

Start with `analyse` for one recording, `open_tables` for the output of `ecgflow run`, and
`ecgflow.transforms.AnalyseRecords` for a Beam pipeline.

The names here load at their first use, so that `ecgflow --help` does not wait for NumPy and numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ecgflow.version import __version__ as __version__

if TYPE_CHECKING:
    from ecgflow.beat.cleaning.stage import correct_baseline as correct_baseline
    from ecgflow.beat.cleaning.stage import denoise_emd as denoise_emd
    from ecgflow.beat.cleaning.stage import denoise_time_frequency as denoise_time_frequency
    from ecgflow.beat.detection.stage import detect_beats as detect_beats
    from ecgflow.beat.features.stage import extract_features as extract_features
    from ecgflow.config.config import Config as Config
    from ecgflow.config.load import load_config as load_config
    from ecgflow.model.beats import Beats as Beats
    from ecgflow.model.beats import Label as Label
    from ecgflow.model.beats import Quality as Quality
    from ecgflow.model.block import Block as Block
    from ecgflow.model.features import Features as Features
    from ecgflow.notebook import analyse as analyse
    from ecgflow.notebook import join_blocks as join_blocks
    from ecgflow.notebook import read_blocks as read_blocks
    from ecgflow.notebook import run_stages as run_stages
    from ecgflow.reading.archive.in_memory import Recording as Recording
    from ecgflow.record.analysis import RecordAnalysis as RecordAnalysis
    from ecgflow.record.stage import find_episodes as find_episodes
    from ecgflow.record.stage import find_events as find_events
    from ecgflow.record.stage import find_rhythms as find_rhythms
    from ecgflow.record.stage import summarise_record as summarise_record
    from ecgflow.record.trends.rules import EpisodeRules as EpisodeRules
    from ecgflow.results.output.reader import Tables as Tables
    from ecgflow.results.output.reader import open_tables as open_tables
    from ecgflow.results.output.result import compute_metrics as compute_metrics
    from ecgflow.results.tables.averaged_beats import WAVEFORM_MS as WAVEFORM_MS
    from ecgflow.results.tables.averaged_beats import stack_waveforms as stack_waveforms
    from ecgflow.storage.files import S3Options as S3Options
    from ecgflow.storage.files import Storage as Storage
    from ecgflow.study import summarise as summarise
    from ecgflow.withdrawal import allow_again as allow_again
    from ecgflow.withdrawal import forget as forget

_HOMES = {
    "analyse": "notebook",
    "open_tables": "results.output.reader",
    "summarise": "study",
    "forget": "withdrawal",
    "allow_again": "withdrawal",
    "load_config": "config.load",
    "detect_beats": "beat.detection.stage",
    "denoise_emd": "beat.cleaning.stage",
    "correct_baseline": "beat.cleaning.stage",
    "denoise_time_frequency": "beat.cleaning.stage",
    "extract_features": "beat.features.stage",
    "read_blocks": "notebook",
    "run_stages": "notebook",
    "compute_metrics": "results.output.result",
    "join_blocks": "notebook",
    "find_rhythms": "record.stage",
    "find_episodes": "record.stage",
    "find_events": "record.stage",
    "summarise_record": "record.stage",
    "stack_waveforms": "results.tables.averaged_beats",
    "WAVEFORM_MS": "results.tables.averaged_beats",
    "Beats": "model.beats",
    "Block": "model.block",
    "Config": "config.config",
    "EpisodeRules": "record.trends.rules",
    "Features": "model.features",
    "Label": "model.beats",
    "Quality": "model.beats",
    "RecordAnalysis": "record.analysis",
    "Recording": "reading.archive.in_memory",
    "S3Options": "storage.files",
    "Storage": "storage.files",
    "Tables": "results.output.reader",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
