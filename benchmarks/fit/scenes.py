"""What the networks learn from: real hearts, in their own or made-up rhythms, under disturbances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from benchmarks.fit.disturbances import Disturbed, Kind, between, disturbed
from benchmarks.fit.hearts import Heart, heart_of, varied
from benchmarks.fit.labelled import SMOOTH_VT, Labelled, distorted, resampled
from benchmarks.fit.spliced import spliced
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.intervals import complement, intersection, union
from ecgflow.evaluation.rhythms import LabelledRhythms
from ecgflow.simulator import scenario
from ecgflow.simulator.holter import simulate

SHARES = {"mitdb": 22, "svdb": 18, "edb": 4.5, "stdb": 2.5, "vfdb": 5, "qtdb": 3, "ltstdb-50hz": 4, "ludb": 0}
"""How many scenes in a hundred are cut from each database. `ludb` only lends its waves to made-up rhythms."""
_SPLICED, _ARREST, _SIMULATED = 38, 7, 2.5


@dataclass(frozen=True, eq=False)
class Scene:
    """A heart as a recorder would show it at best, and the same with its disturbances."""

    clean: Labelled
    recorded: Disturbed


class Patients:
    """Some labelled records, from which scenes are drawn without the disturbances that are `left_out`."""

    def __init__(self, records: Sequence[Labelled], left_out: Sequence[Kind] = ()) -> None:
        self.records, self.left_out = records, left_out

    @cached_property
    def hearts(self) -> list[Heart]:
        """The waves of each record; of one with many leads, in three pairs of them."""
        rng = np.random.default_rng(0)
        draws = [record for record in self.records for _ in range(3 if len(record.signal_uv) > 2 else 1)]
        return [heart for record in draws if (heart := heart_of(record, rng))]

    def scene(
        self, duration_s: float, per_minute: float, rng: Generator, blurred_share: float = 0.0
    ) -> Scene:
        """One that lasts `duration_s` or a little more, with on average so many disturbances a minute."""
        clean = distorted(self._source(1.25 * duration_s, rng), blurred_share, rng)
        while clean.duration_s < duration_s:
            clean = distorted(self._source(1.75 * duration_s, rng), blurred_share, rng)
        clean = clean.cut(0, duration_s + 0.1)
        per_minute *= rng.choice([0, 0.7, 2.3])
        recorded = disturbed(clean.signal_uv, clean.fs_hz, rng, per_minute, self.left_out)
        count_uv = rng.choice([0.5, 2.5, 5, 5])
        recorded.signal_uv[:] = np.rint(recorded.signal_uv / count_uv) * count_uv
        return Scene(clean, recorded)

    def _source(self, duration_s: float, rng: Generator) -> Labelled:
        choice = rng.uniform(0, 100)
        if choice < _SIMULATED:
            return _simulated(duration_s, rng)
        if choice < _SIMULATED + _SPLICED and self.hearts:
            heart, donor = (self.hearts[at] for at in rng.integers(len(self.hearts), size=2))
            return spliced(varied(heart, donor, rng), duration_s, rng)
        record = self.records[rng.choice(len(self.records), p=self._odds)]
        stretch = _stretch(record, duration_s, rng)
        if choice > 100 - _ARREST and not len(stretch.rhythms.of("vf", "vt")):
            for start_s, length_s in _bursts(stretch.duration_s, rng):
                stretch = self._with_arrest(stretch, start_s, length_s, rng)
        return stretch

    @cached_property
    def _odds(self) -> np.ndarray:
        databases = [record.name.split("/")[0].removesuffix("-whole") for record in self.records]
        odds = np.array([SHARES[name] / databases.count(name) for name in databases])
        # A record with much ectopy has more to teach.
        odds *= [1 + 2 * np.isin(record.beats.symbol, list("AaSVF")).mean() ** 0.5 for record in self.records]
        return odds / odds.sum()

    def _with_arrest(self, host: Labelled, start_s: float, length_s: float, rng: Generator) -> Labelled:
        """Another patient's tachycardia or fibrillation in place of a part of `host`. Few have one."""
        arrests = [
            (record, kind, span_s)
            for record in self.records
            for kind in ("vf", SMOOTH_VT)
            for span_s in record.rhythms.of(kind)
            if span_s[1] - span_s[0] > 8
        ]
        if not arrests:
            return host
        odds = np.array([np.diff(span_s)[0] ** 0.5 for *_, span_s in arrests])
        record, kind, (onset_s, end_s) = arrests[rng.choice(len(arrests), p=odds / odds.sum())]
        length_s = min(length_s, end_s - onset_s)
        part = record.cut(rng.uniform(onset_s, end_s - length_s), length_s).sped_up(between(rng, 0.75, 1.35))
        part_uv, fs_hz = resampled(part.signal_uv, part.fs_hz, host.fs_hz)
        part = part.sped_up(host.fs_hz / fs_hz)
        part_uv = (part_uv - part_uv.mean(axis=1, keepdims=True))[: len(host.signal_uv)] * between(
            rng, 0.35, 1.6
        )
        if kind == "vf" and rng.random() < 0.5:
            part_uv = part_uv[:, ::-1]
        first = round(start_s * host.fs_hz)
        signal_uv = host.signal_uv.copy()
        own_uv = signal_uv[:, first : first + part_uv.shape[1]]
        edge = np.minimum(np.arange(own_uv.shape[1]), np.arange(own_uv.shape[1])[::-1])
        gate = np.minimum(edge / (0.15 * host.fs_hz), 1)
        own_uv += gate * (part_uv[:, : len(edge)] + np.median(own_uv, axis=1, keepdims=True) - own_uv)
        span_s = np.array([[first, first + len(edge)]]) / host.fs_hz
        kept = (host.beats.time_s < span_s[0, 0]) | (host.beats.time_s > span_s[0, 1])
        time_s = np.append(host.beats.time_s[kept], part.beats.time_s + span_s[0, 0])
        symbol, order = np.append(host.beats.symbol[kept], part.beats.symbol), np.argsort(time_s)
        seams_s, its_own_s = span_s.T + np.array([-0.3, 0.3]), np.reshape(part.beats.excluded_s, (-1, 2))
        unknown_s = union(host.beats.excluded_s, seams_s, intersection(its_own_s + span_s[0, 0], span_s))
        others = {
            name: intersection(each, complement(span_s)) for name, each in host.rhythms.intervals_s.items()
        }
        return replace(
            host,
            signal_uv=signal_uv,
            beats=LabelledBeats(time_s[order], symbol[order], tuple(map(tuple, unknown_s))),
            rhythms=LabelledRhythms(
                others | {kind: union(others.get(kind, ()), span_s)}, host.rhythms.excluded_s
            ),
        )


