"""Train a classifier that tells ischemic ST episodes from rate-related and false ones.

    python -m ecgflow.pipelines.examples.train_classifier OUT

OUT is a run on records with ST labels, such as the Long-Term ST Database's, or a folder with a reviewer's
corrections. The features come from the tables alone. It needs scikit-learn: pip install 'ecgflow[fit]'.
"""

import argparse
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, RobustScaler

import ecgflow
from ecgflow.errors import EcgflowError, UsageError
from ecgflow.evaluation.episode_kinds import labelled_kind
from ecgflow.evaluation.episodes import episodes_of
from ecgflow.evaluation.labels import read_labels
from ecgflow.reading.sheets import read_sheet
from ecgflow.storage.urls import join, normalise, split_extension

SIZE = ["log_peak", "log_duration"]
EPISODE = [
    *("is_depression", "rise_share", "fullness", "qrs_likeness", "t_change_uv", "meets_1x1x1"),
    *("hr_peak_bpm", "hr_rise_bpm", "st_hr_slope_uv_per_bpm", "st_hr_hysteresis_uv"),
]
TREND = [
    *("st_level_uv", "st_slope_uv_per_s", "st_uncertainty_uv"),
    *("j_change_uv", "slope_change_uv_per_s", "scoop_change_uv", "qrs_size_change", "qrs_slope_change"),
]
FEATURE_SETS = {
    "peak size and duration": SIZE,
    "and the other columns of `episodes`": SIZE + EPISODE,
    "and the beat's shape from `trend`": SIZE + EPISODE + TREND,
}
RIVALS = {"all others": ["rate_related", "false"], "rate-related": ["rate_related"], "false": ["false"]}

_CLASSES = {"transient": "ischemic", "rate_related": "rate_related"}
_FOLDS = 5
_NEAR_PEAK_S, _BEFORE_S = 15.0, 1800.0


def labelled_episodes(tables: ecgflow.Tables, label_folder: str | None = None) -> pd.DataFrame:
    """A row for each counted episode that has a label: its key, `patient`, `label` and features.

    Args:
        tables: Those of a run. If they have a reviewer's corrections, the verdicts are the labels.
        label_folder: Where ST labels lie under each `record_id`, if not beside the recordings. Such labels
            then come before verdicts.
    """
    records, rows = tables.records.to_pylist(), []
    by_verdicts = not label_folder and any(record["corrections"] for record in records)
    for record in records:
        record_id = record["record_id"]
        if (
            record["status"] != "ok"
            or record["duplicate_of"]
            or not (record["n_episodes"] or record["corrections"])
        ):
            continue
        if (record["methods_version"] or 1) == 1:
            raise UsageError(f"{record_id} has no features: compute it again with --redo-outdated")
        episodes = (
            _with_verdicts(tables, record_id) if by_verdicts else _with_labels(tables, record, label_folder)
        )
        if not episodes:
            continue
        trend = tables.read("trend", record_id).to_pandas()
        rows += [
            {"record_id": record_id, "lead": episode.lead, "onset_s": episode.onset_s}
            | {"patient": patient_of(record_id), "label": label}
            | features_of(episode, trend[trend.lead == episode.lead])
            for episode, label in episodes
            if episode.kind != "axis_shift"
        ]
    if not rows:
        raise UsageError("no episode has a verdict or an ST label: give the labels' folder with --labels")
    return pd.DataFrame(rows)


def _with_verdicts(tables: ecgflow.Tables, record_id: str) -> list[tuple[pd.Series, str]]:
    """Added episodes are left out: they would teach that what is too small to be detected is real.

    So are those that were rejected only to be added again with other limits.
    """
    kept, rejected = (tables.read(name, record_id).to_pandas() for name in ("episodes", "rejected_episodes"))
    for added in kept[kept.review == "added"].itertuples():
        apart = (rejected.end_s <= added.onset_s) | (rejected.onset_s >= added.end_s)
        rejected = rejected[apart | (rejected.lead != added.lead)]
    classes = {"ischemic": kept[kept.review == "accepted"], "false": rejected}
    return [(episode, label) for label, rows in classes.items() for _, episode in rows.iterrows()]


