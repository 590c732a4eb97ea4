"""What a cardiologist would note about each beat: its shape and timing, beside the sinus beat's and its
neighbours'. These are the inputs of the typing network. None depends on a lead's polarity."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ecgflow.beat.aligned import QRS_NOISE, SIDE, AlignedBeats
from ecgflow.beat.classification.reference import P_WAVE, SLIDES_S, Reference, spread
from ecgflow.beat.cut import GRID, QRS, stretch, wave_basis
from ecgflow.beat.likeness import Match, match, power, terms
from ecgflow.dsp.neighbours import peaks
from ecgflow.dsp.running import running_mean, running_quantile
from ecgflow.model.arrays import Doubles, Floats


def _bins(*edges_ms: int) -> Floats:
    """The matrix that takes values on the grid to their mean between each two times."""
    bins = np.zeros((len(edges_ms) - 1, len(GRID)), np.float32)
    for row, (start_ms, end_ms) in zip(bins, pairwise(edges_ms), strict=True):
        row[stretch(start_ms / 1000, end_ms / 1000)] = 1
    return bins / bins.sum(axis=1, keepdims=True)


_WAVES = {
    "qrs": QRS,
    "p": P_WAVE,
    "earlier_p": wave_basis(-0.336, -0.144, 7),  # the wider a QRS complex, the earlier its P wave lies
    "t": wave_basis(0.096, 0.384, 5),
    "levels": _bins(-88, 88, 152, 320)
    - _bins(-136, -88),  # of the QRS complex, the ST segment and the T wave
}
_PROFILE = _bins(-336, -280, -232, -184, -144, -104, -72, -48, -24, 0, 24, 48, 72, 104, 160, 232, 304, 376)[
    :, :-1
]
_ROUGH_PROFILE = _bins(-300, -152, -96, -48, 0, 56, 144, 300)  # pacing spikes show here
_BANDS = (np.digitize(np.arange(len(QRS)), (2, 4, 7, 11)) == np.arange(5)[:, None]).astype(np.float32)
_CORE = stretch(-0.08, 0.08)
_FLOOR = 7 * 8.0**2  # the power of a wave, or of a difference between two, that is too small to tell

ATRIAL = slice(-10, None)
"""The features of a lead that say whether a P wave repeats, and nothing of the patient's other waves."""


@dataclass(frozen=True, eq=False)
class Described:
    """Some beats as the typing network sees them.

    Attributes:
        leads: The features of each lead, shaped (leads, features, beats).
        timing: Those of the beat as a whole, shaped (1, features, beats).
        correlation: Of each QRS complex with the reference's, where they fit best.
        fiducial_s: The time on which the reference's fiducial point then falls.
    """

    leads: Floats
    timing: Floats
    correlation: Doubles
    fiducial_s: Doubles


