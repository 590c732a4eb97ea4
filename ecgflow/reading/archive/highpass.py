"""Undoing the recorder's high-pass filter, which shifts the ST segment against the area of the QRS complex.

A first-order filter at fc is undone by adding 2π·fc times the running integral of its output. That integral
also drifts without end with any offset of the converter, so its moving average is taken off. The average is
symmetric, which leaves the phase of a heartbeat alone, and it is finite, so that a sample has the same value
whichever block it is read in.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgflow.model.arrays import Doubles, Signal
from ecgflow.model.record import Record, SampleSource
from ecgflow.reading.archive.segment import cut_samples

FAITHFUL_HZ = 0.1
"""A high-pass above this moves the ST level by more than 25 µV after a QRS complex of 40 µV·s."""
HIGHEST_UNDONE_HZ = 5.0
"""Above this, too little of the ST segment is left to be restored."""
_HALF_WINDOW_S = 2.0  # two averages over 4 s leave out 1.4 % of the correction at 40 bpm, and less above
_TOLERANCE = 0.1  # of a frequency that the user gives, against the header's


def highpass_warnings(highpass_hz: float | None) -> tuple[str, ...]:
    """The warning for a record that is analysed with this filter left in it."""
    if highpass_hz is None or highpass_hz <= FAITHFUL_HZ:
        return ()
    remedy = "; --undo-highpass auto restores them, where the signal shows a filter that can be undone"
    return (
        f"The recorder's high-pass filter at {highpass_hz:g} Hz distorts ST levels"
        f"{remedy if highpass_hz <= HIGHEST_UNDONE_HZ else ''}.",
    )


def undo_highpass(record: Record, corner_hz: float | str | None) -> Record:
    """`record`, reading its samples as they were before a first-order high-pass filter.

    Args:
        record: A record as it was opened.
        corner_hz: The filter's frequency for all leads, or "header" for the one that each lead declares.
            None or 0 leaves the record as it is.
    """
    if not corner_hz or isinstance(record.samples, HighpassUndone):
        return record
    declared_hz = record.highpass_hz
    warnings = [each for each in record.warnings if each not in highpass_warnings(declared_hz)]
    if isinstance(corner_hz, str):
        if declared_hz is None:
            warnings.append("The header declares no filter to undo, so the signal is analysed as recorded.")
        corners_hz = declared_corners_hz(record)
        if max(corners_hz) > HIGHEST_UNDONE_HZ:
            warnings += highpass_warnings(declared_hz)
            corners_hz = [each if each <= HIGHEST_UNDONE_HZ else 0.0 for each in corners_hz]
    else:
        corners_hz = [float(corner_hz)] * len(record.leads)
        if declared_hz is not None and not math.isclose(corner_hz, declared_hz, rel_tol=_TOLERANCE):
            warnings.append(
                f"A high-pass at {corner_hz:g} Hz was undone, but the header declares {declared_hz:g} Hz: "
                "if the header is right, ST levels are distorted."
            )
    return with_corners_undone(replace(record, warnings=tuple(warnings)), corners_hz)


def declared_corners_hz(record: Record) -> list[float]:
    """Each lead's declared filter, or 0. If no lead declares one of its own, all have the record's."""
    if all(lead.highpass_hz is None for lead in record.leads):
        return [record.highpass_hz or 0.0] * len(record.leads)
    return [lead.highpass_hz or 0.0 for lead in record.leads]


def with_corners_undone(record: Record, corners_hz: Sequence[float]) -> Record:
    """`record` with a first-order filter undone in each lead whose corner is not 0."""
    undone = HighpassUndone(record.samples, record.fs_hz, record.n_samples, tuple(corners_hz))
    return replace(record, samples=undone) if any(corners_hz) else record


def highpass_action(record: Record) -> str | None:
    """What has been done about the record's filter, for the column of that name in `records`."""
    if isinstance(record.samples, HighpassUndone):
        return "undone"
    distorted = {row for row, corner_hz in enumerate(declared_corners_hz(record)) if corner_hz > FAITHFUL_HZ}
    if not distorted:
        return None
    return "withheld" if distorted <= set(record.without_st) else "left"


@dataclass(frozen=True)
class HighpassUndone:
    """A `SampleSource` that undoes each lead's filter in the `n_samples` samples of `recorded`."""

    recorded: SampleSource
    fs_hz: float
    n_samples: int
    corners_hz: tuple[float, ...]

    @property
    def is_gap(self) -> bool:
        """Whether there is no sample within its reach."""
        return getattr(self.recorded, "is_gap", False)

    def read(self, start: int, stop: int) -> Signal:
        first, last = self.needs(start, stop)
        return self.restore(self.recorded.read(first, last))[:, start - first : stop - first].copy()

    def cut(self, ranges: Sequence[tuple[int, int]]) -> list["HighpassUndone"]:
        """For each (start, stop), a source that can read that range alone."""
        parts = cut_samples(self.recorded, [self.needs(*each) for each in ranges])
        return [self if part is self.recorded else replace(self, recorded=part) for part in parts]

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        """The range of recorded samples that decides samples `start` to `stop`."""
        reach = 4 * self._half  # two averages of the integral, and the twice as wide one that fills gaps
        return max(start - reach, 0), max(min(stop + reach, self.n_samples), stop)

    def restore(self, recorded_uv: Signal) -> Signal:
        """The signal before the filter. It is right inside the range that `needs` was asked about."""
        restored_uv = recorded_uv.copy()
        for lead_uv, corner_hz in zip(restored_uv, self.corners_hz, strict=True):
            if corner_hz:
                lead_uv += 2 * math.pi * corner_hz / self.fs_hz * _steady_integral(lead_uv, self._half)
        return restored_uv

    @property
    def _half(self) -> int:
        return round(_HALF_WINDOW_S * self.fs_hz)


def _steady_integral(lead_uv: Signal, half: int) -> Doubles:
    """The running sum by the trapezoid rule, less its triangular average over 2·`half` samples each way."""
    # Gaps and both ends get the mean of the samples nearby, so that an offset causes no swing beside them.
    padded = np.pad(lead_uv.astype(np.float64), 4 * half, constant_values=np.nan)
    is_known = np.isfinite(padded)
    padded[~is_known] = 0
    nearby = _moving_sum(padded, 2 * half) / np.maximum(_moving_sum(is_known, 2 * half), 1)
    inner = slice(2 * half, -2 * half)
    filled = np.where(is_known[inner], padded[inner], nearby)
    filled -= filled.mean()  # changes nothing but keeps the sums small, and so exact
    integral = np.cumsum(filled) - filled / 2
    return integral[inner] - _moving_sum(_moving_sum(integral, half), half) / (2 * half + 1) ** 2


def _moving_sum(values: np.ndarray, half: int) -> Doubles:
    """Sums over 2·`half` + 1 values, for each place that has `half` on both sides."""
    totals = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    return totals[2 * half + 1 :] - totals[: -2 * half - 1]
