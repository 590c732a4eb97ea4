"""Known ST shifts and recorded noise added to real beats: the error of the trend, and its uncertainty.

python -m benchmarks.accuracy.shifts
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import STEADY_EDB, Recording, data_path, read
from ecgflow.evaluation.noise import Noise
from ecgflow.evaluation.st_shift import episode_size_uv, st_shift_uv
from ecgflow.model.arrays import Doubles, Signal
from ecgflow.record.trends.windows import WINDOW_S

SNR_DB = 6.0
NOISES = ("none", "bw", "ma", "em", "white", "pops")
SHIFTS = ((200.0, 90.0), (-300.0, 510.0))  # size (µV) and onset (s)


@dataclass(frozen=True, eq=False)
class Errors:
    """One entry for each window of each lead; NaN where the window has no level."""

    error_uv: Doubles
    uncertainty_uv: Doubles

    @property
    def kept(self) -> float:
        return float(np.isfinite(self.error_uv).mean())

    @property
    def mean_uv(self) -> float:
        return float(np.nanmean(np.abs(self.error_uv)))

    def within(self, multiple: float) -> float:
        """The share of errors that are smaller than this multiple of their uncertainty."""
        ratio = np.abs(self.error_uv) / self.uncertainty_uv
        return float((ratio[np.isfinite(ratio)] < multiple).mean())


def trend_of(signal_uv: Signal, fs_hz: float) -> tuple[Doubles, Doubles]:
    """The levels and their uncertainties, shaped (leads, windows)."""
    trend = ecgflow.analyse(signal_uv, fs_hz).trend.sort_by([("lead", "ascending"), ("time_s", "ascending")])
    level_uv, uncertainty_uv = (trend[name].to_numpy() for name in ("st_level_uv", "st_uncertainty_uv"))
    return level_uv.reshape(len(signal_uv), -1), uncertainty_uv.reshape(len(signal_uv), -1)


def pops_uv(shape: tuple[int, ...], fs_hz: float, seed: int) -> Doubles:
    """Electrode pops: on average every 4 s, a jump with an SD of 3 mV, which fades in some seconds."""
    random = np.random.default_rng(seed)
    jumps_uv = (random.random(shape) < 1 / (4 * fs_hz)) * random.normal(0, 3000, shape)
    return lfilter([1], [1, -np.exp(-1 / (3 * fs_hz))], jumps_uv)


def shift_errors(
    recordings: Sequence[Recording], noise: str, snr_db: float = SNR_DB, seed: int = 0
) -> Errors:
    """The truth is the untouched recording's level, plus the shift."""

    def size_uv(time_s: Doubles) -> Doubles:
        return np.sum([episode_size_uv(time_s, *shift) for shift in SHIFTS], axis=0)

    errors, uncertainties = [], []
    for number, recording in enumerate(recordings):
        signal_uv, fs_hz, beats = recording.signal_uv, recording.fs_hz, recording.beat_samples
        untouched_uv, _ = trend_of(signal_uv, fs_hz)
        true_uv = untouched_uv + size_uv((np.arange(untouched_uv.shape[1]) + 0.5) * WINDOW_S)
        if noise == "pops":  # in one lead, as of one loose electrode
            signal_uv = signal_uv + [[1], [0]] * pops_uv(signal_uv.shape, fs_hz, 100 * seed + number)
        elif noise != "none":
            signal_uv = Noise(noise, data_path("nstdb")).add_to(signal_uv, fs_hz, snr_db, 100 * seed + number)
        shift_uv = st_shift_uv(signal_uv.shape[1], fs_hz, beats, size_uv(beats / fs_hz))
        level_uv, uncertainty_uv = trend_of((signal_uv + shift_uv).astype(np.float32), fs_hz)
        errors.append((level_uv - true_uv).ravel())
        uncertainties.append(uncertainty_uv.ravel())
    return Errors(np.concatenate(errors), np.concatenate(uncertainties))


def main(arguments: Sequence[str] | None = None) -> None:
    most = 2 if parser_for(__doc__, whole=False).parse_args(arguments).quick else None
    recordings, rows = [read(name) for name in STEADY_EDB[:most]], []
    for noise, snr_db in [*((noise, SNR_DB) for noise in NOISES), ("bw+ma+em", 0.0), ("bw+ma+em", 12.0)][
        :most
    ]:
        errors = shift_errors(recordings, noise, snr_db)
        shares = (errors.kept, errors.within(1), errors.within(2))
        name = noise if noise in ("none", "pops") else f"{noise}, {snr_db:g} dB"
        rows.append([name, errors.mean_uv, *(f"{100 * share:.0f} %" for share in shares)])
    header = ["noise", "mean error, µV", "windows kept", "within 1 uncertainty", "within 2"]
    print_table("The 10 s ST level of the steady European ST-T records, with known shifts", header, rows)


if __name__ == "__main__":
    main()
