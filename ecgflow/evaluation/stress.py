"""The noise stress test's steps: read an excerpt, add noise, clean it with each chain, and score."""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.errors import RecordError
from ecgflow.evaluation import fidelity
from ecgflow.evaluation.beats import LabelledBeats, score_beats
from ecgflow.evaluation.chains import NO_CLEANING, Chain, run_chain
from ecgflow.evaluation.counts import Counts
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.noise import Noise, reference
from ecgflow.evaluation.st_error import StTruth
from ecgflow.model.arrays import Doubles, Signal
from ecgflow.model.method import BeatDetector
from ecgflow.model.record import Failure, Record
from ecgflow.reading.archive.match import Source
from ecgflow.reading.archive.open import open_record
from ecgflow.storage.files import Storage

SHORTEST_S = 5.0  # a few beats, and more than the reference's high-pass needs to settle


@dataclass(frozen=True)
class Trial:
    """One record under one draw of one noise. Without `noise`, it is the recording as it is."""

    source: Source
    noise: Noise | None = None
    snr_db: float | None = None
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The part of a trial's record that is tested. Times in `labels` count from its start."""

    trial: Trial
    record: Record
    recording_uv: Signal
    noisy_uv: Signal
    labels: LabelledBeats | None


@dataclass(frozen=True)
class StressScore:
    """How one chain did on one lead in one trial. NaN is unknown."""

    record_id: str
    lead: int
    method: str
    noise: str
    input_snr_db: float | None
    seed: int | None
    snr_db: float
    snr_gain_db: float
    ser_db: float
    rmse_uv: float
    prd_percent: float
    st_error_uv: float
    st_trend_error_uv: float
    qrs: Counts | None
    """Beats found in all the cleaned leads together, where the record has labels."""


def plan_trials(
    sources: Sequence[Source], noises: Sequence[Noise], snrs_db: Sequence[float], n_seeds: int
) -> list[Trial]:
    """Each record as it is, and under every noise at every SNR with every seed."""
    return [
        *map(Trial, sources),
        *(Trial(*cell) for cell in product(sources, noises, snrs_db, range(n_seeds))),
    ]


def read_excerpt(trial: Trial, start_s: float, duration_s: float, storage: Storage) -> Excerpt | Failure:
    """Up to `duration_s` of the trial's record, with any gaps bridged."""
    source = trial.source
    try:
        record = open_record(source, storage)
        start = round(start_s * record.fs_hz)
        stop = min(start + round(duration_s * record.fs_hz), record.n_samples)
        if stop - start < math.floor(SHORTEST_S * record.fs_hz):
            raise RecordError(f"{source.url} has less than {SHORTEST_S:g} s of signal after {start_s:g} s.")
        recording_uv = bridge_gaps(record.samples.read(start, stop))
        labels = read_labels(
            source.url.rpartition(".")[0], ["atr"], fs_hz=record.fs_hz, storage=storage
        ).beats
    except RecordError as error:
        return Failure(source.record_id, source.url, str(error))
    labels = labels and labels_between(labels, start / record.fs_hz, stop / record.fs_hz)
    return Excerpt(trial, record, recording_uv, recording_uv, labels)


def add_noise(excerpt: Excerpt | Failure) -> Excerpt | Failure:
    """The excerpt with its trial's noise. Records get different draws, and SNRs the same."""
    if isinstance(excerpt, Failure):
        return excerpt
    trial = excerpt.trial
    if trial.noise is None or trial.snr_db is None:
        return excerpt
    seed = zlib.crc32(f"{trial.source.record_id} {trial.seed}".encode())
    noisy_uv = trial.noise.add_to(excerpt.recording_uv, excerpt.record.fs_hz, trial.snr_db, seed)
    return replace(excerpt, noisy_uv=noisy_uv)


def score_chains(excerpt: Excerpt | Failure, chains: Mapping[str, Chain]) -> Iterator[StressScore | Failure]:
    """A score for each chain in each lead. The chains see the noisy signal and nothing else."""
    if isinstance(excerpt, Failure):
        yield excerpt
        return
    trial, recording_uv, fs_hz = excerpt.trial, excerpt.recording_uv, excerpt.record.fs_hz
    reference_uv, st_truth = reference(recording_uv, fs_hz), st_truth_of(recording_uv, fs_hz)
    live = np.ptp(recording_uv, axis=1) > 0  # a flat lead has no SNR
    for name, chain in chains.items():
        cleaned_uv = run_chain(chain, excerpt.noisy_uv, fs_hz).signal_uv
        measures = _measures(recording_uv, reference_uv, cleaned_uv, st_truth, trial.snr_db)
        qrs = count_beats(excerpt.labels, chain, cleaned_uv, fs_hz) if excerpt.labels else None
        for row in np.flatnonzero(live):
            yield StressScore(
                record_id=trial.source.record_id,
                lead=excerpt.record.leads[row].index,
                method=name,
                noise=trial.noise.kind if trial.noise else "none",
                input_snr_db=trial.snr_db,
                seed=trial.seed,
                qrs=qrs,
                **{measure: float(values[row]) for measure, values in measures.items()},
            )


def st_truth_of(recording_uv: Signal, fs_hz: float) -> StTruth:
    """The ST levels of a recording, at the points that the default finds in it without cleaning."""
    block = run_chain(NO_CLEANING, recording_uv, fs_hz)
    assert block.beats is not None and block.features is not None
    return StTruth.of(recording_uv, fs_hz, block.beats, block.features)


def count_beats(labels: LabelledBeats, chain: Chain, cleaned_uv: Signal, fs_hz: float) -> Counts:
    """How well the chain's own detector does on the cleaned signal."""
    detector = next(method for method in chain if isinstance(method, BeatDetector))
    return score_beats(labels, detector.detect(cleaned_uv, fs_hz) / fs_hz).qrs


def _measures(
    recording_uv: Signal,
    reference_uv: Doubles,
    cleaned_uv: Signal,
    st_truth: StTruth,
    input_snr_db: float | None,
) -> dict[str, Doubles]:
    reference_uv, centred_uv = fidelity.centred(reference_uv), fidelity.centred(cleaned_uv)
    snr_db, st_error = fidelity.snr_db(reference_uv, centred_uv), st_truth.error_of(cleaned_uv)
    return {
        "snr_db": snr_db,
        "snr_gain_db": snr_db - (math.nan if input_snr_db is None else input_snr_db),
        "ser_db": fidelity.ser_db(recording_uv, centred_uv + recording_uv.mean(axis=1, keepdims=True)),
        "rmse_uv": fidelity.rmse(reference_uv, centred_uv),
        "prd_percent": fidelity.prd_percent(reference_uv, centred_uv),
        "st_error_uv": st_error.beat_uv,
        "st_trend_error_uv": st_error.trend_uv,
    }


def labels_between(labels: LabelledBeats, start_s: float, stop_s: float) -> LabelledBeats:
    """The labels of an excerpt, timed from its start."""
    inside = (labels.time_s >= start_s) & (labels.time_s < stop_s)
    excluded_s = tuple((first - start_s, last - start_s) for first, last in labels.excluded_s)
    return LabelledBeats(labels.time_s[inside] - start_s, labels.symbol[inside], excluded_s)
