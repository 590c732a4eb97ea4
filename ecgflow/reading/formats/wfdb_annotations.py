"""Beats, ST episodes and rhythms as a WFDB annotation file, in the form that `bxb` and `epicmp` compare."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ecgflow.model.arrays import Indices
from ecgflow.storage.local import stops_the_job

EXTENSION = ".ecgflow"

RHYTHM_NOTES = {
    "no_ecg": "(NOECG",
    "vf": "(VF",
    "vt": "(VT",
    "ventricular": "(IVR",
    "svt": "(SVTA",
    "paced": "(P",
    "af": "(AFIB",
    "conduction_change": "(CC",
    "pause": "(ASYS",
}
"""The note for each `rhythms.kind`. WFDB has one rhythm at a time, so of two that overlap the earlier in this
list is written. `(NOECG` and `(CC` are ecgflow's own; the rest are those of the MIT-BIH databases."""
TREND_COLUMNS = ("lead", "time_s", "st_deviation_uv")
"""The columns of `trend` that `encode_annotations` reads."""

_USUAL_RHYTHM = "(N"
_UNREADABLE = -1
_END_OF_FILE = b"\0\0"


class _Annotation(NamedTuple):
    time_s: float
    symbol: str
    text: str = ""
    subtype: int = 0


def encode_annotations(
    samples: Indices,
    labels: Sequence[str] | NDArray[Any],
    episodes: pa.Table,
    fs_hz: float,
    *,
    trend: pa.Table | None = None,
    rhythms: pa.Table | None = None,
) -> bytes:
    """One record's annotation file.

    Args:
        samples, labels: The columns `sample` and `label` of its `beats`.
        episodes: Its rows of `episodes`.
        fs_hz: Its sampling rate.
        trend: Its rows of `trend`, with at least `TREND_COLUMNS`. With them, each beat's text is the ST
            deviation of leads 0 and 1 in whole µV, as in `-120 35`.
        rhythms: Its rows of `rhythms`, which become `+` notes.
    """
    import wfdb

    others = list(_episode_notes(episodes))
    if rhythms is not None and (len(samples) or rhythms.num_rows):
        others += _rhythm_notes(rhythms)
    if not len(samples) and not others:
        return _END_OF_FILE
    beat_texts = [""] * len(samples) if trend is None else _deviation_texts(samples / fs_hz, trend)
    sample = np.concatenate([samples, [round(each.time_s * fs_hz) for each in others]]).astype(np.int64)
    # On one sample, a rhythm's note comes before the beat that starts it, and an episode's after the beat.
    rank = [1] * len(samples) + [2 if each.symbol in "s[" or each.subtype else 0 for each in others]
    order = np.lexsort((np.array(rank, np.int64), sample))
    columns = {
        "symbol": np.array([*labels, *(each.symbol for each in others)], object)[order].tolist(),
        "aux_note": np.array([*beat_texts, *(each.text for each in others)], object)[order].tolist(),
    }
    if any(each.subtype for each in others):
        columns["subtype"] = np.array([0] * len(samples) + [each.subtype for each in others])[order]
    with stops_the_job("write", "a temporary file"), tempfile.TemporaryDirectory(prefix="ecgflow-") as folder:
        wfdb.wrann("record", EXTENSION[1:], sample[order], **columns, fs=fs_hz, write_dir=folder)
        return Path(folder, f"record{EXTENSION}").read_bytes()


def _deviation_texts(beat_s: NDArray[np.float64], trend: pa.Table) -> list[str]:
    """The deviation of each beat's window. Where it is unknown the last known one stands, and at first 0.

    That is how `epicmp` fills in a beat without a text, and the format has no way to say "unknown".
    """
    lead, time_s, deviation_uv = (trend[name].to_numpy() for name in TREND_COLUMNS)
    columns = []
    for index in 0, 1:
        rows = np.flatnonzero(lead == index)
        rows = rows[np.argsort(time_s[rows])]
        window = np.searchsorted((time_s[rows][:-1] + time_s[rows][1:]) / 2, beat_s, "right")
        known = np.flatnonzero(~np.isnan(deviation_uv[rows]))
        values_uv = np.append(0, np.rint(deviation_uv[rows[known]])).astype(np.int64)
        columns.append(values_uv[np.searchsorted(known, window, "right")].tolist())
    return [f"{first} {second}" for first, second in zip(*columns, strict=True)]


def _episode_notes(episodes: pa.Table) -> Iterator[_Annotation]:
    """As in the European ST-T Database: `(ST0-`, `AST0-200`, `ST0-)`; an axis shift in lower case."""
    for episode in episodes.to_pylist():
        name = f"ST{episode['lead']}{'+' if episode['direction'] == 'elevation' else '-'}"
        peak = f"A{name}{abs(round(episode['peak_deviation_uv']))}"
        for column, text in (("onset_s", f"({name}"), ("peak_s", peak), ("end_s", f"{name})")):
            yield _Annotation(episode[column], "s", text.lower() if episode["kind"] == "axis_shift" else text)


def _rhythm_notes(rhythms: pa.Table) -> Iterator[_Annotation]:
    """A `+` at each change. `vf` also gets `[` and `]`, and `no_ecg` a `~` at each end, as `bxb` expects."""
    steps: dict[float, list[tuple[str, int]]] = {0.0: []}
    for row in rhythms.to_pylist():
        steps.setdefault(row["onset_s"], []).append((row["kind"], 1))
        steps.setdefault(row["end_s"], []).append((row["kind"], -1))
    under_way = dict.fromkeys(RHYTHM_NOTES, 0)
    before: str | None = None
    for time_s in sorted(steps):
        for kind, step in steps[time_s]:
            under_way[kind] += step
        now = next((kind for kind, count in under_way.items() if count), "")
        if now == before:
            continue
        if before in ("vf", "no_ecg"):
            yield _Annotation(time_s, "]" if before == "vf" else "~")
        yield _Annotation(time_s, "+", RHYTHM_NOTES.get(now, _USUAL_RHYTHM))
        if now in ("vf", "no_ecg"):
            yield _Annotation(time_s, "[") if now == "vf" else _Annotation(time_s, "~", subtype=_UNREADABLE)
        before = now
