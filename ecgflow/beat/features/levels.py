"""Levels and amplitudes at given wave boundaries: the same measurement for every preset."""

import numpy as np

from ecgflow.beat.delineation.isoelectric import LEVEL_HALF_S
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.filters import levels_at
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Indices, Mask, Signal
from ecgflow.model.beats import Beats, Quality
from ecgflow.model.features import NOT_FOUND, Features, Waves

_FAST_RR_S = 0.5  # above 120 bpm the T wave starts before J + 80 ms


def measure(signal_uv: Signal, fs_hz: float, beats: Beats, waves: Waves) -> Features:
    """`signal_uv` has its gaps as NaN, so a level that touches one is unknown."""
    iso, j_point = waves.isoelectric, waves.j_point

    def after_j(delay_s: float) -> Doubles:
        return np.where(j_point == NOT_FOUND, NOT_FOUND, j_point + waves.j_fraction + delay_s * fs_hz)

    points = [iso + waves.isoelectric_fraction, after_j(0.02), after_j(0.06), after_j(0.08), waves.t_peak]
    levels = levels_at(signal_uv, np.column_stack(points), round(LEVEL_HALF_S * fs_hz)).transpose(2, 0, 1)
    baseline, fast = levels[0].copy(), _is_fast(beats.sample, fs_hz)
    st_20, st_60, st_80, t_amplitude = np.subtract(levels[1:], baseline, order="C")
    st_level = np.where(fast, st_60, st_80)
    st_at = np.where(fast, after_j(0.06), after_j(0.08))
    lowest, highest, _ = _spans(
        signal_uv, waves.qrs_onset, np.where(waves.qrs_onset < j_point, j_point + 1, 0)
    )
    _, _, tp_level = _spans(signal_uv, *_tp_segments(waves, fs_hz))
    return Features(
        waves=waves,
        st_point=np.rint(st_at).astype(np.int64),
        st_fraction=st_at - np.rint(st_at),
        usable=beats.conducted & (beats.quality == Quality.GOOD) & np.isfinite(st_level),
        st_j_uv=levels_at(signal_uv, after_j(0.0), 0) - baseline,
        st_60_uv=st_60,
        st_80_uv=st_80,
        st_level_uv=st_level,
        st_level_tp_uv=st_level + baseline - tp_level,
        st_slope_uv_per_s=(st_level - st_20) / np.where(fast, np.float32(0.04), np.float32(0.06)),
        t_amplitude_uv=t_amplitude,
        r_amplitude_uv=highest - baseline,
        s_amplitude_uv=lowest - baseline,
        qrs_likeness=np.full_like(baseline, np.nan),
    )


def st_levels(signal_uv: Signal, fs_hz: float, features: Features, chosen: Indices) -> Floats:
    """The ST level of the chosen beats in any version of the signal, at the points of `features`."""
    points = np.column_stack([features.waves.isoelectric, features.st_point])[chosen]
    levels_uv = levels_at(signal_uv, points, round(LEVEL_HALF_S * fs_hz))
    return levels_uv[..., 1] - levels_uv[..., 0]


def _is_fast(samples: Indices, fs_hz: float) -> Mask:
    """By the mean of nine intervals, so that one early beat does not move the measuring point."""
    if len(samples) < 2:
        return np.zeros(len(samples), bool)
    fast = running_mean(np.diff(samples), 4) < _FAST_RR_S * fs_hz
    return np.append(fast[0], fast)


def _tp_segments(waves: Waves, fs_hz: float) -> tuple[Indices, Indices]:
    """The start and stop of the later half of the TP segment before each beat, which is clear of the U wave.

    It ends 10 ms before the P wave, which is taken to start 200 ms before the QRS complex if none was found.
    """
    stop = np.where(waves.p_onset == NOT_FOUND, waves.qrs_onset - round(0.2 * fs_hz), waves.p_onset)
    stop, t_end = stop - round(0.01 * fs_hz), np.append(NOT_FOUND, waves.t_end)[:-1]
    start = np.maximum((t_end + stop) // 2, stop - round(0.1 * fs_hz))
    return np.where(t_end == NOT_FOUND, NOT_FOUND, start), stop


def _spans(signal_uv: Signal, starts: Indices, stops: Indices) -> Floats:
    """The lowest, highest and mean level of each span, shaped (3, leads, spans); NaN if it is not whole."""
    found = np.full((3, len(signal_uv), len(starts)), np.nan, np.float32)
    _fill_spans(found, signal_uv, starts, stops)
    return found


@kernel
def _fill_spans(found: Floats, signal_uv: Signal, starts: Indices, stops: Indices) -> None:
    for lead in range(len(signal_uv)):
        for i in range(len(starts)):
            if 0 <= starts[i] < stops[i] <= signal_uv.shape[1]:
                low = high = signal_uv[lead, starts[i]]
                total = np.float32(0)
                for k in range(starts[i], stops[i]):
                    value = signal_uv[lead, np.uint64(k)]
                    low, high, total = (
                        value if value < low else low,
                        value if value > high else high,
                        total + value,
                    )
                if abs(total) < np.inf:
                    found[0, lead, i], found[1, lead, i] = low, high
                    found[2, lead, i] = total / (stops[i] - starts[i])
