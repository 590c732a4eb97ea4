"""The declared schema of each table. docs/tables.md explains every column."""

import pyarrow as pa

FORMAT_VERSION = 1


def _schema(required: dict[str, pa.DataType], **nullable: pa.DataType) -> pa.Schema:
    keys = {"record_id": pa.string(), **required}
    return pa.schema(
        [pa.field(name, kind, nullable=False) for name, kind in keys.items()] + [*nullable.items()]
    )


_TEXT, _COUNT, _LEAD = pa.string(), pa.int64(), pa.int32()
_SAMPLE, _SECONDS, _MEASURE = pa.int64(), pa.float64(), pa.float32()

RECORDS = _schema(
    {"source": _TEXT, "status": _TEXT},
    error=_TEXT,
    warnings=pa.list_(_TEXT),
    fs_hz=pa.float64(),
    n_leads=pa.int32(),
    duration_s=_SECONDS,
    start_date=pa.date32(),
    start_time=pa.time64("us"),
    n_beats=_COUNT,
    n_supraventricular=_COUNT,
    n_ventricular=_COUNT,
    n_paced=_COUNT,
    hr_mean_bpm=_MEASURE,
    hr_min_bpm=_MEASURE,
    hr_max_bpm=_MEASURE,
    sdnn_ms=_MEASURE,
    rmssd_ms=_MEASURE,
    analysable_fraction=pa.float64(),
    n_episodes=_COUNT,
    st_burden_s=_SECONDS,
)

BEATS = _schema(
    {"sample": _SAMPLE, "time_s": _SECONDS, "label": _TEXT},
    rr_ms=_MEASURE,
    p_onset=_SAMPLE,
    p_end=_SAMPLE,
    isoelectric_point=_SAMPLE,
    qrs_onset=_SAMPLE,
    j_point=_SAMPLE,
    st_point=_SAMPLE,
    t_onset=_SAMPLE,
    t_peak=_SAMPLE,
    t_end=_SAMPLE,
    qrs_ms=_MEASURE,
    qt_ms=_MEASURE,
    qtc_ms=_MEASURE,
)

ST = _schema(
    {
        "lead": _LEAD,
        "sample": _SAMPLE,
        "lead_name": _TEXT,
        "time_s": _SECONDS,
        "usable": pa.bool_(),
        "quality": _TEXT,
    },
    st_j_uv=_MEASURE,
    st_60_uv=_MEASURE,
    st_80_uv=_MEASURE,
    st_level_uv=_MEASURE,
    st_level_tp_uv=_MEASURE,
    st_slope_uv_per_s=_MEASURE,
    st_shape=_TEXT,
    t_amplitude_uv=_MEASURE,
    r_amplitude_uv=_MEASURE,
)

TREND = _schema(
    {"lead": _LEAD, "time_s": _SECONDS, "lead_name": _TEXT, "quality": _TEXT, "n_usable": pa.int32()},
    hr_bpm=_MEASURE,
    st_level_uv=_MEASURE,
    st_uncertainty_uv=_MEASURE,
    st_reference_uv=_MEASURE,
    st_deviation_uv=_MEASURE,
)

EPISODES = _schema(
    {
        "lead": _LEAD,
        "onset_s": _SECONDS,
        "lead_name": _TEXT,
        "direction": _TEXT,
        "kind": _TEXT,
        "peak_s": _SECONDS,
        "end_s": _SECONDS,
        "peak_deviation_uv": _MEASURE,
        "area_uv_s": _MEASURE,
    },
    hr_onset_bpm=_MEASURE,
    hr_peak_bpm=_MEASURE,
)

METRICS = _schema(
    {"lead": _LEAD, "start_s": _SECONDS, "stage": _TEXT, "end_s": _SECONDS},
    removed_rms_uv=_MEASURE,
    st_shift_uv=_MEASURE,
)

SCHEMAS = {
    "records": RECORDS,
    "beats": BEATS,
    "st": ST,
    "trend": TREND,
    "episodes": EPISODES,
    "metrics": METRICS,
}
