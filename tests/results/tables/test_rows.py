import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import ecgflow
from ecgflow.evaluation.st_shift import st_shift_uv
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.simulator.scenario import Rhythm, StEvent
from support.hearts import heart_at_rest

PAGE = Path(__file__).parents[3] / "docs" / "tables.md"


def listed_columns(heading):
    """The names and types in a section's table, and those that its text gives as "`name` (type)"."""
    section = PAGE.read_text().split(f"{heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`[^|]+`) \| ([^|]+?) \|", section, re.MULTILINE)
    rows += re.findall(r"(`\w+`) \((string\??|int32)\)", section)
    return {name: kind for names, kind in rows for name in re.findall(r"\w+", names)}


@pytest.mark.parametrize("table", SCHEMAS)
def test_the_page_lists_each_column_with_its_type(table):
    kinds = {field.name: f"{field.type}{'?' * field.nullable}" for field in SCHEMAS[table]}
    shared = {name: kind for name, kind in listed_columns("# Tables").items() if name in kinds}
    inherited = listed_columns("## `episodes`") if table == "rejected_episodes" else {}
    assert shared | inherited | listed_columns(f"## `{table}`") == kinds


def test_the_summary_of_a_record():
    record = heart_at_rest(300, rhythm=Rhythm(ventricular_share=0.03, supraventricular_share=0.03))
    (row,) = ecgflow.analyse(record.signal_uv, 250, config=ecgflow.Config(block_s=60)).records.to_pylist()
    rr_ms, normal = 1000 * np.diff(record.labels.beats.time_s), record.symbol == "N"
    nn_ms = np.where(normal[1:] & normal[:-1], rr_ms, np.nan)
    counts = [len(record.symbol), *((record.symbol == symbol).sum() for symbol in "SV")]
    assert [row["n_beats"], row["n_supraventricular"], row["n_ventricular"]] == pytest.approx(counts, abs=1)
    assert row["hr_min_bpm"] < row["hr_mean_bpm"] == pytest.approx(60_000 / rr_ms.mean(), abs=0.3)
    assert row["sdnn_ms"] == pytest.approx(np.nanstd(nn_ms), rel=0.05)
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(np.nanmean(np.diff(nn_ms) ** 2)), rel=0.05)
    assert (row["analysable_fraction"], row["st_burden_s"]) == pytest.approx((1, 0), abs=0.01)


def test_a_gap_gives_null_and_nothing_else():
    signal_uv = heart_at_rest(120).signal_uv.copy()
    signal_uv[:, 250 * 40 : 250 * 80] = np.nan
    tables = ecgflow.analyse(signal_uv, 250)
    beats, trend = tables.beats.to_pandas(), tables.trend.to_pandas()
    assert not beats["time_s"].between(40, 80).any()
    assert np.isnan(beats["rr_ms"][beats["time_s"] > 80].iloc[0])
    assert trend["time_s"].tolist() == 3 * [*range(5, 120, 10)]
    in_gap = trend["time_s"].between(40, 80)
    assert (trend["st_level_uv"].isna() == in_gap).all()
    assert set(trend["quality"][in_gap]) == {"missing"}
    assert tables.records["analysable_fraction"][0].as_py() == pytest.approx(2 / 3, abs=0.03)


def test_an_episode_across_block_borders_is_one():
    record = heart_at_rest(900, n_leads=1, events=(StEvent(onset_s=300, duration_s=240, size_uv=-250),))
    (episode,) = ecgflow.analyse(
        record.signal_uv, 250, config=ecgflow.Config(block_s=60)
    ).episodes.to_pylist()
    (true,) = record.episodes
    assert (episode["onset_s"], episode["end_s"]) == pytest.approx((true.onset_s, true.end_s), abs=5)
    assert episode["peak_deviation_uv"] == pytest.approx(true.peak_deviation_uv, abs=15)


@pytest.mark.parametrize("ramp_s", [0.1, 10])
def test_a_fast_change_of_200_microvolts_is_followed(ramp_s):
    record = heart_at_rest(120, n_leads=1)
    size_uv = np.interp(record.sample / 250, [60, 60 + ramp_s], [0, 200])
    shift_uv = st_shift_uv(record.scenario.n_samples, 250, record.sample, size_uv)
    before_uv, after_uv = (
        ecgflow.analyse(record.signal_uv + added, 250).st["st_level_uv"].to_numpy() for added in (0, shift_uv)
    )
    error_uv = np.abs(after_uv - before_uv - size_uv)[np.abs(record.sample / 250 - 65) < 15]
    assert np.median(error_uv) < 10
    assert np.quantile(error_uv, 0.9) < 30


def test_metrics_audit_each_stage():
    record = heart_at_rest(60)
    metrics = ecgflow.analyse(record.signal_uv + 2000, 250).metrics.to_pandas().groupby("stage", sort=False)
    assert list(metrics.groups) == ["emd", "baseline", "time_frequency"]
    assert metrics["removed_rms_uv"].min()["baseline"] > 1000 > 30 > metrics["removed_rms_uv"].max()["emd"]
    assert metrics["st_shift_uv"].agg(lambda shift_uv: shift_uv.abs().max()).max() < 15


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    fs_hz=some.sampled_from([50, 128.1, 250, 399, 1000]),
    duration_s=some.sampled_from([0.02, 0.3, 2, 12]),
    speed=some.floats(0.3, 4),
    gain=some.sampled_from([0, 1e-3, 1, -1, 1e3]),
    gap=some.tuples(some.floats(0, 1), some.floats(0, 1), some.sampled_from([np.nan, 0, 5000])),
)
def test_any_signal_gives_tables_without_nan(fs_hz, duration_s, speed, gain, gap):
    n = round(fs_hz * duration_s)
    source_uv = heart_at_rest(50, n_leads=1).signal_uv[0]
    signal_uv = gain * np.interp(np.arange(n) * speed * 250 / fs_hz, np.arange(len(source_uv)), source_uv)
    signal_uv[round(gap[0] * n) : round(gap[1] * n)] = gap[2]
    tables = ecgflow.analyse(signal_uv, fs_hz)
    for name, schema in SCHEMAS.items():
        table = getattr(tables, name)
        assert table.schema.equals(schema)
        for column in table.columns:
            assert not pa.types.is_floating(column.type) or np.isfinite(column.drop_null()).all()
