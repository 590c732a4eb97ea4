"""Mean beats with the cardiologists' wave boundaries, and variations of them, to fit boundaries to.

The QT Database marks two leads together. The Lobachevsky database marks each of twelve leads, so each of its
examples is a few leads drawn at random.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from benchmarks.fit.folds import FitOptions
from benchmarks.recordings import data_path
from ecgflow.beat.delineation.averaged import AveragedBeatWaves, LikeBeats
from ecgflow.config.presets import PRESETS
from ecgflow.dsp.filters import decimate
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.evaluation.chains import run_chain
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.model.arrays import Doubles, Floats
from ecgflow.reading.archive.open import open_path

FS_HZ, FIDUCIAL = 250.0, 200
MARKS = ("qrs_onset", "j_point", "t_end")

_TIME_S = (np.arange(600) - FIDUCIAL) / FS_HZ
_USUAL_MARKS_S = (-0.045, 0.05, 0.35)
_VARIATIONS = {"qtdb": 200, "ludb": 120}
_LUDB_LATE_S = np.array([-0.002, 0.007, 0.002])
"""How much later the Lobachevsky marks lie than the QT Database's on like beats, as medians."""


@dataclass(frozen=True, eq=False)
class MarkedBeat:
    """A mean beat at `FS_HZ`, with its fiducial point at `FIDUCIAL`.

    Attributes:
        record: Such as `qtdb/sel100`.
        beat_uv, weights: Shaped (leads, samples), and a weight a lead.
        marks_s: Each of `MARKS` from the fiducial point, or NaN: one row for all leads, or a row a lead.
        rr_s, following_s: The usual interval, and that to the next beat.
    """

    record: str
    beat_uv: Floats
    weights: Doubles
    marks_s: Doubles
    rr_s: float
    following_s: float


@cache
def examples(options: FitOptions) -> list[MarkedBeat]:
    """The same number of seeded variations for each record of a database, each with one row of marks."""
    rng, found = np.random.default_rng(0), []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN", RuntimeWarning)
        for database, count in _VARIATIONS.items():
            for name in options.names(database):
                beats = list(_marked_beats(name))
                drawn = rng.integers(len(beats), size=8 if options.quick else count) if beats else ()
                found += [_varied(_some_leads(beats[k], rng), rng) for k in drawn]
    return found


def _marked_beats(name: str) -> Iterator[MarkedBeat]:
    """The beats as the wave finder meets them: cleaned, and averaged with their neighbours."""
    record = open_path(str(data_path(name)))
    block = run_chain(PRESETS["holter"][:-1], record.samples.read(0, record.n_samples), record.fs_hz)
    beats, factor = block.beats, round(record.fs_hz / FS_HZ)
    assert beats is not None
    signal_uv, fiducials = (
        decimate(bridge_gaps(block.signal_uv), factor),
        (beats.sample + factor // 2) // factor,
    )
    annotators = [lead.name.lower() for lead in record.leads] if name.startswith("ludb") else ["q1c"]
    marks_s = np.full((len(beats), len(annotators), len(MARKS)), np.nan)
    for row, annotator in enumerate(annotators):
        if labels := read_labels(data_path(name), [annotator]).waves:
            partner = match_beats(labels.beat_s, fiducials / FS_HZ)
            times_s = (
                np.column_stack([labels.boundary_s[mark] for mark in MARKS])
                - fiducials[partner, None] / FS_HZ
            )
            marks_s[partner[partner != UNMATCHED], row] = times_s[partner != UNMATCHED]
    like = LikeBeats.of(beats, fiducials, FS_HZ)
    marked = np.flatnonzero(np.isfinite(marks_s[like.order]).any(axis=(1, 2)) & (like.order < len(beats) - 1))
    means = like.means(signal_uv, marked, AveragedBeatWaves().mean_of, FIDUCIAL, len(_TIME_S) - FIDUCIAL)
    for k, beat_uv, shares in zip(marked, *means, strict=True):
        yield MarkedBeat(
            name, beat_uv, shares, marks_s[like.order[k]], like.rr[k] / FS_HZ, like.room[k] / FS_HZ
        )


def _some_leads(beat: MarkedBeat, rng: np.random.Generator) -> MarkedBeat:
    n_leads = len(beat.beat_uv)
    if len(beat.marks_s) == 1:
        leads = rng.choice(n_leads, 1 if rng.random() < 0.15 else n_leads, replace=False)
        marks_s = beat.marks_s[0]
    else:
        # One lead's marks are rough, so they are moved half way to the median of all twelve.
        leads = rng.choice(n_leads, rng.choice([1, 2, 2, 2, 3]), replace=False)
        widest_s = [np.nanmin(beat.marks_s[leads, 0]), *np.nanmax(beat.marks_s[leads, 1:], axis=0)]
        marks_s = (np.nanmedian(beat.marks_s, axis=0) + widest_s) / 2 - _LUDB_LATE_S
    return replace(beat, beat_uv=beat.beat_uv[leads], weights=beat.weights[leads], marks_s=marks_s)


def _varied(beat: MarkedBeat, rng: np.random.Generator) -> MarkedBeat:
    """The beat with other axes, gains and durations, and often with an ST shift, noise or less bandwidth."""
    x, n_leads = beat.beat_uv.astype(np.float64), len(beat.beat_uv)
    _, j_s, t_end_s = np.where(np.isnan(beat.marks_s), _USUAL_MARKS_S, beat.marks_s)
    if rng.random() < 0.5:
        x = (np.eye(n_leads) + rng.normal(0, 0.3, (n_leads, n_leads)) * (n_leads > 1)) @ x
    x *= np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.25, (n_leads, 1)))
    if rng.random() < 0.35:
        rise_s = j_s - rng.uniform(0.02, 0.05), j_s + rng.uniform(-0.005, 0.015)
        plateau = np.interp(_TIME_S, [*rise_s, (j_s + t_end_s) / 2, t_end_s - 0.01], [0, 1, 1, 0])
        x += rng.normal(0, 150, (n_leads, 1)) * gaussian_filter1d(plateau, 1)
    if rng.random() < 0.5:
        noise = gaussian_filter1d(rng.normal(size=x.shape), rng.uniform(0.5, 2.5))
        x += rng.uniform(0, 8) * noise / noise.std() + rng.normal(0, 30, (n_leads, 1)) * _TIME_S
    if rng.random() < 0.25:
        x = gaussian_filter1d(x, rng.uniform(0.5, 1.3))

    qrs_scale, st_scale = np.exp(rng.normal([0, -0.03], [0.12, 0.1]))
    shift_s, knee_s = rng.normal(0, 0.006), max(j_s, 0.01)

    def warped_s(time_s: Doubles) -> Doubles:
        return shift_s + qrs_scale * np.minimum(time_s, knee_s) + st_scale * np.maximum(time_s - knee_s, 0)

    time_s, weights = warped_s(_TIME_S), beat.weights * np.exp(rng.normal(0, 0.3, n_leads))
    return MarkedBeat(
        beat.record,
        np.ascontiguousarray(CubicSpline(time_s, x, axis=1)(_TIME_S.clip(time_s[0], time_s[-1])), np.float32),
        weights / weights.sum(),
        warped_s(beat.marks_s),
        min(float(beat.rr_s * st_scale ** rng.uniform(1, 2.5)), 1.5),
        float(warped_s(np.array(beat.following_s)) - shift_s),
    )


