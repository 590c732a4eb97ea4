"""Simulated records as WFDB files, with their truth as annotation files."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from ecgflow.errors import UsageError
from ecgflow.evaluation.labels import TRUE_WAVES
from ecgflow.model.record import Lead, Record
from ecgflow.reading.formats.wfdb_annotations import encode_annotations
from ecgflow.reading.formats.wfdb_writer import encode_samples, is_own_header, write_signals
from ecgflow.results.output.ownership import refuse
from ecgflow.simulator.holter import SimulatedRecord, simulate
from ecgflow.simulator.patients import draw_patient
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import Location, join, name_of, normalise

_COMMENT = "# Simulated by ecgflow.\n"
_MARKED_BEATS, _SMALLEST_STRIDE = 200, 3
"""Boundaries are written for a sample of beats, far enough apart that their annotations never interleave."""


def write_archive(
    folder: Location,
    n_records: int,
    hours: float,
    n_leads: int = 3,
    fs_hz: float = 250.0,
    seed: int = 0,
    *,
    tidy: bool = False,
) -> Iterator[tuple[str, SimulatedRecord]]:
    """Write a patient for each of `n_records` seeds from `seed` on, and yield each with its name.

    Each lasts `hours`, and has `n_leads` leads at `fs_hz`. See `draw_patient` for `tidy`.
    """
    if n_records < 1:
        raise UsageError(f"the number of records must be 1 or more, not {n_records}")
    bases = {each: join(normalise(folder), f"sim{each:04}") for each in range(seed, seed + n_records)}
    refuse(url for base in bases.values() for url in foreign_files(base, Storage()))
    for each, base in bases.items():
        record = simulate(draw_patient(each, 3600 * hours, n_leads, fs_hz, tidy=tidy), each)
        write_record(record, base)
        yield name_of(base), record


def foreign_files(base: str, storage: Storage) -> list[str]:
    """The files that `write_record` would replace, unless it wrote them. Earlier releases left no comment."""
    header, samples, beats, waves = (
        storage.info(f"{base}.{each}") for each in ("hea", "dat", "atr", TRUE_WAVES)
    )
    if header and (is_own_header(storage, header, _COMMENT) or (waves and is_own_header(storage, header))):
        return []
    return [file.url for file in (header, samples, beats, waves) if file]


def write_record(record: SimulatedRecord, base: Location) -> None:
    """Write `base` with the extensions .dat and .hea, .atr (beats, episodes, rhythms) and .wave."""
    base, storage, scenario = normalise(base), Storage(), record.scenario
    episodes = pa.Table.from_pylist([asdict(episode) for episode in record.episodes])
    rhythms = pa.Table.from_pylist(
        [
            {"kind": kind, "onset_s": onset_s, "end_s": end_s}
            for kind, intervals_s in record.rhythms.intervals_s.items()
            for onset_s, end_s in intervals_s.tolist()
        ]
    )
    truth = encode_annotations(record.sample, record.symbol, episodes, record.fs_hz, rhythms=rhythms)
    header = Record(
        record_id=name_of(base),
        source=base,
        fs_hz=record.fs_hz,
        n_samples=scenario.n_samples,
        leads=tuple(Lead(*each) for each in enumerate(record.lead_names)),
        samples=record,
        start_date=scenario.start.date(),
        start_time=scenario.start.time(),
    )
    write_signals(storage, base, header, map(encode_samples, record.blocks()), _COMMENT)
    storage.put(f"{base}.atr", truth)
    storage.put(f"{base}.{TRUE_WAVES}", _wave_annotations(record))


def _wave_annotations(record: SimulatedRecord) -> bytes:
    """`(p)(N)(t)` for normal beats spread over the record, as the QT Database marks them."""
    at = record.boundaries_s
    p_s = [at.p_onset, (at.p_onset + at.p_end) / 2, at.p_end]
    qrs_s = [at.qrs_onset, record.sample / record.fs_hz, at.j_point]
    samples = np.rint(np.column_stack([*p_s, *qrs_s, at.t_onset, at.t_peak, at.t_end]) * record.fs_hz)
    inside = (np.nanmin(samples, axis=1) >= 0) & (np.nanmax(samples, axis=1) < record.scenario.n_samples)
    normal = samples[inside & (record.symbol == "N")]
    chosen = normal[:: max(len(normal) // _MARKED_BEATS, _SMALLEST_STRIDE)]
    symbols, known = np.tile(list("(p)(N)(t)"), (len(chosen), 1)), ~np.isnan(chosen)
    return encode_annotations(chosen[known].astype(np.int64), symbols[known], pa.table({}), record.fs_hz)
