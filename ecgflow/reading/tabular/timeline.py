"""The rate and the gaps of a recording, from time stamps that jitter and repeat.

Stamps only say where the recording is broken. Within an unbroken stretch, samples are counted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgflow.model.arrays import Doubles, Indices
from ecgflow.reading.formats import limits

_PROBE_ROWS = 1024
"""Where every so many rows have the stamp that they should, those between are not read."""
_SIDE = 9
"""A jump is a gap if it shows in the medians of so many stamps before and after: late packets catch up."""
_FEWEST_STAMPS = 4
_LAG_SHARE = 32


@dataclass(frozen=True)
class Stretches:
    """The unbroken stretches of a table. Times are in the unit of its stamps.

    Attributes:
        rows: The first row of each, and then the number of rows.
        starts: The sample of the record at which each begins.
        step: The time from one sample to the next.
        step_error: By what share of itself that may be wrong.
        n_set_back: How often the stamps went back, and stayed there.
    """

    rows: Indices
    starts: Indices
    step: float = math.nan
    step_error: float = 0.0
    n_set_back: int = 0

    @classmethod
    def unbroken(cls, n_rows: int) -> "Stretches":
        """Those of a table without stamps."""
        return cls(np.array([0, n_rows]), np.array([0]))


class Timeline:
    """Takes the stamps of a table in order, a part at a time. A point is a row's number and its stamp.

    Attributes:
        step: The usual time from row to row, by the first rows.
        jitter: By how much a stamp can be off.
    """

    def __init__(self, step: float, period: float) -> None:
        self.step, self.jitter, self._period = step, 0.0, period
        self._n_rows, self._n_stamped, self._latest = 0, 0, math.nan
        self._points, self._n_judged = np.empty((0, 2)), 0
        self._is_by_row = False  # each row has a stamp of its own, so any row can be probed
        self._first: Doubles | None = None
        self._breaks: list[Doubles] = []

    @classmethod
    def of(cls, head: Doubles, period: float = math.inf) -> "Timeline | None":
        """A timeline for a column that begins with these stamps; None if they are not those of a clock."""
        rows = np.flatnonzero(np.isfinite(head))
        stamps = _unwrapped(head[rows], period)
        is_new = np.append(True, np.diff(stamps) != 0)[: len(rows)]
        rows, stamps = rows[is_new], stamps[is_new]
        if len(rows) < _FEWEST_STAMPS:
            return None
        lag = max(len(rows) // _LAG_SHARE, 1)
        timeline = cls(float(np.median((stamps[lag:] - stamps[:-lag]) / (rows[lag:] - rows[:-lag]))), period)
        # Stamps that come in bursts, or with many gaps, give a rough step at first.
        for _ in range(2):
            if not timeline.step > 0:
                return None
            trial = cls(timeline.step, period)
            trial.add(len(head), head.__getitem__)
            timeline.step, timeline.jitter = trial.stretches().step, trial.jitter
        return timeline if timeline.step > 0 else None

    def add(self, n_rows: int, stamps_at: Callable[[Indices], Doubles]) -> None:
        """Go on with so many rows. `stamps_at` gives the stamps of some of them, counted from 0."""
        if not n_rows:
            return
        probed = np.append(np.arange(0, n_rows - 1, _PROBE_ROWS), n_rows - 1)
        points = self._read(probed if self._is_by_row else probed[:0], stamps_at)
        excess = self._excess(np.concatenate([self._points[-1:], points]))
        is_steady = len(points) == len(probed) and (abs(excess) <= self._tolerance).all()
        points = points if is_steady else self._read(np.arange(n_rows), stamps_at)
        latest = points[-1, 1] if len(points) else self._latest
        self._n_stamped = int(points[-1, 0]) + 1 if len(points) else self._n_stamped
        if not is_steady:
            # Of stamps that repeat, or come in a burst, the first one counts.
            points = points[~(abs(np.diff(points[:, 1], prepend=self._latest)) < self.step / 2)]
            self._is_by_row = len(points) + 1 > 0.9 * n_rows if n_rows > _SIDE else self._is_by_row
            # A gap only ever adds time, so the steps that are too short show the jitter alone.
            if len(early := -self._excess(points[1:])) > 1:
                self.jitter = max(self.jitter, float(np.quantile(early, 0.99, method="lower")))
        self._points = np.concatenate([self._points, points])
        self._n_rows, self._latest = self._n_rows + n_rows, latest
        self._judge(len(self._points) - _SIDE)

    def stretches(self) -> Stretches:
        """The result, once all rows are added."""
        self._judge(len(self._points) - 2)
        if self._first is None:
            return Stretches.unbroken(self._n_rows)
        ends = np.concatenate([[self._first], *self._breaks, [self._typical(self._points[-3:])]])
        firsts, lasts = ends[::2], ends[1::2]
        n_steps, span = (lasts - firsts).sum(axis=0)
        step = span / n_steps if n_steps > 0 and span > 0 else self.step
        error = 2 * (self.jitter + np.spacing(abs(ends[:, 1]).max())) * math.sqrt(len(firsts))
        # Each stretch is placed by its own stamp, so that errors do not add up from gap to gap.
        jumps = np.diff(firsts[:, 1]) / step - np.diff(firsts[:, 0])
        is_set_back = (self._excess(ends) < 0)[1::2]
        delays = np.rint(np.cumsum(np.append(0, np.where(is_set_back, 0, jumps.clip(min=1)))))
        rows = np.append(0, firsts[1:, 0]).astype(np.int64)
        return Stretches(
            # Where each row has a stamp, a last one without is a total, or was cut short.
            np.append(rows, self._n_rows - (self._is_by_row and self._n_stamped == self._n_rows - 1)),
            rows + delays.clip(max=1e15).astype(np.int64),
            float(step),
            float(error / max(span, step)),
            int(is_set_back.sum()),
        )

    @property
    def _tolerance(self) -> float:
        return 0.75 * self.step + 2 * self.jitter

    def _read(self, rows: Indices, stamps_at: Callable[[Indices], Doubles]) -> Doubles:
        stamps = stamps_at(rows) if len(rows) else np.empty(0)
        known = np.isfinite(stamps)
        earlier = [self._latest] if math.isfinite(self._latest) else []
        stamps = _unwrapped(np.append(earlier, stamps[known]), self._period)[len(earlier) :]
        return np.column_stack([self._n_rows + rows[known], stamps])

    def _excess(self, points: Doubles) -> Doubles:
        """By how much each step from point to point is longer than its rows account for."""
        return np.asarray(np.diff(points[:, 1]) - self.step * np.diff(points[:, 0]))

    def _typical(self, points: Doubles) -> Doubles:
        """The point that is neither the earliest nor the latest, since any single stamp may be wrong."""
        return np.asarray(points[np.argsort(points[:, 1] - self.step * points[:, 0])[len(points) // 2]])

    def _judge(self, stop: int) -> None:
        """Note the breaks before the points up to `stop`, and drop the points that are no longer needed."""
        points, first = self._points, max(self._n_judged, 3)
        if stop < first:
            return
        if self._first is None:
            self._first = self._typical(points[:3])
        excess = self._excess(points)
        lateness = np.append(0, np.cumsum(excess))
        for at in first + np.flatnonzero(abs(excess[first - 1 : stop - 1]) > self._tolerance):
            lasting = np.median(lateness[at : at + _SIDE]) - np.median(lateness[max(at - _SIDE, 0) : at])
            if lasting * np.sign(excess[at - 1]) > self._tolerance:
                self._breaks.append(points[at - 1 : at + 1].copy())
                limits.check_count(len(self._breaks), limits.MAX_PIECES, "gaps")
        dropped = max(stop - _SIDE, 0)
        self._points, self._n_judged = points[dropped:].copy(), stop - dropped


def _unwrapped(stamps: Doubles, period: float) -> Doubles:
    return np.unwrap(stamps, period=period) if math.isfinite(period) else stamps
