"""What a header may claim. Each limit is well above real use, and is checked before anything is allocated."""

from ecgflow.errors import RecordError

MAX_HEADER_BYTES = 1 << 20
MAX_DAYS = 90
MAX_GAP_LEAD_DAYS = 270
"""Days of gap, times the number of leads. A gap is not computed, but it has its rows in `trend`."""
MAX_LEADS = 64
MAX_SIGNALS = 1024
"""Signals of all kinds: a sleep study can hold 256 EEG channels beside its ECG."""
MAX_PIECES = 50_000
"""Segments of a WFDB record, or stretches between the gaps of an EDF+D file."""
MAX_SAMPLES_PER_FRAME = 100_000
MAX_SKEW_S = 60.0
MIN_RATE_HZ = 40.0
"""Below this a QRS complex can fall between samples."""
MAX_RATE_HZ = 20_000.0
RELIABLE_ST_RATE_HZ = 100.0
"""Below this, one sample's error in the J point is more than 10 ms."""
MAX_TEXT_BYTES = 64 << 30
MAX_WORKBOOK_BYTES = 64 << 20
MAX_MATLAB_VALUES = 1 << 28
"""A workbook or a MATLAB file cannot be read in parts."""
MAX_MICROVOLTS = 1e15
"""No stored number may stand for more, so that squares stay inside float32."""


def check_count(count: int, limit: int, things: str) -> None:
    """Raise `RecordError` if a header claims more `things` than `limit`."""
    if count > limit:
        raise RecordError(f"it claims {count:,} {things}, and the limit is {limit:,}")


def check_rate(fs_hz: float) -> None:
    """Raise `RecordError` for a sampling rate outside the limits."""
    if not MIN_RATE_HZ <= fs_hz <= MAX_RATE_HZ:
        raise RecordError(
            f"its sampling rate is {fs_hz:g} Hz, and the limits are {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        )


def check_duration(duration_s: float) -> None:
    """Raise `RecordError` for a record longer than `MAX_DAYS`."""
    if not duration_s <= MAX_DAYS * 86400:
        raise RecordError(
            f"it claims a length of {duration_s / 86400:.4g} days, and the limit is {MAX_DAYS} days"
        )


def check_gaps(gap_s: float, n_leads: int) -> None:
    """Raise `RecordError` for a record whose gaps, in all its leads, exceed `MAX_GAP_LEAD_DAYS`."""
    if gap_s * n_leads > MAX_GAP_LEAD_DAYS * 86400:
        raise RecordError(
            f"its gaps last {gap_s / 86400:.3g} days, and the limit for {n_leads} leads is "
            f"{MAX_GAP_LEAD_DAYS / n_leads:.3g} days: split it at the gaps, or choose fewer --leads"
        )
