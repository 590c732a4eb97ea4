"""The ECG of everything that a record's page lists: each event's beats, and strips."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from ecgflow.errors import EcgflowError
from ecgflow.report.card_beats import peak_time_s, reference_beat
from ecgflow.report.cards import Card, RhythmGroup
from ecgflow.report.excerpts import STRIP_S, Excerpts
from ecgflow.report.leads import Lead, pack_beats
from ecgflow.report.strips import packed_strip
from ecgflow.report.window_beats import WindowBeats
from ecgflow.storage.urls import printable

Figure = dict[str, Any]
_Job = tuple[float, str, Callable[[], Figure]]  # its time, its figure's name, and what makes a part of that

_FEWEST_STRIP_LEADS = 3
_LEAD_IN_S = 2.0  # what a strip shows before a long rhythm starts


class Figures:
    """Makes the figures of one record's page.

    Attributes:
        by_name: Each has a `strip`, `beats`, or both. Its name is that of a card, `slowest`, `fastest`, or
            such as `pause-0` for the longest pause. Those that a reader is likeliest to want come first.
        source_error: Why the source could not be read, if so. It is not tried again.
    """

    def __init__(self, leads: list[Lead], labels: pa.Table, excerpts: Excerpts | None) -> None:
        """`labels` has each beat's `time_s` and `label`. Without `excerpts`, no source is read."""
        self._leads, self._labels, self._excerpts = leads, labels.combine_chunks(), excerpts
        self._windows = WindowBeats(excerpts) if excerpts else None
        self.by_name: dict[str, Figure] = {}
        self.source_error: str | None = None

    def make(self, cards: list[Card], groups: list[RhythmGroup], rates_s: dict[str, float]) -> None:
        """Fill `by_name`. `rates_s` has the time of each of `rate_extremes`."""
        jobs: list[_Job] = [(time_s, name, partial(self._strip, time_s)) for name, time_s in rates_s.items()]
        shorter: list[_Job] = []
        for group in groups:
            for k, span in enumerate(group.listed):
                onset_s, end_s = span["onset_s"], span["end_s"]
                middle_s = min((onset_s + end_s) / 2, onset_s + STRIP_S / 2 - _LEAD_IN_S)
                # Cleaning takes most of the time, and a rhythm can be read without it.
                strip = partial(self._strip, middle_s, span_s=(onset_s, end_s), cleaned=k == 0)
                (shorter if k else jobs).append((middle_s, f"{group.kind}-{k}", strip))
        for card in sorted(
            cards, key=lambda card: (card.is_axis_shift, -abs(card.event["peak_deviation_uv"]))
        ):
            peak_s = card.event["peak_s"]
            jobs.append((peak_s, card.name, partial(self._strip, peak_s, tuple(card.by_lead))))
            jobs.append((peak_s, card.name, partial(self._beats, card)))
        jobs += sorted(shorter, key=lambda job: job[0])
        self.by_name = {name: {} for _, name, _ in jobs}
        for _, name, job in sorted(jobs, key=lambda job: job[0]):  # so that a block is cleaned once
            try:
                self.by_name[name] |= job()
            except (EcgflowError, OSError) as error:
                self.source_error, self._excerpts, self._windows = printable(str(error)), None, None
                self.by_name[name] |= job()
        self.by_name = {name: figure for name, figure in self.by_name.items() if figure}

    def _beats(self, card: Card) -> Figure:
        """For each lead its reference beat and then the beat at its peak, from the tables if need be."""
        beats, is_own_window = [], []
        for lead in self._leads:
            peak_s, reference = peak_time_s(card, lead), reference_beat(card, lead, self._windows)
            peak = self._windows.at(lead.index, peak_s, reference) if self._windows else None
            is_own_window.append(bool(peak))
            beats += [reference, peak or lead.beats.at(peak_s)]
        if not any(beats):
            return {}
        times_s = [beat and beat.time_s for beat in beats]
        return {"beats": {"times_s": times_s, "is_own_window": is_own_window, **pack_beats(beats)}}

    def _strip(
        self,
        time_s: float,
        own_leads: tuple[int, ...] = (),
        span_s: tuple[float, float] | None = None,
        cleaned: bool = True,
    ) -> Figure:
        """It has `own_leads`, and others if those are few. `span_s` is underlined."""
        if self._excerpts is None:
            return {}
        all_leads = [lead.index for lead in self._leads]
        n_leads = max(_FEWEST_STRIP_LEADS, len(own_leads))
        leads = sorted(list(dict.fromkeys([*own_leads, *all_leads]))[:n_leads])
        strip = packed_strip(self._excerpts.around(time_s, leads, cleaned=cleaned), self._labels)
        return {"strip": strip | {"leads": [*map(all_leads.index, leads)], "span_s": span_s}} if strip else {}