def _bursts(duration_s: float, rng: Generator) -> list[tuple[float, float]]:
    """The start and length of one long arrest, or of several brief ones with beats between them."""
    if rng.random() < 0.6:
        length_s = min(between(rng, 5, 80), duration_s / 1.5)
        return [(rng.uniform(0, duration_s - length_s), length_s)]
    bursts, start_s = [], rng.uniform(0, duration_s / 3)
    while start_s < duration_s - 3:
        bursts.append((start_s, length_s := between(rng, 2.5, 10)))
        start_s += length_s / 0.75 + between(rng, 2, 15)
    return bursts


def _stretch(record: Labelled, duration_s: float, rng: Generator) -> Labelled:
    """Half of them lie around a beat that is not normal, or in a ventricular rhythm."""
    odd_s = record.beats.time_s[~np.isin(record.beats.symbol, list("NLR?/"))]
    for onset_s, end_s in record.rhythms.of("vf"):
        odd_s = np.append(odd_s, np.arange(onset_s, end_s, 0.5))
    at_s = rng.choice(odd_s) if len(odd_s) > 5 and rng.random() < 0.5 else rng.uniform(0, record.duration_s)
    return record.cut(
        np.clip(at_s - rng.uniform(0, duration_s), 0, max(record.duration_s - duration_s, 0)), duration_s
    )


def _simulated(duration_s: float, rng: Generator) -> Labelled:
    heart = scenario.Heart(
        conduction=str(rng.choice(["normal", "normal", "left_block", "right_block"])),
        t_gain=rng.choice([1, rng.uniform(-4, 5)]),
        qtc_ms=rng.uniform(350, 500),
    )
    ectopy = rng.choice([0, 0.1, 0.3], 2)
    rhythm = scenario.Rhythm(
        hr_bpm=rng.choice([between(rng, 50, 100), between(rng, 28, 230)]),
        fibrillation=bool(rng.random() < 0.15),
        supraventricular_share=ectopy[0],
        ventricular_share=rng.choice([ectopy[1], 1], p=[0.9, 0.1]),
        paced_share=float(rng.random() < 0.12),
    )
    noise = scenario.Noise(movements_per_hour=0, muscle_uv=between(rng, 1, 15))
    if rng.random() < 0.15:
        noise = scenario.NO_NOISE
    settings = scenario.Scenario(duration_s=duration_s, n_leads=3, heart=heart, rhythm=rhythm, noise=noise)
    record = simulate(settings, int(rng.integers(1000, 1 << 30)))
    assert record.labels.beats is not None
    signal_uv = record.signal_uv[rng.permutation(3)[:2]]
    return Labelled("simulated/0", signal_uv, record.fs_hz, record.labels.beats, record.rhythms)
