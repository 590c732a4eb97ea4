from dataclasses import replace

import numpy as np

from ecgflow.beat.delineation.averaged import AveragedBeatWaves
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.template.excerpts import usual_beats_of
from ecgflow.beat.template.match import match_usual
from ecgflow.simulator.scenario import Heart
from support.hearts import heart_at_rest

FS_HZ = 250


def wide_beats():
    signal_uv = heart_at_rest(heart=Heart(conduction="right_block")).signal_uv
    beats = detect_beats(signal_uv, FS_HZ)
    waves = AveragedBeatWaves().find_waves(signal_uv, FS_HZ, beats)
    return signal_uv, beats, waves, usual_beats_of(signal_uv, FS_HZ, beats)


def test_a_beat_that_is_marked_on_a_distant_wave_keeps_its_points():
    signal_uv, beats, waves, usual = wide_beats()
    moved = replace(beats, sample=beats.sample + 28 * (np.arange(len(beats)) % 2))
    right, found = (match_usual(signal_uv, FS_HZ, each, waves, usual) for each in (beats, moved))
    assert np.abs(found.points - right.points)[:, 1:-1].max() < 1
    assert not found.other_conduction[1:-1].any()


def test_a_complex_of_the_usual_width_but_of_no_usual_shape_is_not_read_at_the_usual_points():
    signal_uv, beats, waves, usual = wide_beats()
    match = match_usual(signal_uv[[2, 0, 1]], FS_HZ, beats, waves, usual)
    assert match.other_conduction.all()
    assert not match.steady.any()
