"""Floors against the cardiologists' labels. docs/accuracy.md has the figures."""

import numpy as np
import pytest

import ecgflow
from benchmarks.accuracy.blocks import agreement
from benchmarks.accuracy.intervals import marked_qrs_error_ms
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import Score, score_record


def total(headers):
    score = Score()
    for header in headers:
        tables = ecgflow.analyse(header)
        (row,) = tables.records.to_pylist()
        labels = read_labels(header.with_suffix(""), duration_s=row["duration_s"])
        others = {"rhythms": tables.rhythms, "t_episodes": tables.t_episodes}
        score += score_record(labels, tables.beats, tables.episodes, row["fs_hz"], **others)
    return score


def test_beats_and_their_types(data):
    score = total(data.glob("mitdb/*.hea"))
    beats, af = score.beats, score.rhythms["af"]
    floors = (
        (beats.qrs, 0.999),
        (beats.ventricular, 0.97),
        (beats.supraventricular, 0.75),
        (beats.paced, 0.98),
    )
    for counts, floor in floors:
        assert min(counts.sensitivity, counts.predictivity) > floor
    assert af.overlap_s / max(af.labelled_s, af.detected_s) > 0.93


def test_beats_in_noise(data):
    qrs = total([data / "nstdb/118e06.hea"]).beats.qrs
    assert min(qrs.sensitivity, qrs.predictivity) > 0.98


@pytest.mark.parametrize(
    ("database", "limits_ms"),
    [
        ("qtdb", {"qrs_onset": (6, 12), "j_point": (6, 12), "t_end": (15.3, 27)}),
        ("ludb", {"qrs_onset": (13, 12), "j_point": (21, 12), "t_end": (25, 35)}),
    ],
)
def test_boundaries(data, database, limits_ms):
    scores = total(data.glob(f"{database}/*.hea")).boundaries
    for name, (mean_ms, sd_ms) in limits_ms.items():
        assert scores[name].found >= 0.95, name
        assert abs(scores[name].mean_ms) <= mean_ms, name
        assert scores[name].sd_ms <= sd_ms, name


def test_the_qrs_duration_of_twelve_leads(data):
    errors_ms = [
        marked_qrs_error_ms(f"ludb/{header.stem}") for header in sorted(data.glob("ludb/*.hea"))[::2]
    ]
    assert abs(np.mean(errors_ms)) < 10


def test_episodes(data):
    score = total(data.glob("edb/*.hea"))
    assert score.episodes.large_sensitivity == 1
    assert score.episodes.predictivity == 1
    # The other three hardly stand out in their excerpts: the labels' reference lies outside those.
    assert score.t_episodes.n_large_found >= score.t_episodes.n_large - 3 > 0
    assert score.t_episodes.predictivity > 0.85


def test_block_size_hardly_matters(data):
    same_sample, _, same_level, _ = agreement([*data.glob("edb/e*.hea"), data / "stdb/300.hea"])
    assert same_sample >= 0.999
    assert same_level >= 0.99


def test_flutter_and_the_quiet_after_it_are_ecg_and_an_artefact_is_no_fibrillation(data):
    rhythms = ecgflow.analyse(data / "mitdb/207.hea").rhythms.to_pandas()
    pauses = rhythms[rhythms.kind == "pause"]
    assert {"vf", "no_ecg"} & set(rhythms.kind) == {"vf"}
    assert (pauses.end_s - pauses.onset_s).max() < 2.5  # the longest interval between its labels
    assert {1641, 1643} <= set(pauses.onset_s.round())  # between the escape beats after the flutter
    assert "vf" not in ecgflow.analyse(data / "edb/e1304.hea").rhythms["kind"].to_pylist()
