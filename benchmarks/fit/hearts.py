"""A real patient's waves, cut apart so that they can be put together again in any rhythm."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.fit.labelled import Labelled, resampled
from ecgflow.beat.delineation.qrs_bounds import QRS_RULE, qrs_bounds_of
from ecgflow.model.arrays import Doubles

FS_HZ = 250.0
TIME_S = np.arange(-125, 150) / FS_HZ
"""The times at which a wave is held, from the onset of the QRS complex."""

_CUT = np.arange(-160, 161)
_LIKE_BEATS = 9  # a ventricular shape is the median of so many


@dataclass(frozen=True, eq=False)
class Heart:
    """Waves in microvolts, each shaped (leads, `TIME_S`).

    Attributes:
        name: The record that they come from.
        p: The sinus P wave.
        qrst: The conducted QRS complex and T wave.
        ventricular: Some shapes of the patient's ventricular beats; none if there were too few.
        residuals: How single beats in a row differed from those, shaped (beats, leads, `TIME_S`).
        rr_s: The interval at which `qrst` was recorded.
    """

    name: str
    p: Doubles
    qrst: Doubles
    ventricular: tuple[Doubles, ...]
    residuals: Doubles
    rr_s: float


def heart_of(recording: Labelled, rng: np.random.Generator) -> Heart | None:
    """The waves of a record in two of its leads; None unless it has two, and some sinus rhythm."""
    time_s, symbol = recording.beats.time_s, recording.beats.symbol
    fibrillating = np.searchsorted(recording.rhythms.of("af").ravel(), time_s) % 2 == 1
    sinus = np.isin(symbol, list("NLR")) & ~fibrillating
    if sinus.sum() < 3 or len(recording.signal_uv) < 2:
        return None
    names, counts = np.unique(symbol[sinus], return_counts=True)
    sinus &= symbol == names[counts.argmax()]
    among_sinus = np.flatnonzero(sinus & np.roll(sinus, 1) & np.roll(sinus, -1))
    among_sinus = among_sinus[among_sinus > 0]
    if len(among_sinus) < min(60, recording.duration_s / 5):
        return None
    leads = np.sort(rng.permutation(len(recording.signal_uv))[:2])
    signal_uv, fs_hz = resampled(recording.signal_uv[leads], recording.fs_hz, FS_HZ)

    def cut(beats: np.ndarray) -> Doubles:
        at = np.rint(time_s[beats] * fs_hz).astype(np.int64)[:, None] + _CUT
        cuts_uv = signal_uv.take(at, axis=1, mode="clip").transpose(1, 0, 2)
        return cuts_uv - cuts_uv[:, :, 130:140].mean(axis=2, keepdims=True)

    chosen = among_sinus[rng.integers(max(len(among_sinus) - 59, 1)) :][:60]
    rr_s = float(np.median(time_s[chosen] - time_s[chosen - 1]))
    cuts_uv = cut(chosen)
    median_uv = np.median(cuts_uv, axis=0)
    beat_uv = _from_onset(median_uv, median_uv)
    p_onset_s, t_end_s = -min(0.26, 0.36 * rr_s), min(0.56, 0.64 * rr_s)
    shapes, slope_uv = [], np.gradient(median_uv, axis=1)
    rest_uv = cuts_uv - median_uv
    # Labels lie on whole samples, and that jitter is no part of the heart.
    rest_uv -= (rest_uv * slope_uv).sum(axis=(1, 2), keepdims=True) / np.square(slope_uv).sum() * slope_uv
    residuals = np.array([_part(_from_onset(each, median_uv), -0.012, t_end_s) for each in rest_uv])
    alone = np.flatnonzero((symbol == "V") & np.roll(symbol != "V", -1))
    if len(alone) >= _LIKE_BEATS:
        cuts_uv = cut(rng.permutation(alone)[:150])
        for model_uv in cuts_uv[:3]:
            nearest = np.square(cuts_uv - model_uv)[:, :, 135:200].sum(axis=(1, 2)).argsort()[:_LIKE_BEATS]
            median_uv = np.median(cuts_uv[nearest], axis=0)
            shapes.append(_part(_from_onset(median_uv, median_uv), -0.012, 0.48))
    p, qrst = _part(beat_uv, p_onset_s, -0.012), _part(beat_uv, -0.012, t_end_s)
    return Heart(recording.name, p, qrst, tuple(shapes), residuals, rr_s)


def _from_onset(wave_uv: Doubles, beat_uv: Doubles) -> Doubles:
    """A wave at `TIME_S` from the QRS onset of a beat that was cut in the same way."""
    middle = len(_CUT) // 2
    onset = qrs_bounds_of(
        QRS_RULE, beat_uv[None].astype(np.float32), np.ones((1, len(beat_uv))), FS_HZ, middle
    )[0, 0]
    return np.stack([np.interp(TIME_S * FS_HZ + onset, _CUT, lead_uv) for lead_uv in wave_uv])


def _part(beat_uv: Doubles, start_s: float, stop_s: float) -> Doubles:
    """What lies between two times, less the line between its ends; zero elsewhere."""
    first, last = np.searchsorted(TIME_S, [start_s, stop_s])
    part_uv = np.zeros_like(beat_uv)
    line_uv = np.linspace(beat_uv[:, first], beat_uv[:, last], last - first + 1, axis=1)
    part_uv[:, first : last + 1] = beat_uv[:, first : last + 1] - line_uv
    return part_uv


def at_times(wave_uv: Doubles, time_s: Doubles) -> Doubles:
    """A wave's values at other times than `TIME_S`."""
    return np.stack([np.interp(time_s, TIME_S, lead_uv) for lead_uv in wave_uv])


