from dataclasses import replace

import numpy as np
import pytest

import ecgflow
from ecgflow.model.activity import Activity
from ecgflow.record.trends.windows import summarise_windows
from support.hearts import quiet_record


@pytest.mark.parametrize(("kind", "counts"), [("vf", False), ("no_ecg", False), ("asystole", True)])
def test_only_a_true_pause_lowers_a_windows_rate(kind, counts):
    signal_uv = quiet_record().signal_uv
    beats = ecgflow.detect_beats(signal_uv, 360)
    features = ecgflow.extract_features(signal_uv, 360, beats)
    rr_s = np.where(np.arange(len(beats)) == 5, 7.0, 1.0)
    beats = replace(beats, activity=(Activity(kind, beats.sample[4], beats.sample[5]),))
    windows = summarise_windows(signal_uv, 360.0, beats, features, rr_s, np.array([0, beats.sample[10]]))
    assert windows.hr_bpm == pytest.approx([60 * 10 / 16 if counts else 60])
