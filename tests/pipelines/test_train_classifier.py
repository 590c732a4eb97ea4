import re

import numpy as np
import pandas as pd
import pytest
import wfdb
from sklearn.metrics import roc_auc_score

import ecgflow
from ecgflow.config.config import Config
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.pipelines.examples import train_classifier as example
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Noise, Scenario, StEvent
from support.jobs import run


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Five patients with an ischemic episode, four with a rate-related one, and one with a false one."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "labels").mkdir()
    for k, note in enumerate(["st"] * 5 + ["rtst"] * 4 + [None]):
        kind, rise_bpm = ("transient", 0) if note == "st" else ("rate_related", 45)
        event = StEvent(
            kind=kind, onset_s=250, duration_s=200, size_uv=-250 - 40 * (k % 5), hr_rise_bpm=rise_bpm
        )
        scenario = Scenario(
            duration_s=700, fs_hz=128, n_leads=1, noise=Noise(movements_per_hour=0), events=(event,)
        )
        write_record(simulate(scenario, k), folder / "archive" / f"s200{k}1")
        notes = [f"({note}0-50", f"a{note}0-300", f"{note}0-49)"] if note else ["GRST0"] * 3
        at = 128 * np.array([280, 350, 420])
        wfdb.wrann(
            f"s200{k}1", "stb", at, ["s"] * 3, aux_note=notes, fs=128, write_dir=str(folder / "labels")
        )
    run(folder / "archive", folder / "out", Config())
    return folder


def test_each_episode_gets_its_label_and_its_features(study):
    episodes = example.labelled_episodes(ecgflow.open_tables(study / "out"), str(study / "labels"))
    assert list(episodes.label) == ["ischemic"] * 5 + ["rate_related"] * 4 + ["false"]
    assert list(episodes.columns[5:]) == example.SIZE + example.EPISODE + example.TREND
    assert list(np.exp(episodes.log_peak)) == pytest.approx([250, 290, 330, 370, 410] * 2, rel=0.25)
    assert episodes[example.TREND].notna().all(axis=None) and (episodes.j_change_uv > 50).all()


def test_the_rate_tells_apart_what_size_and_duration_cannot(study, capsys):
    classifier = example.main([str(study / "out"), "--labels", str(study / "labels"), "--repeats", "2"])
    by_size, _, by_all = map(
        float, re.findall(r"^\| [^|]+ \| (\d\.\d\d) ", capsys.readouterr().out, re.MULTILINE)
    )
    assert by_all > 0.8 > by_size
    assert "hr_peak_bpm" in classifier.feature_names_in_


def test_it_learns_from_verdicts_with_the_patients_of_a_manifest(study, tmp_path, capsys):
    ids = [f"s200{k}1" for k in range(10)]
    rows = [f"{name},0,700,{'accept' if k < 5 else 'reject'}" for k, name in enumerate(ids)]
    (tmp_path / "review.csv").write_text(
        "\n".join(["record,onset_s,end_s,action", *rows[:5], "s20001,20,80,add"])
    )
    (tmp_path / "more.csv").write_text("\n".join(["record,onset_s,end_s,action", *rows[5:]]))
    new = tmp_path / "new"
    redetect_episodes(study / "out", new, review=[tmp_path / "review.csv", tmp_path / "more.csv"])
    by_verdicts = example.labelled_episodes(ecgflow.open_tables(new))
    by_labels = example.labelled_episodes(ecgflow.open_tables(study / "out"), str(study / "labels"))
    assert list(by_verdicts.label) == ["ischemic"] * 5 + ["false"] * 5
    pd.testing.assert_frame_equal(by_verdicts.drop(columns="label"), by_labels.drop(columns="label"))
    example.main([str(new), "--repeats", "1"])
    assert "false: 5 episodes of 5 patients" in capsys.readouterr().out

    (tmp_path / "moved.csv").write_text("record,onset_s,end_s,action\ns20091,400,440,add")
    redetect_episodes(new, tmp_path / "moved", review=tmp_path / "moved.csv")
    moved = example.labelled_episodes(ecgflow.open_tables(tmp_path / "moved"))
    assert list(moved.record_id) == ids[:-1]

    manifest = tmp_path / "manifest.csv"
    for names, message in (ids, "this needs 5 patients"), (ids[1:], "no patient for s20001"):
        manifest.write_text("record,patient\n" + "".join(f"{name},P{int(name[4]) // 2}\n" for name in names))
        with pytest.raises(SystemExit, match="2"):
            example.main([str(new), "--manifest", str(manifest)])
        assert message in capsys.readouterr().err


def test_features_that_only_name_the_patient_gain_nothing():
    random = np.random.default_rng(0)
    patient = np.repeat(np.arange(20), 6)
    episodes = pd.DataFrame(random.normal(size=(20, 40))[patient])
    features = list(episodes)
    episodes = episodes.assign(patient=patient, label=np.where(patient % 2, "ischemic", "false"))
    ischemic = episodes.label == "ischemic"
    seen = example.new_classifier().fit(episodes[features], ischemic).decision_function(episodes[features])
    scores = example.held_out_scores(episodes, features, 1)
    assert example.auc(episodes.label.to_numpy(), scores, ["false"]) == pytest.approx(
        roc_auc_score(ischemic, scores[0])
    )
    assert roc_auc_score(ischemic, scores[0]) < 0.75 and roc_auc_score(ischemic, seen) == 1


def test_records_that_differ_in_their_last_digit_are_one_patient():
    ids = ["ltstdb/s20271", "ltstdb/s20274", "ltstdb/s20281", "e0103", "e0104"]
    assert pd.factorize(np.array([*map(example.patient_of, ids)]))[0].tolist() == [0, 0, 1, 2, 3]


def test_without_labels_it_says_what_to_give(study, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        example.main([str(study / "out"), "--labels", str(tmp_path)])
    assert "--labels" in capsys.readouterr().err.splitlines()[-1]
