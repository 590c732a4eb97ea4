"""An ST episode, whether labelled, simulated or found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Episode:
    """The fields are columns of `episodes`.

    Attributes:
        lead: Its index.
        direction: `elevation` or `depression`.
        kind: `transient`, `rate_related`, `sustained`, or `axis_shift`, which is not counted.
        onset_s, peak_s, end_s: Seconds from the record's start.
        peak_deviation_uv: From the reference level; for an axis shift, from that of the usual posture.
        doubts: Those of `noise`, `posture`, `atrial_wave` and `rate` that may have caused it.
    """

    lead: int
    direction: str
    kind: str
    onset_s: float
    peak_s: float
    end_s: float
    peak_deviation_uv: float
    doubts: tuple[str, ...] = ()

    @property
    def is_axis_shift(self) -> bool:
        """Whether it is left out of counts and burden."""
        return self.kind == "axis_shift"
