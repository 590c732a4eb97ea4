"""What a user knows of one record, beyond what its header says or in place of that."""

import datetime as dt
import json
from dataclasses import dataclass, fields


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordSettings:
    """A row of a manifest. What is empty or None leaves the header's value, or the run's.

    Attributes:
        leads: The labels or 0-based indices of the signals to analyse.
        lead_names: A new name for each of those, in their order.
        unit: The unit that the leads are really in: V, mV, uV or nV.
        gain: Stored counts for each `unit`.
        fs_hz: The sampling rate.
        highpass_hz: The recorder's high-pass filter; 0 for none.
        start: The local date and time of the first sample.
        rest_from_s, rest_to_s: A span that shows the resting ST level, which is then the reference.
        isoelectric_ms, j_point_ms: Where these points lie, from each conducted beat's `sample`.
    """

    leads: tuple[str, ...] = ()
    lead_names: tuple[str, ...] = ()
    unit: str = ""
    gain: float | None = None
    fs_hz: float | None = None
    highpass_hz: float | None = None
    start: dt.datetime | None = None
    rest_from_s: float | None = None
    rest_to_s: float | None = None
    isoelectric_ms: float | None = None
    j_point_ms: float | None = None

    @property
    def rest_s(self) -> tuple[float, float] | None:
        """The resting span, if one is named."""
        return None if self.rest_to_s is None else (self.rest_from_s or 0.0, self.rest_to_s)

    def given(self) -> dict[str, object]:
        """The settings that are not empty, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, "", ())}

    def to_json(self) -> str:
        """As `records.settings` has them; empty if there are none."""
        return json.dumps(self.given(), default=dt.datetime.isoformat) if self != NO_SETTINGS else ""

    @classmethod
    def from_json(cls, text: str | None) -> "RecordSettings":
        """The inverse of `to_json`, which also takes a null."""
        if not text:
            return NO_SETTINGS
        stored = json.loads(text)
        lists = {name: tuple(stored.get(name, ())) for name in ("leads", "lead_names")}
        start = dt.datetime.fromisoformat(stored["start"]) if "start" in stored else None
        return cls(**stored | lists | {"start": start})


NO_SETTINGS = RecordSettings()


def stored(settings: RecordSettings | None) -> str:
    """`settings.to_json()`, for a record that may have none."""
    return settings.to_json() if settings else ""
