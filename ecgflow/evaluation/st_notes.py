"""ST episodes, T episodes and shifts in the notes of the European ST-T and the Long-Term ST databases.

Both write an episode as three notes: onset, extremum and end. They differ in what lower case means.

| note                                | European ST-T | Long-Term ST           |
|-------------------------------------|---------------|------------------------|
| `(ST0-`, `AST0-200`, `ST0-)`        | ischemic      |                        |
| `(st0-`, `ast0-200`, `st0-)`        | axis shift    | ischemic, with sizes   |
| `(rtst0-50`, `artst0-90`, `rtst0-49)` |             | rate-related           |
| `sst0`; `sccst0`                    |               | axis shift; conduction |

The European database writes a T episode likewise, with `T` for `ST`. Its `(T0++` and `T0++)` mark only where
the deviation passes 400 µV.
"""

import math
import re
from dataclasses import dataclass, replace

from ecgflow.evaluation.annotations import Annotations
from ecgflow.model.episode import Episode

LONG_TERM_ANNOTATORS = ("stb", "sta", "stc")
"""The Long-Term ST Database's three protocols. B comes first, since it is ecgflow's default rule."""

_EPISODE = re.compile(
    r"(?P<opens>\()?(?P<peak>a)?(?P<rate>rt)?(?P<wave>s?t)(?P<lead>\d+)(?P<sign>[+-])(?P<size>\d+)?(?P<closes>\))?",
    re.IGNORECASE,
)
_SHIFT = re.compile(r"s(?P<conduction>cc)?st(?P<lead>\d+)")
_ONLY_LONG_TERM = re.compile(r"[GL]RST\d|\(st\d+[+-]\d|[(a]?rtst\d|s(cc)?st\d")


@dataclass(frozen=True)
class StShift:
    """A labelled ST step, at `time_s` in `lead`. `kind` is `axis_shift` or `conduction_change`."""

    lead: int
    kind: str
    time_s: float


def is_long_term(annotations: Annotations) -> bool:
    """Whether the file is in the Long-Term ST Database's style, by its extension or by its notes."""
    return annotations.annotator in LONG_TERM_ANNOTATORS or any(
        _ONLY_LONG_TERM.match(note) for _, note in annotations.notes()
    )


def episodes_in(annotations: Annotations, duration_s: float, wave: str = "ST") -> tuple[Episode, ...]:
    """The labelled episodes of the `wave`, `ST` or `T`, by onset. An ischemic one has the kind `transient`.

    One without an onset starts at 0, or where the last in its lead ended. One without an end stops at
    `duration_s`, or where the next of its kind starts. One without an extremum has NaN for its peak.
    """
    long_term = is_long_term(annotations)
    episodes: list[Episode] = []
    under_way: dict[tuple[int, str], Episode] = {}
    for time_s, text in annotations.notes():
        note = _EPISODE.fullmatch(text)
        if note is None or note["wave"].upper() != wave:
            continue
        lead, direction = int(note["lead"]), "elevation" if note["sign"] == "+" else "depression"
        kind = "transient" if long_term or note["wave"].isupper() else "axis_shift"
        kind = "rate_related" if note["rate"] else kind
        # A Long-Term ST episode may start on one side of the reference and peak on the other.
        key = (lead, kind if long_term else f"{kind} {direction}")
        if note["opens"] and key in under_way:
            episodes.append(replace(under_way.pop(key), end_s=time_s))
        if key not in under_way:
            ends_s = (each.end_s for each in episodes if each.lead == lead)
            onset_s = time_s if note["opens"] else max(ends_s, default=0.0)
            under_way[key] = Episode(lead, direction, kind, onset_s, math.nan, duration_s, math.nan)
        size_uv = float(note["sign"] + note["size"]) if note["size"] else math.nan
        if note["peak"] and not abs(size_uv) <= abs(under_way[key].peak_deviation_uv):
            under_way[key] = replace(
                under_way[key], direction=direction, peak_s=time_s, peak_deviation_uv=size_uv
            )
        if note["closes"]:
            episodes.append(replace(under_way.pop(key), end_s=time_s))
    return tuple(sorted([*episodes, *under_way.values()], key=lambda found: (found.onset_s, found.lead)))


def shifts_in(annotations: Annotations) -> tuple[StShift, ...]:
    """The axis shifts and conduction changes that the Long-Term ST Database labels as instants."""
    return tuple(
        StShift(int(note["lead"]), "conduction_change" if note["conduction"] else "axis_shift", time_s)
        for time_s, text in annotations.notes()
        if (note := _SHIFT.fullmatch(text))
    )
