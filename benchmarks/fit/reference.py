"""Choose the reference level's tuned numbers on the Long-Term ST Database, and cross-validate the choice."""

import itertools
from dataclasses import replace

import numpy as np

from benchmarks.fit.days import Day, day_of
from benchmarks.fit.folds import FitOptions, folds_of
from benchmarks.markdown import print_table
from ecgflow.evaluation.episodes import EpisodeScore, is_covered, score_episodes
from ecgflow.record.trends.reference import REFERENCE, ReferenceModel
from ecgflow.record.trends.rules import EpisodeRules

CHOICES = {
    "same_level_uv": (15.0, 25.0),
    "drift_min_per_uv": (0.05, 0.1, 0.2),
    "rate_bpm": (6.0, 10.0, 20.0),
    "restless_uv": (40.0, 80.0),
    "away_from_zero_uv": (200.0, 400.0),
}
_PROTOCOL_A_UV = 75.0


def score_of(day: Day, model: ReferenceModel = REFERENCE, **rules: float) -> tuple[EpisodeScore, list[bool]]:
    """The day's score, and whether each counted episode without doubts is right."""
    tuned = type("Tuned", (EpisodeRules,), {"reference_model": model})
    found, labelled = tuned(**rules).detect(day.trend).episodes, day.labels.episodes or ()
    sure = [is_covered(each, labelled) for each in found if not each.doubts and not each.is_axis_shift]
    return score_episodes(labelled, found, day.coverage), sure


def _row(name: str, days: list[Day], models: list[ReferenceModel], **rules: float) -> list[object]:
    scores, sure = zip(*(score_of(*each, **rules) for each in zip(days, models, strict=True)), strict=True)
    total, right = sum(scores, EpisodeScore()), [*itertools.chain(*sure)]
    pairs = [
        (total.n_large_found, total.n_large),
        (total.n_over_threshold_found, total.n_over_threshold),
        (total.n_matching, total.n_detected),
        (sum(right), len(right)),
    ]
    shares = [f"{a} of {b} ({100 * a / max(b, 1):.0f} %)" for a, b in pairs]
    by_duration = (
        f"{100 * (total.duration_sensitivity or 0):.0f} / {100 * (total.duration_predictivity or 0):.0f}"
    )
    return [name, *shares, total.false_per_day, total.peak_bias_uv, total.peak_error_uv, by_duration]


def fit(options: FitOptions) -> None:
    """Print the best choice. `ReferenceModel` is in the source, so nothing is written."""
    grid = [dict(zip(CHOICES, values, strict=True)) for values in itertools.product(*CHOICES.values())]
    names = options.names("ltstdb-50hz")
    if options.quick:
        grid, names = grid[:2], names[:1]
    days, models = [day_of(name) for name in names], [replace(REFERENCE, **choice) for choice in grid]
    scores = [[score_of(day, model)[0] for model in models] for day in days]
    # The best choice has the fewest misses and false episodes.
    merits = np.array(
        [[s.n_over_threshold_found + s.n_matching - s.n_detected for s in row] for row in scores]
    )
    folds = folds_of(names)
    left_out = [models[merits[folds != fold].sum(axis=0).argmax()] for fold in folds]
    rows = [
        _row(f"{name}, {threshold_uv:g} µV", days, chosen, threshold_uv=threshold_uv)
        for threshold_uv in (EpisodeRules().threshold_uv, _PROTOCOL_A_UV)
        for name, chosen in (("ecgflow's own", [REFERENCE] * len(days)), ("left out", left_out))
    ]
    found = [
        "found, from 150 µV",
        "from 100 µV",
        "detections right",
        "of those without doubts",
        "false a day",
    ]
    print_table("Episodes", ["reference", *found, "peak bias, µV", "peak error", "duration Se / +P"], rows)
    print(f"\nThe best choice: {grid[merits.sum(axis=0).argmax()]}")
