"""The samples of a strip, as ecg_grid.js draws it."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.model.arrays import Signal
from ecgflow.report.excerpts import STRIP_S, Excerpt
from ecgflow.report.leads import FINE_UV
from ecgflow.report.packing import pack

_FASTEST_HZ = 360.0


def packed_strip(excerpt: Excerpt, labels: pa.Table) -> dict[str, Any] | None:
    """None if the excerpt lies in a gap. `labels` has each beat's `time_s` and `label`, in time order."""
    if np.isnan(excerpt.raw_uv).all():
        return None
    start_s, stride = excerpt.first_sample / excerpt.fs_hz, math.ceil(excerpt.fs_hz / _FASTEST_HZ)
    first, stop = labels["time_s"].to_numpy().searchsorted([start_s, start_s + STRIP_S])
    signal_uv = _centred(excerpt.signal_uv)
    strip = {
        "start_s": start_s,
        "fs_hz": excerpt.fs_hz / stride,
        "uv": pack(signal_uv[:, ::stride], FINE_UV),
        "beats": [
            (round(beat["time_s"] - start_s, 2), beat["label"]) for beat in labels[first:stop].to_pylist()
        ],
    }
    if excerpt.clean_uv is not None:
        strip["removed_uv"] = pack(_centred(excerpt.raw_uv - signal_uv)[:, ::stride], FINE_UV)
    return strip


def _centred(signal_uv: Signal) -> Signal:
    """Each lead less the median of its known samples."""
    return signal_uv - np.ma.median(np.ma.masked_invalid(signal_uv), axis=1).filled(0)[:, None]
