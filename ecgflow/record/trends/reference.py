"""The reference level of a lead: the ST level that it has at rest.

It is found in three steps, on cells of two minutes:

1. `_lasting_level` follows the level that the lead keeps returning to. It drifts slowly, passes over
   episodes, and jumps only at an axis shift or where the level has changed for long.
2. A jump that no axis shift explains leaves two levels that cannot both be rest. `_evidence` chooses.
3. From there, `_follow_rest` walks to both ends of the record. It follows drift and axis shifts, and holds
   still while the level is away, however long that is.

Where a user has named the rest, that takes the place of the second step.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.running import running_mean, running_quantile, sums_between
from ecgflow.model.arrays import Doubles, Indices, Mask
from ecgflow.record.trends.named_rest import anchors, through_all
from ecgflow.record.trends.posture import Steps, judged_in_pairs
from ecgflow.record.trends.windows import WINDOW_S

_MINUTE = round(60 / WINDOW_S)  # windows
_CELL = 2 * _MINUTE
_BIN_UV = 3.0  # The level drifts by at most one bin a cell, which is 90 µV an hour.
_FURTHEST_UV = 1500.0  # from the median; it bounds the number of bins
_NOISY_UV = 30.0  # A window whose level is this uncertain counts half.
_SLOW_SHARE, _SLOW_REACH = 0.3, 120  # The slow rate is this quantile of the minutes this near.
_STEADY = 5 * _MINUTE  # on each side
_SMOOTHING = 3 * _CELL  # on each side, so that the reference shows no steps of one bin

# A cost is in minutes: a move is made if it brings that much more time at rest near the level.
_JUMP_MIN, _JUMP_SHARE = 30.0, 0.5  # A jump costs at most this share of the minutes before it.
_MIN_PER_LOG_ODDS = 10.0  # A step costs less the likelier it is an axis shift.
_LEAST_MIN = 0.01  # No move is free, or the level would wander where nothing is measured.
_STEP_RANGE = (0.7, 1.3)  # The lasting level may move by these shares of a step, which often overshoots.
_UNSEEN_LOG_ODDS = -1.0  # of a jump at which no sudden step was found
_LARGE_UV, _UV_PER_LOG_ODDS = 120.0, 50.0  # see `_axis_shifts`

# The evidence for rest, as log odds. Each e-fold of the time spent at a level counts 1.
_CAME_FIRST, _FIRST_MIN = 7.0, 3.0  # The first level counts fully once it has lasted some times this long.
_FLAT_UV = 75.0  # It lasts while it keeps within this.
_FROM_ZERO_UV, _FASTER_BPM = 45.0, 8.0  # Each of these takes 1 off.

# The level is back at rest within this distance, which grows with the drift that may have gone unseen.
_BACK_UV, _UNSEEN_UV_PER_CELL, _BACK_AT_MOST_UV = 25.0, 1.3, 80.0


@dataclass(frozen=True, kw_only=True)
class ReferenceModel:
    """The tuned numbers. `python -m benchmarks.fit reference` chooses among them, and cross-validates.

    Attributes:
        same_level_uv: Levels about this close count as one.
        drift_min_per_uv: What drift costs. The higher, the less a long, shallow episode is followed.
        rate_bpm: A window counts e times less for each such rise above the slow rates of the hours around.
        recovery_bpm_per_min: The ST level recovers more slowly than the rate: as if that fell at this pace.
        restless_uv: A window counts half where the level spans this much in ten minutes.
        away_from_zero_uv: A level this far from zero counts half, since ischemia mostly moves it away.
    """

    same_level_uv: float = 15.0
    drift_min_per_uv: float = 0.1
    rate_bpm: float = 10.0
    recovery_bpm_per_min: float = 4.0
    restless_uv: float = 40.0
    away_from_zero_uv: float = 400.0


REFERENCE = ReferenceModel()


def resting_level(
    level_uv: Doubles,
    uncertainty_uv: Doubles,
    hr_bpm: Doubles,
    steps: Steps,
    named: Mask,
    model: ReferenceModel = REFERENCE,
) -> tuple[Doubles, Doubles]:
    """Find one lead's reference level.

    Args:
        level_uv, uncertainty_uv, hr_bpm: A value for each window. Some level must be known.
        steps: Where the level steps, and the odds that each is an axis shift.
        named: The windows that the user has named as rest, if any.
        model: The tuned numbers.

    Returns:
        For each window, the reference, and the step that an axis shift gives it there.
    """
    known = np.isfinite(level_uv)
    if len(known) == 1:  # a resting ECG of 10 s, of which an archive may hold thousands
        return level_uv.copy(), np.zeros(1)
    spans, shares = anchors(level_uv, named, model.same_level_uv)
    borders = [len(known), *steps.window, *(end for span in spans for end in (span.start, span.stop))]
    edges = np.union1d(np.arange(0, len(known), _CELL), borders)
    step_uv, log_odds = np.zeros(len(edges) - 1), np.full(len(edges) - 1, -np.inf)
    step_uv[edges.searchsorted(steps.window)] = steps.size_uv
    log_odds[edges.searchsorted(steps.window)] = steps.log_odds

    minutes = np.where(known, _restfulness(level_uv, uncertainty_uv, hr_bpm, model) / _MINUTE, 0)
    weights = minutes / (1 + np.abs(np.nan_to_num(level_uv)) / model.away_from_zero_uv)
    weights += 3 * _JUMP_MIN * shares  # Each named span is worth more than a jump there and back.
    # Early in a record a jump is cheap, so that the first level is kept however brief it is.
    jump_min = (_JUMP_SHARE * np.append(0, weights.cumsum())[edges[:-1]]).clip(_LEAST_MIN, _JUMP_MIN)
    step_min = np.clip(-_MIN_PER_LOG_ODDS * log_odds, _LEAST_MIN, jump_min)
    lasting_uv = _lasting_level(level_uv, weights, edges, step_uv, step_min, jump_min, model)

    jumps = np.abs(np.diff(lasting_uv, prepend=lasting_uv[0])) > 1.5 * _BIN_UV
    shifts = _axis_shifts(lasting_uv, jumps, log_odds)
    totals = np.stack([minutes, minutes * np.nan_to_num(hr_bpm)])
    cells = _Cells(lasting_uv, jumps, shifts, *sums_between(totals, edges[:-1], edges[1:]))
    if spans:
        cell_shares = sums_between(shares, edges[:-1], edges[1:])
        inside = (edges.searchsorted([span.start, span.stop]) for span in spans)
        rests = (_rest_through(cells, first + cell_shares[first:stop].argmax()) for first, stop in inside)
        return through_all(level_uv, spans, [rest.by_window(edges) for rest in rests])
    first_uv = lasting_uv[np.argmax(cells.minutes > 0)]
    flat = np.abs(running_quantile(level_uv[known], 2, 0.5) - first_uv) < _FLAT_UV
    return _likeliest_rest(cells, np.logical_and.accumulate(flat).sum() / _MINUTE).by_window(edges)


def _restfulness(
    level_uv: Doubles, uncertainty_uv: Doubles, hr_bpm: Doubles, model: ReferenceModel
) -> Doubles:
    """A weight for each window, up to 1: where the heart is slow, and the level sure and steady."""
    fall_bpm = model.recovery_bpm_per_min / _MINUTE * np.arange(len(hr_bpm))
    hr_bpm = running_quantile(np.where(np.isnan(level_uv), np.nan, hr_bpm), _MINUTE // 2, 0.5)
    felt_bpm = np.maximum.accumulate(np.nan_to_num(hr_bpm) + fall_bpm) - fall_bpm
    minute_bpm = np.where(np.isnan(hr_bpm), np.nan, felt_bpm)[::_MINUTE]
    slow_bpm = running_quantile(minute_bpm, _SLOW_REACH, _SLOW_SHARE).repeat(_MINUTE)[: len(hr_bpm)]
    calm = np.exp(-np.fmax(felt_bpm - slow_bpm, 0) / model.rate_bpm)
    steady_uv = running_quantile(level_uv, 1, 0.5)
    span_uv = running_quantile(steady_uv, _STEADY, 0.9) - running_quantile(steady_uv, _STEADY, 0.1)
    # The minutes next to a step are steady if those on their other side are.
    span_uv = running_quantile(span_uv, _STEADY, 0)
    sure = 1 / (1 + (np.nan_to_num(uncertainty_uv) / _NOISY_UV) ** 4)
    return calm * sure / (1 + (span_uv / model.restless_uv) ** 2)


def _lasting_level(
    level_uv: Doubles,
    minutes: Doubles,
    edges: Indices,
    step_uv: Doubles,
    step_min: Doubles,
    jump_min: Doubles,
    model: ReferenceModel,
) -> Doubles:
    """The level of each cell, on the course that lies near the most `minutes`, less what its moves cost."""
    middle_uv = np.nanmedian(level_uv)
    place = np.nan_to_num(level_uv - middle_uv).clip(-_FURTHEST_UV, _FURTHEST_UV) / _BIN_UV
    place = np.rint(place).astype(np.int64)
    bins_uv = middle_uv + _BIN_UV * np.arange(place.min(), place.max() + 1)
    near = np.exp(-0.5 * (_BIN_UV * np.arange(len(bins_uv)) / model.same_level_uv) ** 2)
    path = np.empty(len(step_uv), np.int64)
    steps = np.rint(np.sort(step_uv[:, None] * _STEP_RANGE) / _BIN_UV).astype(np.int64)
    _best_path(
        path,
        place - place.min(),
        minutes,
        edges,
        near,
        steps,
        step_min,
        jump_min,
        model.drift_min_per_uv * _BIN_UV,
        np.zeros((2, len(near))),
        np.empty((len(path), len(near)), np.int16),
    )
    return bins_uv[path]


@kernel
def _best_path(
    path: Indices,
    place: Indices,
    minutes: Doubles,
    edges: Indices,
    near: Doubles,
    steps: Indices,
    step_min: Doubles,
    jump_min: Doubles,
    drift_min: float,
    scores: Doubles,
    came: NDArray[np.int16],
) -> None:
    """Viterbi's algorithm. It fills `path` with each cell's bin; `scores` and `came` are room to work in."""
    n_bins, best = len(near), 0
    for cell in range(len(path)):
        old, new, best_before = cell % 2, 1 - cell % 2, best
        for at in range(n_bins):
            score, source = scores[old, at], at
            for beside in range(max(at - 1, 0), min(at + 2, n_bins)):
                if scores[old, beside] - drift_min > score:
                    score, source = scores[old, beside] - drift_min, beside
            for beyond in range(max(at - steps[cell, 1], 0), min(at - steps[cell, 0] + 1, n_bins)):
                if scores[old, beyond] - step_min[cell] > score:
                    score, source = scores[old, beyond] - step_min[cell], beyond
            if scores[old, best_before] - jump_min[cell] > score:
                score, source = scores[old, best_before] - jump_min[cell], best_before
            for window in range(edges[cell], edges[cell + 1]):
                score += minutes[window] * near[abs(at - place[window])]
            scores[new, at], came[cell, at] = score, source
            if at == 0 or score > scores[new, best]:
                best = at
    for cell in range(len(path) - 1, -1, -1):
        path[cell], best = best, int(came[cell, best])


@dataclass(frozen=True, eq=False)
class _Cells:
    """For each cell: the lasting level, whether it jumps into the cell, and whether by an axis shift.

    `minutes` is its time, as far as that looks restful, and `beats` that times the heart rate.
    """

    level_uv: Doubles
    jumps: Mask
    shifts: Mask
    minutes: Doubles
    beats: Doubles


@dataclass(frozen=True, eq=False)
class _Rest:
    """For each cell: the reference, whether the lasting level is at it, and its step by an axis shift."""

    level_uv: Doubles
    is_rest: Mask
    shift_uv: Doubles

    def by_window(self, edges: Indices) -> tuple[Doubles, Doubles]:
        """The smoothed reference and its steps, for each window. `edges` are those of the cells."""
        shifted_uv = self.shift_uv.cumsum()
        drift_uv = np.repeat(self.level_uv - shifted_uv, np.diff(edges))
        shifted_uv = np.repeat(shifted_uv, np.diff(edges))
        return running_mean(drift_uv, _SMOOTHING) + shifted_uv, np.diff(shifted_uv, prepend=0)


def _axis_shifts(level_uv: Doubles, jumps: Mask, log_odds: Doubles) -> Mask:
    """Which of the lasting level's jumps are axis shifts."""
    at = np.flatnonzero(jumps)
    steps_uv = level_uv[at] - level_uv[at - 1]
    odds, is_single = judged_in_pairs(at, steps_uv, np.nan_to_num(log_odds[at], neginf=_UNSEEN_LOG_ODDS))
    # A large step that is never undone would hide an infarction for good, so it needs more evidence.
    odds -= is_single * np.maximum(np.abs(steps_uv) - _LARGE_UV, 0) / _UV_PER_LOG_ODDS
    return np.isin(np.arange(len(jumps)), at[odds > 0])


