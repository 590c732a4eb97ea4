"""Any stage on a block: what the transforms and the notebook call have in common."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.beat.cleaning.stage import clean
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.features.stage import extract_features
from ecgflow.errors import UsageError
from ecgflow.model.activity import Activity
from ecgflow.model.arrays import Signal, as_signal
from ecgflow.model.beats import Beats
from ecgflow.model.block import Block
from ecgflow.model.method import BeatDetector, Cleaner, Method, WaveFinder
from ecgflow.model.record import Lead, Record, Span
from ecgflow.model.record_settings import NO_SETTINGS


def run_stage(block: Block, method: Method) -> Block:
    """A new block with the result of `method`'s stage."""
    n_leads, n_samples = block.signal_uv.shape
    is_gap = np.isnan(block.signal_uv[:, :1]).all() and np.isnan(block.signal_uv).all()
    if is_gap and isinstance(method, BeatDetector):
        return replace(
            block, beats=replace(Beats.none(n_leads), activity=(Activity("no_ecg", 0, n_samples),))
        )
    if isinstance(method, BeatDetector):
        beats = detect_beats(
            block.signal_uv, block.fs_hz, method, block.raw_uv, block.span.usual, block.span.read_start
        )
        return replace(block, beats=beats)
    if method.needs_beats and block.beats is None:
        raise UsageError(f"the {method.stage} method {method.name} needs beats: detect them before it")
    if isinstance(method, Cleaner):
        signal_uv = block.signal_uv if is_gap else clean(block.signal_uv, block.fs_hz, block.beats, method)
        return block.cleaned(method.stage, signal_uv)
    if isinstance(method, WaveFinder):
        own = block.span.record.settings or NO_SETTINGS
        points = {"isoelectric_ms": own.isoelectric_ms, "j_point_ms": own.j_point_ms}
        features = extract_features(block.signal_uv, block.fs_hz, block.beats, method, **points)
        return replace(block, features=features)
    raise UsageError(f"{method!r} is not a method of any stage")


@dataclass(frozen=True, eq=False)
class _InMemory:
    signal_uv: Signal

    def read(self, start: int, stop: int) -> Signal:
        return self.signal_uv[:, start:stop].copy()


def block_of(signal_uv: ArrayLike, fs_hz: float) -> Block:
    """A whole array as the only block of a record."""
    signal = as_signal(signal_uv, fs_hz)
    n_leads, n = signal.shape
    leads = tuple(Lead(index, f"ECG{index}") for index in range(n_leads))
    record = Record("array", "array", float(fs_hz), n, leads, _InMemory(signal))
    return Block(Span(record, 0, 1, 0, n, 0, n), signal, signal)
