"""What every reader returns."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

from ecgflow.model.record import Lead
from ecgflow.reading.formats.segments import Segment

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

    @property
    def n_values(self) -> int:
        """How many samples its files hold, in all leads together."""
        return sum((segment.stop - segment.start) * len(segment.channels) for segment in self.segments)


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
