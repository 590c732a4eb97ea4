"""WFDB's compressed formats 508, 516 and 524: libFLAC, seeking through byte ranges."""

import io
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ecgflow.errors import RecordError
from ecgflow.reading.formats.encodings import Counts
from ecgflow.reading.formats.sample_files import read_bytes, shown
from ecgflow.storage.files import FileInfo, Storage

FLAC_BITS = {"508": 8, "516": 16, "524": 24}

_PAGE_BYTES = 1 << 17
_CACHED_PAGES = 128
_STREAM_INFO_BYTES = 26
_SAMPLES_AT_ONCE = 1 << 20  # libsndfile fails on reads of over 2**24 values


class _DamagedError(RecordError):
    pass


@dataclass(frozen=True)
class FlacFile:
    """A `SampleFile` that is read in whole frames. All its signals have `per_frame` samples a frame."""

    storage: Storage
    file: FileInfo
    n_signals: int
    per_frame: int
    first_sample: int
    bits: int
    n_samples: int

    @classmethod
    def open(
        cls, storage: Storage, file: FileInfo, per_frame: tuple[int, ...], first_sample: int
    ) -> "FlacFile":
        head = _page(storage, file, 0)[:_STREAM_INFO_BYTES]
        if len(head) < _STREAM_INFO_BYTES or not head.startswith(b"fLaC"):
            raise RecordError(f"{shown(file)} is not a FLAC file, as its format says")
        fields = int.from_bytes(head[18:], "big")
        n_signals, bits, n_samples = (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1, fields & (1 << 36) - 1
        if n_signals != len(per_frame) or len(set(per_frame)) > 1:
            raise RecordError(f"the FLAC channels of {shown(file)} do not match the header's signals")
        whole = cls(storage, file, n_signals, per_frame[0], first_sample, bits, n_samples)
        return replace(whole, n_samples=whole._decodable_length())

    @property
    def n_values(self) -> int:
        return max(self.n_samples - self.first_sample, 0) * self.n_signals

    def values(self, start: int, stop: int) -> Counts:
        samples = self._decode(self.first_sample + start // self.n_signals, (stop - start) // self.n_signals)
        samples >>= 32 - self.bits
        return samples.reshape(-1, self.per_frame, self.n_signals).transpose(0, 2, 1).reshape(-1)

    def _decodable_length(self) -> int:
        """A file that was cut short still states its first length, so the end is found by bisection."""
        good, bad = 0, self.n_samples + 1
        length = self.n_samples
        while bad - good > 1:
            try:
                self._decode(length - 1, 1)
                good = length
            except _DamagedError:
                bad = length
            length = (good + bad) // 2
        return good

    def _decode(self, first: int, count: int) -> Counts:
        import soundfile

        pages = _Pages(self.storage, self.file)
        samples = np.empty((count, self.n_signals), np.int32)
        try:
            with soundfile.SoundFile(pages) as stream:
                stream.seek(first)
                parts = [samples[i : i + _SAMPLES_AT_ONCE] for i in range(0, count, _SAMPLES_AT_ONCE)]
                decoded = sum(len(stream.read(out=part)) for part in parts)
        except soundfile.SoundFileError:
            decoded = 0
        if pages.error:
            raise pages.error
        if decoded < count:
            raise _DamagedError(f"{shown(self.file)} holds damaged FLAC data at or after sample {first:,}")
        return samples


@lru_cache(maxsize=_CACHED_PAGES)
def _page(storage: Storage, file: FileInfo, index: int) -> bytes:
    """Pages are cached, because libFLAC seeks by probing and would fetch the same bytes for each block."""
    return read_bytes(storage, file, index * _PAGE_BYTES, (index + 1) * _PAGE_BYTES)


class _Pages:
    """The file object that libsndfile calls back. An exception cannot pass through C, so it is kept."""

    def __init__(self, storage: Storage, file: FileInfo) -> None:
        self._storage, self._file, self._position = storage, file, 0
        self.error: Exception | None = None

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file.size}[whence]
        self._position = max(origin + offset, 0)
        return self._position

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and self._position < self._file.size and not self.error:
            index, skip = divmod(self._position, _PAGE_BYTES)
            try:
                part = _page(self._storage, self._file, index)[skip : skip + count - len(data)]
            except Exception as error:
                self.error = error
            else:
                data += part
                self._position += len(part)
        return data
