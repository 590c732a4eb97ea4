"""Fit the model that tells an axis shift from the start or end of an episode, and cross-validate it.

Real steps come from the Long-Term ST Database: an axis shift is one that its experts' reference
follows. Those are mostly small, and its episodes seldom sudden, so changes of both kinds are also drawn into
the trends of steady records.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import wfdb
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.fit.days import day_of, trend_of
from benchmarks.fit.folds import FitOptions, folds_of
from benchmarks.markdown import print_table
from benchmarks.recordings import STEADY_EDB, data_path
from ecgflow.model.arrays import Doubles
from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.posture import DOUBTFUL_LOG_ODDS, WEIGHTS_FILE, step_signs
from ecgflow.record.trends.windows import WINDOW_S

STEADY = (*STEADY_EDB, *(f"mitdb/{number}" for number in (100, 101, 103, 112, 113, 115, 117, 121, 122, 123)))
_SCENES_A_RECORD, _SCENE_WINDOWS, _ONSET_S = 60, 540, 900.0
_NEAR_S = 60.0  # Experts mark a change this near to where the trend steps.
_HIDING_COSTS = 3.0  # To hide an episode is this much worse than to count an axis shift.
_DRAWN_COUNTS = 0.2  # of a real step
_RIDGE = 0.3


@dataclass(frozen=True)
class Step:
    """One step of a record's ST level, what is known of its cause, and its `step_signs`."""

    record: str
    group: str
    is_shift: bool
    signs: dict[str, float]


def real_steps(name: str) -> Iterator[Step]:
    day, notes = day_of(name), wfdb.rdann(str(data_path(name)), "sta")
    marks = [(at, note.partition("\0")[0]) for at, note in zip(notes.sample, notes.aux_note, strict=True)]
    fs_hz = wfdb.rdheader(str(data_path(name))).fs
    points = [(at / fs_hz, float(note[5:])) for at, note in marks if note.startswith("LRST0")]
    known = np.flatnonzero(np.isfinite(day.trend.level_uv[0]))
    shifts_s = np.array([each.time_s for each in day.labels.st_shifts if each.kind == "axis_shift"])
    for window, size_uv, signs in _steps_of(day.trend, 0) if points else ():
        span_s = WINDOW_S * known[known < window][-1] - _NEAR_S, WINDOW_S * window + _NEAR_S
        followed = np.diff(np.interp(span_s, *np.transpose(points)))[0] / size_uv
        if followed > 0.6:
            is_marked = ((span_s[0] < shifts_s) & (shifts_s < span_s[1])).any()
            yield Step(
                name,
                "marked as axis shifts" if is_marked else "others that the reference follows",
                True,
                signs,
            )
        elif any(e.onset_s < span_s[1] and span_s[0] < e.end_s for e in day.labels.episodes or ()):
            yield Step(name, "in labelled episodes", False, signs)


def drawn_steps(name: str, n_scenes: int, rng: np.random.Generator) -> Iterator[Step]:
    for is_shift in np.arange(n_scenes) % 2 == 0:
        trend, edges_s = _scene(trend_of(name), bool(is_shift), rng)
        for window, _, signs in _steps_of(trend, 0):
            if np.abs(WINDOW_S * window - edges_s).min() < 2 * _NEAR_S:
                yield Step(name, "drawn axis shifts" if is_shift else "drawn episodes", bool(is_shift), signs)


def _steps_of(trend: StTrend, lead: int) -> Iterator[tuple[int, float, dict[str, float]]]:
    windows, sizes_uv, signs = step_signs(trend, lead, trend.conductions[0])
    for k, window in enumerate(windows):
        yield window, sizes_uv[k], {name: values[k] for name, values in signs.items()}


