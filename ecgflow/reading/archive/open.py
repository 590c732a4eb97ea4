"""From a source to a record: its headers are read here, once."""

import os
from collections.abc import Sequence

from ecgflow.errors import RecordError, UnavailableError, UsageError
from ecgflow.model.record import Record
from ecgflow.reading.archive.highpass import highpass_warnings
from ecgflow.reading.archive.match import match_records
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import EDF_EXTENSIONS, record_extension, survey_again
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import Contents
from ecgflow.reading.formats.edf_reader import read_edf
from ecgflow.reading.formats.ishne import read_ishne
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.reading.formats.sample_files import shown
from ecgflow.reading.formats.segments import SegmentSamples
from ecgflow.reading.formats.wfdb_reader import read_wfdb
from ecgflow.storage import urls
from ecgflow.storage.backend import BROKEN_LINK
from ecgflow.storage.files import Storage


def open_record(source: Source, storage: Storage, leads: Sequence[str | int] = (), unit: str = "") -> Record:
    """Read the headers of `source`. Raises `RecordError`, or `UnavailableError` if a later try may succeed.

    Args:
        source: A record from `match_records`.
        storage: Where its files are.
        leads: Labels or 0-based indices of the signals to read. By default, those that are ECG.
        unit: The unit that those signals are really in, such as "uV". By default, the header's.
    """
    try:
        contents = _read_header(source, storage, leads, unit)
        limits.check_duration(contents.n_samples / contents.fs_hz)
        n_leads = len(contents.leads)
        limits.check_gaps((contents.n_samples - contents.n_values / n_leads) / contents.fs_hz, n_leads)
    except RecordError as error:
        name, cause = shown(source.files[0]), str(error)
        kind = UnavailableError if isinstance(error, UnavailableError) else RecordError
        raise kind(f"{cause}." if cause.startswith(f"{name} ") else f"{name}: {cause}.") from error
    declared_hz = (lead.highpass_hz for lead in contents.leads if lead.highpass_hz is not None)
    highpass_hz = max(declared_hz, default=None)
    warnings = contents.warnings + highpass_warnings(highpass_hz)
    if contents.fs_hz < limits.RELIABLE_ST_RATE_HZ:
        warnings += (f"At a sampling rate of {contents.fs_hz:g} Hz, ST levels are unreliable.",)
    return Record(
        record_id=source.record_id,
        source=source.url,
        fs_hz=contents.fs_hz,
        n_samples=contents.n_samples,
        leads=contents.leads,
        samples=SegmentSamples(contents.segments, len(contents.leads)),
        start_date=contents.start_date,
        start_time=contents.start_time,
        warnings=warnings,
        fingerprint=source.fingerprint,
        highpass_hz=highpass_hz,
        n_values=contents.n_values,
        states_length=contents.states_length,
    )


def open_path(
    path: urls.Location, leads: Sequence[str | int] = (), storage: Storage | None = None, unit: str = ""
) -> Record:
    """Like `open_record`, for the one record at a path or URL, which may lack its extension."""
    storage = storage or Storage()
    return open_record(one_source(path, storage), storage, leads, unit)


def one_source(path: urls.Location, storage: Storage) -> Source:
    """The record at a path or URL. Raises `UsageError` if there are none or several."""
    sources = match_records([path], storage)
    if len(sources) > 1:
        place = urls.as_source(os.fspath(path))
        raise UsageError(f"{place} holds {len(sources)} records; name one, such as {sources[0].url}.")
    return sources[0]


def _read_header(source: Source, storage: Storage, leads: Sequence[str | int], unit: str) -> Contents:
    file = source.files[0]
    if source.fault:
        raise UnavailableError(source.fault)
    if file.version == BROKEN_LINK:
        raise UnavailableError("it is listed, but is not there (a broken link)")
    extension = record_extension(file.url)
    if extension == ".hea":
        neighbours = Neighbours(storage, source.root, source.files)
        if source.is_compact:
            survey_again(source, neighbours)
        return read_wfdb(file, neighbours, leads, unit)
    read = read_edf if extension.removesuffix(".gz") in EDF_EXTENSIONS else read_ishne
    return read(file, storage, leads, unit)
