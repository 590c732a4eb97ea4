"""The feature stage."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ecgflow.beat.delineation.averaged import AveragedBeatWaves
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.features.levels import measure
from ecgflow.beat.template.excerpts import usual_beats_of
from ecgflow.beat.template.match import match_usual, qrs_likeness, steady_waves
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.model.arrays import as_signal
from ecgflow.model.beats import Beats
from ecgflow.model.features import Features
from ecgflow.model.method import WaveFinder

_DEFAULT = AveragedBeatWaves()


def extract_features(
    signal_uv: ArrayLike,
    fs_hz: float,
    beats: Beats | None = None,
    method: WaveFinder = _DEFAULT,
    *,
    isoelectric_ms: float | None = None,
    j_point_ms: float | None = None,
) -> Features:
    """Find the wave boundaries of each beat, and measure its ST segment in each lead.

    Args:
        signal_uv: Microvolts, shaped (leads, samples) or (samples,), usually cleaned. NaN is a gap.
        fs_hz: The sampling rate.
        beats: From `detect_beats`, which is called if they are not given. If they were found without the
            patient's usual beat, it is learnt from this signal.
        method: A wave finder from `ecgflow.methods`.
        isoelectric_ms, j_point_ms: Where an expert has put these points, from the `sample` of the patient's
            usual beat. The first is negative. Beats that are conducted in another way keep their own.

    Returns:
        The boundaries and levels, with an entry for each of `beats`.
    """
    signal, fs_hz = as_signal(signal_uv, fs_hz), float(fs_hz)
    if beats is None:
        beats = detect_beats(signal, fs_hz)
    beats.check_fits(signal)
    bridged = bridge_gaps(signal)
    waves = WaveFinder.checked(method).find_waves(bridged, fs_hz, beats)
    usual = (beats.usual or usual_beats_of(bridged, fs_hz, beats)) if len(beats) else None
    if usual is None:
        return measure(signal, fs_hz, beats, waves)
    match = match_usual(bridged, fs_hz, beats, waves, usual, isoelectric_ms, j_point_ms)
    if method.follows_usual_beat or (isoelectric_ms, j_point_ms) != (None, None):
        waves = steady_waves(waves, match, signal.shape[1])
    return replace(
        measure(signal, fs_hz, beats, waves),
        qrs_likeness=qrs_likeness(signal, fs_hz, match.commonest_at, usual),
        usual_likeness=match.likeness,
        other_conduction=match.other_conduction,
    )
