"""Cutting a record into blocks, from its header alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from ecgflow.model.record import Record, SampleSource, Span

WINDOW_S = 10
"""Cores are whole windows of the trend, so that no window lies in two blocks."""
MARGIN_S = 16
"""Read on both sides of a core, for filters to settle and for averages over neighbouring beats."""
_MOST_VALUES = 4_000_000
"""The most samples in a core, over all leads. It bounds memory at high rates and with many leads."""
_SHORTEST_CUT_S = 30


def segment_record(record: Record, block_s: float) -> list[Span]:
    """Blocks whose cores are about `block_s` seconds long, and tile the record but for its long gaps.

    A block in which the header places no sample is left out, unless it is the first or the last.
    Each span keeps only its own part of `record.samples`, so its size does not grow with the record's.
    """
    # The rate is taken as the decimal that was written, so that 30 s at 128.1 Hz are exactly 3,843 samples.
    core_samples = _core_s(record, block_s) * Fraction(repr(float(record.fs_hz)))
    count = max(math.floor((record.n_samples - 1) / core_samples) + 1, 1)
    edges = [*(math.ceil(k * core_samples) for k in range(count)), record.n_samples]
    margin = math.ceil(MARGIN_S * record.fs_hz)
    # Methods decimate by powers of two. On this grid they meet the same samples whatever the block size.
    grid = 1 << max(math.ceil(math.log2(record.fs_hz / 2)), 0)
    cores = list(pairwise(edges))
    reads = [(max(start - margin, 0) // grid * grid, min(stop + margin, edges[-1])) for start, stop in cores]
    parts = cut_samples(record.samples, reads) if count > 1 else [record.samples]
    kept = [k for k, part in enumerate(parts) if k in (0, count - 1) or not getattr(part, "is_gap", False)]
    return [
        Span(
            record if parts[k] is record.samples else replace(record, samples=parts[k]),
            index,
            len(kept),
            *cores[k],
            *reads[k],
            gap_after=edges[following] - edges[k + 1],
        )
        for index, (k, following) in enumerate(pairwise([*kept, count]))
    ]


def cut_samples(samples: SampleSource, ranges: Sequence[tuple[int, int]]) -> Sequence[SampleSource]:
    """For each (start, stop), a source that can read that range: a smaller one, if `samples` has `cut`."""
    return samples.cut(ranges) if hasattr(samples, "cut") else [samples] * len(ranges)


def are_neighbours(first: Span, second: Span) -> bool:
    """Whether `second` is the next block of the same record, with no gap between."""
    return first.record.source == second.record.source and first.stop == second.start


def _core_s(record: Record, block_s: float) -> int:
    asked_s = max(round(block_s / WINDOW_S), 1) * WINDOW_S
    fitting_s = int(_MOST_VALUES / (len(record.leads) * record.fs_hz) / WINDOW_S) * WINDOW_S
    return min(asked_s, max(fitting_s, _SHORTEST_CUT_S))
