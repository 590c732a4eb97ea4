"""The net T amplitude, which does not jump where the two phases of a T wave are about equally large."""

import numpy as np

from ecgflow.beat.features.mean_beats import POINTS, MeanBeats, beat_extent
from ecgflow.beat.features.medians import window_medians
from ecgflow.model.arrays import Floats, Indices
from ecgflow.model.features import NOT_FOUND, Features


def net_t_uv(means: MeanBeats, features: Features, firsts: Indices) -> Floats:
    """Each mean beat's height above the isoelectric line less its depth below, from ST point to T end.

    The arguments are those of `mean_beats`, and its result. This one is shaped (windows, leads), with NaN
    where no T end was found.
    """
    t_end = features.waves.t_end
    has_end = features.usable.any(axis=0) & (t_end != NOT_FOUND)
    lengths = window_medians((t_end - features.st_point).astype(np.float64), has_end, firsts)[:, None]
    st_point_ms = means.points_ms[..., POINTS.index("st_point"), None]
    first = np.rint(beat_extent(means.fs_hz)[0] + st_point_ms * (means.fs_hz / 1000))
    samples = np.arange(means.beat_uv.shape[-1])
    wave_uv = means.beat_uv * ((samples >= first) & (samples <= first + lengths[..., None]))
    return np.where(lengths > 0, wave_uv.max(axis=-1) + wave_uv.min(axis=-1), np.float32("nan"))
