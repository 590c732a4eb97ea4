"""The settings that the papers' methods share."""

from dataclasses import dataclass

from ecgflow.dsp.emd import decompose, engine_setting
from ecgflow.model.arrays import Doubles
from ecgflow.model.settings import Settings, setting


def window_setting(default_s: float) -> float:
    """The `window_s` field of a method that works on a few seconds at a time."""
    return setting(default_s, "length of the stretches that are processed one by one", low=1, high=60)


def sifts_setting(default: int) -> int:
    """The `sifts` field of a method that uses EMD."""
    return setting(default, "sifting passes for each IMF", low=1, high=500)


@dataclass(frozen=True, kw_only=True)
class Sifted(Settings):
    """A method that starts with an empirical mode decomposition into intrinsic mode functions (IMFs)."""

    sifts: int = sifts_setting(10)
    engine: str = engine_setting()

    def decompose(self, x: Doubles, max_imfs: int | None = None) -> Doubles:
        """The IMFs of one lead `x`, at most `max_imfs`, the fastest first, and the residue, as rows."""
        return decompose(x, max_imfs, self.sifts, self.engine)
