import numpy as np
import pytest

import ecgflow
from ecgflow.evaluation.scores import score_record
from ecgflow.simulator.scenario import NO_NOISE, Heart, Rhythm
from support.hearts import heart_at_rest

ORDER = ["p_onset", "p_end", "isoelectric_point", "qrs_onset", "j_point", "t_onset", "t_peak", "t_end"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"heart": Heart(conduction="left_block")},
        {"heart": Heart(conduction="right_block")},
        {"heart": Heart(resting_st_uv=700, t_gain=2)},
        {"heart": Heart(t_gain=-1)},
        {"rhythm": Rhythm(hr_bpm=140)},
    ],
    ids=["normal", "left block", "right block", "ST merged with T", "inverted T", "140 bpm"],
)
def test_boundaries_are_right_steady_and_in_order(settings):
    record = heart_at_rest(**settings)
    tables = ecgflow.analyse(record.signal_uv, 250)
    scores = score_record(record.labels, tables.beats, tables.episodes, 250).boundaries
    for name, bias_ms, sd_ms in [
        ("qrs_onset", 10, 3),
        ("j_point", 8, 3),
        ("t_end", 15, 5),
        ("p_onset", 20, 8),
    ]:
        assert scores[name].found > 0.95, name
        assert abs(scores[name].mean_ms) < bias_ms, name
        assert scores[name].sd_ms < sd_ms, name
    assert (np.diff(tables.beats.select(ORDER).to_pandas().dropna()) >= 0).all()


@pytest.mark.parametrize(("hr_bpm", "column"), [(110, "st_80_uv"), (130, "st_60_uv")])
def test_the_level_is_read_earlier_above_120_bpm(hr_bpm, column):
    record = heart_at_rest(20, rhythm=Rhythm(hr_bpm=hr_bpm, variability=0))
    features = ecgflow.extract_features(record.signal_uv, 250)
    np.testing.assert_array_equal(features.st_level_uv, getattr(features, column))
    assert np.nanmax(np.abs(features.st_80_uv - features.st_60_uv)) > 20


@pytest.mark.parametrize(("slope", "shape"), [(2000, "upsloping"), (0, "horizontal"), (-2000, "downsloping")])
def test_st_slope_and_shape(slope, shape):
    record = heart_at_rest(20, n_leads=1, heart=Heart(t_gain=0), noise=NO_NOISE)
    time_s, signal_uv = np.arange(record.scenario.n_samples) / 250, record.signal_uv.copy()
    for j_s in record.boundaries_s.j_point:
        signal_uv += np.interp(time_s - j_s, [0, 0.16, 0.3], [0, 0.16 * slope, 0])
    st = ecgflow.analyse(signal_uv, 250).st.to_pandas()
    assert st["st_slope_uv_per_s"].median() == pytest.approx(slope, abs=100)
    assert st["st_shape"].mode()[0] == shape


@pytest.mark.parametrize(("qtc_ms", "hr_bpm"), [(580, 50), (580, 80), (640, 70), (700, 50), (700, 60)])
def test_a_long_qt_is_measured(qtc_ms, hr_bpm):
    record = heart_at_rest(30, heart=Heart(qtc_ms=qtc_ms), rhythm=Rhythm(hr_bpm=hr_bpm))
    true_ms = 1000 * np.median(record.boundaries_s.t_end - record.boundaries_s.qrs_onset)
    qt_ms = ecgflow.analyse(record.signal_uv, 250).beats["qt_ms"].to_numpy()
    assert (np.abs(qt_ms - true_ms) < 25).mean() > 0.9


@pytest.mark.parametrize(
    ("label", "rhythm"), [("V", Rhythm(ventricular_share=0.2)), ("/", Rhythm(paced_share=1))]
)
def test_only_conducted_beats_are_usable(label, rhythm):
    tables = ecgflow.analyse(heart_at_rest(rhythm=rhythm).signal_uv, 250)
    rows = tables.st.to_pandas().merge(tables.beats.to_pandas(), on="sample")
    assert (rows["label"] == label).sum() > 10
    assert (rows["usable"] == (rows["label"] == "N")).mean() > 0.97
    assert not rows["usable"][rows["label"] == label].any()
