"""The samples that ecg_grid.js draws: each event's beats from the tables, and strips from the source."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from ecgflow.errors import EcgflowError
from ecgflow.model.arrays import Signal
from ecgflow.record.lead_history import AveragedBeat, resting_windows
from ecgflow.report.cards import Card, RhythmGroup
from ecgflow.report.excerpts import STRIP_S, Excerpts
from ecgflow.report.leads import FINE_UV, Lead, pack_beats
from ecgflow.report.packing import pack
from ecgflow.report.single_beats import typical_beat
from ecgflow.storage.urls import printable

# These two bound a page's size, and the second also the time that is spent on the source.
_MOST_BEAT_SHEETS, _MOST_EVENT_STRIPS = 600, 40
_MOST_STRIP_LEADS = 3
_FASTEST_STRIP_HZ = 360.0
_LEAD_IN_S = 2.0  # what a strip shows before a long rhythm starts


class Figures:
    """Collects the figures of one record's page.

    Attributes:
        cards: Those that the page shows in full, in the order given. It only lists the others.
        beats: The packed reference and peak beats of each card that has them, by its name.
        strips: The packed strips, by the name of a card, the kind of a rhythm, `slowest` or `fastest`.
        source_error: Why the source could not be read, if so. It is not tried again.
    """

    def __init__(self, leads: list[Lead], labels: pa.Table, excerpts: Excerpts | None) -> None:
        """`labels` has each beat's `time_s` and `label`. Without `excerpts`, no source is read."""
        self._leads, self._labels, self._excerpts = leads, labels, excerpts
        self.cards: list[Card] = []
        self.beats: dict[str, dict[str, Any]] = {}
        self.strips: dict[str, dict[str, Any]] = {}
        self.source_error: str | None = None

    def add_cards(self, cards: list[Card]) -> None:
        """Where there are too many, the largest events are drawn, and axis shifts come last."""
        ranked = sorted(cards, key=lambda card: (card.is_axis_shift, -abs(card.event["peak_deviation_uv"])))
        with_strip = {card.name for card in ranked[:_MOST_EVENT_STRIPS]}
        has_averages = any(len(lead.beats.time_s) for lead in self._leads)
        in_full = {card.name for card in ranked[: _MOST_BEAT_SHEETS // len(self._leads)]}
        self.cards = [card for card in cards if card.name in in_full]
        for card in sorted(self.cards, key=lambda card: card.event["peak_s"]):
            with self._noting_errors():
                if has_averages:
                    self._add_beats(card, self._averaged_pair)
                elif card.name in with_strip:
                    self._add_beats(card, self._single_pair)
                if card.name in with_strip:
                    self._add_strip(card.name, card.event["peak_s"], list(card.by_lead))

    def add_rhythms(self, groups: list[RhythmGroup]) -> None:
        """A strip of the longest span of each kind: all of it if it fits, or else its start."""
        for group in groups:
            onset_s, end_s = group.spans[0]["onset_s"], group.spans[0]["end_s"]
            middle_s = min((onset_s + end_s) / 2, onset_s + STRIP_S / 2 - _LEAD_IN_S)
            with self._noting_errors():
                self._add_strip(group.kind, middle_s, [], (onset_s, end_s))

    def add_rates(self, extremes: dict[str, tuple[float, float]]) -> None:
        """A strip for each of `rate_extremes`."""
        for name, (time_s, _) in extremes.items():
            with self._noting_errors():
                self._add_strip(name, time_s, [])

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except (EcgflowError, OSError) as error:
            self.source_error, self._excerpts = printable(str(error)), None

    def _add_beats(
        self, card: Card, pair_at: Callable[[Lead, np.ndarray, float], list[AveragedBeat | None]]
    ) -> None:
        """A lead is shown at the peak of its own episode, and at the event's if it has none."""
        beats, episodes = [], card.by_lead
        for lead in self._leads:
            time_s, deviation_uv = lead.series("time_s"), lead.series("st_deviation_uv")
            span = episodes.get(lead.index, card.event)
            shift_uv = span["peak_deviation_uv"] if card.is_axis_shift and lead.index in episodes else 0.0
            reference_uv = lead.series("st_reference_uv")
            resting = resting_windows(
                time_s, deviation_uv, reference_uv, span["onset_s"], span["end_s"], shift_uv
            )
            beats += pair_at(lead, time_s[resting], span["peak_s"])
        if any(beats):
            self.beats[card.name] = {"times_s": [beat and beat.time_s for beat in beats], **pack_beats(beats)}

    def _averaged_pair(self, lead: Lead, resting_s: np.ndarray, peak_s: float) -> list[AveragedBeat | None]:
        return [lead.beats.during(resting_s), lead.beats.at(peak_s)]

    def _single_pair(self, lead: Lead, resting_s: np.ndarray, peak_s: float) -> list[AveragedBeat | None]:
        """A record of `methods_version` 1 has no averaged beats, so these come from the source."""
        if self._excerpts is None or not len(resting_s):
            return [None, None]
        reference = typical_beat(self._excerpts, lead.index, float(resting_s[len(resting_s) // 2]))
        return [reference, typical_beat(self._excerpts, lead.index, peak_s, reference)]

    def _add_strip(
        self, name: str, time_s: float, first_leads: list[int], span_s: tuple[float, float] | None = None
    ) -> None:
        """Of a record with many leads, `first_leads` are shown before the others. `span_s` is underlined."""
        if self._excerpts is None:
            return
        all_leads = [lead.index for lead in self._leads]
        leads = sorted(list(dict.fromkeys(first_leads + all_leads))[:_MOST_STRIP_LEADS])
        excerpt = self._excerpts.around(time_s, leads)
        if np.isnan(excerpt.raw_uv).all():
            return
        start_s, stride = excerpt.first_sample / excerpt.fs_hz, math.ceil(excerpt.fs_hz / _FASTEST_STRIP_HZ)
        clean_uv = _centred(excerpt.clean_uv)
        beat_s = self._labels["time_s"].to_numpy()
        shown = self._labels.filter((beat_s >= start_s) & (beat_s < start_s + STRIP_S)).to_pylist()
        self.strips[name] = {
            "leads": [all_leads.index(lead) for lead in leads],
            "start_s": start_s,
            "span_s": span_s,
            "fs_hz": excerpt.fs_hz / stride,
            "clean_uv": pack(clean_uv[:, ::stride], FINE_UV),
            "removed_uv": pack(_centred(excerpt.raw_uv - clean_uv)[:, ::stride], FINE_UV),
            "beats": [(round(beat["time_s"] - start_s, 2), beat["label"]) for beat in shown],
        }


def _centred(signal_uv: Signal) -> Signal:
    """Each lead less the median of its known samples."""
    return signal_uv - np.ma.median(np.ma.masked_invalid(signal_uv), axis=1).filled(0)[:, None]
