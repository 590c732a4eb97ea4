"""Reading the reference labels that lie beside a record."""

import math
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ecgflow.errors import RecordError
from ecgflow.evaluation.annotations import Annotations, beats_in, rhythms_in, waves_in
from ecgflow.evaluation.beats import LabelledBeats
from ecgflow.evaluation.boundaries import BOUNDARIES, LabelledWaves
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.evaluation.rhythms import LabelledRhythms
from ecgflow.evaluation.st_notes import LONG_TERM_ANNOTATORS, StShift, episodes_in, is_long_term, shifts_in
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
    """A record's reference labels. What is None was not labelled, and is not scored.

    Attributes:
        beats: Times and types of the beats.
        waves: Wave boundaries of some beats.
        episodes: ST episodes; an ischemic one has the kind `transient`.
        rhythms: Intervals of each `rhythms.kind`.
        st_shifts: Axis shifts and conduction changes that are labelled as instants.
        st_annotator: The extension of the Long-Term ST file that gave the episodes, if one did.
        t_episodes: Those of the T wave.
    """

    beats: LabelledBeats | None = None
    waves: LabelledWaves | None = None
    episodes: tuple[Episode, ...] | None = None
    rhythms: LabelledRhythms | None = None
    st_shifts: tuple[StShift, ...] = ()
    st_annotator: str | None = None
    t_episodes: tuple[Episode, ...] | None = None


def read_labels(
    record: str | Path,
    annotators: Sequence[str] = (),
    *,
    fs_hz: float | None = None,
    duration_s: float = math.inf,
    storage: Storage | None = None,
) -> Labels:
    """Read the WFDB annotation files of a record.

    A file with brackets gives wave boundaries, and no beats, since it marks only some of them. Of the
    other files, the first in the Long-Term ST Database's style gives the episodes, and the first in any
    other style gives beats, rhythms, T episodes and, failing that, ST episodes.

    Args:
        record: Its path or URL, without extension.
        annotators: The extensions to read, where they exist. By default `atr`, `q1c`, `wave`, LUDB's file a
            lead, and the first of `stb`, `sta` and `stc`.
        fs_hz: The sampling rate, where neither the file nor a WFDB header gives it.
        duration_s: The record's length, at which an episode or a rhythm without an end stops.
        storage: Credentials and retries for a URL.

    Raises:
        RecordError: A file is damaged, or its rate is unknown.
    """
    storage = storage or Storage()
    files = []
    for annotator in annotators or _default_annotators(str(record), storage):
        with suppress(FileNotFoundError):
            files.append(_read_annotations(str(record), annotator, fs_hz, storage))
    waves = [waves_in(file) for file in files if file.has_waves]
    others = [file for file in files if not file.has_waves]
    long_term = next(filter(is_long_term, others), None)
    general = next((file for file in others if file.is_beat.any() or not is_long_term(file)), None)
    with_st = long_term or general
    return Labels(
        beats=beats_in(general) if general and _labels_beats(general) else None,
        waves=_across_leads(waves) if waves else None,
        episodes=episodes_in(with_st, duration_s) if with_st else None,
        rhythms=rhythms_in(general, duration_s) if general else None,
        st_shifts=shifts_in(long_term) if long_term else (),
        st_annotator=long_term.annotator if long_term else None,
        t_episodes=episodes_in(general, duration_s, "T") if general else None,
    )


def _default_annotators(record: str, storage: Storage) -> list[str]:
    by_lead = _LEAD_ANNOTATORS if storage.exists(f"{record}.{_LEAD_ANNOTATORS[0]}") else ()
    protocols = (name for name in LONG_TERM_ANNOTATORS if storage.exists(f"{record}.{name}"))
    return ["atr", "q1c", TRUE_WAVES, *by_lead, *islice(protocols, 1)]


def _labels_beats(annotations: Annotations) -> bool:
    """A file with notes and no beats labels only rhythms or episodes. An empty one says "no beats"."""
    return bool(annotations.is_beat.any()) or not len(annotations.time_s)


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
            found = wfdb.rdann(str(copy), "ann")
        except (ValueError, IndexError, KeyError, TypeError, OverflowError) as error:
            raise damaged from error
    rate_hz = found.fs or fs_hz
    if not rate_hz:
        raise RecordError(f"{url} gives no sampling rate, and neither does a header beside it.")
    order = np.argsort(found.sample, kind="stable")
    return Annotations(
        time_s=found.sample[order] / float(rate_hz),
        symbol=np.array(found.symbol, str)[order],
        subtype=found.subtype[order].astype(np.int64),
        note=tuple(found.aux_note[index] for index in order),
        annotator=annotator,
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
