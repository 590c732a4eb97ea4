"""Spans that a user has named as rest. Each anchors the reference, whatever the signal suggests."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ecgflow.dsp.runs import covered, runs
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.record.rhythms.spans import as_spans
from ecgflow.record.trends.detector import ST_WARNING, SpanS, StTrend
from ecgflow.record.trends.windows import WINDOW_S


def named_windows(spans_s: Sequence[SpanS], measured: Mask) -> Mask:
    """The windows that reach into a span. A span with no `measured` window is left out."""
    windows = as_spans(spans_s).clip(0, len(measured) * WINDOW_S) / WINDOW_S
    firsts, stops = np.floor(windows[:, 0]).astype(np.int64), np.ceil(windows[:, 1]).astype(np.int64)
    usable = np.array([measured[first:stop].any() for first, stop in zip(firsts, stops, strict=True)], bool)
    return covered(firsts[usable], stops[usable], len(measured))


def unusable_spans(spans_s: Sequence[SpanS], trend: StTrend, measured: Sequence[Mask]) -> Iterator[str]:
    """A warning for each span that some lead cannot use. `measured` has each lead's windows."""
    for from_s, to_s in spans_s:
        rows = [row for row, own in enumerate(measured) if not named_windows([(from_s, to_s)], own).any()]
        if rows:
            names = ", ".join(trend.lead_names[row] if trend.lead_names else f"row {row}" for row in rows)
            beyond = f" but lies after the end at {trend.duration_s:g} s" * (from_s >= trend.duration_s)
            yield (
                f"{ST_WARNING}{'every lead' if len(rows) == len(measured) else names} is unknown from "
                f"{from_s:g} to {to_s:g} s, which is named as rest{beyond}, so the rest was found without it"
            )


def anchors(level_uv: Doubles, named: Mask, same_level_uv: float) -> tuple[list[slice], Doubles]:
    """The runs of `named` windows that have a level, and each window's share of its run's weight.

    The weight lies on the windows near the run's median, so a span may reach a little into an episode.
    """
    spans = [span for span in map(slice, *runs(named)) if np.isfinite(level_uv[span]).any()]
    shares = np.zeros(len(level_uv))
    for span in spans:
        median_uv = np.nanquantile(level_uv[span], 0.5, method="nearest")
        near = np.nan_to_num(np.exp(-0.5 * ((level_uv[span] - median_uv) / same_level_uv) ** 2))
        shares[span] = near / near.sum()
    return spans, shares


def through_all(
    level_uv: Doubles, spans: Sequence[slice], courses: Sequence[tuple[Doubles, Doubles]]
) -> tuple[Doubles, Doubles]:
    """One reference and its axis shifts, from those that each span leads to on its own.

    Between two spans the later takes over from the earlier once, where that leaves the least deviation.
    Within a span, the median deviation is 0.
    """
    reference_uv, shifts_uv = (each.copy() for each in courses[0])
    for (earlier, later), (next_uv, next_shifts_uv) in zip(
        itertools.pairwise(spans), courses[1:], strict=True
    ):
        gain_uv = np.nan_to_num(np.abs(level_uv - next_uv) - np.abs(level_uv - reference_uv))
        at = earlier.stop + int(np.append(0, gain_uv[earlier.stop : later.start].cumsum()).argmax())
        reference_uv[at:], shifts_uv[at:] = next_uv[at:], next_shifts_uv[at:]
    for span in spans:
        reference_uv[span] += np.nanmedian(level_uv[span] - reference_uv[span])
    return reference_uv, shifts_uv
