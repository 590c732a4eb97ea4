"""The one layout that every format is reduced to, and its reader.

A segment is an unbroken run of frames in one file. A frame holds the same stretch of time of each signal,
one after the other: a WFDB frame, an EDF data record, or one ISHNE sample of every lead. A record is a set of
segments on a time line, and what no segment covers is a gap.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Floats, Indices, Signal
from ecgflow.reading.formats.encodings import Counts
from ecgflow.reading.formats.sample_files import SampleFile

CHECKSUM_MODULUS = 1 << 16
NEVER_MISSING = 1 << 40
"""For a format that has no mark for a missing sample: no stored number equals it."""


@dataclass(frozen=True, slots=True)
class Channel:
    """Where one lead lies in each frame, and what its numbers mean.

    Attributes:
        row: The lead's row in the record's signal.
        offset: How many numbers of a frame come before its own.
        per_frame: How many numbers it has in a frame.
        uv_per_count: The size of one step, in µV.
        baseline: The number that stands for 0 µV.
        missing: The number that marks a missing sample.
        skew_frames: By how many frames its samples are stored late.
        checksum: The sum of all its numbers, modulo `CHECKSUM_MODULUS`, if the header gives it.
    """

    row: int
    offset: int
    per_frame: int
    uv_per_count: float
    baseline: float = 0.0
    missing: int = NEVER_MISSING
    skew_frames: int = 0
    checksum: int | None = None


@dataclass(frozen=True, slots=True)
class _Fetched:
    """Values from the start of `first_frame` on."""

    counts: Counts
    first_frame: int


@dataclass(frozen=True, slots=True)
class _Held:
    """A part of a `SampleFile`, in memory."""

    counts: Counts
    first: int
    n_values: int

    def values(self, start: int, stop: int) -> Counts:
        return self.counts[start - self.first : stop - self.first]


@dataclass(frozen=True, slots=True)
class Segment:
    """`n_frames` frames of `frame_values` stored numbers each, from the record's sample `start` on."""

    file: SampleFile
    channels: tuple[Channel, ...]
    frame_values: int
    frame_samples: int
    """The length of a frame, in samples at the record's rate."""
    start: int
    n_frames: int
    first_frame: int = 0
    """The frames of the file that come before this segment."""
    long_frames: bool = False
    """Whole frames would be too much to fetch, so each lead's part of each frame is fetched alone."""

    @property
    def stop(self) -> int:
        return self.start + self.n_frames * self.frame_samples

    def overlaps(self, start: int, stop: int) -> bool:
        """Whether it holds any of the record's samples `start` to `stop`."""
        return max(self.start, start) < min(self.stop, stop)

    def held(self, start: int, stop: int) -> "Segment":
        """A segment that needs no further request for any of the record's samples `start` to `stop`."""
        if self.long_frames:
            return self
        fetched = self._fetch(max(start, self.start) - self.start, min(stop, self.stop) - self.start)
        first = (self.first_frame + fetched.first_frame) * self.frame_values
        return replace(self, file=_Held(fetched.counts, first, self.file.n_values))

    def read_into(self, signal_uv: Signal, start: int, core: range, residues: Indices) -> None:
        """Fill this segment's part of `signal_uv`, which begins at the record's sample `start`."""
        first = max(start, self.start) - self.start
        stop = min(start + signal_uv.shape[1], self.stop) - self.start
        fetched = None if self.long_frames else self._fetch(first, stop)
        for channel in self.channels:
            row = signal_uv[channel.row, self.start + first - start : self.start + stop - start]
            if channel.per_frame == self.frame_samples:
                self._convert(channel, fetched, first, row)
            else:
                self._interpolate(channel, fetched, first, row)
            if channel.checksum is not None and fetched is not None:
                residues[channel.row] += self._sum(channel, fetched, core)
                residues[channel.row] -= channel.checksum if self.start in core else 0

    def _fetch(self, first: int, stop: int) -> _Fetched:
        ahead = max(c.skew_frames + (c.per_frame < self.frame_samples) for c in self.channels)
        first_frame = first // self.frame_samples
        stop_frame = min(-(-stop // self.frame_samples) + ahead, self.n_frames)
        start, end = ((self.first_frame + frame) * self.frame_values for frame in (first_frame, stop_frame))
        return _Fetched(self.file.values(start, end), first_frame)

    def _convert(self, channel: Channel, fetched: _Fetched | None, first: int, out_uv: Floats) -> None:
        """The channel's own samples from `first` on. Those that skew pushes past the end stay NaN."""
        first += channel.skew_frames * channel.per_frame
        out_uv = out_uv[: max(self.n_frames * channel.per_frame - first, 0)]
        if not len(out_uv):
            return
        if fetched is None:
            counts, width, per_frame, skip = self._alone(channel, first, first + len(out_uv)), 1, 1, 0
        else:
            frame, skip = divmod(first, channel.per_frame)
            counts = fetched.counts[(frame - fetched.first_frame) * self.frame_values + channel.offset :]
            width, per_frame = self.frame_values, channel.per_frame
        scale = (float(channel.baseline), float(channel.uv_per_count), channel.missing)
        _to_microvolts(_read_only(counts), width, per_frame, skip, *scale, out_uv)

    def _alone(self, channel: Channel, first: int, stop: int) -> Counts:
        parts = []
        while first < stop:
            frame, skip = divmod(first, channel.per_frame)
            count = min(channel.per_frame - skip, stop - first)
            start = (self.first_frame + frame) * self.frame_values + channel.offset + skip
            parts.append(self.file.values(start, start + count))
            first += count
        return np.concatenate(parts)

    def _interpolate(self, channel: Channel, fetched: _Fetched | None, first: int, out_uv: Floats) -> None:
        """A slower lead at the record's rate, by straight lines: they cannot ring into the ST segment."""
        ticks = np.arange(first, first + len(out_uv), dtype=np.int64) * channel.per_frame
        before, rest = np.divmod(ticks, self.frame_samples)
        after = np.minimum(before + (rest > 0), self.n_frames * channel.per_frame - 1)
        own_uv = np.full(after[-1] + 1 - before[0], np.nan, np.float32)
        self._convert(channel, fetched, int(before[0]), own_uv)
        left, right = own_uv[before - before[0]], own_uv[after - before[0]]
        out_uv[:] = left + (right - left) * (rest / self.frame_samples)

    def _sum(self, channel: Channel, fetched: _Fetched, core: range) -> int:
        """The sum over the frames that begin in `core`. WFDB's checksum ignores skew, so this does too."""
        first, stop = (
            max(-(-(edge - self.start) // self.frame_samples) - fetched.first_frame, 0)
            for edge in (core.start, core.stop)
        )
        frames = _read_only(fetched.counts[first * self.frame_values : stop * self.frame_values])
        return _add_up(frames, self.frame_values, channel.offset, channel.per_frame) % CHECKSUM_MODULUS


@dataclass(frozen=True)
class SegmentSamples:
    """The `SampleSource` of every format.

    Attributes:
        segments: In the order of their starts.
        n_leads: The number of rows that they fill.
        reach: The samples that can be read, if the segments of the rest of the record were left out.
    """

    segments: tuple[Segment, ...]
    n_leads: int
    reach: range | None = None

    @property
    def is_gap(self) -> bool:
        """Whether there is no sample within its reach."""
        return not self.segments

    def read(self, start: int, stop: int) -> Signal:
        return self.read_checked(start, stop, range(0))[0]

    def cut(self, ranges: Sequence[tuple[int, int]]) -> list["SegmentSamples"]:
        """For each (start, stop), a source that holds only the segments of that range."""
        if len(self.segments) == 1 and all(self.segments[0].overlaps(*each) for each in ranges):
            return [self] * len(ranges)
        starts = [segment.start for segment in self.segments]
        latest_stops = list(accumulate((segment.stop for segment in self.segments), max))
        parts = []
        for start, stop in ranges:
            near = self.segments[bisect_right(latest_stops, start) : bisect_left(starts, stop)]
            own = tuple(segment for segment in near if segment.overlaps(start, stop))
            parts.append(SegmentSamples(own, self.n_leads, range(start, stop)))
        return parts

    @classmethod
    def fetch(cls, parts: Sequence["SegmentSamples"], start: int, stop: int) -> "SegmentSamples":
        """Fetch samples `start` to `stop` now, to be read in pieces. `parts` together must cover them."""
        own = dict.fromkeys(s for part in parts for s in part.segments if s.overlaps(start, stop))
        return cls(tuple(segment.held(start, stop) for segment in own), parts[0].n_leads, range(start, stop))

    def read_checked(self, start: int, stop: int, core: range) -> tuple[Signal, tuple[int, ...]]:
        """The samples, and each lead's checksum residue.

        A residue is the sum of the stored numbers in `core`, less the checksums of the segments that begin
        there. Over cores that tile the record the residues add up to zero, if the checksums are right.
        """
        if self.reach is not None and not self.reach.start <= start <= stop <= self.reach.stop:
            raise ValueError(f"samples {start} to {stop} lie outside this span's own {self.reach}")
        signal_uv = np.full((self.n_leads, max(stop - start, 0)), np.nan, np.float32)
        residues = np.zeros(self.n_leads, np.int64)
        for segment in self.segments:
            if segment.overlaps(start, stop):
                segment.read_into(signal_uv, int(start), core, residues)
        return signal_uv, tuple((residues % CHECKSUM_MODULUS).tolist())


def _read_only(counts: Counts) -> Counts:
    """Some formats give read-only arrays, which are another type to numba. A kernel must see only one."""
    view = counts.view()
    view.flags.writeable = False
    return view


@kernel
def _to_microvolts(
    counts: Counts,
    width: int,
    per_frame: int,
    skip: int,
    baseline: float,
    uv_per_count: float,
    missing: int,
    out_uv: Floats,
) -> None:
    # In float64, so that one recording rounds to the same float32 whatever its unit and gain.
    if per_frame == 1:
        for i in range(len(out_uv)):
            count = counts[np.uint64(i * width)]
            out_uv[i] = np.nan if count == missing else (count - baseline) * uv_per_count
        return
    done, frame_start = 0, 0
    while done < len(out_uv):
        run = counts[frame_start + skip : frame_start + per_frame]
        rest_uv = out_uv[done:]
        for i in range(min(len(run), len(rest_uv))):
            rest_uv[i] = np.nan if run[i] == missing else (run[i] - baseline) * uv_per_count
        done, frame_start, skip = done + per_frame - skip, frame_start + width, 0


@kernel
def _add_up(frames: Counts, width: int, offset: int, per_frame: int) -> int:
    total = 0
    for column in range(offset, offset + per_frame):
        for frame in range(len(frames) // width):
            total += frames[np.uint64(frame * width + column)]
    return total
