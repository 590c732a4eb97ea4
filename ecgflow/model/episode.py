"""An ST episode, whether labelled, simulated or found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Episode:
    """The fields are columns of `episodes`."""

    lead: int
    direction: str
    kind: str
    onset_s: float
    peak_s: float
    end_s: float
    peak_deviation_uv: float

    @property
    def is_axis_shift(self) -> bool:
        return self.kind == "axis_shift"
