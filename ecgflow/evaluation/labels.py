"""Reading the reference labels that lie beside a record."""

import math
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgflow.errors import RecordError
from ecgflow.evaluation.annotations import Annotations, beats_in, episodes_in, waves_in
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.boundaries import BOUNDARIES, LabelledWaves
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.model.arrays import Doubles
from ecgflow.model.episode import Episode
from ecgflow.storage.files import Storage

TRUE_WAVES = "wave"
"""The extension under which the simulator writes wave boundaries."""

_END_OF_FILE = b"\0\0"
_LEAD_ANNOTATORS = ("ii", "i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_ACROSS_LEADS: dict[str, Callable[..., Doubles]] = {
    "p_onset": np.nanmin,
    "p_end": np.nanmax,
    "qrs_onset": np.nanmin,
    "j_point": np.nanmax,
    "t_onset": np.nanmin,
    "t_peak": np.nanmedian,
    "t_end": np.nanmax,
}
"""A wave lasts from its earliest onset in any lead to its latest end, as the CSE defines it."""


@dataclass(frozen=True, eq=False)
class Labels:
    """A record's truth. What is None was not labelled, and is not scored."""

    beats: LabelledBeats | None = None
    waves: LabelledWaves | None = None
    episodes: tuple[Episode, ...] | None = None


def read_labels(
    record: str | Path,
    annotators: Sequence[str] = (),
    *,
    fs_hz: float | None = None,
    duration_s: float = math.inf,
    storage: Storage | None = None,
) -> Labels:
    """The labels of `record`, a path or URL without extension.

    `annotators` are the extensions to read: by default `atr`, `q1c`, `wave` and LUDB's file a lead, where
    they exist. A file with brackets gives wave boundaries, and no beats, since it marks only some of them.
    `fs_hz` stands in where neither the file nor a WFDB header gives the rate.
    """
    storage = storage or Storage()
    if not annotators:
        by_lead = storage.exists(f"{record}.{_LEAD_ANNOTATORS[0]}")
        annotators = ("atr", "q1c", TRUE_WAVES, *(_LEAD_ANNOTATORS if by_lead else ()))
    files = []
    for annotator in annotators:
        with suppress(FileNotFoundError):
            files.append(_read_annotations(str(record), annotator, fs_hz, storage))
    waves = [waves_in(marks) for marks in files if marks.marks_waves]
    whole = next((marks for marks in files if not marks.marks_waves), None)
    return Labels(
        beats=beats_in(whole) if whole else None,
        waves=_across_leads(waves) if waves else None,
        episodes=episodes_in(whole, duration_s) if whole else None,
    )


def _read_annotations(record: str, annotator: str, fs_hz: float | None, storage: Storage) -> Annotations:
    import wfdb

    url = f"{record}.{annotator}"
    content = storage.read(url)
    damaged = RecordError(f"{url} is not a WFDB annotation file, or is cut short.")
    if not content.endswith(_END_OF_FILE):
        raise damaged
    with tempfile.TemporaryDirectory() as folder:
        # wfdb opens files by name, and would bypass the retries and credentials of `storage`.
        copy = Path(folder, "record")
        copy.with_suffix(".ann").write_bytes(content)
        with suppress(FileNotFoundError):
            copy.with_suffix(".hea").write_bytes(storage.read(f"{record}.hea"))
        try:
            marks = wfdb.rdann(str(copy), "ann")
        except (ValueError, IndexError, KeyError, TypeError, OverflowError) as error:
            raise damaged from error
    rate_hz = marks.fs or fs_hz
    if not rate_hz:
        raise RecordError(f"{url} gives no sampling rate, and neither does a header beside it.")
    order = np.argsort(marks.sample, kind="stable")
    return Annotations(
        time_s=marks.sample[order] / float(rate_hz),
        symbol=np.array(marks.symbol, str)[order],
        subtype=marks.subtype[order].astype(np.int64),
        note=tuple(marks.aux_note[index] for index in order),
    )


def _across_leads(leads: Sequence[LabelledWaves]) -> LabelledWaves:
    """One set of boundaries for the beats of the most fully marked lead."""
    beat_s = max((lead.beat_s for lead in leads), key=len)
    marked_s = {name: np.full((len(leads), len(beat_s)), np.nan) for name in BOUNDARIES}
    for row, lead in enumerate(leads):
        partner = match_beats(beat_s, lead.beat_s)
        for name in BOUNDARIES:
            marked_s[name][row, partner != UNMATCHED] = lead.boundary_s[name][partner[partner != UNMATCHED]]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty", RuntimeWarning)
        return LabelledWaves(
            beat_s, {name: pick(marked_s[name], axis=0) for name, pick in _ACROSS_LEADS.items()}
        )