def describe(beats: AlignedBeats, reference: Reference, detected: Floats, foreign_odds: Floats) -> Described:
    """`detected` is `Scan.at_beats`, and `foreign_odds` is shaped (leads, beats)."""
    own, mean, slid = _waves(beats.beats_uv), _waves(beats.means_uv), _slid_waves(reference)
    templates = {name: slid[name].transpose(2, 0, 1)[..., None] for name in ("qrs", "p")}
    correlation, slide = peaks(match(beats.qrs, templates["qrs"]).over_leads(beats.weights).correlation())
    centre_s, best = (
        beats.centre_s - np.interp(slide, np.arange(len(SLIDES_S)), SLIDES_S),
        np.rint(slide).astype(int),
    )
    sinus = {name: each.take(best, axis=2) for name, each in slid.items()}

    size = _log(power(beats.qrs))
    rows = [size, foreign_odds.clip(-5, 5), _log(terms(_ROUGH_PROFILE, np.square(beats.rough_uv)), 4) - size]
    rows += [own["outline"], own["outline"] - sinus["outline"], own["profile"], mean["profile"]]
    rows += [mean["profile"] - sinus["profile"], *_compared(match(own["core"], sinus["core"]), size)]
    for name in ("qrs", "t"):
        rows += [
            *_compared(match(own[name], sinus[name]), size),
            *_compared(match(own[name], mean[name]), size),
        ]
    alike = beats.neighbours.likeness(_FLOOR) * beats.near[:, None]
    rows += [_unlikeness(alike[SIDE + np.array([-2, -1, 1, 2])]), _unlikeness(alike.max(axis=0))]
    rows += _compared(match(own["p"], sinus["p"]), size) + _compared(match(own["p"], mean["p"]), size)[::-1]
    # Whether the sinus P wave is there, wherever a change in the QRS complex's width would put it.
    p_waves = np.concatenate([own["p"], mean["p"], mean["earlier_p"]], axis=2)
    likeness = match(p_waves, templates["p"][: len(SLIDES_S) // 2 + 3 : 2]).likeness(_FLOOR).max(axis=0)
    rows.append(likeness.reshape(len(size), 3, -1).transpose(1, 0, 2))
    rows += [
        match(own["p"], 2).likeness(_FLOOR)[[0, 1, 3, 4]],
        _log(QRS_NOISE * beats.noise_uv**2) - _log(power(own["p"])),
    ]
    leads = np.concatenate([each.reshape(-1, *size.shape).transpose(1, 0, 2) for each in rows], axis=1)

    rhythm = _timing(np.where(correlation > 0.9, centre_s, beats.centre_s), reference.rr_s)
    shares = beats.alike.sum(axis=0) / (beats.near.sum(axis=0) + 1), _unlikeness(correlation.clip(max=1))
    timing = np.array([*rhythm, *shares, *detected], np.float32)
    return Described(leads, timing[None], correlation, centre_s + reference.fiducial_s)


@lru_cache(maxsize=4)  # a record's blocks share one reference
def _slid_waves(reference: Reference) -> dict[str, Floats]:
    return _waves(reference.slid_uv)


def _waves(beats_uv: Floats) -> dict[str, Floats]:
    """Those of `_WAVES`, and three more.

    `core` is the slope of the QRS complex, and `profile` how steep the beat is in each stretch. `outline` is
    the complex's width, its spectrum, and its sign against the ST segment and the T wave.
    """
    waves = {name: terms(basis, beats_uv) for name, basis in _WAVES.items()}
    slopes = beats_uv[1:] - beats_uv[:-1]
    core, slope_power, bands = slopes[_CORE], np.square(slopes), terms(_BANDS, np.square(waves["qrs"]))
    steepness, size, levels = _log(power(core), 1), bands.sum(axis=0), waves.pop("levels")
    outline = (
        [spread(slope_power), 2 * _log(np.abs(core).sum(axis=0), 1) - steepness, steepness],
        _log(bands, 30) - _log(size),
        np.arcsinh(4 * QRS_NOISE * levels[0] * levels[1:] / (size + QRS_NOISE * _FLOOR)),
    )
    profile = _log(terms(_PROFILE, slope_power), 1) - steepness
    return waves | {"core": core, "profile": profile, "outline": np.concatenate(outline)}


def _log(power: Floats, floor: float = _FLOOR) -> Floats:
    return np.log(power + floor)


def _unlikeness(likeness: np.ndarray) -> Floats:
    """A scale on which 0.99 is as far from 0.9 as that is from 0.4."""
    return np.log(1.01 - likeness)


def _compared(pair: Match, size: Floats) -> list[Floats]:
    other = _log(pair.other)
    return [
        _unlikeness(pair.correlation(_FLOOR / 2)),
        _log(pair.own) - other,
        _log(pair.distance()) - other,
        other - size,
    ]


def _timing(time_s: Doubles, sinus_rr_s: float) -> list[np.ndarray]:
    """The interval before each beat, and how it differs from those around, with small steps magnified."""
    rr_s = np.diff(time_s).clip(0.15, 3.0) if len(time_s) > 1 else np.ones(1)
    log_rr, index = np.log(np.append(rr_s[:3].mean(), rr_s)[: len(time_s)]), np.arange(len(time_s))
    steps = log_rr - log_rr.take(index + np.array([[-3], [-2], [-1], [1]]), mode="clip")
    wobble = running_quantile(np.abs(steps[2]), SIDE, 0.4) + 0.012
    mean = np.log(running_mean(np.exp(log_rr), 6))  # bigeminy leaves it at the sinus interval
    usual = (
        running_quantile(log_rr, SIDE, 0.5),
        running_quantile(log_rr, SIDE, 0.85),
        mean,
        np.log(sinus_rr_s),
    )
    scaled = np.array(
        [steps[2] / wobble, *steps / 0.04, *((log_rr - each) / 0.08 for each in usual)], np.float32
    )
    pause = (
        log_rr + np.log((1 + np.exp(-steps[3])) / 2) - usual[0]
    )  # 0 if the next interval makes up for this
    return [
        log_rr,
        np.log(wobble),
        index == 0,
        index == index[-1],
        *np.arcsinh(scaled),
        *np.log(abs(steps[:3]) + 0.01),
        pause,
    ]
