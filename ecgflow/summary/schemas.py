"""The tables of a study's summary. docs/study.md explains every column."""

from collections.abc import Sequence

import pyarrow as pa

from ecgflow.reading.sheets import column_key
from ecgflow.results.tables.schemas import RECORDS

_TEXT, _COUNT, _NUMBER = pa.string(), pa.int64(), pa.float64()

FROM_RECORDS = (
    *("status", "duplicate_of", "start_date", "start_time", "duration_s"),
    *("hr_mean_bpm", "methods_version", "error", "warnings"),
)
"""The columns of `endpoints` that are copied from `records`."""


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema([pa.field("record_id", _TEXT, nullable=False), *columns.items()])


_BURDEN = {
    **{"n_events": _COUNT, "st_burden_s": _NUMBER, "area_uv_s": _NUMBER},
    **{"n_events_1x1x1": _COUNT, "st_burden_1x1x1_s": _NUMBER, "area_1x1x1_uv_s": _NUMBER},
}

ENDPOINTS = _schema(
    repeat=pa.list_(_TEXT),
    analysable_h=_NUMBER,
    **_BURDEN,
    **{f"{name}_per_day": _NUMBER for name in _BURDEN},
    n_depressions=_COUNT,
    depression_burden_s=_NUMBER,
    deepest_depression_uv=_NUMBER,
    n_elevations=_COUNT,
    elevation_burden_s=_NUMBER,
    highest_elevation_uv=_NUMBER,
    longest_event_s=_NUMBER,
    hr_onset_bpm=_NUMBER,
    n_symptomatic=_COUNT,
    n_silent=_COUNT,
    n_unreviewed=_COUNT,
    **{name: RECORDS.field(name).type for name in FROM_RECORDS},
)

HOURLY = _schema(
    start_s=_NUMBER,
    end_s=_NUMBER,
    date=pa.date32(),
    hour_of_day=pa.int32(),
    analysable_s=_NUMBER,
    **_BURDEN,
    hr_mean_bpm=_NUMBER,
    hr_min_bpm=_NUMBER,
    hr_max_bpm=_NUMBER,
    n_beats=_COUNT,
    n_ventricular=_COUNT,
    n_supraventricular=_COUNT,
    n_vt=_COUNT,
    n_svt=_COUNT,
    n_pauses=_COUNT,
    longest_pause_s=_NUMBER,
    af_s=_NUMBER,
)

LEADS = _schema(
    lead=pa.int32(),
    lead_name=_TEXT,
    analysable_h=_NUMBER,
    resting_level_uv=_NUMBER,
    noise_uv=_NUMBER,
    qrs_ms=_NUMBER,
    deepest_depression_uv=_NUMBER,
    highest_elevation_uv=_NUMBER,
    hr_rest_bpm=_NUMBER,
    hr_peak_bpm=_NUMBER,
    st_hr_index_uv_per_bpm=_NUMBER,
    st_hr_hysteresis_uv=_NUMBER,
    recovery_depression_uv=_NUMBER,
    recovery_s=_NUMBER,
)

DIARY = _schema(row=pa.int32(), time=_TEXT, entry=_TEXT, time_s=_NUMBER, event_id=pa.int32(), problem=_TEXT)

SCHEMAS = {"hourly": HOURLY, "leads": LEADS, "diary": DIARY, "endpoints": ENDPOINTS}
"""`endpoints` still lacks the user's columns here."""


def free_names(own_columns: Sequence[str]) -> list[str]:
    """What `endpoints` calls the user's columns: one that has a name of ours gets `manifest_` before it."""
    taken, names = {*ENDPOINTS.names, *map(column_key, own_columns)}, []
    for name in own_columns:
        if column_key(name) in ENDPOINTS.names:
            while column_key(name) in taken:
                name = f"manifest_{name}"
        names.append(name)
    return names


def study_schemas(own_columns: Sequence[str]) -> dict[str, pa.Schema]:
    """`SCHEMAS`, with the user's columns in `endpoints`: as text, after `record_id`."""
    key, *others = ENDPOINTS
    return SCHEMAS | {"endpoints": pa.schema([key, *((name, _TEXT) for name in own_columns), *others])}
