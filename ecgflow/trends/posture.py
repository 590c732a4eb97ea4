"""Axis shifts: the steps in the ST level that come with a change of posture.

Turning over moves the heart against the electrodes, which changes the QRS complex far more than the ST
level. An occlusion or a spasm may arrive as fast, but changes the QRS complex by about as much as the ST
level, and demand ischemia comes with a faster heart. A step is an axis shift only where it can be neither.
"""

from dataclasses import dataclass

import numpy as np

from ecgflow.model.arrays import Doubles, Indices, Mask


@dataclass(frozen=True, kw_only=True)
class PostureModel:
    """The tuned numbers. Windows last 10 s.

    Attributes:
        side: How many measured windows on each side of a step are compared.
        turning: How many windows on each side next to the step are left out, since turning takes time.
        turning_uv: Windows whose level is more uncertain than this are left out too.
        longest_gap: A step may hide in a gap of this many windows: moving often makes a lead unusable.
        smallest_step_uv: A smaller step is left to the reference level, which follows it as drift.
        flat_share, jitter_uv: On each side, most levels lie within this share of the step, plus this, of
            their median.
        rate_change_bpm: A step with a larger lasting change of heart rate may be demand ischemia.
        lift: Ischemia moves the R and S waves along with the ST level, by up to this multiple of it.
        beyond: What is left of the change of the QRS complex must be this multiple of the step.
        held: Ischemia does not keep so still for this many windows, so then less evidence will do.
        held_share: The share of `axis_change` and of `lift` that then holds.
        largest_held_uv: That holds up to this size of step. A larger one may be a lasting occlusion.
    """

    side: int = 9
    turning: int = 2
    turning_uv: float = 25.0
    longest_gap: int = 90
    smallest_step_uv: float = 50.0
    flat_share: float = 0.2
    jitter_uv: float = 10.0
    rate_change_bpm: float = 15.0
    lift: float = 1.0
    beyond: float = 1.5
    held: int = 66
    held_share: float = 0.4
    largest_held_uv: float = 260.0


POSTURE = PostureModel()

_LOW_VOLTAGE_UV = 200.0  # added to a QRS's height, so that noise on a small one is no large share of it


def axis_shifts(
    level_uv: Doubles,
    r_uv: Doubles,
    s_uv: Doubles,
    hr_bpm: Doubles,
    axis_change: float,
    model: PostureModel = POSTURE,
) -> Mask:
    """Find where each lead's ST level steps with a change of posture.

    Args:
        level_uv, r_uv, s_uv: The ST level and the amplitudes, shaped (leads, windows). NaN is unknown.
        hr_bpm: The heart rate of each window.
        axis_change: The share of its height by which the QRS complex of some lead must change.
        model: The tuned numbers.

    Returns:
        True at the first measured window after each step, shaped (leads, windows).
    """
    shifts, series_uv = np.zeros(level_uv.shape, bool), np.stack([level_uv, r_uv, s_uv])
    for lead, own_uv in enumerate(level_uv):
        known = np.flatnonzero(np.isfinite(own_uv))
        first_after = _candidates(own_uv[known], model)
        if len(first_after):
            near = _sides(known, first_after, model.side, model)
            is_turn, is_doubtful, step_uv = _are_shifts(lead, series_uv, hr_bpm, near, axis_change, model)
            far = _sides(known, first_after[is_doubtful], model.held, model)
            is_turn[is_doubtful] = _is_held(own_uv, far, step_uv[is_doubtful], model)
            shifts[lead, known[first_after[is_turn]]] = True
    return shifts


def _sides(known: Indices, first_after: Indices, n_windows: int, model: PostureModel) -> Indices:
    """The measured windows before and after each step, from the nearest outward: (2, steps, `n_windows`)."""
    outward = model.turning + np.arange(n_windows)
    sides = np.stack([first_after[:, None] - 1 - outward, first_after[:, None] + outward])
    return known.take(sides, mode="clip")


