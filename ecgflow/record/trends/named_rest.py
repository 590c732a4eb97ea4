"""Spans that a user has named as rest. Each anchors the reference, whatever the signal suggests."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecgflow.dsp.runs import runs
from ecgflow.model.arrays import Doubles, Mask
from ecgflow.record.trends.detector import ST_WARNING, SpanS, StTrend
from ecgflow.record.trends.windows import WINDOW_S


def windows_of(spans_s: Sequence[SpanS], trend: StTrend, measured: Mask | None = None) -> Mask:
    """The windows that reach into a span. With `measured`, a span that has none of those is left out."""
    windows = np.zeros(len(trend.hr_bpm), bool)
    for span_s in spans_s:
        from_s, to_s = np.clip(span_s, 0, trend.duration_s)
        span = slice(math.floor(from_s / WINDOW_S), math.ceil(to_s / WINDOW_S))
        windows[span] |= from_s < to_s and (measured is None or measured[span].any())
    return windows


def named_windows(rest_s: Sequence[SpanS], trend: StTrend, lead: int, measured: Mask) -> Mask:
    """`windows_of` the spans that are named for the whole record, and those of a reviewer for this lead."""
    reviewed_s = trend.reviewed_rest_s[lead] if trend.reviewed_rest_s else ()
    return windows_of([*rest_s, *reviewed_s], trend, measured)


def unusable_spans(spans_s: Sequence[SpanS], trend: StTrend, measured: Sequence[Mask]) -> Iterator[str]:
    """A warning for each span that some lead cannot use. `measured` has each lead's windows."""
    for from_s, to_s in spans_s:
        windows = windows_of([(from_s, to_s)], trend)
        if rows := [row for row, own in enumerate(measured) if not (windows & own).any()]:
            names = ", ".join(trend.lead_names[row] if trend.lead_names else f"row {row}" for row in rows)
            outside = "" if windows.any() else f" but lies outside the record's {trend.duration_s:g} s"
            yield (
                f"{ST_WARNING}{'every lead' if len(rows) == len(measured) else names} is unknown from "
                f"{from_s:g} to {to_s:g} s, which is named as rest{outside}, so the rest was found without it"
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
    for earlier, later, (next_uv, next_shifts_uv) in zip(spans, spans[1:], courses[1:], strict=False):
        gain_uv = np.nan_to_num(np.abs(level_uv - next_uv) - np.abs(level_uv - reference_uv))
        at = earlier.stop + int(np.append(0, gain_uv[earlier.stop : later.start].cumsum()).argmax())
        reference_uv[at:], shifts_uv[at:] = next_uv[at:], next_shifts_uv[at:]
    for span in spans:
        reference_uv[span] += np.nanmedian(level_uv[span] - reference_uv[span])
    return reference_uv, shifts_uv
