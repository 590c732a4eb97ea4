"""Knowing a recording by a little of its content.

The digests are stored in OUT and compared by later releases, so nothing that decides them may change.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ecgflow.model.arrays import Signal
from ecgflow.model.record import Content, Record, SampleSource
from ecgflow.reading.formats.segments import SegmentSamples
from ecgflow.storage import urls
from ecgflow.storage.overlap import ahead

_EXCERPT_S = 10.0
_FEWEST, _MOST = 16, 96
_A_DAY = 24  # each excerpt costs a request
_READ_WHOLE_VALUES = 1 << 18


def count_excerpts(duration_s: float) -> int:
    """Into how many equal parts a record is cut, to read an excerpt of each."""
    wanted = min(max(round(_A_DAY * duration_s / 86_400), _FEWEST), _MOST)
    return max(min(wanted, math.floor(duration_s / _EXCERPT_S)), 1)


def excerpt_start(n_samples: int, length: int, n_parts: int, part: int, place: float = 0.5) -> int:
    """The first sample of an excerpt of `length`, at a `place` from 0 to 1 within its part."""
    return max(math.floor(part * n_samples / n_parts + place * (n_samples / n_parts - length)), 0)


@dataclass(frozen=True, eq=False)
class _PartlyRead:
    """A `SampleSource` that does not fetch again what is in `parts`, by their first samples."""

    source: SampleSource
    parts: Mapping[int, Signal]

    def read(self, start: int, stop: int) -> Signal:
        for first, signal_uv in self.parts.items():
            if first <= start and stop <= first + signal_uv.shape[1]:
                return signal_uv[:, start - first : stop - first].copy()
        return self.source.read(start, stop)


def identify(record: Record) -> Record:
    """`record` with its `content`. Its `samples` keep what was read for that, for others who need excerpts.

    A short record is read whole. Of a longer one, the first and last 10 s are, and 16 to 96 excerpts between.
    """
    n, n_leads, length = record.n_samples, len(record.leads), round(_EXCERPT_S * record.fs_hz)
    if n * n_leads <= _READ_WHOLE_VALUES or n <= length:
        parts = {0: record.samples.read(0, n)}
    else:
        n_parts = count_excerpts(record.duration_s)
        starts = [0, *(excerpt_start(n, length, n_parts, part) for part in range(n_parts)), n - length]
        parts = dict(zip(starts, ahead(lambda at: record.samples.read(at, at + length), starts), strict=True))
    digest, is_blank = hashlib.sha256(ascii((float(record.fs_hz), n, n_leads)).encode()), True
    for signal_uv in parts.values():
        known_uv = np.nan_to_num(signal_uv) + np.float32(0)  # NaN and zero each have several bit patterns
        digest.update(known_uv.astype("<f4").tobytes())
        is_blank = is_blank and not np.ptp(known_uv, axis=1).any()
    if is_blank:  # the flat lines of two patients are not one recording
        digest.update(ascii((urls.name_of(record.source).removesuffix(".gz"), _details(record))).encode())
    content = Content(digest.hexdigest()[:24], _details(record))
    return replace(record, content=content, samples=_PartlyRead(record.samples, parts))


def _details(record: Record) -> str:
    segments = record.samples.segments if isinstance(record.samples, SegmentSamples) else ()
    facts = (
        [(lead.index, lead.name, lead.highpass_hz) for lead in record.leads],
        [(each.start, each.stop, [channel.checksum for channel in each.channels]) for each in segments],
        f"{record.start_date} {record.start_time}",
    )
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:12]
