"""The heartbeats of a signal."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Codes, Floats, Indices, Mask, Signal

LABEL_SYMBOLS = ("N", "S", "V", "/", "Q")
"""How `beats.label` spells each `Label`."""


class Label(IntEnum):
    NORMAL = 0
    EARLY = 1
    VENTRICULAR = 2
    PACED = 3
    UNKNOWN = 4


class Quality(IntEnum):
    """The state of a lead, from best to worst. The tables spell it in lower case."""

    GOOD = 0
    NOISY = 1
    CLIPPED = 2
    FLAT = 3
    MISSING = 4


@dataclass(frozen=True, eq=False)
class Beats:
    """Arrays with one entry a beat, in time order. Positions index the signal that was searched."""

    sample: Indices
    label: Codes
    """A `Label`."""
    shape: Indices
    """Beats with the same number look alike and may be averaged."""
    qrs_onset: Indices
    qrs_end: Indices
    """First estimates, for cleaning to protect. The feature stage finds the final boundaries."""
    quality: Codes
    """A `Quality`, shaped (leads, beats)."""
    noise_uv: Floats
    """The RMS of what does not repeat from beat to beat around the QRS, shaped (leads, beats)."""

    @classmethod
    def none(cls, n_leads: int) -> "Beats":
        positions, per_lead = np.empty(0, np.int64), (n_leads, 0)
        label, quality = np.empty(0, np.uint8), np.empty(per_lead, np.uint8)
        return cls(positions, label, positions, positions, positions, quality, np.empty(per_lead, np.float32))

    def __len__(self) -> int:
        return len(self.sample)

    def check_fits(self, signal_uv: Signal) -> None:
        """Compiled loops do not check their indices, so beats of another signal must not reach them."""
        inside = len(self) == 0 or (self.sample[0] >= 0 and self.sample[-1] < signal_uv.shape[1])
        if not inside or self.quality.shape != (len(signal_uv), len(self)):
            raise UsageError(f"these beats were not found in this signal of shape {signal_uv.shape}")

    @property
    def conducted(self) -> Mask:
        """Which beats reached the ventricles the normal way: the only ones whose ST level counts."""
        return self.label <= Label.EARLY