def _are_shifts(
    lead: int, series_uv: Doubles, hr_bpm: Doubles, near: Indices, axis_change: float, model: PostureModel
) -> tuple[Mask, Mask, Doubles]:
    """Which steps in `lead` are axis shifts, which others are if the level is then held, and their sizes.

    `series_uv` holds the ST level, the R and the S amplitude, shaped (3, leads, windows). `near` are the
    `_sides` of the steps.
    """
    before_uv, after_uv = np.moveaxis(_medians(series_uv[..., near]), 2, 0)
    rate_before_bpm, rate_after_bpm = _medians(hr_bpm[near])
    step_uv = np.abs(after_uv[0] - before_uv[0])
    allowed_uv = model.flat_share * step_uv + model.jitter_uv
    flat = _stray_uv(series_uv[0][:, near]) < allowed_uv
    # Ischemia that builds up in one lead explains a step in another.
    creep_uv = np.nan_to_num(np.where(flat, 0, step_uv)).max(axis=0)
    is_step = (
        flat[lead]
        & (step_uv[lead] > np.maximum(model.smallest_step_uv, creep_uv))
        & (np.ptp(near, axis=(0, 2)) - 2 * (model.side + model.turning) <= model.longest_gap)
        & ~(np.abs(rate_after_bpm - rate_before_bpm) > model.rate_change_bpm)
    )

    change_uv, largest_uv = (
        _unexplained_uv(before_uv, after_uv, model.lift),
        np.nan_to_num(step_uv).max(axis=0),
    )
    heights_uv = (amplitudes_uv[1] - amplitudes_uv[2] for amplitudes_uv in (before_uv, after_uv))
    enough_uv = axis_change * (np.minimum(*heights_uv) + _LOW_VOLTAGE_UV)
    turned = (change_uv > np.maximum(enough_uv, model.beyond * largest_uv)).any(axis=0)
    any_change_uv = _unexplained_uv(before_uv, after_uv, model.held_share * model.lift)
    may_have_turned = (any_change_uv > model.held_share * enough_uv).any(axis=0)
    is_doubtful = is_step & ~turned & may_have_turned & (largest_uv <= model.largest_held_uv)
    return is_step & turned, is_doubtful, step_uv[lead]


def _is_held(level_uv: Doubles, sides: Indices, step_uv: Doubles, model: PostureModel) -> Mask:
    """Whether one lead's level keeps still all along both `_sides` of each step."""
    # A brief episode is flat for most of that time too, but at the level that it has returned to.
    before_uv, after_uv = _medians(level_uv[sides])
    allowed_uv = model.flat_share * step_uv + model.jitter_uv
    return np.asarray(
        (np.abs(after_uv - before_uv) > step_uv / 2)
        & (_upper_quartile(_away_uv(level_uv[sides])).max(axis=0) < allowed_uv / 2)
        & (sides[..., -1] != sides[..., -2]).all(axis=0)  # or an end of the record came first
    )


def _candidates(level_uv: Doubles, model: PostureModel) -> Indices:
    """Where the mean of the next few levels differs most from that of the last few."""
    half = model.side // 2
    if len(level_uv) <= 2 * model.side:
        return np.empty(0, np.int64)
    change_uv = np.abs(np.convolve(level_uv, np.repeat([1, -1], half) / half, "valid"))
    around_uv = np.lib.stride_tricks.sliding_window_view(np.pad(change_uv, half), 2 * half + 1)
    large = np.flatnonzero(change_uv > 0.7 * model.smallest_step_uv)
    first_after = half + large[around_uv[large].argmax(axis=1) == half]
    # Nearer an end of the record, it is not known whether the level stays.
    return first_after[(first_after >= model.side) & (first_after <= len(level_uv) - model.side)]


def _medians(values: Doubles) -> Doubles:
    """Along the last axis; NaN where under half of the values are known."""
    enough = np.isfinite(values).sum(axis=-1) >= values.shape[-1] // 2
    return np.where(enough, np.nanmedian(np.where(enough[..., None], values, 0), axis=-1), np.nan)


def _stray_uv(level_uv: Doubles) -> Doubles:
    """How far the level strays on the worse side, from levels shaped (leads, sides, steps, windows outward).

    That is next to the step, where a slower change is still under way, or all along.
    """
    away_uv = _away_uv(level_uv)
    return np.fmax(_medians(away_uv[..., :3]), _upper_quartile(away_uv)).max(axis=1)


def _away_uv(level_uv: Doubles) -> Doubles:
    return np.abs(level_uv - _medians(level_uv)[..., None])


def _upper_quartile(away_uv: Doubles) -> Doubles:
    return np.sort(np.nan_to_num(away_uv))[..., 3 * away_uv.shape[-1] // 4 - 1]


def _unexplained_uv(before_uv: Doubles, after_uv: Doubles, lift: float) -> Doubles:
    """How much further the R or S wave moves than ischemia would lift it, shaped (leads, steps)."""
    lift_uv, waves_uv = lift * (after_uv[0] - before_uv[0]), after_uv[1:] - before_uv[1:]
    return np.abs(waves_uv - waves_uv.clip(np.minimum(lift_uv, 0), np.maximum(lift_uv, 0))).max(axis=0)
