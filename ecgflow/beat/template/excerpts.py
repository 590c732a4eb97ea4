"""Learning the usual beats of a record from short excerpts spread over it."""

from collections.abc import Callable

import numpy as np

from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.template.shapes import EXCERPT_S, MeanBeat, mean_beats, usual_shapes
from ecgflow.beat.template.spikes import find_spikes
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.dsp.mains import cancel_mains
from ecgflow.model.arrays import Signal
from ecgflow.model.beats import Beats
from ecgflow.model.record import Record
from ecgflow.model.usual import UsualBeats
from ecgflow.reading.archive.content import count_excerpts, excerpt_start
from ecgflow.storage.overlap import ahead

_SHORTEST_S = 30.0  # a record up to this long is one block, whatever the configuration
_LATER_ROUNDS = (0.0, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)  # where they look in each part of the record


def learn_usual_beats(
    record: Record, on_excerpt: Callable[[Signal], None] = lambda _: None
) -> UsualBeats | None:
    """The usual beats of `record`. None if it lasts 30 s or less, or no clean conducted beats are found.

    The record is cut into equal parts, and the middle 10 s of each are read. While fewer than half of them
    have shown beats, the others are tried again elsewhere. `on_excerpt` is shown each excerpt that is read.
    """
    if record.duration_s <= _SHORTEST_S:
        return None
    length = round(EXCERPT_S * record.fs_hz)
    n_parts = count_excerpts(record.duration_s)
    found: dict[int, tuple[Signal, MeanBeat]] = {}
    for place in (0.5, *_LATER_ROUNDS):
        parts = [part for part in range(n_parts) if part not in found]
        starts = [excerpt_start(record.n_samples, length, n_parts, part, place) for part in parts]
        excerpts = ahead(lambda start: record.samples.read(start, start + length), starts)
        for part, signal_uv in zip(parts, excerpts, strict=True):
            on_excerpt(signal_uv)
            if mean := _mean_beat(signal_uv, record.fs_hz, None):
                found[part] = signal_uv, mean
        if 2 * len(found) >= n_parts or record.duration_s < 2 * n_parts * EXCERPT_S:
            break
    in_order = [found[part] for part in sorted(found)]
    usual = usual_shapes([mean for _, mean in in_order])
    if usual is None or usual.same_conduction.all():
        return usual
    # By itself, an excerpt of a ventricular rhythm passes for normal. Beside the other shapes it does not.
    again = [_mean_beat(signal_uv, record.fs_hz, usual) for signal_uv, _ in in_order]
    return usual_shapes([mean for mean in again if mean]) or usual


def _mean_beat(signal_uv: Signal, fs_hz: float, usual: UsualBeats | None) -> MeanBeat | None:
    if not np.isfinite(signal_uv).any():
        return None
    beats = detect_beats(signal_uv, fs_hz, usual=usual)
    signal_uv = cancel_mains(bridge_gaps(signal_uv), fs_hz, beats.qrs_onset, beats.qrs_end)
    return next(iter(mean_beats(find_spikes(signal_uv, fs_hz).erased(signal_uv), fs_hz, beats)), None)


def usual_beats_of(signal_uv: Signal, fs_hz: float, beats: Beats) -> UsualBeats | None:
    """The same for a signal in memory, without gaps, whose beats are known."""
    n, length = signal_uv.shape[1], round(EXCERPT_S * fs_hz)
    n_parts = count_excerpts(n / fs_hz)
    starts = [excerpt_start(n, length, n_parts, part) for part in range(n_parts)]
    return usual_shapes(mean_beats(signal_uv, fs_hz, beats, starts))