def _with_labels(
    tables: ecgflow.Tables, record: dict[str, Any], folder: str | None
) -> list[tuple[pd.Series, str]]:
    base = join(normalise(folder), record["record_id"]) if folder else split_extension(record["source"])[0]
    labelled = read_labels(base, fs_hz=record["fs_hz"], duration_s=record["duration_s"]).episodes
    if labelled is None:
        return []
    rows = tables.read("episodes", record["record_id"])
    return [
        (columns, _CLASSES.get(labelled_kind(episode, labelled), "false"))
        for episode, (_, columns) in zip(episodes_of(rows), rows.to_pandas().iterrows(), strict=True)
    ]


def patients_in(manifest: str, tables: ecgflow.Tables) -> dict[str, str]:
    """The manifest's column `patient`, by `record_id`."""
    sheet = read_sheet(manifest, ecgflow.Storage())
    records = [(record["record_id"], record["source"]) for record in tables.records.to_pylist()]
    pairs = zip(sheet.rows, sheet.match(records), strict=True)
    return {each[0]: row.text("patient") for row, found in pairs for each in found if row.value("patient")}


def patient_of(record_id: str) -> str:
    """In the Long-Term ST Database, records that differ only in their last digit are one patient's."""
    return re.sub(r"\b(s[23]\d{3})\d$", r"\1", record_id)


def features_of(episode: pd.Series, trend: pd.DataFrame) -> dict[str, float]:
    """From a row of `episodes` and its lead's `trend`. Signed values count in the episode's direction."""
    sign, duration_s = np.sign(episode.peak_deviation_uv), episode.end_s - episode.onset_s
    trend = trend.select_dtypes("number").assign(
        qrs_size=trend.r_amplitude_uv - trend.s_amplitude_uv,
        qrs_slope=trend.qrs_upslope_uv_per_ms - trend.qrs_downslope_uv_per_ms,
    )
    peak = trend[(trend.time_s - episode.peak_s).abs() <= _NEAR_PEAK_S].median()
    before = trend[trend.time_s.between(episode.onset_s - _BEFORE_S, episode.onset_s)].median()
    change = peak - before
    return {
        "log_peak": np.log(abs(episode.peak_deviation_uv)),
        "log_duration": np.log(duration_s),
        "is_depression": float(sign < 0),
        "rise_share": episode.rise_s / duration_s,
        "fullness": episode.area_uv_s / (episode.peak_deviation_uv * duration_s),
        "qrs_likeness": episode.qrs_likeness,
        "t_change_uv": sign * episode.t_change_uv,
        "meets_1x1x1": float(bool(episode.meets_1x1x1)),
        "hr_peak_bpm": episode.hr_peak_bpm,
        "hr_rise_bpm": episode.hr_rise_bpm,
        "st_hr_slope_uv_per_bpm": sign * episode.st_hr_slope_uv_per_bpm,
        "st_hr_hysteresis_uv": -sign * episode.st_hr_hysteresis_uv,
        "st_level_uv": sign * peak.st_level_uv,
        "st_slope_uv_per_s": sign * peak.st_slope_uv_per_s,
        "st_uncertainty_uv": peak.st_uncertainty_uv,
        "j_change_uv": sign * change.st_j_uv,
        "slope_change_uv_per_s": sign * change.st_slope_uv_per_s,
        "scoop_change_uv": sign * change.legendre_2_uv,
        "qrs_size_change": abs(change.qrs_size) / before.qrs_size,
        "qrs_slope_change": change.qrs_slope / before.qrs_slope,
    }


def new_classifier() -> Pipeline:
    """Logistic regression, strongly regularised since patients are few. The arcsinh tames outliers."""
    return make_pipeline(
        SimpleImputer(strategy="median", keep_empty_features=True),
        RobustScaler(),
        FunctionTransformer(np.arcsinh),
        LogisticRegression(C=0.1, class_weight="balanced"),
    )


