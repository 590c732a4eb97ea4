"""One correction, and a record's corrections as `records.corrections` stores them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Protocol

from ecgflow.model.arrays import Doubles
from ecgflow.record.rhythms.spans import as_spans, joined

ACTIONS = ("accept", "reject", "add", "exclude", "rest")
VERDICTS = ("accept", "reject")

UNMATCHED, CONTRADICTED = "a correction matches nothing: ", "corrections contradict each other: "
TO_CHECK = "a correction needs a look: "
WARNINGS = (UNMATCHED, CONTRADICTED, TO_CHECK)
"""How a record's warnings about its corrections begin."""


class Timed(Protocol):
    """An episode, or a correction."""

    @property
    def onset_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


@dataclass(frozen=True)
class Correction:
    """A row of a review. Two that differ only in `place` or `passes_over` are equal.

    Attributes:
        lead: A value of the tables' `lead`, or None for all. It is text, as typed, until the record is known.
        onset_s, end_s: Seconds from the record's start. A verdict may name a moment, by making them equal.
        action: One of `ACTIONS`.
        reviewer, note: As typed.
        place: Its file and row, for messages.
        passes_over: The lead and direction of episodes that a verdict overlaps, but was not given to.
    """

    lead: int | str | None
    onset_s: float
    end_s: float
    action: str
    reviewer: str = ""
    note: str = ""
    place: str = field(default="", compare=False)
    passes_over: Sequence[Sequence[int | str]] = field(default=(), compare=False)

    def __str__(self) -> str:
        lead = "" if self.lead is None else f" in lead {self.lead}"
        return f"{self.place} ({self.action} {self.onset_s:.10g} to {self.end_s:.10g} s{lead})"

    def is_for(self, lead: int) -> bool:
        """Whether it names that lead, or all."""
        return self.lead in (None, lead)

    def is_passing_over(self, lead: int, direction: str) -> bool:
        """Whether episodes of that lead and direction are not meant."""
        return any(tuple(each) == (lead, direction) for each in self.passes_over)

    def overlaps(self, other: Timed) -> bool:
        """Spans that only touch do not, but a moment at the limit of a span does."""
        if self.onset_s == self.end_s:
            return other.onset_s <= self.onset_s <= other.end_s
        return self.onset_s < other.end_s and other.onset_s < self.end_s


def joined_spans_s(spans: Iterable[Timed]) -> Doubles:
    """The time that they cover, as spans in order and without overlaps."""
    return joined(as_spans([(each.onset_s, each.end_s) for each in spans]))


def to_json(corrections: Iterable[Correction]) -> str | None:
    """A value of `records.corrections`."""
    rows = list(map(asdict, corrections))
    return json.dumps(rows, ensure_ascii=False) if rows else None


def from_json(text: str | None) -> list[Correction]:
    """The inverse of `to_json`."""
    return [Correction(**row) for row in json.loads(text or "[]")]


def contradiction(one: Correction, others: Iterable[Correction], outcome: str) -> str:
    """The warning that names them all, and says what was done about it."""
    return f"{CONTRADICTED}{' and '.join(map(str, [one, *others]))}, so {outcome}"
