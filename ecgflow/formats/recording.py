"""What every reader returns."""

import datetime as dt
from dataclasses import dataclass

from ecgflow.formats.strips import Strip
from ecgflow.model.record import Lead


@dataclass(frozen=True)
class Recording:
    """A header's content, without the patient's details: no reader keeps or quotes those."""

    fs_hz: float
    n_samples: int
    leads: tuple[Lead, ...]
    strips: tuple[Strip, ...]
    start_date: dt.date | None
    start_time: dt.time | None
    warnings: tuple[str, ...]


def short_file_warning(name: str, held_s: float, claimed_s: float) -> str:
    return (
        f"{name} is shorter than its header says: it ends at {held_s:.10g} s of {claimed_s:.10g} s, "
        "and is analysed as far as it goes."
    )