def turned(wave_uv: Doubles, angle: float) -> Doubles:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ wave_uv


def _bump(centre_s: float, width_s: float) -> Doubles:
    return np.exp(-0.5 * np.square((TIME_S - centre_s) / width_s))


def varied(heart: Heart, donor: Heart, rng: np.random.Generator) -> Heart:
    """A heart with other P and T waves, and at times with the ventricular beats or the P wave of `donor`."""
    p = donor.p if rng.random() < 0.3 else heart.p
    p = at_times(p, TIME_S + rng.choice([0, 0, rng.uniform(-0.02, 0.12)])) * rng.choice(
        [0.3, 0.6, 1, 1, 1, 1.5, 2.5]
    )
    qrst = heart.qrst * np.interp(TIME_S, [0.1, 0.18], [1, rng.choice([1, 1, rng.uniform(-1.5, 2.5)])])
    if rng.random() < 0.08:  # a peaked T wave that dwarfs the QRS complex
        height_uv = (
            np.abs(qrst).max(axis=1, keepdims=True) * rng.uniform(0.7, 2.5) * rng.choice([-1, 1], (2, 1))
        )
        qrst = 0.6 * (qrst + height_uv * _bump(rng.uniform(0.27, 0.39), rng.uniform(0.024, 0.05)))
    ventricular = heart.ventricular
    if donor.ventricular and (not ventricular or rng.random() < 0.3):
        scale = np.sqrt(np.abs(heart.qrst).max() / np.abs(donor.qrst).max())
        ventricular = tuple(scale * turned(each, rng.uniform(0, 7)) for each in donor.ventricular)
    if rng.random() < 0.1:
        small = rng.uniform(0.08, 0.4)
        p, qrst, heart = p * small, qrst * small, replace(heart, residuals=heart.residuals * small)
    elif rng.random() < 0.1:
        ventricular = tuple(rng.uniform(0.15, 0.5) * each for each in ventricular)
    return replace(heart, p=p, qrst=qrst, ventricular=ventricular)


