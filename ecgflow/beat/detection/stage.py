"""The beat detection stage."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.beat.detection.activity import Stretches
from ecgflow.beat.detection.detections import beats_at
from ecgflow.beat.detection.multilead import MultiLeadDetector
from ecgflow.beat.detection.network import scan
from ecgflow.beat.detection.quality import blank_stuck
from ecgflow.beat.trace import Trace
from ecgflow.dsp.gaps import bridge_gaps, restore_gaps
from ecgflow.errors import UsageError
from ecgflow.model.arrays import as_signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import BeatDetector
from ecgflow.model.usual import UsualBeats

_DEFAULT = MultiLeadDetector()


def detect_beats(
    signal_uv: ArrayLike,
    fs_hz: float,
    method: BeatDetector = _DEFAULT,
    raw_uv: ArrayLike | None = None,
    usual: UsualBeats | None = None,
    start: int = 0,
) -> Beats:
    """Find the heartbeats, with their types and the quality of each lead.

    Args:
        signal_uv: Microvolts, shaped (leads, samples) or (samples,). NaN is a gap.
        fs_hz: The sampling rate.
        method: A beat detector from `ecgflow.methods`.
        raw_uv: The recording, if `signal_uv` is cleaned already: cleaning hides a stuck or clipped lead.
        usual: The patient's usual beats. Without them, this signal's own beats are taken as usual.
        start: The number of the signal's first sample in its record, so that pieces of one record agree.

    Returns:
        The beats. Calibration, noise alone, ventricular fibrillation and a stretch in which every lead is
        off have none, and are listed in `Beats.activity`, as asystole is.

    Raises:
        UsageError: The shapes, the rate or the method are not as above.
    """
    signal, fs_hz = as_signal(signal_uv, fs_hz), float(fs_hz)
    raw = signal if raw_uv is None else as_signal(raw_uv, fs_hz)
    if raw.shape != signal.shape:
        raise UsageError(f"raw_uv is shaped {raw.shape}, and the signal {signal.shape}")
    live_uv = blank_stuck(raw, fs_hz)
    whole_uv = bridge_gaps(signal if live_uv is raw else restore_gaps(signal, live_uv))
    trace = Trace.of(whole_uv, fs_hz, start)
    stretches = Stretches.of(scan(trace))
    # Any other detector is judged by what it finds itself, and where it marks it.
    is_own = type(BeatDetector.checked(method)).detect is MultiLeadDetector.detect
    if is_own and isinstance(method, MultiLeadDetector):
        time_s = stretches.scan.candidates_s(method.threshold)
    else:
        time_s = np.unique(method.detect(whole_uv, fs_hz)) / fs_hz
    samples = np.rint(time_s * fs_hz).astype(np.int64)
    seen = (samples >= 0) & (samples < signal.shape[1]) & ~stretches.hide(time_s)
    seen &= np.isfinite(live_uv.take(samples, axis=1, mode="clip")).any(axis=0)
    beats = Beats.none(len(signal))
    if seen.any():
        beats = beats_at(time_s[seen], trace, stretches, raw, fs_hz, usual, is_own)
    return replace(beats, usual=usual, activity=stretches.activity(beats.sample / fs_hz, live_uv, fs_hz))