def prolonged(beat: MarkedBeat, rng: np.random.Generator) -> MarkedBeat:
    """The beat with a QTc of 520 to 800 ms, by a longer ST segment, a broader T wave, or both.

    The databases have hardly any such heart. The next beat may stay so near that its P wave lies on the T.
    """
    onset_s, j_s, t_end_s = np.where(np.isnan(beat.marks_s), _USUAL_MARKS_S, beat.marks_s)
    more_s = max(rng.uniform(0.52, 0.8) * np.cbrt(beat.rr_s) - (t_end_s - onset_s), 0)
    later_s = max(
        more_s * rng.uniform(-0.5, 1), more_s + t_end_s + rng.uniform(0.13, 0.22) - beat.following_s, 0
    )
    cut_s = max(t_end_s + 0.01, min(beat.following_s, 1.5) - 0.3)  # between this beat and the next
    knots_s = np.array([-1, j_s, j_s + 0.3 * (t_end_s - j_s), t_end_s, cut_s])
    moved_s = knots_s + np.array([0, 0, more_s * rng.uniform(0.1, 0.9), more_s, more_s])
    at = CubicSpline(_TIME_S, beat.beat_uv, axis=1)
    beat_uv = (
        at(np.interp(_TIME_S, moved_s, knots_s)) + at(np.maximum(_TIME_S - later_s, cut_s)) - at([cut_s])
    )
    return replace(
        beat,
        beat_uv=np.ascontiguousarray(beat_uv, np.float32),
        marks_s=beat.marks_s + np.array([0, 0, more_s]),
        rr_s=min(beat.rr_s + later_s, 1.5),
        following_s=beat.following_s + later_s,
    )


def with_u_wave(beat: MarkedBeat, rng: np.random.Generator) -> MarkedBeat:
    """The beat with a U wave that may be as large as its T wave, and must not pass for a late one."""
    t_end_s = beat.marks_s[2]
    t_uv = beat.beat_uv[:, (t_end_s - 0.16 < _TIME_S) & (t_end_s > _TIME_S)]
    size_uv = np.ptp(t_uv, axis=1, keepdims=True) * rng.uniform(0.2, 1) * rng.normal(0.5, 0.6, (len(t_uv), 1))
    phase = ((_TIME_S - t_end_s - rng.uniform(-0.03, 0.03)) / rng.uniform(0.14, 0.26)).clip(0, 1)
    u_uv = size_uv.clip(-200, 200) * np.sin(np.pi * phase) ** 2
    return replace(beat, beat_uv=(beat.beat_uv + u_uv).astype(np.float32))


def stacks(beats: Sequence[MarkedBeat]) -> Iterator[tuple[list[MarkedBeat], Floats, Doubles]]:
    """The beats with each number of leads, with their signals and their weights as one array each."""
    for n_leads in sorted({len(beat.beat_uv) for beat in beats}):
        some = [beat for beat in beats if len(beat.beat_uv) == n_leads]
        yield some, np.stack([beat.beat_uv for beat in some]), np.stack([beat.weights for beat in some])
