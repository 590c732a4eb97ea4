"""What counts as an ST episode."""

from dataclasses import dataclass

from ecgflow.errors import UsageError
from ecgflow.model.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class EpisodeRules(Settings):
    """The defaults are the European ST-T Database's definition."""

    threshold_uv: float = setting(100.0, "the deviation that an episode must reach", low=10.0, high=5000.0)
    duration_s: float = setting(30.0, "for how long it must stay there", low=0.0, high=3600.0)
    border_uv: float = setting(
        50.0, "it starts and ends where the deviation passes this", low=1.0, high=5000.0
    )
    separation_s: float = setting(30.0, "excursions less far apart are one episode", low=0.0, high=3600.0)
    longest_gap_s: float = setting(
        120.0, "an episode goes on across unusable signal this long", low=0.0, high=3600.0
    )
    reference: str = setting(
        "tracking",
        "follow slow drift, or keep the level of the first 30 s",
        choices=("tracking", "first-30-s"),
    )
    axis_change: float = setting(
        0.12,
        "a sudden ST step is an axis shift if the QRS changes by this share with it",
        low=0.01,
        high=10.0,
    )
    rate_rise_bpm: float = setting(
        20.0,
        "an episode is rate-related if it follows a heart rate this far above the usual",
        low=1.0,
        high=300.0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.border_uv > self.threshold_uv:
            raise UsageError(
                f"border_uv ({self.border_uv:g}) must not be above threshold_uv ({self.threshold_uv:g})"
            )
