"""The ISHNE Holter format (Badilini, Annals of Noninvasive Electrocardiology, 1998).

The fields that name the patient are skipped unread.
"""

import binascii
import datetime as dt
import math
import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

from ecgflow.errors import RecordError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import Contents, short_file_warning
from ecgflow.reading.formats.leads import Labelled, choose_leads, microvolts_per
from ecgflow.reading.formats.sample_files import PackedFile, excess_warning, read_bytes, shown, unpacked
from ecgflow.reading.formats.segments import Channel, Segment
from ecgflow.storage.files import FileInfo, Storage

T = TypeVar("T")

MAGIC = b"ISHNE1.0"

_FIXED_BYTES = 522
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_PROBE_VALUES = 2048
_LEAD_NAMES = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2))  # noqa: SIM905


def read_ishne(
    file: FileInfo, storage: Storage, wanted: Sequence[str | int] = (), unit: str = ""
) -> Contents:
    """What an ISHNE file holds. `wanted` and `unit` are those of `choose_leads`; resolutions are in nV."""
    file = unpacked(storage, file, limits.MAX_HEADER_BYTES)
    head = read_bytes(storage, file, 0, _FIXED_BYTES)
    if not head.startswith(MAGIC):
        raise RecordError("it is not an ISHNE file: it does not begin with ISHNE1.0")
    if len(head) < _FIXED_BYTES:
        raise RecordError("the file ends inside its header")
    checksum, size, first_byte = struct.unpack_from("<H4xI4xI", head, 8)
    n_leads, *codes = struct.unpack_from("<13h", head, 156)
    resolutions = struct.unpack_from("<12h", head, 206)
    fs_hz = float(struct.unpack_from("<h", head, 272)[0])
    if not 1 <= n_leads <= _MAX_LEADS:
        raise RecordError(f"it claims {n_leads} leads, where ISHNE allows 1 to {_MAX_LEADS}")
    if first_byte < _FIXED_BYTES:
        raise RecordError("its samples are said to start inside its header")
    limits.check_count(first_byte, limits.MAX_HEADER_BYTES, "bytes of header")
    limits.check_rate(fs_hz)
    # A resolution of -9 means "not given".
    faults = ["has no amplitude resolution" if each in (0, -9) else "" for each in resolutions]
    labelled = [Labelled(_LEAD_NAMES.get(codes[i], ""), "nV", fault=faults[i]) for i in range(n_leads)]
    choice = choose_leads(labelled, wanted, unit)
    nv_per_unit = round(1000 * (microvolts_per(unit or "nV") or 0))
    channels = tuple(
        Channel(row, lead.index, 1, resolutions[lead.index] * nv_per_unit / 1000, missing=_LEAD_FAULT)
        for row, lead in enumerate(choice.leads)
    )
    most_frames = min(size or math.inf, limits.MAX_DAYS * 86400 * fs_hz * n_leads)
    file = unpacked(storage, file, first_byte + 2 * n_leads * (int(most_frames) + 1))
    samples = PackedFile(storage, file, "16", first_byte)
    n_samples, warnings = _length(samples, size, n_leads, fs_hz)
    if binascii.crc_hqx(head[10:] + read_bytes(storage, file, _FIXED_BYTES, first_byte), 0xFFFF) != checksum:
        warnings.append("The header's checksum does not match the header.")
    day, month, year, hour, minute, second = struct.unpack_from("<3h6x3h", head, 138)
    return Contents(
        fs_hz=fs_hz,
        n_samples=n_samples,
        leads=choice.leads,
        segments=(Segment(samples, channels, n_leads, 1, 0, n_samples),),
        start_date=_if_valid(dt.date, year, month, day),
        start_time=_if_valid(dt.time, hour, minute, second),
        warnings=(*choice.warnings, *warnings),
        states_length=size == n_samples,  # if it counts all leads, a cut file can look whole
    )


def _length(samples: PackedFile, size: int, n_leads: int, fs_hz: float) -> tuple[int, list[str]]:
    """Writers disagree on whether `size` counts one lead's samples or all, so the file's own size decides."""
    held = samples.n_values // n_leads
    if size in (0, held, held * n_leads, samples.n_values) and held:
        return held, []
    counts_all = size % n_leads == 0 and (size > samples.n_values or _is_padded(samples, size, size > held))
    claimed = size // n_leads if counts_all else size
    limits.check_duration(claimed / fs_hz)
    if not held:
        raise RecordError("it holds no samples")
    if held == claimed:
        return held, []
    if held > claimed:
        return claimed, [excess_warning(samples.file, (held - claimed) / fs_hz)]
    return held, [short_file_warning(shown(samples.file), held / fs_hz, claimed / fs_hz)]


def _is_padded(samples: PackedFile, size: int, else_cut_short: bool) -> bool:
    """Whether what follows the first `size` values is padding, and not more samples.

    Padding repeats one value. A brief excess also counts if the other reading needs a file cut short.
    """
    excess = samples.n_values - size
    if excess <= max(_PROBE_VALUES, size // 100):
        return else_cut_short
    starts = (size + (excess - _PROBE_VALUES) * quarter // 4 for quarter in range(5))
    return len({value for at in starts for value in samples.values(at, at + _PROBE_VALUES).tolist()}) == 1


def _if_valid(make: Callable[[int, int, int], T], *fields: int) -> T | None:
    try:
        return make(*fields)
    except ValueError:
        return None
