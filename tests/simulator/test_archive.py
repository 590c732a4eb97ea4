import tracemalloc

import numpy as np
import pytest
import wfdb

from ecgflow.evaluation.labels import read_labels
from ecgflow.pipelines.cli import main
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Rhythm, Scenario, StEvent


@pytest.mark.parametrize("fibrillation", [False, True])
def test_the_files_hold_the_signal_and_its_truth(tmp_path, fibrillation):
    events = (StEvent(onset_s=30, duration_s=200), StEvent(kind="axis_shift", onset_s=300, size_uv=200))
    rhythm = Rhythm(ventricular_share=0.1, paced_share=0.2, fibrillation=fibrillation)
    record = simulate(Scenario(duration_s=400, fs_hz=500, rhythm=rhythm, events=events))
    write_record(record, tmp_path / "r")

    stored = wfdb.rdrecord(str(tmp_path / "r"))
    assert (tuple(stored.sig_name), stored.base_datetime) == (record.lead_names, record.scenario.start)
    np.testing.assert_allclose(1000 * stored.p_signal.T, record.signal_uv, atol=0.06)

    labels = read_labels(tmp_path / "r")
    assert labels.beats.symbol.tolist() == record.symbol.tolist()
    np.testing.assert_allclose(labels.beats.time_s, record.sample / 500)
    assert {episode.kind for episode in labels.episodes} == {"transient", "axis_shift"}
    for read, true in zip(labels.episodes, record.episodes, strict=True):
        assert vars(read) == {name: pytest.approx(value, abs=0.5) for name, value in vars(true).items()}
    assert labels.rhythms.of("paced") == pytest.approx(record.rhythms.of("paced"), abs=0.002)
    assert bool(len(labels.rhythms.of("af"))) == fibrillation
    marked = np.searchsorted(labels.beats.time_s, labels.waves.beat_s)
    assert len(marked) > 50
    for name, time_s in labels.waves.boundary_s.items():
        np.testing.assert_allclose(time_s, getattr(record.boundaries_s, name)[marked], atol=0.0011)


def test_writing_holds_only_a_part_of_the_signal(tmp_path):
    simulate(Scenario(duration_s=1)).read(0, 1)  # compiles
    record = simulate(Scenario(duration_s=3 * 3600))
    tracemalloc.start()
    write_record(record, tmp_path / "r")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "r.dat").stat().st_size / 2


def test_the_command_writes_the_same_patient_for_the_same_seed(tmp_path, s3):
    bucket = s3.bucket()
    shape = ["--hours", "0.01", "--leads", "12", "--fs-hz", "128"]
    assert main(["simulate", str(tmp_path), "--records", "2", *shape]) == 0
    assert main(["simulate", bucket, "--records", "1", "--seed", "1", *shape]) == 0
    assert wfdb.rdrecord(str(tmp_path / "sim0000")).p_signal.shape == (4608, 12)
    second = (tmp_path / "sim0001.dat").read_bytes()
    assert (tmp_path / "sim0000.dat").read_bytes() != second == (s3.path(bucket) / "sim0001.dat").read_bytes()


@pytest.mark.parametrize("flag", ["--records=0", "--hours=0", "--hours=nan", "--leads=13", "--seed=-1"])
def test_a_wrong_number_is_refused_before_any_file(tmp_path, capsys, flag):
    assert main(["simulate", str(tmp_path), flag]) == 2
    assert "must be" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
