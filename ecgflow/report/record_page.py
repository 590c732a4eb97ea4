"""The page of one record."""

import json
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ecgflow.record.events import Row
from ecgflow.report.cards import (
    DOUBTS,
    RHYTHM_NAMES,
    Card,
    RhythmGroup,
    cards_of,
    rate_extremes,
    rhythm_groups,
)
from ecgflow.report.clock import Clock
from ecgflow.report.ecg_files import place_figures
from ecgflow.report.excerpts import Excerpts
from ecgflow.report.figures import Figures
from ecgflow.report.leads import Lead, packed_beats, packed_trends, split_leads
from ecgflow.report.rendering import render
from ecgflow.report.review_frame import review_entry
from ecgflow.report.summary import shown_row
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.schemas import WAVEFORM_START_MS, WAVEFORM_STEP_MS
from ecgflow.summary.burden import burdens_of
from ecgflow.summary.hours import hourly_rows, total_row
from ecgflow.summary.stored_record import StoredRecord

_PAGE_BYTES, _FEWEST_BYTES_FOR_BEATS = 2_900_000, 400_000


@dataclass(frozen=True)
class RecordPage:
    """A page, its files of ECG by their names, and why it lacks its strips if the source was out of reach."""

    html: str
    ecg_files: dict[str, str]
    source_error: str | None


def record_page(
    row: Row, read: dict[str, pa.Table], provenance: Provenance, excerpts: Excerpts | None, recording: str
) -> RecordPage:
    """The page of one record.

    Args:
        row: Its row of `records`.
        read: Its rows of the other tables, from `page_row_reader`.
        provenance: What its run was made with.
        excerpts: Its source. Without it, or if it fails, the page has all but the strips.
        recording: From `recording_of`.
    """
    leads, beats = split_leads(read["trend"], read["averaged_beats"]), read["beats"].sort_by("time_s")
    stored = StoredRecord(
        row, read["trend"], beats, read["episodes"].to_pylist(), read["rhythms"].to_pylist()
    )
    cards, groups = (
        cards_of(stored.episodes, read["rejected_episodes"].to_pylist()),
        rhythm_groups(stored.rhythms),
    )
    extremes = rate_extremes(stored.window_s.clip(max=row["duration_s"]), stored.counted_rate_bpm)
    figures = Figures(leads, beats, excerpts)
    figures.make(cards, groups, {name: time_s for name, (time_s, _) in extremes.items()})
    placed = place_figures(row["record_id"], figures.by_name)

    clock, duration_s = Clock(row["start_date"], row["start_time"]), row["duration_s"]
    burdens = burdens_of(stored)
    html = render(
        "record.html",
        record=shown_row(row),
        rules=provenance.config["episodes"],
        has_own_steps=bool(provenance.chain),
        clock=clock,
        has_shapes=any(lead.trend["st_slope_uv_per_s"].null_count < len(lead.trend) for lead in leads),
        extremes=extremes,
        cards=cards,
        rhythms=groups,
        rhythm_names=RHYTHM_NAMES,
        hours=hourly_rows(stored, burdens),
        whole=total_row(stored, burdens),
        doubt_reasons=DOUBTS,
        has_strips=any("strip" in figure for figure in figures.by_name.values()),
        source_error=figures.source_error,
        data=_page_data(duration_s, clock, leads, cards, groups)
        | {"figures": placed.in_page, "ecg_files": placed.elsewhere}
        | {"review": review_entry(row, recording, stored.leads, cards)},
    )
    # The averaged beats get the room that is left. No name from a file can close a script, as `<` is escaped.
    room = max(_PAGE_BYTES - len(html.encode()), _FEWEST_BYTES_FOR_BEATS)
    slot = '<script id="beat-data" type="application/json">'
    beat_data = json.dumps(packed_beats(leads, duration_s, room), separators=(",", ":"))
    return RecordPage(html.replace(slot, slot + beat_data, 1), placed.files, figures.source_error)


def _page_data(
    duration_s: float, clock: Clock, leads: list[Lead], cards: list[Card], groups: list[RhythmGroup]
) -> dict[str, Any]:
    """What the page's scripts draw. There, a lead is known by its place among the record's leads."""
    place = {lead.index: number for number, lead in enumerate(leads)}

    def limits(span: Row) -> list[float]:
        return [round(span["onset_s"], 1), round(span["end_s"], 1)]

    def shade(episode: Row) -> str:
        return str(episode["kind"] if episode["kind"] == "axis_shift" else episode["direction"])

    return {
        "duration_s": duration_s,
        "clock_s": clock.offset_s,
        "has_clock": clock.is_known,
        "waveform_ms": {"start": WAVEFORM_START_MS, "step": WAVEFORM_STEP_MS},
        "lead_names": [lead.name for lead in leads],
        "trend": packed_trends(leads),
        "cards": [
            {
                "name": card.name,
                "limits": limits(card.event),
                "peak_s": card.event["peak_s"],
                "size_uv": round(abs(card.event["peak_deviation_uv"])),
                "shade": shade(card.largest),
                "episodes": [[place[row["lead"]], shade(row), *limits(row)] for row in card.episodes],
                "peaks": [
                    (place[lead], round(row["peak_deviation_uv"])) for lead, row in card.by_lead.items()
                ],
            }
            for card in cards
        ],
        "rhythms": [
            {"kind": group.kind, "names": RHYTHM_NAMES[group.kind], "spans": [*map(limits, group.spans)]}
            for group in groups
        ],
    }
