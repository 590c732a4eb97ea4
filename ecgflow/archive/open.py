"""From a source to a record: its headers are read here, once."""

from collections.abc import Sequence

from ecgflow.archive.match import match_records
from ecgflow.archive.source import Source
from ecgflow.errors import RecordError, UsageError
from ecgflow.formats import limits
from ecgflow.formats.edf_reader import read_edf
from ecgflow.formats.ishne import read_ishne
from ecgflow.formats.neighbours import Neighbours
from ecgflow.formats.recording import Recording
from ecgflow.formats.sample_files import shown
from ecgflow.formats.strips import StripSamples
from ecgflow.formats.wfdb_reader import read_wfdb
from ecgflow.model.record import Record
from ecgflow.storage import urls
from ecgflow.storage.files import Storage


def open_record(source: Source, storage: Storage, leads: Sequence[str | int] = ()) -> Record:
    """`leads` are labels or 0-based indices; without them, the signals that are ECG. Raises `RecordError`."""
    try:
        recording = _read_header(source, storage, leads)
        limits.check_duration(recording.n_samples / recording.fs_hz)
    except RecordError as error:
        name, cause = shown(source.files[0]), str(error)
        raise RecordError(f"{cause}." if cause.startswith(f"{name} ") else f"{name}: {cause}.") from error
    warnings = recording.warnings
    if recording.fs_hz < limits.RELIABLE_ST_RATE_HZ:
        warnings += (f"At a sampling rate of {recording.fs_hz:g} Hz, ST levels are unreliable.",)
    return Record(
        record_id=source.record_id,
        source=source.url,
        fs_hz=recording.fs_hz,
        n_samples=recording.n_samples,
        leads=recording.leads,
        samples=StripSamples(recording.strips, len(recording.leads)),
        start_date=recording.start_date,
        start_time=recording.start_time,
        warnings=warnings,
        fingerprint=source.fingerprint,
    )


def open_path(path: urls.Location, leads: Sequence[str | int] = (), storage: Storage | None = None) -> Record:
    """The one record at a path or URL, which may lack its extension."""
    storage = storage or Storage()
    sources = match_records([path], storage)
    if len(sources) > 1:
        raise UsageError(f"{path} holds {len(sources)} records; name one, such as {sources[0].url}.")
    return open_record(sources[0], storage, leads)


def _read_header(source: Source, storage: Storage, leads: Sequence[str | int]) -> Recording:
    file = source.files[0]
    extension = urls.split_extension(file.url)[1]
    if extension == ".hea":
        return read_wfdb(file, Neighbours(storage, source.root, source.files), leads)
    return (read_edf if extension in (".edf", ".bdf") else read_ishne)(file, storage, leads)
