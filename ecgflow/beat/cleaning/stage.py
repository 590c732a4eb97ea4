"""The three cleaning stages. Each takes (leads, samples) or one lead, and returns the same shape."""

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.beat.cleaning.adaptive_emd import AdaptiveEmd
from ecgflow.beat.cleaning.beat_wavelet import BeatWavelet
from ecgflow.beat.cleaning.spline import SplineBaseline
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.dsp.gaps import bridge_gaps, restore_gaps
from ecgflow.model.arrays import Signal, as_signal
from ecgflow.model.beats import Beats
from ecgflow.model.method import BaselineCorrector, Cleaner, EmdDenoiser, TimeFrequencyDenoiser

_EMD, _BASELINE, _TIME_FREQUENCY = AdaptiveEmd(), SplineBaseline(), BeatWavelet()


def denoise_emd(
    signal_uv: ArrayLike, fs_hz: float, beats: Beats | None = None, method: EmdDenoiser = _EMD
) -> Signal:
    """Remove mains hum and fast noise, by empirical mode decomposition.

    Args:
        signal_uv: Microvolts, shaped (leads, samples) or (samples,). NaN is a gap, and stays one.
        fs_hz: The sampling rate.
        beats: From `detect_beats`, which is called if the method needs beats and they are not given.
        method: An EMD denoiser from `ecgflow.methods`, or one of your own.

    Returns:
        A new float32 signal of the same shape, in microvolts.
    """
    return clean(signal_uv, fs_hz, beats, EmdDenoiser.checked(method))


def correct_baseline(
    signal_uv: ArrayLike, fs_hz: float, beats: Beats | None = None, method: BaselineCorrector = _BASELINE
) -> Signal:
    """Remove offset and wander.

    Args:
        signal_uv: Microvolts, shaped (leads, samples) or (samples,). NaN is a gap, and stays one.
        fs_hz: The sampling rate.
        beats: From `detect_beats`, which is called if the method needs beats and they are not given.
        method: A baseline corrector from `ecgflow.methods`, or one of your own.

    Returns:
        A new float32 signal of the same shape, in microvolts.
    """
    return clean(signal_uv, fs_hz, beats, BaselineCorrector.checked(method))


def denoise_time_frequency(
    signal_uv: ArrayLike,
    fs_hz: float,
    beats: Beats | None = None,
    method: TimeFrequencyDenoiser = _TIME_FREQUENCY,
) -> Signal:
    """Remove noise in the ECG's own band.

    Args:
        signal_uv: Microvolts, shaped (leads, samples) or (samples,). NaN is a gap, and stays one.
        fs_hz: The sampling rate.
        beats: From `detect_beats`, which is called if the method needs beats and they are not given.
        method: A time-frequency denoiser from `ecgflow.methods`, or one of your own.

    Returns:
        A new float32 signal of the same shape, in microvolts.
    """
    return clean(signal_uv, fs_hz, beats, TimeFrequencyDenoiser.checked(method))


def clean(signal_uv: ArrayLike, fs_hz: float, beats: Beats | None, method: Cleaner) -> Signal:
    """Apply any cleaning method; missing samples stay missing."""
    signal, fs_hz = as_signal(signal_uv, fs_hz), float(fs_hz)
    if beats is None:
        beats = detect_beats(signal, fs_hz) if method.needs_beats else Beats.none(len(signal))
    beats.check_fits(signal)
    bridged = bridge_gaps(signal)
    cleaned = as_signal(method.clean(bridged, fs_hz, beats), fs_hz)
    if cleaned.shape != signal.shape:
        raise ValueError(f"{method.name} turned shape {signal.shape} into {cleaned.shape}")
    return (cleaned if bridged is signal else restore_gaps(cleaned, signal)).reshape(np.shape(signal_uv))
