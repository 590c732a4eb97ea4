"""Noticing a header whose unit is wrong by a factor of 1,000, from the size of the signal."""

import math
from collections.abc import Sequence

import numpy as np

from ecgflow.model.arrays import Floats, Signal
from ecgflow.model.record import Record
from ecgflow.reading.formats.leads import microvolts_per

# A lead swings by about 0.1 to 10 mV over a beat, so a thousand times more or less lies outside these.
_LARGEST_UV, _SMALLEST_UV, _TYPICAL_UV = 40_000.0, 15.0, 1000.0
_WINDOW_S = 2.0  # long enough to hold a beat
_FEWEST_LEVELS = 24  # a lead that is off flickers among a few values; a shrunken ECG keeps all of its own
_MOST_EXCERPTS, _SHORT_S = 32, 10.0
_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V"}  # by their power of 1,000 µV


class Excerpts:
    """Keeps a little of the excerpts that are read anyway, so that the check costs no request."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._kept: list[Signal] = []

    def keep(self, signal_uv: Signal) -> None:
        """Note an excerpt shaped (leads, samples)."""
        start_uv = signal_uv[:, : round(_WINDOW_S * self._record.fs_hz)]
        if len(self._kept) < _MOST_EXCERPTS and np.isfinite(start_uv).any():
            self._kept.append(start_uv.copy())

    def kept(self) -> list[Signal]:
        """What was kept, or else the record's first seconds: a short record has no excerpts."""
        first = min(round(_SHORT_S * self._record.fs_hz), self._record.n_samples)
        return self._kept or [self._record.samples.read(0, first)]


def amplitude_warnings(record: Record, excerpts: Sequence[Signal]) -> tuple[str, ...]:
    """Warnings about the leads whose size no ECG has. Each names their unit, and the one that would fit.

    Args:
        record: Gives the rate, and the leads' names and units.
        excerpts: Some seconds each of its signal in µV, shaped (leads, samples), with NaN in gaps.
    """
    length = min([round(_WINDOW_S * record.fs_hz), *(each.shape[1] for each in excerpts)])
    if not excerpts or not length:
        return ()
    windows_uv = np.concatenate(
        [each[:, : each.shape[1] // length * length].reshape(len(each), -1, length) for each in excerpts],
        axis=1,
    )
    odd: dict[tuple[str, int], dict[str, float]] = {}
    for lead, own_uv, swings_uv in zip(record.leads, windows_uv, np.ptp(windows_uv, axis=2), strict=True):
        if (swing_uv := _odd_swing(own_uv, swings_uv)) is not None:
            power = round(math.log(_TYPICAL_UV / swing_uv, 1000))
            odd.setdefault((lead.unit, power), {})[lead.name] = swing_uv
    is_array = record.source.startswith("memory:")  # no flag or manifest reaches it
    return tuple(_warning(unit, power, swings_uv, is_array) for (unit, power), swings_uv in odd.items())


def _odd_swing(windows_uv: Signal, swings_uv: Floats) -> float | None:
    """The lead's median peak-to-peak amplitude, if no ECG has that. Flat and missing windows are ignored."""
    alive = np.flatnonzero(swings_uv > 0)
    if not len(alive):
        return None
    middle = alive[np.argsort(swings_uv[alive])[len(alive) // 2]]
    swing_uv = float(swings_uv[middle])
    is_small = swing_uv < _SMALLEST_UV and len(np.unique(windows_uv[middle])) >= _FEWEST_LEVELS
    return swing_uv if is_small or _LARGEST_UV < swing_uv < math.inf else None


def _warning(unit: str, power: int, swings_uv: dict[str, float], is_array: bool) -> str:
    """`power` is that of the factor of 1,000 which would give these leads the size of an ECG."""
    size_mv = np.format_float_positional(max(swings_uv.values()) / 1000, 2, fractional=False, trim="-")
    fitting = _UNITS.get(round(math.log(microvolts_per(unit) or 1, 1000)) + power)
    remedy = (
        f'give analyse unit="{fitting}", or convert them to microvolts'
        if is_array
        else f"say so in a manifest, or with --unit {fitting}"
    )
    return (
        f"The amplitude of {', '.join(swings_uv)} is about {size_mv} mV, far too "
        f"{'small' if power > 0 else 'large'} for an ECG: the unit, {unit}, "
        f"{'is wrong or the lead is off' if power > 0 else 'is probably wrong'}."
        + (f" If the values are in {fitting}, {remedy}." if fitting else "")
    )
