"""The ISHNE Holter format (Badilini, Annals of Noninvasive Electrocardiology, 1998).

The fields that name the patient are skipped unread.
"""

import binascii
import datetime as dt
import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

from ecgflow.errors import RecordError
from ecgflow.formats import limits
from ecgflow.formats.leads import Labelled, choose_leads
from ecgflow.formats.recording import Recording, short_file_warning
from ecgflow.formats.sample_files import PackedFile, read_bytes, shown
from ecgflow.formats.strips import Channel, Strip
from ecgflow.storage.files import FileInfo, Storage

T = TypeVar("T")

MAGIC = b"ISHNE1.0"

_FIXED_BYTES = 522
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2))  # noqa: SIM905


def read_ishne(file: FileInfo, storage: Storage, wanted: Sequence[str | int] = ()) -> Recording:
    head = read_bytes(storage, file, 0, _FIXED_BYTES)
    if not head.startswith(MAGIC):
        raise RecordError("it is not an ISHNE file: it does not begin with ISHNE1.0")
    if len(head) < _FIXED_BYTES:
        raise RecordError("the file ends inside its header")
    checksum, size, first_byte = struct.unpack_from("<H4xI4xI", head, 8)
    n_leads, *codes = struct.unpack_from("<13h", head, 156)
    resolutions_nv = struct.unpack_from("<12h", head, 206)
    fs_hz = float(struct.unpack_from("<h", head, 272)[0])
    if not 1 <= n_leads <= _MAX_LEADS:
        raise RecordError(f"it claims {n_leads} leads, where ISHNE allows 1 to {_MAX_LEADS}")
    if first_byte < _FIXED_BYTES:
        raise RecordError("its samples are said to start inside its header")
    limits.check_count(first_byte, limits.MAX_HEADER_BYTES, "bytes of header")
    limits.check_rate(fs_hz)
    choice = choose_leads([Labelled(_LEAD_NAMES.get(code, ""), "nV") for code in codes[:n_leads]], wanted)
    if any(resolutions_nv[lead.index] in (0, -9) for lead in choice.leads):  # -9 means "not given"
        raise RecordError("a lead has no amplitude resolution")
    channels = tuple(
        Channel(row, lead.index, 1, resolutions_nv[lead.index] / 1000, missing=_LEAD_FAULT)
        for row, lead in enumerate(choice.leads)
    )
    samples = PackedFile(storage, file, "16", first_byte)
    n_samples, warnings = _length(samples, size, n_leads, fs_hz)
    if binascii.crc_hqx(head[10:] + read_bytes(storage, file, _FIXED_BYTES, first_byte), 0xFFFF) != checksum:
        warnings.append("The header's checksum does not match the header.")
    day, month, year, hour, minute, second = struct.unpack_from("<3h6x3h", head, 138)
    return Recording(
        fs_hz=fs_hz,
        n_samples=n_samples,
        leads=choice.leads,
        strips=(Strip(samples, channels, n_leads, 1, 0, n_samples),),
        start_date=_if_valid(dt.date, year, month, day),
        start_time=_if_valid(dt.time, hour, minute, second),
        warnings=(*choice.warnings, *warnings),
    )


def _length(samples: PackedFile, size: int, n_leads: int, fs_hz: float) -> tuple[int, list[str]]:
    """Writers disagree on whether `size` counts one lead's samples or all, so the file's own size decides."""
    held = samples.n_values // n_leads
    if size in (0, held, held * n_leads, samples.n_values) and held:
        return held, []
    claimed = size // n_leads if size % n_leads == 0 and size > samples.n_values else size
    limits.check_duration(claimed / fs_hz)
    if not held:
        raise RecordError("it holds no samples")
    if held > claimed:
        return claimed, [
            f"The file goes on for {(held - claimed) / fs_hz:g} s past the length in its header."
        ]
    return held, [short_file_warning(shown(samples.file), held / fs_hz, claimed / fs_hz)]


def _if_valid(make: Callable[[int, int, int], T], *fields: int) -> T | None:
    try:
        return make(*fields)
    except ValueError:
        return None
