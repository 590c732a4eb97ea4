"""Beats and ST episodes as a WFDB annotation file, in the form that `bxb` and `epicmp` compare."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ecgflow.model.arrays import Indices
from ecgflow.storage.local import stops_the_job

EXTENSION = ".ecgflow"

_ST_CHANGE = "s"
_END_OF_FILE = b"\0\0"


def encode_annotations(
    samples: Indices, labels: Sequence[str] | NDArray[Any], episodes: pa.Table, fs_hz: float
) -> bytes:
    """`samples` and `labels` are the columns of `beats`; `episodes` is the record's part of that table."""
    import wfdb

    notes = list(_episode_notes(episodes, fs_hz))
    if not len(samples) and not notes:
        return _END_OF_FILE
    sample = np.concatenate([samples, [sample for sample, _ in notes]]).astype(np.int64)
    order = np.argsort(sample, kind="stable")
    symbols = np.array([*labels, *[_ST_CHANGE] * len(notes)], object)[order]
    texts = np.array([""] * len(samples) + [text for _, text in notes], object)[order]
    with stops_the_job("write", "a temporary file"), tempfile.TemporaryDirectory(prefix="ecgflow-") as folder:
        columns = {"symbol": symbols.tolist(), "aux_note": texts.tolist()}
        wfdb.wrann("record", EXTENSION[1:], sample[order], **columns, fs=fs_hz, write_dir=folder)
        return Path(folder, f"record{EXTENSION}").read_bytes()


def _episode_notes(episodes: pa.Table, fs_hz: float) -> Iterator[tuple[int, str]]:
    """As in the European ST-T Database: `(ST0-`, `AST0-200`, `ST0-)`; an axis shift in lower case."""
    for episode in episodes.to_pylist():
        name = f"ST{episode['lead']}{'+' if episode['direction'] == 'elevation' else '-'}"
        peak = f"A{name}{abs(round(episode['peak_deviation_uv']))}"
        for column, text in (("onset_s", f"({name}"), ("peak_s", peak), ("end_s", f"{name})")):
            yield round(episode[column] * fs_hz), text.lower() if episode["kind"] == "axis_shift" else text