def held_out_scores(episodes: pd.DataFrame, features: list[str], repeats: int) -> np.ndarray:
    """Each episode's score by a classifier that never saw its patient, shaped (repeats, episodes).

    Each repeat deals the patients into five folds anew.
    """
    ischemic = episodes.label == "ischemic"
    if min(episodes.patient[ischemic].nunique(), episodes.patient[~ischemic].nunique()) < _FOLDS:
        raise UsageError(f"this needs {_FOLDS} patients with ischemic episodes, and {_FOLDS} with others")
    return np.array(
        [
            cross_val_predict(
                new_classifier(),
                episodes[features].to_numpy(float),
                ischemic,
                groups=episodes.patient,
                cv=StratifiedGroupKFold(_FOLDS, shuffle=True, random_state=seed),
                method="decision_function",
            )
            for seed in range(repeats)
        ]
    )


def auc(label: np.ndarray, scores: np.ndarray, rivals: list[str]) -> float:
    """How often an ischemic episode outscores one of `rivals`, over all repeats; NaN if there is none."""
    gaps = scores[:, label == "ischemic", None] - scores[:, None, np.isin(label, rivals)]
    return float(np.sign(gaps).mean() + 1) / 2 if gaps.size else np.nan


def print_scores(episodes: pd.DataFrame, repeats: int) -> None:
    """Print the AUC of each set of features, and its gain over the first, with 95 % intervals."""
    counts = episodes.groupby("label").patient.agg(["size", "nunique"])
    print(
        "; ".join(f"{name}: {n} episodes of {patients} patients" for name, n, patients in counts.itertuples())
    )
    # A patient's episodes are alike, so the intervals come from drawing whole patients with replacement.
    patients, random = list(episodes.groupby("patient").indices.values()), np.random.default_rng(0)
    draws = [
        np.concatenate([patients[k] for k in random.integers(len(patients), size=len(patients))])
        for _ in range(50 * repeats)
    ]
    label, everyone = episodes.label.to_numpy(str), RIVALS["all others"]
    print(f"\n| features | {' | '.join(f'AUC against {name}' for name in RIVALS)} | gain over the first |")
    print("|---|--:|--:|--:|--:|")
    first = None
    for name, features in FEATURE_SETS.items():
        scores = held_out_scores(episodes, features, repeats)
        drawn = [auc(label[rows], scores[[k % repeats]][:, rows], everyone) for k, rows in enumerate(draws)]
        aucs = np.array([auc(label, scores, everyone), *drawn])
        others = [
            f"{auc(label, scores, rivals):.2f}".replace("nan", "–") for rivals in list(RIVALS.values())[1:]
        ]
        gain = "" if first is None else _with_interval(aucs - first)
        print(f"| {name} | {_with_interval(aucs)} | {' | '.join(others)} | {gain} |")
        first = aucs if first is None else first


def _with_interval(values: np.ndarray) -> str:
    """The first value, and the range that holds 95 % of the others."""
    low, high = np.nanpercentile(values[1:], [2.5, 97.5])
    return f"{values[0]:.2f} ({low:.2f} to {high:.2f})"


def main(arguments: Sequence[str] | None = None) -> Pipeline:
    """Print the cross-validated scores, and return the classifier trained on all patients."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", metavar="OUT", help="the --output of a run, or of a review")
    parser.add_argument("--labels", metavar="DIR", help="where the labels lie (default: beside the records)")
    parser.add_argument("--manifest", metavar="FILE", help="one whose column `patient` groups the records")
    parser.add_argument("--repeats", type=int, default=20, metavar="N", help="of the cross-validation")
    args = parser.parse_args(arguments)
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    try:
        tables = ecgflow.open_tables(args.out)
        episodes = labelled_episodes(tables, args.labels)
        if args.manifest:
            episodes["patient"] = episodes.record_id.map(patients_in(args.manifest, tables))
            if len(unknown := episodes.record_id[episodes.patient.isna()]):
                raise UsageError(f"{args.manifest} names no patient for {unknown.iloc[0]}")
        print_scores(episodes, args.repeats)
    except EcgflowError as error:
        parser.error(str(error))
    features = SIZE + EPISODE + TREND
    classifier = new_classifier().fit(episodes[features].astype(float), episodes.label == "ischemic")
    weights = pd.Series(classifier[-1].coef_[0], features).sort_values(key=abs, ascending=False)
    print(
        "\nThe largest weights:", ", ".join(f"{name} {weight:+.2f}" for name, weight in weights[:6].items())
    )
    return classifier


if __name__ == "__main__":
    main()
