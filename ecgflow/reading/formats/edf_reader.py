"""EDF, EDF+ and BDF recordings, continuous or not."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate, pairwise

from ecgflow.errors import RecordError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import Contents, short_file_warning
from ecgflow.reading.formats.edf_header import EdfHeader, EdfSignal, read_edf_header
from ecgflow.reading.formats.leads import Labelled, choose_leads, microvolts_per
from ecgflow.reading.formats.sample_files import PackedFile, excess_warning, read_bytes, shown, unpacked
from ecgflow.reading.formats.segments import Channel, Segment
from ecgflow.storage.files import FileInfo, Storage

_LONG_RECORD_S = 20
"""Fetching whole data records of this length or more would add too much to each block."""
_ONSET = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)[\x14\x15]")
_ONSET_BYTES = 48
_GUESSED_UNITS = ((0.1, "V"), (400.0, "mV"), (float("inf"), "uV"))
"""The unit that each size of physical range suggests: an ECG amplifier spans 0.4 to 400 mV."""


def read_edf(file: FileInfo, storage: Storage, wanted: Sequence[str | int] = (), unit: str = "") -> Contents:
    """What an EDF or BDF file holds. `wanted` and `unit` are those of `choose_leads`."""
    header = read_edf_header(storage, unpacked(storage, file, limits.MAX_HEADER_BYTES))
    labelled = [
        Labelled(s.label, s.unit or _guess_unit(s), s.highpass_hz, _fault(s, header.sample_bytes))
        for s in header.signals
    ]
    choice = choose_leads(labelled, wanted, unit)
    if header.record_s <= 0:
        raise RecordError("its data records have no duration")
    frame_samples = max(header.signals[lead.index].per_record for lead in choice.leads)
    fs_hz = float(frame_samples / header.record_s)
    limits.check_rate(fs_hz)
    limits.check_duration(float((header.n_records or 0) * header.record_s))
    offsets = [0, *accumulate(signal.per_record for signal in header.signals)]
    channels = tuple(
        _channel(header.signals[lead.index], lead.unit, row, offsets[lead.index])
        for row, lead in enumerate(choice.leads)
    )
    most_records = header.n_records or int(limits.MAX_DAYS * 86400 / header.record_s)
    file = unpacked(storage, file, header.n_bytes + (most_records + 1) * offsets[-1] * header.sample_bytes)
    samples = PackedFile(storage, file, str(8 * header.sample_bytes), header.n_bytes)
    n_records, short = _records_held(header, samples, offsets[-1])
    first_s, runs = _time_line(header, samples, offsets, n_records, frame_samples)
    is_long = header.record_s >= _LONG_RECORD_S
    segments = tuple(
        Segment(samples, channels, offsets[-1], frame_samples, runs[first], stop - first, first, is_long)
        for first, stop in pairwise([*runs, n_records])
    )
    guesses = [
        f"{lead.name} has no unit; by its range it is read as {lead.unit}."
        for lead in choice.leads
        if not (unit or header.signals[lead.index].unit)
    ]
    warnings = (*header.warnings, *choice.warnings, *guesses, *short)
    start, states_length = _start(header, first_s), header.n_records == n_records
    return Contents(fs_hz, segments[-1].stop, choice.leads, segments, *start, warnings, states_length)


def _guess_unit(signal: EdfSignal) -> str:
    with suppress(RecordError):
        low, high, *digital = signal.calibration()
        if not signal.is_annotations and [low, high] != digital:  # equal ranges mean "uncalibrated"
            return next(unit for most, unit in _GUESSED_UNITS if max(abs(low), abs(high)) <= most)
    return ""


def _fault(signal: EdfSignal, sample_bytes: int) -> str:
    """Why a signal's values cannot be read. Recorders leave such fields in channels that they do not use."""
    try:
        low, high, digital_low, digital_high = signal.calibration()
    except RecordError as error:
        return f"has no range: {error}"
    if low == high or digital_low == digital_high:
        return "has no gain: its minimum equals its maximum"
    # Read as the signed numbers that the format prescribes, unsigned ones would wrap round at mid-range.
    reach, (least, most) = 1 << 8 * sample_bytes - 1, sorted([digital_low, digital_high])
    if most > reach and least > -reach:
        return f"has a digital maximum of {most}, but the format's signed samples end at {reach - 1}"
    return "" if signal.per_record else "has no samples"