def _likeliest_rest(cells: _Cells, flat_min: float) -> _Rest:
    """Take each stretch for rest in turn. `flat_min` is how long the record's first level stays as it is."""
    best, is_tried = None, cells.minutes == 0
    while best is None or not is_tried.all():
        other = _rest_through(cells, int(is_tried.argmin()))
        is_tried |= other.is_rest
        if best is None or _evidence(cells, other, best, flat_min) > _evidence(cells, best, other, flat_min):
            best = other
    return best


def _rest_through(cells: _Cells, start: int) -> _Rest:
    later = _follow_rest(cells.level_uv[start:], cells.jumps[start + 1 :], cells.shifts[start + 1 :])
    earlier = _follow_rest(cells.level_uv[start::-1], cells.jumps[start:0:-1], cells.shifts[start:0:-1])
    return _Rest(
        np.append(earlier.level_uv[:0:-1], later.level_uv),
        np.append(earlier.is_rest[:0:-1], later.is_rest),
        np.concatenate([[0], -earlier.shift_uv[:0:-1], later.shift_uv[1:]]),
    )


def _follow_rest(level_uv: Doubles, jumps: Mask, shifts: Mask) -> _Rest:
    """Walk from a first cell that is at rest. `jumps` and `shifts` lie between the cells."""
    levels_uv = level_uv.tolist()
    rest_uv = levels_uv[0]
    cells_away, walked = 0, [(rest_uv, True, 0.0)]
    for before_uv, now_uv, jumped, shifted in zip(levels_uv, levels_uv[1:], jumps, shifts, strict=False):
        allowed_uv = min(_BACK_UV + _UNSEEN_UV_PER_CELL * cells_away, _BACK_AT_MOST_UV)
        comes_back = cells_away and abs(now_uv - rest_uv) < abs(before_uv - rest_uv)
        shift_uv = now_uv - before_uv if shifted and not comes_back else 0.0
        rest_uv += shift_uv
        if jumped or cells_away:
            cells_away = cells_away + 1 if abs(now_uv - rest_uv) > allowed_uv else 0
        rest_uv = rest_uv if cells_away else now_uv
        walked.append((rest_uv, not cells_away, shift_uv))
    return _Rest(*map(np.array, zip(*walked, strict=True)))


def _evidence(cells: _Cells, rest: _Rest, rival: _Rest, flat_min: float) -> float:
    """The log odds for one reference, from the cells that only it takes for rest.

    They favour a level that came first, that the lead keeps or returns to, near zero, and with a slow heart.
    """
    measured = cells.minutes > 0
    own = measured & rest.is_rest & ~rival.is_rest
    if not own.any():
        return -np.inf
    minutes, from_start = cells.minutes[own].sum(), np.logical_and.accumulate(own[measured])
    first_min = max(cells.minutes[measured][from_start].sum(), from_start[0] * flat_min)
    return float(
        _CAME_FIRST * -np.expm1(-first_min / _FIRST_MIN)
        + np.log(minutes)
        - abs(rest.level_uv[own][0]) / _FROM_ZERO_UV
        - cells.beats[own].sum() / minutes / _FASTER_BPM
    )
