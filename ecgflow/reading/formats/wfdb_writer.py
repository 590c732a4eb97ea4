"""Signals as a WFDB record, written block by block."""

import hashlib
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Signal
from ecgflow.model.record import Record
from ecgflow.reading.formats.encodings import Counts
from ecgflow.reading.formats.segments import CHECKSUM_MODULUS
from ecgflow.storage import urls
from ecgflow.storage.files import FileInfo, Storage

# The gain is fixed before the first block is seen. Format 32 holds ±214 V in steps of 0.1 µV, where
# format 16 would have to choose between whole microvolts and an electrode's offset.
_COUNTS_PER_UV = 10
_MISSING = -(2**31)
_LARGEST = 2**31 - 1
_GAP_FRAMES = 1 << 16
_LONGEST_HEADER_BYTES = 1 << 16
_OWN_HEADER = re.compile(r"([\w-]+) \d+ .*\n(?:\1\.dat 32 10000\(0\)/mV 32 0 -?\d+ -?\d+ 0 .*\n)+")


def encode_samples(signal_uv: Signal) -> bytes:
    """The signal file's bytes for these samples. Those of consecutive blocks are simply joined."""
    frames = np.empty(signal_uv.shape[::-1], "<i4")
    _interleave(np.ascontiguousarray(signal_uv, np.float32), frames)
    return frames.tobytes()


def encode_gap(n_leads: int, n_samples: int) -> Iterator[bytes]:
    """The same for missing samples, a part at a time."""
    for done in range(0, n_samples, _GAP_FRAMES):
        yield np.full((min(n_samples - done, _GAP_FRAMES), n_leads), _MISSING, "<i4").tobytes()


@kernel
def _interleave(signal_uv: Signal, frames: Counts) -> None:
    for lead in range(signal_uv.shape[0]):
        for i in range(signal_uv.shape[1]):
            count = np.rint(np.float64(signal_uv[lead, i]) * _COUNTS_PER_UV)
            frames[i, lead] = _MISSING if np.isnan(count) else min(max(count, -_LARGEST), _LARGEST)


def signal_urls(base: str) -> tuple[str, str]:
    """The header and the signal file of the record `base`, a path without extension."""
    folder, slash, name = base.rpartition("/")
    return f"{base}.hea", f"{folder}{slash}{_plain(name)}.dat"


def signal_files(
    base: str, record: Record, parts: Iterable[bytes], comment: str = ""
) -> Iterator[tuple[str, Iterable[bytes]]]:
    """Each of `signal_urls(base)` with its bytes, from the `parts` of `encode_samples`.

    The signal file comes first, and must be read to its end before the header is asked for.
    """
    header_url, signal_url = signal_urls(base)
    tally = _Tally(len(record.leads))
    yield signal_url, tally.watch(parts, record.n_samples)
    yield header_url, [(_header(record, _plain(urls.name_of(base)), tally) + comment).encode()]


def write_signals(
    storage: Storage, base: str, record: Record, parts: Iterable[bytes], comment: str = ""
) -> None:
    """Write `signal_files`. A `comment` is whole lines that begin with `#`."""
    for url, content in signal_files(base, record, parts, comment):
        storage.put_parts(url, content)


def is_own_header(storage: Storage, file: FileInfo, comment: str = "") -> bool:
    """Whether `file` is a header exactly as `signal_files` writes them, with this `comment`."""
    text = storage.read(file.url, 0, _LONGEST_HEADER_BYTES, file).decode(errors="replace")
    return text.endswith(comment) and bool(_OWN_HEADER.fullmatch(text.removesuffix(comment)))


class _Tally:
    """What the header must say about samples that have streamed past."""

    def __init__(self, n_leads: int) -> None:
        self.first = np.zeros(n_leads, np.int64)
        self.sums = np.zeros(n_leads, np.int64)

    def watch(self, parts: Iterable[bytes], n_samples: int) -> Iterator[bytes]:
        seen = 0
        for part in parts:
            frames = np.frombuffer(part, "<i4").reshape(-1, len(self.sums))
            if not seen and len(frames):
                self.first[:] = frames[0]
            self.sums = (self.sums + [lead.sum(dtype=np.int64) for lead in frames.T]) % CHECKSUM_MODULUS
            seen += len(frames)
            yield part
        if seen != n_samples:
            raise ValueError(f"got {seen} samples for a record of {n_samples}")


def _plain(name: str) -> str:
    """WFDB readers take only these characters inside a header. The hash keeps "a b" and "a.b" apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if plain == name else f"{plain}_{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}"


def _header(record: Record, name: str, tally: _Tally) -> str:
    fields = [name, len(record.leads), repr(float(record.fs_hz)).removesuffix(".0"), record.n_samples]
    if record.start_time is not None:
        fields.append(record.start_time.isoformat())
        if (date := record.start_date) is not None:
            fields.append(f"{date.day:02}/{date.month:02}/{date.year:04}")
    lines = [" ".join(map(str, fields))]
    for lead, first, checksum in zip(record.leads, tally.first, tally.sums.astype(np.int16), strict=True):
        lines.append(f"{name}.dat 32 {_COUNTS_PER_UV * 1000}(0)/mV 32 0 {first} {checksum} 0 {lead.name}")
    return "\n".join(lines) + "\n"
