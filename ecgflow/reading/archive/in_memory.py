"""Recordings that are arrays in memory, not files."""

import datetime as dt
import hashlib
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgflow.errors import RecordError, UsageError
from ecgflow.model.arrays import Signal, as_signal
from ecgflow.model.record import Lead, Record
from ecgflow.reading.archive.highpass import highpass_warnings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import Labelled, choose_leads


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG that you have in memory, for `analyse` and for `AnalyseRecords`.

    The signal, its rate and its names are checked when it is analysed, so that in a pipeline a bad one is a
    row in `failures` and not the end of the job.

    Attributes:
        record_id: Its id in the tables. In a pipeline, recordings that share an id fail.
        signal_uv: Microvolts, shaped (leads, samples), (samples, leads) or (samples,). NaN is missing.
        fs_hz: The sampling rate, from 40 to 20,000 Hz.
        lead_names: A name for each lead. The default is ECG0, ECG1 and so on.
        start: The local date and time of the first sample, for `start_date` and `start_time`.
        highpass_hz: The cut-off of the recorder's high-pass filter, if you know it.
    """

    record_id: str
    signal_uv: ArrayLike
    fs_hz: float
    lead_names: Sequence[str] | None = None
    _: KW_ONLY
    start: dt.datetime | None = None
    highpass_hz: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.record_id, str) or not self.record_id:
            found = type(self.record_id).__name__ if self.record_id is not None else None
            raise UsageError(
                f"a Recording's first argument is its id, a string that is not empty: got {found}"
            )

    @property
    def source(self) -> str:
        """What `records.source` says of it: `memory:` and its id."""
        return f"memory:{self.record_id}"


@dataclass(frozen=True, eq=False)
class ArraySamples:
    """The `SampleSource` of an array: the record's samples from number `first` on."""

    signal_uv: Signal
    first: int = 0

    def read(self, start: int, stop: int) -> Signal:
        """A copy of samples `start` to `stop`, with NaN for those that the array does not hold."""
        signal_uv = np.full((len(self.signal_uv), max(stop - start, 0)), np.nan, np.float32)
        first = max(start, self.first)
        held_uv = self.signal_uv[:, first - self.first : max(stop - self.first, 0)]
        signal_uv[:, first - start : first - start + held_uv.shape[1]] = held_uv
        signal_uv[np.isinf(signal_uv)] = np.nan
        return signal_uv

    def cut(self, ranges: Sequence[tuple[int, int]]) -> list["ArraySamples"]:
        """A view for each range. Pickling a view copies its own samples alone."""
        starts = [max(start, self.first) for start, _ in ranges]
        return [
            ArraySamples(self.signal_uv[:, start - self.first : stop - self.first], start)
            for start, (_, stop) in zip(starts, ranges, strict=True)
        ]


def open_recording(recording: Recording, leads: Sequence[str | int] = ()) -> Record:
    """The `Record` of `recording`, with all its leads or those named in `leads`. Raises `RecordError`."""
    try:
        return _opened(recording, leads)
    except (RecordError, UsageError, TypeError, ValueError) as error:
        raise RecordError(f"Recording {recording.record_id!r}: {str(error).rstrip('.')}.") from error


def _opened(recording: Recording, wanted: Sequence[str | int]) -> Record:
    if ".." in re.split(r"[/\\]", recording.record_id):  # saved signals and annotations are named by the id
        raise RecordError("an id cannot have '..' between its slashes")
    fs_hz = float(recording.fs_hz)
    limits.check_rate(fs_hz)
    given_uv = recording.signal_uv
    if isinstance(given_uv, np.ma.MaskedArray):
        given_uv = np.ma.filled(given_uv.astype(np.float32), np.nan)
    given_uv = np.asarray(given_uv)
    is_by_sample = given_uv.ndim == 2 and given_uv.shape[1] <= limits.MAX_LEADS < len(given_uv)
    signal_uv = as_signal(given_uv.T if is_by_sample else given_uv, fs_hz)
    limits.check_count(len(signal_uv), limits.MAX_LEADS, "leads")
    limits.check_duration(signal_uv.shape[1] / fs_hz)
    names = _lead_names(recording.lead_names, len(signal_uv))
    leads, warnings = tuple(map(Lead, range(len(names)), names)), tuple[str, ...]()
    if wanted:
        choice = choose_leads([Labelled(name, "uV") for name in names], wanted)
        leads, warnings = choice.leads, choice.warnings
        signal_uv = signal_uv[[lead.index for lead in leads]]
    if fs_hz < limits.RELIABLE_ST_RATE_HZ:
        warnings += (f"At a sampling rate of {fs_hz:g} Hz, ST levels are unreliable.",)
    start = recording.start
    if not isinstance(start, dt.datetime | None):
        raise RecordError(f"start must be a datetime, not {type(start).__name__}")
    highpass_hz = None if recording.highpass_hz is None else float(recording.highpass_hz)
    if highpass_hz is not None and not 0 <= highpass_hz < fs_hz / 2:
        raise RecordError(f"highpass_hz must lie between 0 and half the sampling rate, not {highpass_hz:g}")
    warnings += highpass_warnings(highpass_hz)
    content = hashlib.sha256(ascii((fs_hz, leads, start, highpass_hz)).encode())
    content.update(signal_uv.data)
    return Record(
        record_id=recording.record_id,
        source=recording.source,
        fs_hz=fs_hz,
        n_samples=signal_uv.shape[1],
        leads=leads,
        samples=ArraySamples(signal_uv),
        start_date=start.date() if start else None,
        start_time=start.time() if start else None,
        warnings=warnings,
        fingerprint=content.hexdigest()[:24],
        highpass_hz=highpass_hz,
    )


def _lead_names(given: Sequence[str] | None, n_leads: int) -> list[str]:
    if given is None:
        return [f"ECG{index}" for index in range(n_leads)]
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(names) != n_leads:
        raise RecordError(f"there are {len(names)} lead names for {n_leads} leads")
    return names
