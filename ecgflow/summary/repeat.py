"""Why a recording should not be relied on: the codes of `endpoints.repeat`."""

from ecgflow.record.events import Row
from ecgflow.summary.stored_record import StoredRecord

REASONS = {
    "failed": "it could not be analysed",
    "damaged": "some of its rows in the tables are lost",
    "duplicate": "it is the same recording as another",
    "short": "too little of it is analysable",
    "lead_lost": "a lead has no ST deviation for over half of it",
    "noisy": "a lead is so noisy that small episodes are missed",
    "highpass": "the recorder's high-pass filter distorts its ST levels",
    "wide_qrs": "its QRS complex lasts 120 ms or more",
    "paced": "over half of its beats are paced",
    "af": "over half of it is atrial fibrillation or flutter",
}
"""Each code, with what it says of the recording."""

_NOISY_UV = 20.0  # With this standard error, the detector raises its threshold by a quarter to a half.
_WIDE_QRS_MS = 120.0
_DISTORTING_HZ = 0.1
_LARGEST_SHARE = 0.5


def reasons_to_repeat(record: StoredRecord, leads: list[Row], is_short: bool) -> list[str]:
    """The codes of a record that has results. `leads` are its rows of that table, with NaN for unknown."""
    row = record.row
    holds = {
        "duplicate": row["duplicate_of"],
        "short": is_short,
        "lead_lost": not record.is_lead_measured.all(),
        "noisy": any(lead["noise_uv"] > _NOISY_UV for lead in leads),
        "highpass": (row["highpass_hz"] or 0) > _DISTORTING_HZ and row["highpass_action"] != "undone",
        "wide_qrs": any(lead["qrs_ms"] >= _WIDE_QRS_MS for lead in leads),
        "paced": (row["n_paced"] or 0) > _LARGEST_SHARE * (row["n_beats"] or 0),
        "af": (row["af_burden_s"] or 0) > _LARGEST_SHARE * row["duration_s"],
    }
    return [code for code, is_so in holds.items() if is_so]
