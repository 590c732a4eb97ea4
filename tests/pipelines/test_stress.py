import numpy as np
import pyarrow.parquet as pq
import pytest
import wfdb

from ecgflow.evaluation.chains import CHAINS
from ecgflow.evaluation.stress_table import SCHEMA, anova_between_methods, mean_of
from ecgflow.pipelines.cli import main
from support.jobs import write_archive


def evaluate(*words):
    return main(["evaluate", "noise", *map(str, words)])


@pytest.fixture
def archive(tmp_path):
    return write_archive(tmp_path / "in", "ab", duration_s=20)


def test_every_cell_of_the_grid_is_scored_and_plotted(archive, tmp_path, capsys):
    flags = "--noise white mains+wander --snr -3 10 --seeds 2 --methods none wt-subband"
    assert evaluate(archive, "--output", tmp_path / "out", *flags.split()) == 0
    table = pq.read_table(tmp_path / "out/stress.parquet")
    assert table.schema == SCHEMA
    assert table.num_rows == 2 * 2 * 2 * (1 + 2 * 2 * 2)  # records, leads, methods, trials
    white = {"noise": "white", "input_snr_db": -3.0}
    assert mean_of(table, "snr_gain_db", method="none", **white) == pytest.approx(0, abs=0.5)
    assert mean_of(table, "snr_gain_db", method="wt-subband", **white) > 3
    assert anova_between_methods(table, "snr_gain_db", **white).p_value < 0.001
    assert table["qrs_sensitivity"].null_count == table.num_rows  # no labels
    assert (tmp_path / "out/st_error_uv.png").read_bytes().startswith(b"\x89PNG")
    assert "SNR gain in dB, at -3 dB" in capsys.readouterr().out


def test_real_noise_with_every_method_and_labels(data, tmp_path):
    flags = ["--nstdb", data / "nstdb", "--noise", "ma", "--snr", 12, "--start", 100, "--seconds", 30]
    assert evaluate(data / "mitdb/103", "--output", tmp_path, *flags) == 0
    table = pq.read_table(tmp_path / "stress.parquet")
    assert set(table["method"].to_pylist()) == set(CHAINS)
    assert mean_of(table, "qrs_sensitivity", method="holter", noise="ma") > 0.95
    assert mean_of(table, "qrs_predictivity", method="holter", noise="ma") > 0.95


def test_the_table_is_the_same_on_s3_with_other_workers(archive, tmp_path, s3):
    flags = ["--noise", "white", "--snr", 5, "--methods", "ari"]
    bucket = s3.bucket(copy_of=archive)
    assert evaluate(archive, "--output", tmp_path / "out", "--workers", 1, *flags) == 0
    assert evaluate(bucket, "--output", f"{bucket}/out", "--workers", 2, *flags) == 0
    assert pq.read_table(s3.path(f"{bucket}/out/stress.parquet")) == pq.read_table(
        tmp_path / "out/stress.parquet"
    )


def test_a_bad_record_is_a_row_and_a_flat_one_has_no_scores(archive, tmp_path, capsys):
    (archive / "b.dat").unlink()
    flat = np.zeros((2500, 1), np.int16)
    wfdb.wrsamp(
        "c", 250, ["mV"], ["II"], None, flat, fmt=["16"], adc_gain=[200], baseline=[0], write_dir=archive
    )
    assert evaluate(archive, "--output", tmp_path / "out", "--noise", "white", "--methods", "none") == 3
    rows = pq.read_table(tmp_path / "out/stress.parquet").to_pylist()
    assert {(row["record_id"], row["error"] is None) for row in rows} == {("a", True), ("b", False)}
    assert "b.dat" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--methods holtr", "did you mean 'holter'"),
        ("--noise em", "nstdb"),
        ("--nstdb nowhere", "nowhere/bw"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(archive, tmp_path, capsys, flags, message):
    assert evaluate(archive, "--output", tmp_path / "out", *flags.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
