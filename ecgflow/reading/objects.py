"""The forms that a recording has in a notebook: an array, a DataFrame, a `wfdb.Record` or a `Recording`."""

import datetime as dt
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgflow.errors import RecordError, UsageError
from ecgflow.model.record import Record
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.in_memory import ArraySamples, Recording, open_recording
from ecgflow.reading.archive.open import record_of
from ecgflow.reading.formats.cells import moments_in
from ecgflow.reading.formats.contents import Contents
from ecgflow.reading.formats.leads import Labelled, choose_leads, microvolts_per, unit_named
from ecgflow.reading.formats.limits import MAX_LEADS, check_rate

_ARRAY_ID = "array"


def checked_settings(
    fs_hz: float | None, lead_names: Sequence[str] | None, unit: str | None, gain: float | None, start: object
) -> RecordSettings:
    """The arguments of `analyse` as a record's settings. Raises `UsageError`."""
    if unit is not None and not unit_named(str(unit)):
        raise UsageError(f"unit must be V, mV, uV or nV, not {unit!r}")
    for name, number in (("fs_hz", fs_hz), ("gain", gain)):
        if number is not None and not (np.isrealobj(number) and np.isscalar(number) and _is_positive(number)):
            raise UsageError(f"{name} must be a number above 0, not {number!r}")
    meanings = set(moments_in(str(start)).values()) if start is not None else {None}
    moment = meanings.pop() if len(meanings) == 1 else ...
    if not isinstance(moment, dt.datetime | None):
        raise UsageError(f"start must be a datetime, or text such as '2024-03-31 14:05', not {start!r}")
    names = [lead_names] if isinstance(lead_names, str) else () if lead_names is None else lead_names
    return RecordSettings(
        lead_names=tuple(map(str, names)),
        unit=unit_named(unit or ""),
        gain=gain and float(gain),
        fs_hz=fs_hz and float(fs_hz),
        start=moment,
    )


def _is_positive(number: Any) -> bool:
    return not isinstance(number, str) and bool(0 < number < math.inf)


def open_object(given: Any, run: RecordSettings, own: RecordSettings) -> Record:
    """The record of any of these forms. `run` and `own` are as in `open_record`."""
    if isinstance(given, Recording):
        if own.fs_hz or own.lead_names:
            raise UsageError("a Recording gives its own fs_hz and lead_names")
        return open_recording(_changed(given, own), run.leads)
    if _is_a(given, "wfdb", "MultiRecord"):
        raise UsageError("give a record of several segments by its path, or as wfdb.rdrecord(..., m2s=True)")
    try:
        if _is_a(given, "wfdb", "Record"):
            return _record(_of_wfdb(given, run, own), given.record_name or _ARRAY_ID, run, own)
        if _is_a(given, "pandas", "DataFrame") and len(given) > min(given.shape[1], MAX_LEADS):
            return _record(_of_frame(given, run, own), _ARRAY_ID, run, own)
    except RecordError as error:
        raise RecordError(f"The {type(given).__name__} cannot be analysed: {error}.") from error
    if own.fs_hz is None:
        raise UsageError("an array needs its sampling rate: analyse(signal_uv, fs_hz)")
    try:
        return open_recording(_changed(Recording(_ARRAY_ID, given, own.fs_hz, own.lead_names or None), own))
    except (RecordError, TypeError, ValueError) as error:
        raise UsageError(str(error).removeprefix(f"Recording {_ARRAY_ID!r}: ")) from error


def _is_a(given: object, package: str, name: str) -> bool:
    """Nobody has an object of a package that has not been imported, and these are slow to import."""
    return isinstance(given, getattr(sys.modules.get(package), name, ()))


def _record(contents: Contents, record_id: str, run: RecordSettings, own: RecordSettings) -> Record:
    record = record_of(contents, record_id, f"memory:{record_id}", "", own, run.leads)
    return replace(record, settings=None)


def _changed(recording: Recording, own: RecordSettings) -> Recording:
    if own.unit or own.gain:
        uv_per_value = (microvolts_per(own.unit or "uV") or 0) / (own.gain or 1)
        recording = replace(
            recording, signal_uv=np.asanyarray(recording.signal_uv, np.float64) * uv_per_value
        )
    return replace(recording, start=own.start or recording.start)


def _of_frame(frame: Any, run: RecordSettings, own: RecordSettings) -> Contents:
    from ecgflow.reading.tabular.names import Stated
    from ecgflow.reading.tabular.reader import contents_of
    from ecgflow.reading.tabular.table import HeldTable

    columns = [frame.iloc[:, at].infer_objects() for at in range(frame.shape[1])]
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    # Whole numbers in the index only count the rows.
    index = frame.index.get_level_values(-1)
    columns.append(index.to_series(index=frame.index))
    names.append(str(index.name or ("index" if index.dtype.kind in "iu" else "time")))
    table = HeldTable(columns, names, stated=Stated(unit=run.unit or "uV"))
    return contents_of(table, replace(run, unit=""), own, _argument)


def _argument(setting: str) -> str:
    return "config=Config(leads=...)" if setting == "leads" else f"{setting}="


def _of_wfdb(record: Any, run: RecordSettings, own: RecordSettings) -> Contents:
    if record.p_signal is None and record.d_signal is None:
        raise RecordError("it has no samples: read it with wfdb.rdrecord, and with smooth_frames=True")
    if own.gain:
        raise UsageError("a wfdb.Record gives its own gain")
    values = record.dac() if record.p_signal is None else record.p_signal
    blank = [None] * values.shape[1]
    pairs = zip(record.sig_name or blank, record.units or blank, strict=True)
    choice = choose_leads(
        [Labelled(name or "", unit or "") for name, unit in pairs], run.leads, own.unit or run.unit
    )
    signal_uv = np.array(
        [values[:, lead.index] * microvolts_per(lead.unit) for lead in choice.leads], np.float32
    )
    check_rate(fs_hz := own.fs_hz or float(record.fs or 0))
    start, table = (record.base_date, record.base_time), (ArraySamples(signal_uv), len(values))
    return Contents(fs_hz, len(values), choice.leads, (), *start, choice.warnings, True, table)
