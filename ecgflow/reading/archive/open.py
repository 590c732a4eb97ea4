"""From a source to a record: its headers are read here, once."""

import os
from collections.abc import Sequence
from dataclasses import replace

from ecgflow.errors import RecordError, UnavailableError, UsageError
from ecgflow.model.record import Record
from ecgflow.model.record_settings import NO_SETTINGS, RecordSettings
from ecgflow.reading.archive.highpass import highpass_warnings
from ecgflow.reading.archive.match import match_records
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import EDF_EXTENSIONS, TABLE_EXTENSIONS, record_extension, survey_again
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.contents import Contents
from ecgflow.reading.formats.edf_reader import read_edf
from ecgflow.reading.formats.ishne import read_ishne
from ecgflow.reading.formats.leads import renamed
from ecgflow.reading.formats.neighbours import Neighbours
from ecgflow.reading.formats.sample_files import shown
from ecgflow.reading.formats.wfdb_reader import read_wfdb
from ecgflow.storage import urls
from ecgflow.storage.backend import BROKEN_LINK
from ecgflow.storage.files import Storage


def open_record(source: Source, storage: Storage, run: RecordSettings = NO_SETTINGS) -> Record:
    """Read the headers of `source`. Raises `RecordError`, or `UnavailableError` if a later try may succeed.

    Args:
        source: A record from `match_records`. Its own `settings` come before all else.
        storage: Where its files are.
        run: The run's flags. Its `leads` and `unit` replace the header's, but a table that states its unit
            keeps it. Its `gain` and `fs_hz` are only for tables that state none.
    """
    try:
        contents = _read_header(source, storage, run, source.settings or NO_SETTINGS)
        return record_of(
            contents, source.record_id, source.url, source.fingerprint, source.settings, run.leads
        )
    except RecordError as error:
        name, cause = shown(source.files[0]), str(error)
        kind = UnavailableError if isinstance(error, UnavailableError) else RecordError
        raise kind(f"{cause}." if cause.startswith(f"{name} ") else f"{name}: {cause}.") from error


def record_of(
    contents: Contents,
    record_id: str,
    source: str,
    fingerprint: str,
    settings: RecordSettings | None,
    asked: Sequence[str] = (),
) -> Record:
    """The record that `contents` describe, with the names, filter and start that `settings` give.

    `asked` are the run's leads. Raises `RecordError`.
    """
    own, leads = settings or NO_SETTINGS, contents.leads
    limits.check_duration(contents.n_samples / contents.fs_hz)
    limits.check_gaps((contents.n_samples - contents.n_values / len(leads)) / contents.fs_hz, len(leads))
    if own.lead_names:
        leads = renamed(leads, own.leads or asked, own.lead_names)
    if own.highpass_hz is not None:
        leads = tuple(replace(lead, highpass_hz=own.highpass_hz) for lead in leads)
    highpass_hz = max((lead.highpass_hz for lead in leads if lead.highpass_hz is not None), default=None)
    warnings = contents.warnings + highpass_warnings(highpass_hz)
    if contents.fs_hz < limits.RELIABLE_ST_RATE_HZ:
        warnings += (f"At a sampling rate of {contents.fs_hz:g} Hz, ST levels are unreliable.",)
    return Record(
        record_id=record_id,
        source=source,
        fs_hz=contents.fs_hz,
        n_samples=contents.n_samples,
        leads=leads,
        samples=contents.samples,
        start_date=own.start.date() if own.start else contents.start_date,
        start_time=own.start.time() if own.start else contents.start_time,
        warnings=warnings,
        fingerprint=fingerprint,
        highpass_hz=highpass_hz,
        n_values=contents.n_values,
        states_length=contents.states_length,
        settings=settings,
    )


def open_path(
    path: urls.Location, leads: Sequence[str | int] = (), storage: Storage | None = None, unit: str = ""
) -> Record:
    """Like `open_record`, for the one record at a path or URL, which may lack its extension."""
    storage, run = storage or Storage(), RecordSettings(leads=tuple(map(str, leads)), unit=unit)
    return open_record(one_source(path, storage), storage, run)


def one_source(path: urls.Location, storage: Storage, settings: RecordSettings | None = None) -> Source:
    """The record at a path or URL, with `settings`. Raises `UsageError` if there are none or several."""
    sources = match_records([path], storage)
    if len(sources) > 1:
        place = urls.as_source(os.fspath(path))
        raise UsageError(f"{place} holds {len(sources)} records; name one, such as {sources[0].url}.")
    return replace(sources[0], settings=settings)


def _read_header(source: Source, storage: Storage, run: RecordSettings, own: RecordSettings) -> Contents:
    file = source.files[0]
    if source.fault:
        raise UnavailableError(source.fault)
    if file.version == BROKEN_LINK:
        raise UnavailableError("it is listed, but is not there (a broken link)")
    extension, leads, unit = record_extension(file.url), own.leads or run.leads, own.unit or run.unit
    if extension in TABLE_EXTENSIONS:
        from ecgflow.reading.tabular.reader import contents_of, open_table  # pandas is slow to import

        return contents_of(open_table(file, extension, storage), run, own)
    if extension == ".hea":
        neighbours = Neighbours(storage, source.root, source.files)
        if source.is_compact:
            survey_again(source, neighbours)
        contents = read_wfdb(file, neighbours, leads, unit)
    else:
        read = read_edf if extension.removesuffix(".gz") in EDF_EXTENSIONS else read_ishne
        contents = read(file, storage, leads, unit)
    if (run.gain and not own.gain) or (run.fs_hz not in (None, contents.fs_hz) and not own.fs_hz):
        unused = "Its header states its rate and gain, so --fs and --gain do not apply; a manifest would."
        contents = replace(contents, warnings=(*contents.warnings, unused))
    return replace(contents.with_gain(own.gain) if own.gain else contents, fs_hz=own.fs_hz or contents.fs_hz)
