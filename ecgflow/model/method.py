"""The five kinds of method for a block, one a stage. trends/detector.py has the kind for a whole record.

A method is a frozen dataclass of settings. Its stage's function hands it a `Signal` whose gaps are
already bridged, so a method never meets NaN. It must cope with any length, and with a flat line.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from ecgflow.errors import UsageError
from ecgflow.model.arrays import Indices, Signal
from ecgflow.model.beats import Beats
from ecgflow.model.features import Waves
from ecgflow.model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Method(Settings, ABC):
    """One way of doing a stage. Its fields are its settings.

    Attributes:
        stage: The stage that it is for.
        name: What a configuration file calls it.
        needs_beats: Whether beats must have been detected before it.
    """

    stage: ClassVar[str]
    name: ClassVar[str]
    needs_beats: ClassVar[bool] = True

    @classmethod
    def checked(cls, method: object, demand: str = "method must be") -> Self:
        """`method`, if it is of this kind. `demand` begins the error if it is not."""
        if not isinstance(method, cls):
            raise UsageError(f"{demand} an instance of a {cls.__name__}, not {method!r}")
        return method


class BeatDetector(Method):
    """A method that finds QRS complexes. Subclass it, set `name`, and write `detect`."""

    stage = "beats"
    needs_beats = False

    @abstractmethod
    def detect(self, signal_uv: Signal, fs_hz: float) -> Indices:
        """The sample of each QRS complex, ascending, in microvolts shaped (leads, samples) at `fs_hz`."""


class Cleaner(Method):
    """A method of one of the three cleaning stages."""

    @abstractmethod
    def clean(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Signal:
        """A new signal like `signal_uv`: microvolts shaped (leads, samples) at `fs_hz`.

        Without `needs_beats`, `beats` may be empty.
        """


class EmdDenoiser(Cleaner):
    """A method that removes hum and fast noise. Subclass it, set `name`, and write `clean`."""

    stage = "emd"


class BaselineCorrector(Cleaner):
    """A method that removes offset and wander. Subclass it, set `name`, and write `clean`."""

    stage = "baseline"


class TimeFrequencyDenoiser(Cleaner):
    """A method that removes noise in the ECG's own band. Subclass it, set `name`, and write `clean`."""

    stage = "time_frequency"


class WaveFinder(Method):
    """A method that finds wave boundaries. Subclass it, set `name`, and write `find_waves`.

    Attributes:
        follows_usual_beat: Whether beats like the patient's usual one then take its isoelectric point and QRS
            boundaries in place of their own.
    """

    stage = "features"
    follows_usual_beat: ClassVar[bool] = False

    @abstractmethod
    def find_waves(self, signal_uv: Signal, fs_hz: float, beats: Beats) -> Waves:
        """The boundaries at which the ST segment is then measured, in the same way for every method."""