def ectopic_p(heart: Heart, rng: np.random.Generator) -> Doubles:
    """The P wave of another atrial focus, or none at all, as from the junction."""
    moved_uv = at_times(heart.p, TIME_S - rng.uniform(-0.03, 0.05))
    return turned(moved_uv, rng.normal(0, 1.5)) * rng.choice([0, 0.5, 0.8, 1.1])


def ventricular_beat(heart: Heart, rng: np.random.Generator) -> Doubles:
    """One of the patient's own, or else the conducted beat made wide and turned, with an opposite T wave."""
    if heart.ventricular and rng.random() < 0.85:
        return heart.ventricular[rng.integers(len(heart.ventricular))]
    qrs_uv = at_times(_part(heart.qrst, -0.012, 0.12), TIME_S / rng.uniform(1.6, 2.4))
    qrs_uv = turned(qrs_uv, rng.uniform(0.6, 5.7)) * rng.uniform(0.7, 1.6)
    return qrs_uv - qrs_uv.sum(axis=1, keepdims=True) / 45 * rng.uniform(0.5, 1.3) * _bump(0.31, 0.06)


def other_conduction(heart: Heart, rng: np.random.Generator) -> Doubles:
    """The conducted beat as a bundle branch block or pre-excitation would change it."""
    extra_uv = turned(np.array([[np.abs(heart.qrst).max()], [0]]), rng.uniform(0, 2 * np.pi))
    kind = rng.random()
    if kind < 0.4:  # a late, slow wave
        late = _bump(rng.uniform(0.085, 0.115), 0.018) - 0.3 * _bump(0.3, 0.06)
        return heart.qrst * rng.uniform(0.6, 1) + extra_uv * rng.uniform(0.25, 0.9) * late
    if kind < 0.55:  # a delta wave
        delta = np.interp(TIME_S, [-0.05, 0.03, 0.07], [0, 1, 0]) - 0.25 * _bump(0.28, 0.06)
        return heart.qrst * rng.uniform(0.6, 1) + extra_uv * rng.uniform(0.3, 0.8) * delta
    return ventricular_beat(heart, rng)  # a left block looks like one, but for its P wave and its timing


def ischemic_change(heart: Heart, rng: np.random.Generator) -> Doubles:
    """What severe ischemia adds to the conducted beat: a slower, turned QRS complex and a large ST change."""
    slower_uv = at_times(heart.qrst, TIME_S - np.clip(TIME_S, 0, 0.1) * rng.uniform(0, 0.25))
    corners_s = [rng.uniform(0.02, 0.06), rng.uniform(0.07, 0.11), 0.26, 0.4]
    st_uv = rng.normal(0, 400, (2, 1)) * np.interp(TIME_S, corners_s, [0, 1, rng.uniform(0.7, 1.8), 0])
    return turned(slower_uv, rng.normal(0, 0.35)) * np.exp(rng.normal(0, 0.3, (2, 1))) + st_uv - heart.qrst


def with_spike(wave_uv: Doubles, at_s: float, rng: np.random.Generator, captures: bool = True) -> Doubles:
    """A wave with a pacing spike, and the recoil that a recorder's filter gives it."""
    spike = _bump(round(at_s * FS_HZ) / FS_HZ, 0.002) - rng.uniform(0, 0.5) * _bump(at_s + 0.008, 0.004)
    if not captures:
        spike = 1.5 * (_bump(at_s, 0.002) + rng.uniform(-0.4, 0.9) * _bump(at_s + 0.004, 0.002))
        spike -= rng.uniform(0, 0.45) * (at_s + 0.006 < TIME_S) * np.exp(-np.abs(TIME_S - at_s) / 0.03)
    elif rng.random() < 0.4:  # a large one leaves a charge on the electrodes, which decays
        spike += (
            rng.uniform(0.2, 1) * (at_s < TIME_S) * np.exp(-np.abs(TIME_S - at_s) / rng.uniform(0.01, 0.05))
        )
    return (
        wave_uv + rng.choice([-1, 1], (2, 1)) * np.exp(rng.uniform(np.log(300), np.log(3000), (2, 1))) * spike
    )
