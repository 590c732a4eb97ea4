"""What every reader returns."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ecgflow.model.record import Lead, SampleSource
from ecgflow.reading.formats.leads import microvolts_per
from ecgflow.reading.formats.segments import Channel, Segment, SegmentSamples

# `missing_samples` finds these words in the warnings that earlier releases stored too.
_IS_SHORT, _IS_GAP = " is shorter than its header says: ", "Some samples count as a gap, because "


@dataclass(frozen=True)
class Contents:
    """A header's content, without the patient's details: no reader keeps or quotes those."""

    fs_hz: float
    n_samples: int
    leads: tuple[Lead, ...]
    segments: tuple[Segment, ...]
    start_date: dt.date | None
    start_time: dt.time | None
    warnings: tuple[str, ...]
    states_length: bool
    table: tuple[SampleSource, int] | None = None
    """A table has no segments, but a source of its own, and so many rows."""

    @property
    def samples(self) -> SampleSource:
        """Reads any range of them."""
        return self.table[0] if self.table else SegmentSamples(self.segments, len(self.leads))

    @property
    def n_values(self) -> int:
        """How many samples its files hold, in all leads together."""
        if self.table:
            return self.table[1] * len(self.leads)
        return sum((segment.stop - segment.start) * len(segment.channels) for segment in self.segments)

    def with_gain(self, gain: float) -> "Contents":
        """The same with so many stored counts for each lead's unit. A lead that is inverted stays so."""
        steps_uv = [(microvolts_per(lead.unit) or 0) / gain for lead in self.leads]

        def scaled(channel: Channel) -> Channel:
            return replace(channel, uv_per_count=math.copysign(steps_uv[channel.row], channel.uv_per_count))

        segments = (replace(each, channels=tuple(map(scaled, each.channels))) for each in self.segments)
        return replace(self, segments=tuple(segments))


def short_file_warning(name: str, held_s: float, claimed_s: float) -> str:
    """The warning for a file that ends before its header says."""
    return (
        f"{name}{_IS_SHORT}it ends at {held_s:.10g} s of {claimed_s:.10g} s, "
        "and is analysed as far as it goes."
    )


def gap_warning(fault: str) -> str:
    """The warning for a signal file or a segment that is missing or damaged."""
    return f"{_IS_GAP}{fault}."


def missing_samples(warnings: Iterable[str]) -> str | None:
    """What the first such warning says about samples that a header promises and its files lack."""
    for warning in warnings:
        if warning.startswith(_IS_GAP):
            return warning.removeprefix(_IS_GAP).rstrip(".")
        name, is_short, rest = warning.partition(_IS_SHORT)
        if is_short:
            return name + is_short + rest.partition(",")[0]
    return None
