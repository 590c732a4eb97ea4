"""From detections to `Beats`: their types, fiducial points, QRS complexes and each lead's quality."""

import numpy as np

from ecgflow.beat.aligned import SIDE, AlignedBeats
from ecgflow.beat.classification.features import Described, describe
from ecgflow.beat.classification.groups import group_shapes
from ecgflow.beat.classification.reference import Reference, own_reference, usual_reference
from ecgflow.beat.classification.stage import classify_beats
from ecgflow.beat.cut import GRID
from ecgflow.beat.delineation.qrs_bounds import QRS_RULE, qrs_bounds_of
from ecgflow.beat.detection.activity import Stretches
from ecgflow.beat.detection.network import Scan
from ecgflow.beat.detection.quality import beat_quality
from ecgflow.beat.likeness import over_leads
from ecgflow.beat.noise import baseline_noise
from ecgflow.beat.trace import TRACE_HZ, Trace
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Codes, Doubles, Indices, Signal
from ecgflow.model.beats import Beats, Label, Quality
from ecgflow.model.usual import UsualBeats

_SAME_BEAT, _SAME_WAVE_S = 0.9, 0.02  # a beat so like the reference, but marked so far off, is marked anew
_FOREIGN_ODDS, _SHAKEN_ODDS = -2.0, 0.5  # from the first a lead gives no ST level, from the second no flutter
_UNREPEATED_UV = 30.0  # with less noise than this, those odds count for less
_BLUR_S = np.array([[-0.007], [0.0055]])  # how far the trace's smoothing moves a QRS complex's onset and end


def beats_at(
    time_s: Doubles,
    trace: Trace,
    stretches: Stretches,
    raw_uv: Signal,
    fs_hz: float,
    usual: UsualBeats | None,
    is_own: bool,
) -> Beats:
    """The beats among one or more detections.

    Args:
        time_s: The detections, ascending.
        trace, stretches: The signal's trace, and what the detection network makes of it.
        raw_uv, fs_hz: The recording, with its gaps.
        usual: The patient's templates, if they are known.
        is_own: Whether the detections are that network's. Those of another method are all kept.
    """
    found, n = stretches.scan, raw_uv.shape[1]
    beats = AlignedBeats.of(trace, time_s, found.trust(time_s))
    described = described_beats(beats, found, usual_reference(usual) if usual else own_reference(beats))
    # A large ST change at a fast rate can look like a tone, but unlike an artefact it repeats with the beats.
    repeating = np.log(_UNREPEATED_UV / (running_mean(beats.noise_uv, SIDE) + 1)).clip(min=0)
    foreign_odds = found.steady_foreign_odds(time_s) - 4 * repeating
    types = classify_beats(beats, described, over_leads(foreign_odds, beats.weights) > _SHAKEN_ODDS)
    label = np.where(stretches.at(stretches.ventricular, time_s), np.uint8(Label.VENTRICULAR), types.label)

    fiducial_s = _fiducials_s(beats.main_wave_s() if is_own else time_s, described, label, n / fs_hz)
    samples = np.rint(fiducial_s * fs_hz).astype(np.int64)
    kept = np.flatnonzero((types.is_beat | (not is_own)) & (samples >= 0) & (samples < n))
    latest = np.maximum.accumulate(np.append(-n, samples[kept]))[:-1]
    kept = kept[samples[kept] > latest]

    samples, conducted = samples[kept], label[kept] <= Label.EARLY
    qrs = _qrs_extents(beats, kept, samples, fs_hz).clip(0, n - 1)
    noise_uv = baseline_noise(trace, samples / fs_hz, qrs[0] / fs_hz, conducted)
    np.maximum(noise_uv, beats.noise_uv[:, kept], out=noise_uv)
    # An ectopic beat may be like no other. In a conducted one that is noise, such as an electrode's jump.
    own_uv = np.maximum(noise_uv, beats.least_uv[:, kept] * conducted)
    quality = beat_quality(raw_uv, fs_hz, samples, qrs, own_uv)
    quality[(quality == Quality.GOOD) & (foreign_odds[:, kept] > _FOREIGN_ODDS)] = Quality.NOISY
    return Beats(
        sample=samples,
        label=label[kept],
        shape=group_shapes(beats, label)[kept],
        qrs_onset=qrs[0],
        qrs_end=qrs[1],
        quality=quality,
        noise_uv=noise_uv,
        rhythm_evidence={"fibrillation_odds": types.fibrillation_odds[kept]},
    )


def described_beats(beats: AlignedBeats, found: Scan, reference: Reference) -> Described:
    """Their features for typing, the detection network's opinion among them."""
    foreign_odds = found.foreign_odds[:, found.frames(beats.centre_s, 2)]
    return describe(beats, reference, found.at_beats(beats.centre_s), foreign_odds)


def _fiducials_s(marked_s: Doubles, described: Described, label: Codes, duration_s: float) -> Doubles:
    """`marked_s`, but on the reference's own wave in a beat like it, unless that comes near a neighbour."""
    same_s = described.fiducial_s
    edges_s = np.concatenate([[0], (marked_s[1:] + marked_s[:-1]) / 2, [duration_s]])
    moves = (label <= Label.EARLY) & (described.correlation > _SAME_BEAT)
    moves &= (same_s > edges_s[:-1] + _SAME_WAVE_S) & (same_s < edges_s[1:] - _SAME_WAVE_S)
    return np.where(moves & (np.abs(same_s - marked_s) > _SAME_WAVE_S), same_s, marked_s)


def _qrs_extents(beats: AlignedBeats, kept: Indices, samples: Indices, fs_hz: float) -> Indices:
    """A first estimate of each QRS complex's onset and end, for cleaning to protect, as two rows."""
    means_uv, weights = beats.means_uv.T[kept], beats.weights.T[kept].astype(np.float64)
    bounds_s = qrs_bounds_of(QRS_RULE, means_uv, weights, TRACE_HZ, int(-GRID[0])) / TRACE_HZ - _BLUR_S
    onset, end = np.rint((beats.centre_s[kept] + bounds_s) * fs_hz).astype(np.int64)
    return np.array([np.minimum(onset, samples - 1), np.maximum(end, samples + 1)])