def _scene(steady: StTrend, is_shift: bool, rng: np.random.Generator) -> tuple[StTrend, Doubles]:
    """The steady trend, played to and fro in some leads, with one change; and when that comes and goes."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    n, n_leads = len(steady.hr_bpm), rng.choice([1, 2, 2, 3, 3, 9])
    order = np.abs((np.arange(_SCENE_WINDOWS) + rng.integers(n)) % (2 * n - 2) - n + 1)
    leads = (rng.integers(2) + np.arange(n_leads)) % len(steady.level_uv)
    series = {each.name: getattr(steady, each.name) for each in fields(steady) if each.name.endswith("_uv")}
    series = {name: values[leads][:, order] for name, values in series.items()}
    ramp_s, hold_s = (
        (rng.uniform(4, 30), between(45, 4000)) if is_shift else (between(12, 120), between(60, 2000))
    )
    corners_s = _ONSET_S + rng.uniform(0, WINDOW_S) + np.cumsum([0, ramp_s, hold_s, ramp_s])
    course = (
        np.interp(np.arange(WINDOW_S * _SCENE_WINDOWS), corners_s, [0, 1, 1, 0])
        .reshape(_SCENE_WINDOWS, -1)
        .mean(axis=1)
    )
    size_uv = rng.uniform(60, 250) if is_shift else between(110, 600)
    st_uv = rng.choice([-1, 1]) * size_uv * np.append(1, rng.uniform(-1, 1, n_leads - 1))[:, None]
    height_uv = np.nanmedian(series["r_uv"] - series["s_uv"], axis=1, keepdims=True)
    turn, gain = between(0.03, 0.5), rng.uniform(-0.15, 0.3) * rng.integers(2)
    changes_qrs = rng.random() < 0.5
    for wave, lifts in ("r_uv", (-1, 2)), ("s_uv", (0, 2.5)):
        if is_shift:
            series[wave] += course * (st_uv / 2 + height_uv * turn * rng.normal(0, 1, (n_leads, 1)))
        elif changes_qrs:
            series[wave] += course * (st_uv * rng.uniform(*lifts, (n_leads, 1)) + gain * series[wave])
        else:
            series[wave] += course * st_uv * rng.uniform(0, 0.8)
    series["level_uv"] += course * st_uv
    for corner_s in corners_s[::2][rng.random(2) < (0.7 if is_shift else 0.15)]:
        moving = slice(first := int(corner_s / WINDOW_S) - rng.integers(2), first + round(between(1, 8)))
        series["uncertainty_uv"][:, moving] *= between(1.5, 12)
        series["level_uv"][:, moving] += rng.normal(0, np.nan_to_num(series["uncertainty_uv"][:, moving]))
    hr_bpm = steady.hr_bpm[order] + course * (
        rng.normal(0, 5) if is_shift else rng.uniform(0, 30) * rng.integers(2)
    )
    return replace(steady, **series, hr_bpm=hr_bpm, conductions=[np.ones(_SCENE_WINDOWS, bool)]), corners_s


def weights_for(steps: list[Step]) -> dict[str, float]:
    """Logistic regression, whose odds are 1 where counting an episode and hiding it cost the same."""
    signs, is_shift = np.array([list(s.signs.values()) for s in steps]), np.array([s.is_shift for s in steps])
    counts = np.where(is_shift, 1, _HIDING_COSTS) * [
        _DRAWN_COUNTS if "drawn" in s.group else 1 for s in steps
    ]

    def loss(weights: Doubles) -> tuple[float, Doubles]:
        log_odds = signs @ weights
        total = (
            counts @ (np.logaddexp(0, log_odds) - is_shift * log_odds) + _RIDGE * weights[1:] @ weights[1:]
        )
        return total, signs.T @ (counts * (expit(log_odds) - is_shift)) + 2 * _RIDGE * np.append(
            0, weights[1:]
        )

    best = minimize(loss, np.zeros(signs.shape[1]), jac=True).x
    return dict(zip(steps[0].signs, best.round(3).tolist(), strict=True))


def all_steps(days: list[str], steady: tuple[str, ...] = STEADY) -> list[Step]:
    rng = np.random.default_rng(0)
    drawn = [step for name in steady for step in drawn_steps(name, _SCENES_A_RECORD, rng)]
    return [step for name in days for step in real_steps(name)] + drawn


def fit(options: FitOptions) -> None:
    """Print how steps of left-out patients are judged."""
    days = options.names("ltstdb-50hz")
    steps = all_steps(days[:1], STEADY[:2]) if options.quick else all_steps(days)
    folds, log_odds = folds_of([step.record for step in steps]), np.empty(len(steps))
    for fold in np.unique(folds):
        weights = weights_for([step for step, own in zip(steps, folds, strict=True) if own != fold])
        for k in np.flatnonzero(folds == fold):
            log_odds[k] = sum(weights[name] * value for name, value in steps[k].signs.items())
    groups, rows = np.array([step.group for step in steps]), []
    for group in dict.fromkeys(groups):
        own = log_odds[groups == group]
        rows.append([group, len(own), (own > 0).sum(), ((own <= 0) & (own > DOUBTFUL_LOG_ODDS)).sum()])
    print_table(
        "Steps of the ST level, in patients left out", ["steps", "all", "axis shift", "in doubt"], rows
    )
    weights = weights_for(steps)
    print(f"\nFitted to all: {weights}")
    if options.write:
        WEIGHTS_FILE.write_text(json.dumps(weights, indent=2) + "\n", encoding="utf-8")
