"""A record's rows of `leads`."""

import numpy as np

from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles
from ecgflow.record.events import Row
from ecgflow.record.lead_history import windows_within
from ecgflow.summary.exercise import greatest_effort, half_minute_medians
from ecgflow.summary.stored_record import HOUR_S, StoredRecord

_FIRST_METHODS_WITH_POSTURE = 3  # Before them, the reference did not follow an axis shift.


def lead_rows(record: StoredRecord, rest_s: tuple[float, float] | None) -> list[Row]:
    """NaN is unknown. `rest_s` is the span that the user has named as rest."""
    effort, rows = greatest_effort(record, rest_s), []
    reference_uv, noise_uv = record.by_lead("st_reference_uv"), record.by_lead("st_uncertainty_uv")
    qrs_ms = record.by_lead("qrs_ms")
    for number, (lead, name) in enumerate(record.leads.items()):
        deviation_uv = _without_artefacts(record, lead, record.deviation_uv[number])
        # An episode's peak is one window, so it can exceed every median of three.
        peaks_uv = [row["peak_deviation_uv"] for row in record.counted if row["lead"] == lead]
        held_uv = np.append(half_minute_medians(deviation_uv), peaks_uv)
        held_uv = held_uv[np.isfinite(held_uv)]
        row = {
            "record_id": record.row["record_id"],
            "lead": lead,
            "lead_name": name,
            "analysable_h": np.diff(record.analysable_spans_s(lead)).sum() / HOUR_S,
            "resting_level_uv": known_median(reference_uv[number][np.isfinite(deviation_uv)]),
            "noise_uv": known_median(noise_uv[number]),
            "qrs_ms": known_median(qrs_ms[number]) if record.has_rhythms else _qrs_of_beats_ms(record),
            "deepest_depression_uv": abs(held_uv.min(initial=0)) if len(held_uv) else None,
            "highest_elevation_uv": held_uv.max(initial=0) if len(held_uv) else None,
        }
        rows.append(row | (effort.columns(deviation_uv) if effort else {}))
    return rows


def _qrs_of_beats_ms(record: StoredRecord) -> float:
    """The first release's `trend` has no QRS duration."""
    return known_median(record.beats["qrs_ms"].to_numpy())


def _without_artefacts(record: StoredRecord, lead: int, deviation_uv: Doubles) -> Doubles:
    """NaN during rejected episodes, and during axis shifts that the reference did not follow."""
    artefacts, is_false = list(record.rejected_episodes), np.zeros(len(deviation_uv), bool)
    if (record.row["methods_version"] or 1) < _FIRST_METHODS_WITH_POSTURE:
        artefacts += [row for row in record.episodes if row["kind"] == "axis_shift"]
    for rows, value in (artefacts, True), (record.counted, False):  # An added episode may overlap one.
        for row in rows:
            if row["lead"] == lead:
                is_false[windows_within(record.window_s, row["onset_s"], row["end_s"])] = value
    return np.where(is_false, np.nan, deviation_uv)
