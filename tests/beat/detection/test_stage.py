import numpy as np
import pytest

import ecgflow
from ecgflow.errors import UsageError
from ecgflow.evaluation.beats import score_beats
from ecgflow.methods import SplineBaseline
from ecgflow.model.beats import LABEL_SYMBOLS, Quality
from ecgflow.simulator.scenario import Heart, Rhythm
from support.hearts import heart_at_rest

HARD_CASES = {
    "30 bpm": {"rhythm": Rhythm(hr_bpm=30, variability=0)},
    "220 bpm": {"rhythm": Rhythm(hr_bpm=220, variability=0)},
    "low voltage": {"heart": Heart(voltage=0.25)},
    "tall T waves": {"heart": Heart(t_gain=4)},
    "left block": {"heart": Heart(conduction="left_block")},
    "pauses": {"rhythm": Rhythm(pauses_per_hour=120)},
    "fibrillation": {"rhythm": Rhythm(hr_bpm=110, fibrillation=True)},
    "50 Hz": {"fs_hz": 50},
    "one lead at 128 Hz": {"fs_hz": 128, "n_leads": 1},
    "twelve leads at 1 kHz": {"fs_hz": 1000, "n_leads": 12},
    "8 kHz": {"fs_hz": 8000, "n_leads": 1},
}


def after_r_waves(x):
    return np.convolve(x > np.median(x) + 600, np.ones(50))[: len(x)] > 0


def score(record, signal_uv):
    beats = ecgflow.detect_beats(signal_uv, record.fs_hz)
    return score_beats(record.labels.beats, beats.sample / record.fs_hz, np.take(LABEL_SYMBOLS, beats.label))


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("case", HARD_CASES)
def test_every_beat_is_found_and_called_conducted(case, polarity):
    record = heart_at_rest(**HARD_CASES[case])
    found = score(record, polarity * record.signal_uv)
    assert found.qrs.fn <= 1  # one may be cut by the record's edge
    assert (found.qrs.fp, found.ventricular.fp, found.paced.fp) == (0, 0, 0)


@pytest.mark.parametrize(
    ("kind", "rhythm"),
    [
        ("ventricular", Rhythm(ventricular_share=0.1)),
        ("ventricular", Rhythm(ventricular_share=1)),
        ("supraventricular", Rhythm(supraventricular_share=0.1)),
        ("paced", Rhythm(paced_share=1)),
    ],
)
def test_beat_types(kind, rhythm):
    record = heart_at_rest(400, rhythm=rhythm)
    counts = getattr(score(record, record.signal_uv), kind)
    assert counts.sensitivity > 0.85
    assert counts.predictivity > 0.9


@pytest.mark.parametrize(
    ("quality", "spoil"),
    [
        (Quality.FLAT, np.zeros_like),
        (Quality.MISSING, lambda x: x * np.nan),
        (Quality.NOISY, lambda x: np.random.default_rng(0).normal(0, 3000, len(x))),
        (Quality.CLIPPED, lambda x: np.minimum(x + 900 * after_r_waves(x), np.median(x) + 550)),
    ],
)
def test_a_bad_lead_is_named_and_costs_no_beat(quality, spoil):
    record = heart_at_rest()
    signal_uv = record.signal_uv.copy()
    signal_uv[0] = spoil(signal_uv[0])
    found, beats = score(record, signal_uv).qrs, ecgflow.detect_beats(signal_uv, record.fs_hz)
    assert (found.fn, found.fp) == (0, 0)
    assert (beats.quality[0] == quality).mean() > 0.9
    assert (beats.quality[1:] == Quality.GOOD).mean() > 0.9


@pytest.mark.parametrize(
    "signal_uv",
    [
        np.zeros(15_000),
        np.full(15_000, np.nan),
        np.random.default_rng(0).normal(0, 200, 15_000),
        np.random.default_rng(0).normal(0, 200, (3, 150_000)),
        500 * np.sin(2 * np.pi * 50 * np.arange(15_000) / 250),
        np.repeat([0.0, 5000, -5000], 5000),
    ],
    ids=["flat", "missing", "noise", "noise in 3 leads", "hum", "rails"],
)
def test_no_heart_no_beats(signal_uv):
    assert len(ecgflow.detect_beats(signal_uv, 250)) == 0


def test_mistakes_are_named():
    with pytest.raises(UsageError, match="leads, samples"):
        ecgflow.detect_beats(np.zeros((2500, 2)), 250)
    with pytest.raises(UsageError, match="fs_hz"):
        ecgflow.detect_beats(np.zeros(2500), 0.004)
    with pytest.raises(UsageError, match="BeatDetector"):
        ecgflow.detect_beats(np.zeros(2500), 250, SplineBaseline())
