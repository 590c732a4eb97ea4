"""Axis shifts: the steps in the ST level that come with a change of posture.

Turning over moves the heart against the electrodes, so the QRS complex and the ST level step together, at
once, and stay. Ischemia may arrive almost as fast, but changes the QRS complex less than the ST level. A
logistic model weighs these signs. `python -m benchmarks.fit posture` fits and scores it.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgflow.dsp.running import quantiles_between, running_quantile
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.record.trends.detector import StTrend

WEIGHTS_FILE = Path(__file__).with_name("posture.json")
DOUBTFUL_LOG_ODDS = -2.0
"""An episode with a step above these odds may be an axis shift."""

_SMALLEST_STEP_UV = 40.0  # A smaller step is followed as drift.
_TURNING_UV = 30.0  # A level this uncertain is passed over, since turning makes noise.
# Which measured windows are compared, counted outward from a step: from the next to those minutes away.
_NEXT, _NEAR, _AROUND, _HELD = slice(0, 1), slice(1, 6), slice(1, 15), slice(30, 48)
_FEWEST = 2 * _NEAR.stop  # A step is found only among more windows than this.
_UNDONE_SHARE = 0.4  # A step undoes the one before if it leaves less than this share of it.
_GAP = 3  # windows; across so many, it is not seen how fast a step came
_LOW_VOLTAGE_UV = 200.0  # added to a QRS complex's height, so that noise on a small one is no large share


@dataclass(frozen=True, eq=False)
class Steps:
    """The sudden steps of one lead's ST level.

    Attributes:
        window: The first measured window after each, ascending.
        size_uv: How far the level steps.
        log_odds: That it is an axis shift, and not the start or end of an episode.
    """

    window: Indices
    size_uv: Doubles
    log_odds: Doubles


@cache
def _fitted_weights() -> dict[str, float]:
    """What each of `step_signs` adds to the log odds, for each unit."""
    return dict(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))


def find_steps(trend: StTrend, lead: int, windows: Mask, axis_change: float) -> Steps:
    """The steps among `windows`. None is an axis shift unless the QRS changes by the share `axis_change`."""
    if np.count_nonzero(windows) <= _FEWEST:  # Weighing no steps would take a tenth of a short record's time.
        return Steps(np.empty(0, np.int64), np.empty(0), np.empty(0))
    window, size_uv, signs = step_signs(trend, lead, windows)
    log_odds = sum(weight * signs[name] for name, weight in _fitted_weights().items())
    enough = signs["qrs_share"] >= np.log(axis_change)
    log_odds = np.where(enough, log_odds, np.minimum(log_odds, -1))
    large = np.abs(size_uv) >= 2 * _SMALLEST_STEP_UV
    log_odds[large] = judged_in_pairs(window[large], size_uv[large], log_odds[large])[0]
    return Steps(window, size_uv, log_odds)


def judged_in_pairs(at: Indices, size_uv: Doubles, log_odds: Doubles) -> tuple[Doubles, Mask]:
    """Two steps that undo each other have one cause: their mean log odds, and which steps stay single."""
    log_odds, is_single = log_odds.copy(), np.ones(len(size_uv), bool)
    for k in np.argsort(np.diff(at), kind="stable"):  # the nearest first
        pair = slice(k, k + 2)
        if is_single[pair].all() and abs(size_uv[pair].sum()) < _UNDONE_SHARE * np.abs(size_uv[pair]).max():
            log_odds[pair], is_single[pair] = log_odds[pair].mean(), False
    return log_odds, is_single


def step_signs(trend: StTrend, lead: int, windows: Mask) -> tuple[Indices, Doubles, dict[str, Doubles]]:
    """The first window after each step of a lead, its size, and by name what tells of its cause."""
    level_uv, noise_uv = trend.level_uv[lead], trend.uncertainty_uv[lead]
    known = np.flatnonzero(windows & np.isfinite(level_uv) & ~(noise_uv > _TURNING_UV))
    after = _first_after_steps(level_uv[known])
    outward = np.arange(_HELD.stop)
    sides = known.take(np.stack([after[:, None] - 1 - outward, after[:, None] + outward]), mode="clip")

    is_seen = sides[1, :, 0] - sides[0, :, 0] < _GAP

    def median(series: Doubles, part: slice) -> Doubles:
        """Shaped (before and after, rows of `series`, steps)."""
        return _medians(np.atleast_2d(series)[:, sides[..., part]]).swapaxes(0, 1)

    def change(series: Doubles, part: slice = _NEAR) -> Doubles:
        return np.nan_to_num(np.diff(median(series, part), axis=0)[0])

    def at_once(series_uv: Doubles) -> Doubles:
        """The share of a step in all leads that comes from one window to the next."""
        step_uv = change(series_uv)
        share = (change(series_uv, _NEXT) * step_uv).sum(axis=0) / ((step_uv**2).sum(axis=0) + 1)
        return is_seen * share.clip(0, 0.6)

    st_uv, waves_uv = change(trend.level_uv), np.vstack([trend.r_uv, trend.s_uv])
    size_uv, largest_uv = st_uv[lead], np.abs(st_uv).max(axis=0)
    # The distance from the level just before, and just after: shaped (those two, sides, steps, windows).
    away = np.abs(level_uv[sides] - median(level_uv, _NEAR)[..., None]) / np.abs(size_uv)[:, None]
    # Ischemia lifts the R and S waves along with the ST segment, so only what goes beyond that counts.
    turned_uv, lift_uv = change(waves_uv), np.tile(st_uv, (2, 1))
    beyond_uv = np.abs(turned_uv - turned_uv.clip(lift_uv.clip(max=0), lift_uv.clip(min=0)))
    jitter_uv = median(np.abs(np.diff(waves_uv, prepend=np.nan)), _AROUND).mean(axis=0)
    height_uv = np.tile(median(trend.r_uv - trend.s_uv, _NEAR).mean(axis=0), (2, 1)) + _LOW_VOLTAGE_UV
    noise = running_quantile(noise_uv, 2, 1)[known[after]] / median(noise_uv, _AROUND).mean(axis=(0, 1))
    signs = {
        "constant": np.ones(len(after)),
        "large_step": np.log(np.maximum(largest_uv / 220, 1)),
        "qrs_share": np.log(np.nan_to_num(beyond_uv / height_uv).max(axis=0).clip(0.005, 0.5)),
        "qrs_over_jitter": np.log(np.nan_to_num(beyond_uv / (jitter_uv + 1)).max(axis=0).clip(0.7, 5)),
        "qrs_over_st": np.log((beyond_uv.max(axis=0) / largest_uv).clip(1, 8)),
        "st_at_once": at_once(trend.level_uv),
        "qrs_at_once": at_once(waves_uv),
        "in_a_gap": 1.0 - is_seen,
        "at_a_third_level": _medians(away[..., _AROUND].min(axis=0)).max(axis=0).clip(0, 0.5),
        "not_held": _medians(away[[0, 1], [0, 1]][..., _HELD]).max(axis=0).clip(0, 1),
        "rate_change": np.abs(change(trend.hr_bpm, _AROUND)[0]).clip(0, 40) / 10,
        "movement": np.log(np.nan_to_num(noise, nan=1).clip(1, 6)),
    }
    return known[after], size_uv, signs


def _medians(values: Doubles) -> Doubles:
    """Of the known values along the last axis."""
    return quantiles_between(values, np.array([0]), np.array([values.shape[-1]]), 0.5)[..., 0]


def _first_after_steps(level_uv: Doubles) -> Indices:
    """Where the next few levels differ most from the last few. Near an end, it is not known if they stay."""
    half = _NEAR.stop // 2
    if len(level_uv) <= _FEWEST:
        return np.empty(0, np.int64)
    change_uv = np.abs(np.convolve(level_uv, np.repeat([1, -1], half) / half, "valid"))
    is_largest = sliding_window_view(np.pad(change_uv, half), 2 * half + 1).argmax(axis=1) == half
    after = half + np.flatnonzero(is_largest)
    after = after[(after >= _NEAR.stop) & (after <= len(level_uv) - _NEAR.stop)]
    median_uv = running_quantile(level_uv, half - 1, 0.5)  # centred on `_NEAR`
    return after[np.abs(median_uv[after + half] - median_uv[after - 1 - half]) >= _SMALLEST_STEP_UV]
