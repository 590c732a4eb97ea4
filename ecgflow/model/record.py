"""Small descriptors of a record and its parts: all that crosses a shuffle."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Protocol

from ecgflow.model.arrays import Signal
from ecgflow.model.record_settings import RecordSettings
from ecgflow.model.usual import UsualBeats


class SampleSource(Protocol):
    """Where a record's samples lie. It is pickled, so it holds no open file and no file system."""

    def read(self, start: int, stop: int) -> Signal:
        """Samples `start` to `stop` in µV, as float32 shaped (leads, samples). NaN marks a gap."""
        ...


@dataclass(frozen=True)
class Lead:
    """An ECG signal of a record.

    Attributes:
        index: Its 0-based place among all the signals of the source.
        name: Its label.
        unit: The unit in which its stored values were read, such as "mV". Samples are always in µV.
        highpass_hz: The high-pass filter that the header declares for it. 0 means none, None unknown.
        asked_as: Its 0-based place in the list of leads that the user asked for, if there was one.
    """

    index: int
    name: str
    unit: str = field(default="uV", compare=False)
    highpass_hz: float | None = field(default=None, compare=False)
    asked_as: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Content:
    """What a recording is known by wherever it lies, and however it is packed.

    Attributes:
        samples: A digest of its rate, its length and excerpts of its leads.
        details: A digest of what else its header says: lead names, start, filters and checksums.
    """

    samples: str
    details: str


@dataclass(frozen=True)
class Record:
    """What a recording's header says, and where its samples are.

    Attributes:
        record_id: Its name in the tables.
        source: The path or URL of its first file, without any password.
        fs_hz: The sampling rate.
        n_samples: The length of each lead, gaps included.
        leads: The ECG signals, in the order of the rows of every signal array.
        samples: Reads ranges of them. Inside a `Span`, it may reach only that span's own range.
        start_date: The day of the first sample, if the header gives it.
        start_time: The time of day of the first sample, if the header gives it.
        warnings: Sentences for `records.warnings`.
        fingerprint: Changes when any file of the source does.
        highpass_hz: The highest high-pass filter that the header declares for a lead. None if unknown.
        n_values: How many samples its files hold, in all leads together; 0 for an array.
        states_length: Whether its header says how long it is, so that a copy that was cut short shows.
        content: What it is known by, once its excerpts have been read.
        highpass_action: What was done about its filter, as in `records`.
        without_st: The leads, as rows of a signal, whose ST levels that filter makes too doubtful to give.
        settings: Those that it was opened with. None if no manifest has a row for it.
    """

    record_id: str
    source: str
    fs_hz: float
    n_samples: int
    leads: tuple[Lead, ...]
    samples: SampleSource
    start_date: dt.date | None = None
    start_time: dt.time | None = None
    warnings: tuple[str, ...] = ()
    fingerprint: str = ""
    highpass_hz: float | None = None
    n_values: int = 0
    states_length: bool = True
    content: Content | None = None
    highpass_action: str | None = None
    without_st: tuple[int, ...] = ()
    settings: RecordSettings | None = None

    @property
    def duration_s(self) -> float:
        """The length in seconds, gaps included."""
        return self.n_samples / self.fs_hz


@dataclass(frozen=True)
class Span:
    """The place of one block in its record. Positions count samples from the record's start.

    Attributes:
        record: The record that it is a part of.
        index: Its 0-based number.
        count: How many blocks the record has.
        start: The first sample of its core, the part whose beats and windows it reports.
        stop: The sample after its core. The next block starts `gap_after` samples later.
        read_start: The first sample that is read, a margin before the core.
        read_stop: The sample after the last one that is read.
        usual: The patient's usual beats, if they have been learnt.
        gap_after: The length of a stretch without samples that follows the core, and belongs to no block.
        following: Spans that the same worker is about to read, so that their samples can be fetched ahead.
    """

    record: Record
    index: int
    count: int
    start: int
    stop: int
    read_start: int
    read_stop: int
    usual: UsualBeats | None = field(default=None, compare=False)
    gap_after: int = 0
    following: tuple["Span", ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True)
class Failure:
    """Why a record has no tables. It travels down the chain in place of a record or a block.

    Attributes:
        record_id: The record's name in the tables.
        source: Its path or URL.
        error: A sentence that names the file and the cause.
        span: The block that failed, or None if the record could not be opened.
    """

    record_id: str
    source: str
    error: str
    span: Span | None = None
