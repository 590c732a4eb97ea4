"""Finding the records of OUT that have moved, among the sources that it has no results for."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ecgflow.beat.detection.stage import detect_beats
from ecgflow.errors import EcgflowError, RecordError, StorageError
from ecgflow.model.record import Content, Record
from ecgflow.model.record_settings import stored
from ecgflow.reading.archive.source import Source
from ecgflow.reading.archive.survey import record_stem
from ecgflow.results.output.catalog import Catalog
from ecgflow.results.output.claims import READS_AT_ONCE, Claim, content_of, record_at
from ecgflow.results.output.index import Place
from ecgflow.results.output.reader import StoredTables
from ecgflow.results.output.shard import Basis
from ecgflow.storage.files import Storage
from ecgflow.storage.overlap import ahead
from ecgflow.storage.urls import name_of, parent, without_mark

_MOST_TRIED = 8  # of the records that a source may be, where OUT has many copies or namesakes
# A record without a `Content` is known by the times of its first and its last beats.
_BEATS_COMPARED, _FEWEST_BEATS, _BEAT_TOLERANCE_S, _SHARE_OF_BEATS = 40, 8, 0.02, 0.6
_OTHER_WAVE_S = 0.05  # earlier methods may have marked another wave of each QRS complex
_MOST_COMPARED_S, _MARGIN_S = 120.0, 5.0


@dataclass(frozen=True)
class _Known:
    place: Place
    basis: Basis


@dataclass(frozen=True)
class _Arrival:
    """A source, and the records of OUT that it may be, the likeliest first."""

    claim: Claim
    content: Content | None
    candidates: list[_Known]


class Whereabouts:
    """Tells whether the sources that OUT has stored are still there. `present` are those of this run."""

    def __init__(self, storage: Storage, present: Collection[str]) -> None:
        self._storage, self.present = storage, present
        self._answers: dict[str, bool] = {}
        self._silent_servers: set[str] = set()

    def has_left(self, source: str, claimant: str) -> bool:
        """Whether `source` is gone, or out of reach, or is only another spelling of `claimant`."""
        if source in self.present or source.startswith("memory:"):
            return False
        if without_mark(source).removesuffix(".gz") == without_mark(claimant).removesuffix(".gz"):
            return True
        if source not in self._answers:
            self._answers[source] = not self._exists(source)
        return self._answers[source]

    def _exists(self, source: str) -> bool:
        server = "/".join(source.split("/")[:3])
        try:
            return server not in self._silent_servers and self._storage.exists(source)
        except EcgflowError:
            self._silent_servers.add(server)
        except OSError:
            pass
        return False


def find_moves(catalog: Catalog, claims: Sequence[Claim], whereabouts: Whereabouts) -> list[Place]:
    """The new place of each `ok` record whose source has left, and whose recording is among `claims`.

    A source's header is read only if some record is not in this run, and its excerpts only if it has the
    rate, the length and the number of leads of such a record.
    """
    places = (place for place in catalog.index.by_id.values() if place.source not in whereabouts.present)
    absent = [_Known(place, basis) for place in places if (basis := catalog.basis(place))] if claims else []
    if not absent:
        return []
    finder = _Finder(catalog, absent, whereabouts)
    arrivals = [each for each in ahead(finder.arrival, claims, READS_AT_ONCE) if each.candidates]
    # Of two copies, the one that has the record's id should get the record.
    arrivals.sort(key=lambda each: each.candidates[0].place.record_id != each.claim.record_id)
    moves: dict[str, Place] = {}
    for arrival in arrivals:
        if known := next((each for each in arrival.candidates if each.place.record_id not in moves), None):
            fingerprint = arrival.claim.fingerprint if _rows_hold(known.basis, arrival) else ""
            moves[known.place.record_id] = replace(
                known.place, source=arrival.claim.source, fingerprint=fingerprint
            )
    return list(moves.values())


def _rows_hold(basis: Basis, arrival: _Arrival) -> bool:
    """If not, the record keeps its id but is computed again."""
    if basis.content:
        return bool(basis.fingerprint) and basis.content == arrival.content
    known = arrival.claim.known
    return known.has_fingerprint(basis.fingerprint) if isinstance(known, Source) else False


class _Finder:
    def __init__(self, catalog: Catalog, absent: Sequence[_Known], whereabouts: Whereabouts) -> None:
        self._workspace, self._whereabouts = catalog.workspace, whereabouts
        self._shards = catalog.shards
        self._tables = StoredTables(catalog.workspace.folder, catalog.shards, catalog.records)
        columns = (
            catalog.records[name].to_pylist() for name in ("record_id", "fs_hz", "duration_s", "n_leads")
        )
        shape_of = {record_id: tuple(shape) for record_id, *shape in zip(*columns, strict=True)}
        self._shapes = {shape_of[known.place.record_id] for known in absent}
        self._by_clue: dict[object, list[_Known]] = defaultdict(list)
        self._settings_by_clue: dict[object, dict[str, None]] = defaultdict(dict)
        for known in absent:
            place, basis = known.place, known.basis
            what = basis.content.samples if basis.content else shape_of[place.record_id]
            for clue in _clues(basis.fingerprint, place.record_id, place.source):
                self._by_clue[what, clue].append(known)
                if basis.settings:
                    self._settings_by_clue[clue][basis.settings] = None
            if basis.content:
                self._by_clue[what, None].append(known)

    def arrival(self, claim: Claim) -> _Arrival:
        """A record's content depends on its settings, so a source is read as its namesakes were, too."""
        clues = _clues(claim.fingerprint, claim.record_id, claim.source)
        namesakes = [each for clue in clues for each in self._settings_by_clue.get(clue, ())]
        tried = list(dict.fromkeys([stored(claim.settings), *namesakes, ""]))[:_MOST_TRIED]
        arrivals = (
            self._read_as(claim, each) for each in (tried if isinstance(claim.known, Source) else [""])
        )
        return next((each for each in arrivals if each.candidates), _Arrival(claim, None, []))

    def _read_as(self, claim: Claim, settings: str) -> _Arrival:
        record = claim.record(self._workspace, settings)
        if (
            record is None
            or (shape := (record.fs_hz, record.duration_s, len(record.leads))) not in self._shapes
        ):
            return _Arrival(claim, None, [])
        content = content_of(record)
        candidates = list(self._having_left(content.samples, claim)) if content else []
        if content and not candidates:
            is_open = isinstance(claim.known, Source)
            readable = record if is_open else record_at(claim.source, self._workspace, stored(claim.settings))
            found = (
                each for each in self._having_left(shape, claim) if self._has_its_beats(readable, each, claim)
            )
            candidates = list(islice(found, 1))
        return _Arrival(claim, content, candidates)

    def _having_left(self, what: object, claim: Claim) -> Iterator[_Known]:
        clues = (*_clues(claim.fingerprint, claim.record_id, claim.source), None)
        found = dict.fromkeys(
            each for clue in clues for each in self._by_clue.get((what, clue), [])[:_MOST_TRIED]
        )
        return (each for each in found if self._whereabouts.has_left(each.place.source, claim.source))

    def _has_its_beats(self, record: Record | None, known: _Known, claim: Claim) -> bool:
        try:
            samples = self._tables.read("beats", known.place.record_id, ["sample"])["sample"].to_numpy()
            if len(samples) < _FEWEST_BEATS:
                return known.basis.fingerprint == claim.fingerprint
            ends = (samples[:_BEATS_COMPARED], samples[-_BEATS_COMPARED:])
            return record is not None and all(_are_found(record, beats) for beats in ends)
        except RecordError:
            return False
        except StorageError:  # the repair comes after the planning, so a lost file must not stop that
            if self._shards[known.place.shard].is_damaged:
                return False
            raise


def _clues(fingerprint: str, record_id: str, source: str) -> tuple[object, ...]:
    """What a record that has moved is likely to have kept, the most telling first."""
    stem = record_stem(name_of(without_mark(source)))
    return (
        ("id", record_id),
        ("folder", name_of(parent(source)), stem),
        ("files", fingerprint),
        ("name", stem),
    )


def _are_found(record: Record, samples: np.ndarray) -> bool:
    samples = samples[samples < samples[0] + _MOST_COMPARED_S * record.fs_hz]
    margin = round(_MARGIN_S * record.fs_hz)
    start, stop = max(int(samples[0]) - margin, 0), min(int(samples[-1]) + margin, record.n_samples)
    found = start + detect_beats(record.samples.read(start, stop), record.fs_hz).sample
    if not len(found):
        return False
    later_s = (found[np.abs(samples[:, None] - found).argmin(axis=1)] - samples) / record.fs_hz
    later_s -= np.clip(np.median(later_s), -_OTHER_WAVE_S, _OTHER_WAVE_S)
    return bool(np.mean(np.abs(later_s) <= max(_BEAT_TOLERANCE_S, 1.1 / record.fs_hz)) >= _SHARE_OF_BEATS)
