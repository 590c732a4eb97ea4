"""Files of interleaved integers, read by byte range."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ecgflow.errors import UnavailableError
from ecgflow.reading.formats.encodings import ENCODINGS, Counts
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.retries import describe
from ecgflow.storage.urls import name_of, printable

_CHECKPOINT_FRAMES = 4096
_MAX_CHECKPOINTS = 4096
_SCAN_VALUES = 1 << 21


class SampleFile(Protocol):
    """A file as one long run of stored numbers."""

    @property
    def n_values(self) -> int: ...

    def values(self, start: int, stop: int) -> Counts:
        """The stored numbers `start` to `stop`, counted across all signals."""
        ...


def shown(file: FileInfo) -> str:
    """What a message calls the file."""
    return printable(name_of(file.url))


@contextmanager
def reading(file: FileInfo) -> Iterator[None]:
    """Turns the failure to read one file into an `UnavailableError`, which fails its record."""
    try:
        yield
    except OSError as error:
        raise UnavailableError(f"{shown(file)} cannot be read: {describe(error)}") from error


def read_bytes(storage: Storage, file: FileInfo, start: int, stop: int) -> bytes:
    """The bytes of the range as they were when the file was listed, or else an `UnavailableError`."""
    stop = min(stop, file.size)
    with reading(file):
        data = storage.read(file.url, start, stop, file)
    if len(data) < stop - start:
        raise UnavailableError(f"{shown(file)} became shorter while it was being read")
    return data


def unpacked(storage: Storage, file: FileInfo, most_bytes: int) -> FileInfo:
    """The first `most_bytes` of what a `.gz` file holds. Any other file is returned as it is.

    A gzip file does not state its size, so it is unpacked to learn that, but never past `most_bytes`.
    """
    if not file.url.lower().endswith(".gz"):
        return file
    with reading(file):
        return storage.gunzipped(
            file.packing.container if _is_gunzipped(file) and file.packing else file, most_bytes
        )


def excess_warning(file: FileInfo, excess_s: float) -> str:
    """The warning for a file that is longer than its header says."""
    amount = "" if _is_gunzipped(file) else f" for {excess_s:g} s"  # the rest was not unpacked
    return f"The file goes on{amount} past the length in its header."


def _is_gunzipped(file: FileInfo) -> bool:
    return file.packing is not None and file.packing.method == "gzip"


@dataclass(frozen=True)
class PackedFile:
    """Numbers of a fixed width, one of `ENCODINGS`, from `first_byte` on."""

    storage: Storage
    file: FileInfo
    encoding: str
    first_byte: int

    @property
    def n_values(self) -> int:
        return ENCODINGS[self.encoding].values_in(self.file.size - self.first_byte)

    def values(self, start: int, stop: int) -> Counts:
        code = ENCODINGS[self.encoding]
        first_group, skip = divmod(start, code.group_values)
        n_bytes = -(-(skip + stop - start) // code.group_values) * code.group_bytes
        first_byte = self.first_byte + first_group * code.group_bytes
        data = read_bytes(self.storage, self.file, first_byte, first_byte + n_bytes).ljust(n_bytes, b"\0")
        return code.unpack(np.frombuffer(data, np.uint8))[skip : skip + stop - start]


@dataclass(frozen=True)
class DifferenceFile:
    """WFDB's format 8: each byte is a step from the sample before. It is read in whole frames.

    A level is the sum of all steps so far, so one pass over the file notes the levels at checkpoints.
    """

    steps: PackedFile
    per_frame: tuple[int, ...]
    checkpoint_frames: int
    checkpoints: bytes
    """The level before each checkpoint: int64, shaped (checkpoints, signals)."""

    @classmethod
    def scan(cls, steps: PackedFile, per_frame: tuple[int, ...], initial: list[int]) -> "DifferenceFile":
        width = sum(per_frame)
        n_frames = steps.n_values // width
        interval = max(_CHECKPOINT_FRAMES, n_frames // _MAX_CHECKPOINTS)
        n_checkpoints = n_frames // interval + 1
        totals = np.zeros((n_checkpoints, width), np.int64)
        at_once = max(_SCAN_VALUES // (interval * width), 1)
        for first in range(0, n_checkpoints - 1, at_once):
            last = min(first + at_once, n_checkpoints - 1)
            chunk = steps.values(first * interval * width, last * interval * width)
            totals[first + 1 : last + 1] = chunk.reshape(-1, interval, width).sum(axis=1)
        by_signal = np.add.reduceat(totals, np.cumsum([0, *per_frame[:-1]]), axis=1)
        return cls(steps, per_frame, interval, (by_signal.cumsum(axis=0) + initial).tobytes())

    @property
    def n_values(self) -> int:
        return self.steps.n_values

    def values(self, start: int, stop: int) -> Counts:
        width = sum(self.per_frame)
        checkpoint, skip = divmod(start, self.checkpoint_frames * width)
        levels = np.frombuffer(self.checkpoints, np.int64).reshape(-1, len(self.per_frame))[checkpoint]
        frames = self.steps.values(start - skip, stop).astype(np.int32).reshape(-1, width)
        for signal, level in zip(
            np.split(frames, np.cumsum(self.per_frame)[:-1], axis=1), levels, strict=True
        ):
            signal[:] = (signal.cumsum() + level).reshape(signal.shape)
        return frames.reshape(-1)[skip:]
