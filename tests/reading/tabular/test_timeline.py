"""The rate and the gaps, from stamps as real clocks give them."""

import numpy as np
import pytest

from ecgflow.reading.tabular.timeline import Timeline

FS_HZ, PACKET = 130, 73
SAMPLES = np.arange(600 * FS_HZ)
RANDOM = np.random.default_rng(0)
ARRIVAL_S = (SAMPLES // PACKET + 1) * PACKET / FS_HZ + RANDOM.exponential(0.02, len(SAMPLES))[
    SAMPLES // PACKET
]
CLOCKS = {
    "exact": SAMPLES / FS_HZ,
    "whole ms": np.round(SAMPLES / FS_HZ, 3),
    "whole seconds": np.floor(SAMPLES / FS_HZ + 0.4),
    "jitter": SAMPLES / FS_HZ + RANDOM.normal(0, 0.004, len(SAMPLES)),
    "one a packet": ARRIVAL_S,
    "bursts": ARRIVAL_S + SAMPLES % PACKET * 2e-5,
    "only a packet's first": np.where(SAMPLES % PACKET, np.nan, ARRIVAL_S),
    "stalls that catch up": np.maximum.accumulate(ARRIVAL_S + 2.0 * (SAMPLES // PACKET % 200 == 150)),
    "wrong stamps": np.where(np.isin(SAMPLES, [0, 1024, 50_000, SAMPLES[-1]]), 1e6, SAMPLES / FS_HZ),
}


def stretches_of(stamps, part=9_001, reads=None):
    timeline = Timeline.of(stamps[:8192])
    for start in range(0, len(stamps), part):
        own = stamps[start : start + part]
        timeline.add(len(own), lambda rows, own=own: ((reads or []).append(len(rows)), own[rows])[1])
    return timeline.stretches()


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_unbroken_recording_has_no_holes(clock):
    found = stretches_of(CLOCKS[clock])
    assert (found.rows.tolist(), found.n_set_back) == ([0, len(SAMPLES)], 0)
    assert abs(found.step * FS_HZ - 1) <= found.step_error + 1e-12 < 0.01


@pytest.mark.parametrize("clock", sorted(set(CLOCKS) - {"whole seconds"}))
def test_lost_packets_are_gaps_at_their_very_rows(clock):
    lost = [20, 123, 124, 400, *range(600, 700), 1060]  # 123 begins next to the end of a part
    kept = SAMPLES[~np.isin(SAMPLES // PACKET, lost)]
    found = stretches_of(CLOCKS[clock][kept])
    rows = np.append(0, np.flatnonzero(np.diff(kept) > 1) + 1)
    assert found.rows[:-1].tolist() == rows.tolist()
    is_exact = clock in ("exact", "whole ms", "wrong stamps")
    assert np.abs(found.starts - kept[rows]).max() <= (0 if is_exact else 0.3 * FS_HZ)
    assert found.step * FS_HZ == pytest.approx(1, abs=5e-4)


def test_one_missing_row_shows_on_a_steady_clock():
    found = stretches_of(np.delete(CLOCKS["whole ms"], 30_000))
    assert (found.rows[1], found.starts[1]) == (30_000, 30_001)


def test_samples_are_counted_on_where_the_clock_is_set_back():
    found = stretches_of(CLOCKS["exact"] - 3600 * (SAMPLES > 30_000))
    assert (found.n_set_back, found.starts.tolist()) == (1, found.rows[:-1].tolist())
    assert found.step * FS_HZ == pytest.approx(1)


def test_a_steady_clock_is_only_probed():
    reads = [0]
    stretches_of(CLOCKS["whole ms"], reads=reads)
    assert sum(reads) < 9_001 + len(SAMPLES) / 500
