import re
import shutil

import duckdb
import numpy as np
import pytest
import wfdb

from ecgflow.pipelines.cli import main
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Rhythm, RhythmEvent, Scenario, StEvent
from support.jobs import run
from support.recordings import write_with_edflib

SCENARIOS = {
    "ill": Scenario(
        duration_s=900,
        n_leads=1,
        rhythm=Rhythm(supraventricular_share=0.05),
        events=(StEvent(onset_s=400, duration_s=200, size_uv=-400),),
        rhythm_events=(RhythmEvent(kind="pause", onset_s=100, duration_s=8),),
    ),
    "site/steady": Scenario(duration_s=60, n_leads=1, fs_hz=360),
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluate")
    for name, scenario in SCENARIOS.items():
        write_record(simulate(scenario), folder / "archive" / name)
    assert main(["run", str(folder / "archive"), "--output", str(folder / "out"), "--save-annotations"]) == 0
    return folder


def rows(file, columns, where):
    return duckdb.sql(f"select {columns} from '{file}.parquet' where {where}").fetchall()


def test_scores_reach_the_screen_and_parquet_per_record_and_in_total(finished, capsys):
    assert main(["evaluate", str(finished / "out")]) == 0
    scores, screen = finished / "out/evaluation", capsys.readouterr().out
    ill, steady = (len(simulate(scenario).sample) for scenario in SCENARIOS.values())
    counted = rows(scores / "beats", "record_id, tp + fn", "beat_type = 'qrs' and sensitivity > 0.9")
    assert counted == [("ill", ill), ("site/steady", steady), (None, ill + steady)]
    assert re.search(rf"^total +{ill + steady} ", screen, re.MULTILINE)
    assert rows(scores / "episodes", "n_labelled, n_found, n_detected", "record_id is null") == [(1, 1, 1)]
    assert rows(scores / "t_episodes", "*", "true") == [], "the simulator labels none"
    pauses = rows(scores / "rhythms", "kind, n_found, n_detected, duration_sensitivity", "record_id is null")
    assert pauses == [("pause", 1, 1, pytest.approx(1, abs=0.05))]
    errors = rows(scores / "boundaries", "mean_ms, sd_ms", "boundary = 'j_point' and found > 0.9")
    assert np.shape(errors) == (3, 2) and np.abs(errors).max() < 20
    assert f"{errors[-1][0]:+.1f} ± {errors[-1][1]:4.1f}" in screen


def test_saved_annotations_hold_what_epicmp_reads(finished):
    notes = wfdb.rdann(str(finished / "out/annotations/ill"), "ecgflow")
    time_s, symbol, text = notes.sample / notes.fs, np.array(notes.symbol), np.array(notes.aux_note)
    is_beat = np.isin(symbol, list("NSV"))
    deviation_uv = np.array([each.split() for each in text[is_beat]], int)
    (true,) = simulate(SCENARIOS["ill"]).episodes
    at_peak = np.abs(time_s[is_beat] - true.peak_s).argmin()
    assert deviation_uv[at_peak].tolist() == pytest.approx([true.peak_deviation_uv, 0], abs=30)
    assert np.abs(deviation_uv[time_s[is_beat] < 300]).max() < 40
    assert text[symbol == "+"].tolist() == ["(N", "(ASYS", "(N"]
    assert time_s[symbol == "+"][1:] == pytest.approx([100, 108], abs=1)


def test_wrong_labels_from_another_folder_score_badly(finished, tmp_path, capsys):
    true = simulate(SCENARIOS["ill"]).sample
    wfdb.wrann("ill", "late", true + 100, ["N"] * len(true), fs=250, write_dir=str(tmp_path))
    flags = ["--labels", str(tmp_path), "--annotator", "late", "--scores", str(tmp_path / "scores")]
    assert main(["evaluate", "labels", str(finished / "out"), *flags]) == 0
    assert rows(tmp_path / "scores/beats", "max(sensitivity) < 0.1", "beat_type = 'qrs'") == [(True,)]
    assert rows(tmp_path / "scores/unscored", "*", "true") == [("site/steady", None)]
    assert "without labels, left out: 1" in capsys.readouterr().out


def test_t_episodes_are_scored_where_some_are_labelled(finished, tmp_path, capsys):
    notes = ["(T0+", "AT0+250", "T0+)", "(T0-", "AT0-300", "T0-)"]
    samples = 250 * np.array([200, 230, 260, 480, 515, 550])
    wfdb.wrann("ill", "atr", samples, ["T"] * 6, aux_note=notes, fs=250, write_dir=str(tmp_path))
    command = ["evaluate", str(finished / "out"), "--scores", str(tmp_path / "scores")]
    assert main([*command, "--labels", str(tmp_path)]) == 0
    assert re.search(r"T episodes\n(.*\n){3}total +1 of 1 +1 of 2 +1 of 1 ", capsys.readouterr().out)
    assert rows(tmp_path / "scores/t_episodes", "n_large_found, sensitivity", "record_id is null") == [
        (1, 0.5)
    ]


def test_failed_records_and_damaged_labels_are_named_and_not_dropped_quietly(finished, tmp_path, s3, capsys):
    shutil.copytree(finished / "archive", tmp_path / "archive")
    (tmp_path / "archive/ill.atr").write_bytes(b"odd")
    (tmp_path / "archive/broken.hea").write_text("broken 1 250 1000\nabsent.dat 16\n")
    bucket = s3.bucket(copy_of=tmp_path)
    run(f"{bucket}/archive", f"{bucket}/out")
    assert main(["evaluate", f"{bucket}/out"]) == 3
    printed = capsys.readouterr()
    assert "absent.dat" in printed.err and "ill.atr is not a WFDB annotation file" in printed.err
    scored = rows(s3.path(bucket) / "out/evaluation/beats", "record_id", "beat_type = 'qrs'")
    assert scored == [("site/steady",), (None,)]


def test_no_labels_or_no_tables_is_wrong_usage(finished, tmp_path, capsys):
    assert main(["evaluate", str(finished / "out"), "--annotator", "none", "--scores", str(tmp_path)]) == 2
    assert "has labels beside its source" in capsys.readouterr().err
    assert main(["evaluate", str(finished / "archive")]) == 2
    assert "ecgflow run" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["r.edf.atr", "r.atr"])
def test_an_edf_record_has_wfdbs_names_for_its_annotations(finished, tmp_path, capsys, name):
    counts = np.rint(1000 * wfdb.rdrecord(finished / "archive/site/steady").p_signal.T / 5).astype(np.int64)
    write_with_edflib(tmp_path / "r.edf", counts, 360)
    shutil.copy(finished / "archive/site/steady.atr", tmp_path / name)
    assert main(["run", str(tmp_path / "r.edf"), "-o", str(tmp_path / "out"), "--save-annotations"]) == 0
    assert main(["evaluate", str(tmp_path / "out")]) == 0
    (found,) = rows(tmp_path / "out/evaluation/beats", "sensitivity", "record_id = 'r' and beat_type = 'qrs'")
    assert found[0] > 0.95
    assert sorted(file.name for file in tmp_path.glob("out/annotations/*")) == ["r.ecgflow", "r.edf.ecgflow"]
