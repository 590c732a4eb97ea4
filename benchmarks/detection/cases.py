"""A made-up recording of a real heart, with its right answer."""

from dataclasses import dataclass, field, replace

import numpy as np

import ecgflow
from benchmarks.detection.signals import Heart, beat_times, laid_out
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.model.arrays import Doubles, Signal

_LEVEL_UV = 25.0


@dataclass(frozen=True, eq=False)
class Setting:
    """A heart at some rate, and a recorder."""

    heart: Heart
    bpm: float
    fs_hz: float

    def beating(self, *spans_s: tuple[float, float], duration_s: float) -> "Case":
        """The heart beats in these spans, and is still between them."""
        beats_s = np.concatenate([beat_times(start_s + 0.6, end_s, self.bpm) for start_s, end_s in spans_s])
        signal_uv = laid_out([(self.heart.at_rate(self.bpm), beats_s)], duration_s, self.fs_hz)
        return Case(signal_uv, self.fs_hz, beats_s)

    def during(self, start_s: float, end_s: float) -> tuple[slice, slice]:
        """The index of all leads between two times."""
        return np.s_[:, round(start_s * self.fs_hz) : round(end_s * self.fs_hz)]


@dataclass(frozen=True, eq=False)
class Case:
    """A signal and its right answer.

    Attributes:
        signal_uv, fs_hz: The recording.
        beats_s: Its heartbeats.
        spare_beats: How many may be missed or false, at the borders of an artefact.
        pause_s: The length of its one pause; 0 for none.
        no_ecg_s: A span that `rhythms` must call `no_ecg` for nine tenths.
        clean_uv: A signal that must give the same ST levels, wherever this one gives any.
        measured: The share of windows that must have an ST level.
        rhythm: The kinds of `rhythms` that must cover seven tenths of a span between them, and that span.
        n_ventricular: How many of its beats are ventricular.
    """

    signal_uv: Signal
    fs_hz: float
    beats_s: Doubles
    spare_beats: int = 0
    pause_s: float = 0.0
    no_ecg_s: tuple[float, float] | None = None
    clean_uv: Signal | None = field(default=None, repr=False)
    measured: float = 0.0
    rhythm: tuple[tuple[str, ...], float, float] | None = None
    n_ventricular: int = 0

    def plus(self, added_uv: np.ndarray, **changes: float) -> "Case":
        """With something added that must not change the ST levels."""
        return replace(
            self, signal_uv=self.signal_uv + added_uv.astype(np.float32), clean_uv=self.signal_uv, **changes
        )

    def faults(self) -> list[str]:
        """What `ecgflow.analyse` gets wrong."""
        tables, faults = ecgflow.analyse(self.signal_uv, self.fs_hz), []
        found_s = tables.beats["time_s"].to_numpy()
        matched = int((match_beats(self.beats_s, found_s) != UNMATCHED).sum())
        if len(self.beats_s) + len(found_s) - 2 * matched > self.spare_beats:
            faults.append(f"{len(self.beats_s) - matched} beats missed and {len(found_s) - matched} false")
        rows = tables.rhythms.to_pylist()
        spans_s = {
            kind: [(r["onset_s"], r["end_s"]) for r in rows if r["kind"] == kind]
            for kind in ("pause", "no_ecg")
        }
        pauses_s = [round(end_s - onset_s, 1) for onset_s, end_s in spans_s["pause"]]
        if len(pauses_s) != (self.pause_s > 0) or abs(sum(pauses_s) - self.pause_s) > 0.3:
            faults.append(f"pauses of {pauses_s} s")
        if self.no_ecg_s:
            share = (
                np.diff(np.clip(spans_s["no_ecg"] or [(0, 0)], *self.no_ecg_s)).sum()
                / np.diff(self.no_ecg_s)[0]
            )
            faults += [f"{share:.0%} no_ecg"] if share < 0.9 else []
        right_kinds, start_s, end_s = self.rhythm or (("svt",), 0, 0)
        found_s = [(row["onset_s"], row["end_s"]) for row in rows if row["kind"] in right_kinds]
        if np.diff(np.clip(found_s or [(0, 0)], start_s, end_s)).sum() < 0.7 * (end_s - start_s):
            faults.append(f"no {right_kinds[0]}")
        faults += sorted({row["kind"] for row in rows} - {"pause", "no_ecg", *right_kinds})
        n_ventricular = tables.beats["label"].to_pylist().count("V")
        if abs(n_ventricular - self.n_ventricular) > 0.05 * self.n_ventricular + min(self.spare_beats, 6):
            faults.append(f"{n_ventricular} ventricular beats")
        faults += ["an episode"] if len(tables.episodes) and not self.rhythm else []
        level_uv = tables.trend["st_level_uv"].to_numpy()
        if np.isfinite(level_uv).mean() < self.measured:
            faults.append(f"{np.isfinite(level_uv).mean():.0%} measured")
        if self.clean_uv is not None:
            error_uv = np.abs(
                level_uv - ecgflow.analyse(self.clean_uv, self.fs_hz).trend["st_level_uv"].to_numpy()
            )
            if (error_uv > _LEVEL_UV).mean() > 0.1:
                faults.append(f"ST levels up to {np.nanmax(error_uv):.0f} µV off")
        return faults
