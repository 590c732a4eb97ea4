"""The hourly table and the size of a page, from drawn tables."""

import numpy as np
import pyarrow as pa
import pytest

from ecgflow.config.config import Config
from ecgflow.report.hours import hourly_table
from ecgflow.report.leads import split_leads
from ecgflow.report.record_page import record_page
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.columns import build_table, rows_table
from ecgflow.results.tables.schemas import AVERAGED_BEATS, EMPTY, EPISODES, RECORDS, TREND


def lead_rows(schema, n_leads, time_s, **columns):
    n = n_leads * len(time_s)
    keys = {"record_id": pa.repeat("r", n), "lead_name": pa.repeat("V5", n)}
    lead = np.repeat(np.arange(n_leads), len(time_s))
    return build_table(schema, **keys, lead=lead, time_s=np.tile(time_s, n_leads), **columns)


def test_each_hour_of_the_clock_has_its_own_rates_counts_and_burden():
    window_s = np.arange(5.0, 6000, 10)
    hr_bpm = np.select([window_s == 105, window_s == 2005, window_s == 3005], [45, 130, 250], 60.0)
    quality = pa.array(np.where(window_s == 3005, "noisy", "good"))
    level_uv = np.where(window_s > 5700, np.nan, 0)
    trend = lead_rows(TREND, 1, window_s, hr_bpm=hr_bpm, quality=quality, st_level_uv=level_uv)
    beat_s = np.concatenate([np.arange(0, 1800, 1.0), np.arange(1800, 6000, 0.75)])
    label = np.select([beat_s < 3, beat_s > 5998], ["V", "S"], "N")
    beats = pa.table({"time_s": beat_s, "label": label, "rr_ms": np.where(beat_s < 1800, 1000.0, 750)})
    spans = [("vt", 0, 2), ("pause", 1799, 1803), ("pause", 90, 92), ("af", 5000, 5500), ("svt", 5990, 5999)]
    rhythms = [dict(zip(("kind", "onset_s", "end_s"), span, strict=True)) for span in spans]
    record = {"duration_s": 6000, "hr_min_bpm": 45, "hr_max_bpm": 130}
    leads, events = split_leads(trend, EMPTY["averaged_beats"]), [{"onset_s": 1700, "end_s": 2100}]

    hours = hourly_table(record, 9 * 3600 + 1800, leads, beats, events, rhythms)
    known = {  # From 09:30, from 10:00, from 11:00, and in all.
        "start_s": [0, 1800, 5400, 0],
        "n_beats": [1800, 4800, 800, 7400],
        "hr_min_bpm": [45, 60, 60, 45],
        "hr_mean_bpm": [60, 80, 80, 74],
        "hr_max_bpm": [60, 130, 60, 130],
        "n_ventricular": [3, 0, 0, 3],
        "n_supraventricular": [0, 0, 2, 2],
        "n_vt": [1, 0, 0, 1],
        "n_svt": [0, 0, 1, 1],
        "n_pauses": [2, 0, 0, 2],
        "longest_pause_s": [4, None, None, 4],
        "af_s": [0, 400, 100, 500],
        "n_events": [1, 0, 0, 1],
        "st_burden_s": [100, 300, 0, 400],
        "measured_share": [1, 1, 0.5, 0.95],
    }
    for name, values in known.items():
        assert [getattr(hour, name) for hour in hours] == pytest.approx(values), name


def test_a_noisy_day_of_twelve_leads_with_many_events_fits_into_3_mb():
    random, n_leads = np.random.default_rng(0), 12
    window_s, average_s = np.arange(5.0, 86_400, 10), np.arange(15.0, 86_400, 30)
    measures = [field.name for field in TREND if field.type == pa.float32()]
    columns = {name: random.normal(0, 30, n_leads * len(window_s)) for name in measures}
    trend = lead_rows(TREND, n_leads, window_s, quality=pa.repeat("good", n_leads * len(window_s)), **columns)
    n = n_leads * len(average_s)
    waveforms = pa.ListArray.from_arrays(200 * np.arange(n + 1), random.integers(-40, 40, 200 * n, np.int16))
    points = {name: np.full(n, 40.0 * k - 80) for k, name in enumerate(AVERAGED_BEATS.names[-4:])}
    averaged_beats = lead_rows(AVERAGED_BEATS, n_leads, average_s, waveform_uv=waveforms, **points)
    episode = {"record_id": "r", "lead_name": "V5", "direction": "depression", "kind": "transient"}
    episodes = [
        episode | {"lead": lead, "onset_s": at, "peak_s": at + 25, "end_s": at + 90}
        | {"peak_deviation_uv": -150, "area_uv_s": -9000}
        for at in range(0, 86_000, 400)
        for lead in range(6)
    ]  # fmt: skip
    row = {"record_id": "r", "source": "r", "status": "ok", "duration_s": 86_400, "fs_hz": 250, "n_leads": 12}
    read = EMPTY | {
        "trend": trend,
        "averaged_beats": averaged_beats,
        "episodes": rows_table(EPISODES, episodes),
    }
    html = record_page(rows_table(RECORDS, [row]).to_pylist()[0], read, Provenance.of(Config()), None).html
    assert 2_000_000 < len(html.encode()) < 3_000_000
    assert html.count("<tr data-card") == 215
