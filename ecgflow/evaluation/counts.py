"""Tallies that add up over records, so that totals are gross statistics and not means of ratios."""

from dataclasses import dataclass, fields
from typing import Self


@dataclass(frozen=True)
class Additive:
    """A score whose sum with another is the sum of each field."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, item.name) + getattr(other, item.name) for item in fields(self)))


@dataclass(frozen=True)
class Counts(Additive):
    """True positives, false negatives and false positives."""

    tp: int = 0
    fn: int = 0
    fp: int = 0

    @property
    def sensitivity(self) -> float | None:
        return share(self.tp, self.tp + self.fn)

    @property
    def predictivity(self) -> float | None:
        return share(self.tp, self.tp + self.fp)


def share(part: int, whole: int) -> float | None:
    """A fraction, or None where there was nothing to count."""
    return part / whole if whole else None
