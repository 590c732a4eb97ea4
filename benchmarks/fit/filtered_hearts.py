"""Excerpts of real recordings, varied and passed through a high-pass of a known kind."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.fit.disturbances import between, recorded
from benchmarks.highpass_filters import DESIGNS, Design
from benchmarks.recordings import data_path
from ecgflow.beat.highpass.cycles import ST_BIN, Cycles
from ecgflow.beat.highpass.decide import WORKING_HZ
from ecgflow.beat.highpass.evidence import EXCERPT_S, Evidence, evidence_of
from ecgflow.dsp.filters import decimate, decimation_for
from ecgflow.model.arrays import Doubles
from ecgflow.reading.archive.open import open_path

MOST_LEADS = 4

_SETTLING_S = 8.0  # on each side of an excerpt, for the filters


@dataclass(frozen=True, eq=False)
class Heart:
    """Excerpts of one record.

    Attributes:
        signals_uv: Shaped (excerpts, leads, samples), with `margin` samples more at each end.
        cycles: Of each excerpt. They are found once, before any filter, which hardly moves them.
    """

    name: str
    fs_hz: float
    margin: int
    signals_uv: np.ndarray
    cycles: list[Cycles]

    def excerpts(self) -> list[tuple[np.ndarray, Cycles]]:
        return list(zip(self.signals_uv[..., self.margin : -self.margin], self.cycles, strict=True))

    def filtered(self, design: Design, corner_hz: float) -> "Heart":
        return replace(self, signals_uv=design.apply(self.signals_uv, self.fs_hz, corner_hz))

    def evidence(self, corner_hz: float) -> Evidence:
        return evidence_of(self.excerpts(), self.fs_hz, corner_hz)


def read_heart(name: str, count: int) -> Heart | None:
    """Up to `count` excerpts, spread over the record. None if none has a clean cycle."""
    record = open_path(str(data_path(name)))
    factor = decimation_for(record.fs_hz, WORKING_HZ)
    fs_hz, n = record.fs_hz / factor, record.n_samples // factor
    length, margin = min(round(EXCERPT_S * fs_hz), n), round(_SETTLING_S * fs_hz)
    signals_uv, found = [], []
    for start in np.linspace(0, n - length, min(count, n // length)).astype(int):
        first, stop = max(start - margin, 0), min(start + length + margin, n)
        read_uv = record.samples.read(first * factor, stop * factor)
        if np.isfinite(read_uv).all():
            lacking = margin - (start - first), start + length + margin - stop
            signal_uv = np.pad(decimate(read_uv, factor), ((0, 0), lacking), "reflect")
            if cycles := Cycles.of(np.ascontiguousarray(signal_uv[:, margin:-margin]), fs_hz):
                signals_uv.append(signal_uv)
                found.append(cycles)
    return Heart(name, fs_hz, margin, np.array(signals_uv), found) if found else None


def some_leads(heart: Heart, rng: Generator, mixing: float = 0.0) -> Heart:
    """One, two or four of the leads that have cycles. `mixing` is about how much of another each takes in."""
    seen = np.flatnonzero(np.any([cycles.weights.any(axis=1) for cycles in heart.cycles], axis=0))
    leads = rng.permutation(seen)[: rng.choice([1, 2, MOST_LEADS], p=[0.3, 0.45, 0.25])]
    matrix = np.eye(heart.signals_uv.shape[1])[leads]
    matrix[np.arange(len(leads)), rng.choice(seen, len(leads))] += rng.normal(0, mixing, len(leads))
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    cycles = [replace(each, weights=each.weights[leads]) for each in heart.cycles]
    kept = [k for k, each in enumerate(cycles) if each.weights.any()]
    return replace(heart, signals_uv=matrix @ heart.signals_uv[kept], cycles=[cycles[k] for k in kept])


def varied(heart: Heart, rng: Generator) -> Heart:
    """A heart that might have been: in other leads, of another size and rate, ischemic, noisy or calm."""
    count = min(len(heart.cycles), rng.choice([1, 2, 4, 8, 12, 12]))
    part = slice(first := rng.integers(len(heart.cycles) - count + 1), first + count)
    heart = replace(heart, signals_uv=heart.signals_uv[part], cycles=heart.cycles[part])
    heart = some_leads(heart, rng, rng.choice([0, 0.7], p=[0.3, 0.7]))
    signals_uv = heart.signals_uv * rng.lognormal(0, 0.25)
    if rng.random() < 0.4:
        signals_uv += _st_changes_uv(heart, rng) * _st_gates(heart, rng.uniform(0.1, 0.2))
    heart = replace(heart, signals_uv=signals_uv, fs_hz=heart.fs_hz * between(rng, 0.92, 1.3))
    if rng.random() < 0.1:
        return heart.filtered(DESIGNS["second order, both ways"], rng.uniform(0.1, 0.35))
    return with_noise(heart, rng, between(rng, 15, 200)) if rng.random() < 0.3 else heart


def with_noise(heart: Heart, rng: Generator, rms_uv: float) -> Heart:
    """With real wander, muscle noise or electrode motion."""
    noise = recorded(rng.choice(["bw", "em", "ma"]), rng, heart.signals_uv.size, heart.fs_hz)
    return replace(heart, signals_uv=heart.signals_uv + rms_uv * noise.reshape(heart.signals_uv.shape))


def st_levels_uv(heart: Heart, undo_hz: float = 0.0) -> Doubles:
    """The mean ST level of each lead, with a first-order filter at `undo_hz` undone."""
    levels_uv = []
    for signal_uv, cycles in heart.excerpts():
        integral = (np.cumsum(signal_uv, axis=1) - signal_uv / 2) / heart.fs_hz
        levels_uv.append(
            cycles.levels_uv(signal_uv + 2 * np.pi * undo_hz * integral, heart.fs_hz)[..., ST_BIN]
        )
    weights = np.hstack([cycles.weights for cycles in heart.cycles])
    return np.average(np.hstack(levels_uv), axis=1, weights=weights)


def _st_changes_uv(heart: Heart, rng: Generator) -> Doubles:
    """One for each lead. Half the time they follow the QRS area, and so mimic a causal filter or hide one."""
    signal_uv, cycles = heart.excerpts()[0]
    qrs_uv = cycles.levels_uv(signal_uv, heart.fs_hz)[..., :1].mean(axis=1)
    if rng.random() < 0.5:
        return rng.normal(0, 0.35) * qrs_uv + rng.normal(0, 20, qrs_uv.shape)
    return rng.laplace(0, 90, qrs_uv.shape)


def _st_gates(heart: Heart, held_s: float) -> Doubles:
    """1 on each ST segment, falling to 0 at the end of its T wave; shaped (excerpts, 1, samples)."""
    gates = []
    for cycles in heart.cycles:
        root = np.sqrt((cycles.stop - cycles.start) * heart.fs_hz)[:, None]
        knots = heart.margin + cycles.j_point[:, None] + root * [-0.04, 0.01, held_s, 0.33]
        gates.append(np.interp(np.arange(heart.signals_uv.shape[2]), knots.ravel(), [0, 1, 1, 0] * len(root)))
    return np.array(gates)[:, None]
