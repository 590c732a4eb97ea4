"""The declared schema of each table. docs/tables.md explains every column."""

import pyarrow as pa

FORMAT_VERSION = 3
METHODS_VERSION = 4
"""Goes up with every release whose methods give other results."""

WAVEFORM_LENGTH, WAVEFORM_STEP_MS, WAVEFORM_START_MS = 200, 4, -250
"""Of `averaged_beats.waveform_uv`, from the beat's `sample`."""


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
    methods_version=pa.int32(),
    highpass_hz=pa.float64(),
    n_events=_COUNT,
    st_burden_s_per_day=_SECONDS,
    af_burden_s=_SECONDS,
    longest_pause_s=_SECONDS,
    duplicate_of=_TEXT,
    highpass_action=_TEXT,
    settings=_TEXT,
    n_t_episodes=_COUNT,
    corrections=_TEXT,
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
    st_j_uv=_MEASURE,
    st_slope_uv_per_s=_MEASURE,
    t_amplitude_uv=_MEASURE,
    r_amplitude_uv=_MEASURE,
    s_amplitude_uv=_MEASURE,
    qrs_ms=_MEASURE,
    qrs_upslope_uv_per_ms=_MEASURE,
    qrs_downslope_uv_per_ms=_MEASURE,
    qrs_likeness=_MEASURE,
    legendre_0_uv=_MEASURE,
    legendre_1_uv=_MEASURE,
    legendre_2_uv=_MEASURE,
    legendre_3_uv=_MEASURE,
    legendre_4_uv=_MEASURE,
    st_60_uv=_MEASURE,
    st_level_tp_uv=_MEASURE,
    t_net_uv=_MEASURE,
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
    event_id=pa.int32(),
    rhythm=_TEXT,
    st_shape=_TEXT,
    rise_s=_MEASURE,
    qrs_likeness=_MEASURE,
    t_change_uv=_MEASURE,
    hr_rise_bpm=_MEASURE,
    st_hr_slope_uv_per_bpm=_MEASURE,
    st_hr_hysteresis_uv=_MEASURE,
    meets_1x1x1=pa.bool_(),
    reference_uv=_MEASURE,
    peak_level_uv=_MEASURE,
    doubts=pa.list_(_TEXT),
    review=_TEXT,
)

REJECTED_EPISODES = EPISODES.append(pa.field("reviewer", _TEXT))

EVENTS = _schema(
    {
        "event_id": pa.int32(),
        "onset_s": _SECONDS,
        "peak_s": _SECONDS,
        "end_s": _SECONDS,
        "leads": pa.list_(_LEAD),
        "peak_lead": _LEAD,
        "peak_deviation_uv": _MEASURE,
    },
    meets_1x1x1=pa.bool_(),
    direction=_TEXT,
    territory=_TEXT,
    peak_vector_uv=_MEASURE,
)

T_EPISODES = _schema(
    {
        "lead": _LEAD,
        "onset_s": _SECONDS,
        "lead_name": _TEXT,
        "direction": _TEXT,
        "peak_s": _SECONDS,
        "end_s": _SECONDS,
        "peak_deviation_uv": _MEASURE,
    },
    event_id=pa.int32(),
)

RHYTHMS = _schema(
    {"kind": _TEXT, "onset_s": _SECONDS, "end_s": _SECONDS, "n_beats": _COUNT}, hr_mean_bpm=_MEASURE
)

AVERAGED_BEATS = _schema(
    {
        "lead": _LEAD,
        "time_s": _SECONDS,
        "lead_name": _TEXT,
        "n_beats": pa.int32(),
        "waveform_uv": pa.list_(pa.int16()),
    },
    isoelectric_ms=_MEASURE,
    qrs_onset_ms=_MEASURE,
    j_point_ms=_MEASURE,
    st_point_ms=_MEASURE,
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
    "rhythms": RHYTHMS,
    "events": EVENTS,
    "averaged_beats": AVERAGED_BEATS,
    "t_episodes": T_EPISODES,
    "rejected_episodes": REJECTED_EPISODES,
}

EMPTY = {name: schema.empty_table() for name, schema in SCHEMAS.items()}
