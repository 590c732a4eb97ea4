"""The heartbeats of a signal."""

from dataclasses import dataclass
from enum import IntEnum

from ecgflow.model.arrays import Codes, Floats, Indices, Mask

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
    """How far noise scatters the ST level of single beats around here, shaped (leads, beats)."""

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def conducted(self) -> Mask:
        """Which beats reached the ventricles the normal way: the only ones whose ST level counts."""
        return self.label <= Label.EARLY
