"""The signal files of one WFDB header, as segments."""

import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ecgflow.errors import RecordError, UnavailableError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import short_file_warning
from ecgflow.reading.formats.encodings import ENCODINGS
from ecgflow.reading.formats.flac import FLAC_BITS, FlacFile
from ecgflow.reading.formats.leads import microvolts_per
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.reading.formats.sample_files import DifferenceFile, PackedFile, SampleFile, shown
from ecgflow.reading.formats.segments import CHECKSUM_MODULUS, NEVER_MISSING, Channel, Segment
from ecgflow.reading.formats.wfdb_header import Header, SignalLine
from ecgflow.storage.files import FileInfo, Storage

NULL_NAME = "~"
"""Stands for a file or a segment that has no samples."""


@dataclass(frozen=True)
class Placement:
    """Where a header's signals go in the record."""

    rows: Mapping[int, int]
    """For each signal that is wanted, its row."""
    frame_samples: int
    n_frames: int | None
    unit: str
    """Replaces the header's unit, unless it is empty."""
    start: int = 0


@dataclass(frozen=True)
class Piece:
    """What one header adds to its record."""

    segments: tuple[Segment, ...] = ()
    faults: tuple[str, ...] = ()
    """Why files are missing or damaged. Their samples are a gap."""
    warnings: tuple[str, ...] = ()


def lay_out(header: Header, header_file: FileInfo, neighbours: Neighbours, place: Placement) -> Piece:
    """A segment for each signal file of `header` that holds a wanted signal."""
    by_file: dict[str, list[int]] = {}
    for index, line in enumerate(header.signals):
        if line.file_name != NULL_NAME and line.format != "0":
            by_file.setdefault(line.file_name, []).append(index)
    segments, faults, warnings = [], [], []
    for name, indices in by_file.items():
        if not any(index in place.rows for index in indices):
            continue
        file = neighbours.find(header_file, name)
        if file is None:
            faults.append(
                f"the signal file {posixpath.basename(name.replace(chr(92), '/'))[:200]} is missing"
            )
            continue
        try:
            segment = _segment(header, indices, _open(neighbours.storage, file, header, indices), place)
        except UnavailableError:
            raise
        except RecordError as error:
            faults.append(str(error))
            continue
        if not segment.n_frames:
            faults.append(f"the signal file {shown(file)} holds no samples")
            continue
        segments.append(segment)
        if place.n_frames and segment.n_frames < place.n_frames:
            seconds = (frames / header.frame_hz for frames in (segment.n_frames, place.n_frames))
            warnings.append(short_file_warning(shown(file), *seconds))
    return Piece(tuple(segments), tuple(faults), tuple(warnings))


def _open(storage: Storage, file: FileInfo, header: Header, indices: Sequence[int]) -> SampleFile:
    lines = [header.signals[index] for index in indices]
    first, per_frame = lines[0], tuple(line.per_frame for line in lines)
    limits.check_count(max(per_frame), limits.MAX_SAMPLES_PER_FRAME, "samples a frame")
    if any(line.format != first.format for line in lines):
        raise RecordError(f"the signals of {shown(file)} are given different storage formats")
    if first.format in FLAC_BITS:
        return FlacFile.open(storage, file, per_frame, first.first_byte)
    if first.format not in ENCODINGS:
        raise RecordError(f"{shown(file)} is said to be in format {first.format}, which WFDB does not define")
    packed = PackedFile(storage, file, first.format, first.first_byte)
    if first.format == "8":
        return DifferenceFile.scan(packed, per_frame, [line.initial for line in lines])
    return packed


def _segment(header: Header, indices: Sequence[int], file: SampleFile, place: Placement) -> Segment:
    width = sum(header.signals[index].per_frame for index in indices)
    held = file.n_values // width
    n_frames = min(held, place.n_frames or held)
    # A checksum covers the length that the header states. Without one, WFDB leaves it undefined.
    is_whole = n_frames == header.n_frames
    channels, offset = [], 0
    for index in indices:
        line = header.signals[index]
        if index in place.rows:
            if line.skew_frames > limits.MAX_SKEW_S * header.frame_hz:
                raise RecordError(
                    f"signal {index} is skewed by more than the limit of {limits.MAX_SKEW_S:g} s"
                )
            line = replace(line, unit=place.unit or line.unit)
            channels.append(_channel(line, index, place.rows[index], offset, is_whole))
        offset += line.per_frame
    return Segment(file, tuple(channels), width, place.frame_samples, place.start, n_frames)


def _channel(line: SignalLine, index: int, row: int, offset: int, is_whole: bool) -> Channel:
    unit_uv = microvolts_per(line.unit)
    if unit_uv is None:
        raise RecordError(f"signal {index} is not in a unit of voltage")
    bits = FLAC_BITS.get(line.format) or ENCODINGS[line.format].bits
    uv_per_count = unit_uv / line.gain
    if not abs(uv_per_count) * (2**bits + abs(line.baseline)) < limits.MAX_MICROVOLTS:
        raise RecordError(f"signal {index} has a gain or a baseline that no recorder has")
    missing = NEVER_MISSING if line.format == "8" else -(1 << bits - 1)
    checksum = line.checksum % CHECKSUM_MODULUS if is_whole and line.checksum is not None else None
    return Channel(
        row, offset, line.per_frame, uv_per_count, line.baseline, missing, line.skew_frames, checksum
    )
