import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgflow.model.record import Lead, Record
from ecgflow.reading.archive.segment import segment_record


def record_of(fs_hz, n_samples, n_leads=2):
    return Record("r", "r", fs_hz, n_samples, (Lead(0, "II"),) * n_leads, None)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(40, 20_000), st.integers(1, 2_000_000), st.integers(1, 64), st.floats(1, 3600))
def test_cores_tile_the_record_at_whole_windows(fs_hz, n_samples, n_leads, block_s):
    spans = segment_record(record_of(fs_hz, n_samples, n_leads), block_s)
    assert (spans[0].start, spans[-1].stop) == (0, n_samples)
    assert all(before.stop == after.start for before, after in pairwise(spans))
    for index, span in enumerate(spans):
        assert (span.index, span.count) == (index, len(spans))
        assert 0 <= span.read_start <= max(span.start - 16 * fs_hz, 0) <= span.start < span.stop
        assert min(span.stop + 16 * fs_hz, n_samples) <= span.read_stop <= n_samples
        assert span.read_start % 2 ** math.ceil(math.log2(fs_hz / 2)) == 0
        assert -1e-6 < span.start - round(span.start / fs_hz, -1) * fs_hz < 1


@pytest.mark.parametrize(
    ("fs_hz", "n_leads", "block_s", "core"),
    [(250, 3, 304, 75_000), (128.1, 1, 30, 3843), (1000, 12, 600, 330_000), (8000, 64, 600, 240_000)],
)
def test_the_length_of_a_core(fs_hz, n_leads, block_s, core):
    assert segment_record(record_of(fs_hz, 10**6, n_leads), block_s)[0].stop == core