def _channel(signal: EdfSignal, unit: str, row: int, offset: int) -> Channel:
    low, high, digital_low, digital_high = signal.calibration()
    per_count = (high - low) / (digital_high - digital_low)
    uv_per_count, baseline = (
        float(per_count) * (microvolts_per(unit) or 0),
        float(digital_low - low / per_count),
    )
    if not abs(uv_per_count) * (2**24 + abs(baseline)) < limits.MAX_MICROVOLTS:
        raise RecordError(f"signal {signal.label} has a range that no recorder has")
    return Channel(row, offset, signal.per_record, uv_per_count, baseline)


def _records_held(header: EdfHeader, samples: PackedFile, width: int) -> tuple[int, list[str]]:
    held, claimed = samples.n_values // width, header.n_records
    if not held:
        raise RecordError("it holds no complete data record")
    if claimed is None or held == claimed:
        return held, []
    held_s, claimed_s = float(held * header.record_s), float(claimed * header.record_s)
    if held > claimed:
        return claimed, [excess_warning(samples.file, held_s - claimed_s)]
    return held, [short_file_warning(shown(samples.file), held_s, claimed_s)]


def _time_line(
    header: EdfHeader, samples: PackedFile, offsets: list[int], n_records: int, frame_samples: int
) -> tuple[Fraction, dict[int, int]]:
    """The first data record's onset, and the first sample of each data record that begins a run."""
    clock = next((i for i, signal in enumerate(header.signals) if signal.is_annotations), None)

    def onset_s(record: int) -> Fraction:
        found = None
        if clock is not None:
            start = header.n_bytes + (record * offsets[-1] + offsets[clock]) * header.sample_bytes
            size = min(header.signals[clock].per_record * header.sample_bytes, _ONSET_BYTES)
            found = _ONSET.match(read_bytes(samples.storage, samples.file, start, start + size))
        if not found and header.is_discontinuous:
            raise RecordError(f"it is discontinuous, but data record {record} does not say when it starts")
        return Fraction(found[1].decode()) if found else Fraction(0)

    first_s = onset_s(0)
    if not header.is_discontinuous:
        return first_s, {0: 0}
    fs_hz = frame_samples / header.record_s
    return first_s, _runs(
        lambda i: round((onset_s(i) - first_s) * fs_hz) - i * frame_samples, n_records, frame_samples
    )


def _runs(delay_of: Callable[[int], int], n_records: int, frame_samples: int) -> dict[int, int]:
    """Finds gaps by bisection: two data records delayed by the same number of samples have none between."""
    runs = {0: 0}
    pending = [(0, 0, n_records - 1, delay_of(n_records - 1))]
    while pending:
        first, first_delay, last, last_delay = pending.pop()
        if first_delay == last_delay:
            continue
        if last - first > 1:
            middle = (first + last) // 2
            delay = delay_of(middle)
            pending += [(middle, delay, last, last_delay), (first, first_delay, middle, delay)]
        elif last_delay < first_delay - frame_samples // 2:  # a little overlap is only a clock's drift
            raise RecordError(f"data record {last} starts before the one ahead of it has ended")
        else:
            runs[last] = last * frame_samples + last_delay
            limits.check_count(len(runs), limits.MAX_PIECES, "gaps")
    return runs


def _start(header: EdfHeader, first_s: Fraction) -> tuple[dt.date | None, dt.time | None]:
    """The record starts with its first sample, which EDF+ may place after the header's whole second."""
    if header.start_time is not None:
        with suppress(OverflowError):
            stated = dt.datetime.combine(header.start_date or dt.date(2000, 1, 1), header.start_time)
            start = stated + dt.timedelta(seconds=float(first_s))
            return header.start_date and start.date(), start.time()
    return header.start_date, header.start_time
