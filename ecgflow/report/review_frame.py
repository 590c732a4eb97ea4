"""What the pages must know of a record to take verdicts on it, and the file that holds this for all."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from ecgflow.record.events import Row
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.report.cards import Card, cards_of
from ecgflow.report.file_names import page_name
from ecgflow.report.rendering import render
from ecgflow.results.output.reader import StoredTables
from ecgflow.results.tables.by_record import by_record
from ecgflow.review.correction import Correction, from_json

_CORRECTION = ("lead", "onset_s", "end_s", "action", "reviewer", "note")


def recording_of(tables: StoredTables, row: Row) -> str:
    """What tells a recording from another study's with the same id. It stays when the record is redone."""
    content = tables.basis(row["record_id"]).content
    return hashlib.sha256((content.samples if content else row["source"]).encode()).hexdigest()[:16]


def review_entry(row: Row, recording: str, lead_names: dict[int, str], cards: list[Card]) -> dict[str, Any]:
    """A record as review_rules.js takes it. Here a lead is its value in the tables, not its place."""
    applied = from_json(row["corrections"])
    return {
        "id": row["record_id"],
        "recording": recording,
        "page": page_name(row["record_id"]),
        "duration_s": row["duration_s"],
        "leads": sorted(lead_names.items()),
        "events": [
            {
                "name": card.name,
                "has_doubts": bool(card.doubts),
                "episodes": [_episode_entry(each, applied) for each in card.episodes],
            }
            for card in cards
            if not card.is_axis_shift
        ],
        "applied": [{key: getattr(each, key) for key in _CORRECTION} for each in applied],
    }


def _episode_entry(episode: Row, applied: list[Correction]) -> dict[str, Any]:
    entry = {key: episode[key] for key in ("lead", "onset_s", "end_s")}
    if episode["review"] == "added":
        entry["is_added"] = True
    elif passing := [each for each in applied if each.is_passing_over(episode["lead"], episode["direction"])]:
        entry["passed_over_by"] = [(each.onset_s, each.end_s) for each in passing]
    return entry


def review_frame(tables: StoredTables) -> str:
    """The hidden frame through which every page knows the whole study."""
    lead_names: dict[str, dict[int, str]] = defaultdict(dict)
    for window in tables.read("trend", None, ["record_id", "lead", "lead_name"], stop_s=WINDOW_S).to_pylist():
        lead_names[window["record_id"]][window["lead"]] = window["lead_name"]
    episodes, rejected = by_record(tables.episodes), by_record(tables.rejected_episodes)
    entries = []
    for row in tables.records.to_pylist():
        if row["status"] == "ok":
            record_id = row["record_id"]
            cards = cards_of(episodes(record_id).to_pylist(), rejected(record_id).to_pylist())
            entries.append(review_entry(row, recording_of(tables, row), lead_names[record_id], cards))
    return render("review_frame.html", data=entries)


def frame_without(frame: str, record_ids: Collection[str]) -> str:
    """A `review_frame` without these records. The others stay as their pages show them."""
    found = re.search('<script id="data".*?>(.*?)</script>', frame)
    entries = json.loads(found[1]) if found else []
    return render("review_frame.html", data=[entry for entry in entries if entry["id"] not in record_ids])
