"""Archives of any size for the whole-command benchmarks, made of real recordings end to end."""

import shutil
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.recordings import read, record_names

FS_HZ, N_LEADS, DAY_S = 250, 3, 86_400
UV_PER_COUNT = 5

Frames = NDArray[np.int16]


class Size(NamedTuple):
    """An archive's number of records, and the seconds and leads in each.

    With `is_one_patient` it repeats one recording. Otherwise it is spliced from all of them, so that many of
    its beats are unlike the dominant one.
    """

    n_records: int
    seconds: int
    n_leads: int = N_LEADS
    is_one_patient: bool = False


def archive(parent: Path, size: Size) -> Path:
    """A folder of WFDB records in format 16, each going on where the one before ended. Made once."""
    patients = "one-patient" if size.is_one_patient else "spliced"
    folder = parent / f"{size.n_records}-of-{size.seconds}-s-{size.n_leads}-leads-{patients}"
    if not folder.exists():
        unfinished = folder.with_suffix(".unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        pieces = _ten_seconds_at_a_time(size)
        for number in range(size.n_records):
            _write(unfinished / f"r{number:05d}", size, pieces)
        unfinished.rename(folder)
    return folder


def _write(base: Path, size: Size, pieces: Iterator[Frames]) -> None:
    sums = np.zeros(size.n_leads, np.int64)
    with base.with_suffix(".dat").open("wb") as file:
        for frames in islice(pieces, size.seconds // 10):
            file.write(frames.tobytes())
            sums += frames.sum(axis=0)
    lines = [f"{base.name} {size.n_leads} {FS_HZ} {size.seconds * FS_HZ}"]
    for lead, checksum in enumerate(sums.astype(np.int16)):
        lines.append(f"{base.name}.dat 16 {1000 / UV_PER_COUNT:g}/mV 16 0 0 {checksum} 0 ECG{lead}")
    base.with_suffix(".hea").write_text("\n".join(lines) + "\n")


def _ten_seconds_at_a_time(size: Size) -> Iterator[Frames]:
    for frames in cycle(islice(_recordings(), 1 if size.is_one_patient else None)):
        n_pieces = len(frames) // (10 * FS_HZ)
        yield from frames[: n_pieces * 10 * FS_HZ, : size.n_leads].reshape(n_pieces, -1, size.n_leads)


def _recordings() -> Iterator[Frames]:
    """The European ST-T and QT recordings. They have two leads, so the third is their difference."""
    for recording in map(read, [*record_names("edb"), *record_names("qtdb")]):
        if recording.fs_hz == FS_HZ:
            first, second = np.nan_to_num(recording.signal_uv - np.nanmedian(recording.signal_uv, 1)[:, None])
            yield np.rint(np.column_stack([first, second, second - first]) / UV_PER_COUNT).astype("<i2")
