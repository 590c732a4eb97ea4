"""A WFDB record, in one segment or in many."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from ecgflow.errors import RecordError, UnavailableError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import Contents, gap_warning
from ecgflow.reading.formats.leads import Choice, Labelled, choose_leads
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.reading.formats.wfdb_header import Header, SegmentLine, SignalLine
from ecgflow.reading.formats.wfdb_signals import NULL_NAME, Piece, Placement, lay_out
from ecgflow.storage.files import FileInfo

_MOST_WARNINGS = 10
"""The most warnings of one kind: a record can lack thousands of segments."""
_RATE_TOLERANCE = 1e-5  # headers round the same rate to different numbers of digits

_Key = tuple[str, int]
"""What identifies a signal from segment to segment: its label, and its rank among equal labels."""


@dataclass(frozen=True)
class _Part:
    """A line of a multi-segment header, with the header that it names or the reason why there is none."""

    line: SegmentLine
    file: FileInfo | None = None
    header: Header | None = None
    fault: str = ""


def read_wfdb(
    file: FileInfo, neighbours: Neighbours, wanted: Sequence[str | int] = (), unit: str = ""
) -> Contents:
    """What the record of a header holds. `wanted` and `unit` are those of `choose_leads`."""
    header = neighbours.read_header(file)
    if header.segments:
        return _joined(header, file, neighbours, wanted, unit)
    choice = _choose(header.signals, wanted, unit)
    rows = {lead.index: row for row, lead in enumerate(choice.leads)}
    frame_samples = max(header.signals[index].per_frame for index in rows)
    limits.check_rate(header.frame_hz * frame_samples)
    limits.check_duration((header.n_frames or 0) / header.frame_hz)
    piece = lay_out(header, file, neighbours, Placement(rows, frame_samples, header.n_frames, unit))
    n_frames = max((segment.n_frames for segment in piece.segments), default=0)
    return _contents(header, choice, [piece], frame_samples, n_frames)


def _joined(
    master: Header, file: FileInfo, neighbours: Neighbours, wanted: Sequence[str | int], unit: str
) -> Contents:
    starts = [0, *accumulate(line.n_frames for line in master.segments)]
    limits.check_duration(max(starts[-1], master.n_frames or 0) / master.frame_hz)
    parts = neighbours.each(lambda line: _part(line, master, file, neighbours), master.segments)
    by_label = master.segments[0].n_frames == 0  # a layout segment: signals come and go, in any order
    keyed = [_keyed(part.header, by_label) for part in parts]
    layout: dict[_Key, SignalLine] = {}
    for signals in keyed:
        layout |= {key: line for key, line in signals.items() if key not in layout}
        limits.check_count(len(layout), limits.MAX_SIGNALS, "signals")
    if not layout:
        raise RecordError(next((s.fault for s in parts if s.fault), "its segments hold no signals"))
    choice = _choose(list(layout.values()), wanted, unit)
    keys = list(layout)
    rows = {keys[lead.index]: row for row, lead in enumerate(choice.leads)}
    frame_samples = max(signals[key].per_frame for signals in keyed for key in rows if key in signals)
    limits.check_rate(master.frame_hz * frame_samples)

    def place(i: int) -> Piece:
        part = parts[i]
        if part.header is None or part.file is None or not part.line.n_frames:
            return Piece(faults=(part.fault,) if part.fault else ())
        own_rows = {index: rows[key] for index, key in enumerate(keyed[i]) if key in rows}
        placement = Placement(own_rows, frame_samples, part.line.n_frames, unit, starts[i] * frame_samples)
        return lay_out(part.header, part.file, neighbours, placement)

    pieces = neighbours.each(place, range(len(parts)))
    if master.n_frames not in (None, starts[-1]):
        pieces.insert(
            0, Piece(warnings=("The header's length is not the sum of its segments, which is used.",))
        )
    return _contents(master, choice, pieces, frame_samples, starts[-1])


def _part(line: SegmentLine, master: Header, master_file: FileInfo, neighbours: Neighbours) -> _Part:
    if line.name == NULL_NAME:
        return _Part(line)
    file = neighbours.find(master_file, line.name + ".hea")
    name = f"segment {line.name[:200]}"
    if file is None:
        return _Part(line, fault=f"{name} is missing")
    try:
        header = neighbours.read_header(file)
    except UnavailableError:
        raise
    except RecordError as error:
        return _Part(line, fault=f"{name} is damaged: {error}")
    if header.segments:
        return _Part(line, fault=f"{name} has segments of its own")
    if not math.isclose(header.frame_hz, master.frame_hz, rel_tol=_RATE_TOLERANCE):
        return _Part(line, fault=f"{name} has another sampling rate than its record")
    return _Part(line, file, header)


def _keyed(header: Header | None, by_label: bool) -> dict[_Key, SignalLine]:
    seen: Counter[str] = Counter()
    keyed = {}
    for line in header.signals if header else ():
        label = line.label if by_label else ""
        keyed[label, seen[label]] = line
        seen[label] += 1
    return keyed


def _choose(signals: Sequence[SignalLine], wanted: Sequence[str | int], unit: str) -> Choice:
    return choose_leads([Labelled(line.label, line.unit) for line in signals], wanted, unit)


def _contents(
    header: Header, choice: Choice, pieces: Sequence[Piece], frame_samples: int, n_frames: int
) -> Contents:
    segments = tuple(segment for piece in pieces for segment in piece.segments)
    faults = [fault for piece in pieces for fault in piece.faults]
    if not segments:
        raise RecordError(faults[0] if faults else "it names no file that holds ECG samples")
    gaps = [gap_warning(fault) for fault in faults]
    others = [warning for piece in pieces for warning in piece.warnings]
    return Contents(
        fs_hz=header.frame_hz * frame_samples,
        n_samples=n_frames * frame_samples,
        leads=choice.leads,
        segments=segments,
        start_date=header.start_date,
        start_time=header.start_time,
        warnings=(*header.warnings, *choice.warnings, *_first_few(gaps), *_first_few(others)),
        states_length=header.n_frames == n_frames,
    )


def _first_few(warnings: list[str]) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"The same holds for {more} more files or segments."] * (more > 0)
