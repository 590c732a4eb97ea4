"""The size of a page, from drawn tables."""

import numpy as np
import pyarrow as pa

from ecgflow.config.config import Config
from ecgflow.report.record_page import record_page
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.columns import build_table, rows_table
from ecgflow.results.tables.schemas import AVERAGED_BEATS, EMPTY, EPISODES, RECORDS, TREND


def lead_rows(schema, n_leads, time_s, **columns):
    n = n_leads * len(time_s)
    keys = {"record_id": pa.repeat("r", n), "lead_name": pa.repeat("V5", n)}
    lead = np.repeat(np.arange(n_leads), len(time_s))
    return build_table(schema, **keys, lead=lead, time_s=np.tile(time_s, n_leads), **columns)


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
    html = record_page(
        rows_table(RECORDS, [row]).to_pylist()[0], read, Provenance.of(Config()), None, ""
    ).html
    assert 2_000_000 < len(html.encode()) < 3_000_000
    assert html.count("<tr data-card") == html.count("<article") == 215
