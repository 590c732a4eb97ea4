import numpy as np
import pytest

import ecgflow
from ecgflow.beat.template.excerpts import learn_usual_beats
from ecgflow.simulator.scenario import Calibration, Heart, Rhythm, RhythmEvent, StEvent
from ecgflow.stages import block_of
from support.hearts import heart_at_rest


def usual_of(record):
    return learn_usual_beats(block_of(record.signal_uv, record.fs_hz).span.record)


def width_ms(usual):
    return 1000 * (usual.j_point_s - usual.qrs_onset_s)


@pytest.fixture(scope="module")
def plain():
    return usual_of(heart_at_rest(80))


def test_a_steady_heart_has_one_shape(plain):
    assert plain.share.tolist() == [1.0]
    assert 70 < width_ms(plain)[0] < 110
    assert 0.01 <= plain.qrs_onset_s[0] - plain.isoelectric_s[0] <= 0.04


def test_the_points_do_not_depend_on_the_sampling_rate(plain):
    coarse = usual_of(heart_at_rest(80, fs_hz=50))
    assert coarse.isoelectric_s[0] == pytest.approx(plain.isoelectric_s[0], abs=0.015)
    assert coarse.j_point_s[0] == pytest.approx(plain.j_point_s[0], abs=0.015)


def test_a_record_that_starts_badly_has_the_same_usual_beat(plain):
    usual = usual_of(heart_at_rest(160, artefacts=(Calibration(onset_s=0, duration_s=100),)))
    assert width_ms(usual) == pytest.approx(width_ms(plain), abs=4)


def test_a_block_that_comes_and_goes_is_a_second_shape():
    block = RhythmEvent(kind="conduction_change", onset_s=40, duration_s=40)
    usual = usual_of(heart_at_rest(120, rhythm_events=(block,)))
    assert usual.same_conduction.tolist() == [True, False]
    assert np.diff(width_ms(usual))[0] > 30


def test_a_ventricular_rhythm_is_not_usual_though_it_fills_most_of_the_record(plain):
    run = RhythmEvent(kind="ventricular", hr_bpm=130, onset_s=50, duration_s=110)
    assert width_ms(usual_of(heart_at_rest(160, rhythm_events=(run,)))) == pytest.approx(
        width_ms(plain), abs=4
    )


def test_noise_and_short_records_have_none():
    noise_uv = np.random.default_rng(0).normal(0, 30, (2, 250 * 60))
    assert learn_usual_beats(block_of(noise_uv, 250).span.record) is None
    assert usual_of(heart_at_rest(20)) is None


@pytest.mark.parametrize("size_uv", [600, -500])
def test_the_points_keep_still_while_the_st_segment_and_the_rate_move(size_uv):
    event = StEvent(onset_s=80, duration_s=80, size_uv=size_uv, hr_rise_bpm=50)
    record = heart_at_rest(240, n_leads=1, heart=Heart(), rhythm=Rhythm(hr_bpm=80), events=(event,))
    tables = ecgflow.analyse(record.signal_uv, record.fs_hz)
    beats = tables.beats.to_pandas().query("label == 'N'")
    for point in ("isoelectric_point", "j_point"):
        assert np.ptp(beats[point] - beats["sample"]) <= 3
    assert tables.rhythms.num_rows == 0
