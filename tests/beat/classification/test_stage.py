"""Beat types, through `detect_beats` and with the usual beats that the pipeline would learn."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

import ecgflow
from benchmarks.recordings import read
from ecgflow.beat.classification.stage import _unchanged_runs
from ecgflow.beat.detection.stage import detect_beats
from ecgflow.beat.template.excerpts import learn_usual_beats
from ecgflow.evaluation.beats import score_beats
from ecgflow.model.beats import LABEL_SYMBOLS, Label
from ecgflow.model.method import BeatDetector
from ecgflow.simulator.scenario import Rhythm
from ecgflow.stages import block_of
from support.hearts import heart_at_rest

FS_HZ = 360
recorded = cache(read)


def finding(samples):
    """A detector of a user's own, which finds these."""

    class Given(BeatDetector):
        name = "given"

        def detect(self, signal_uv, fs_hz):
            return np.array(samples)

    return Given()


@pytest.mark.parametrize(
    ("labels", "changes", "expected"),
    [
        ("NNNVVVVNNN", [], "NNNNNNNNNN"),
        ("NNNVVVVNNN", [3], "NNNVVVVNNN"),
        ("NNNVVVVNNN", [7], "NNNVVVVNNN"),
        ("NNSVVVVNNN", [], "NNSVVVVNNN"),
        ("VVVVVVVNNN", [], "VVVVVVVNNN"),
    ],
)
def test_a_ventricular_run_amid_sinus_beats_needs_a_change_of_shape(labels, changes, expected):
    label, like_last = (
        np.array([LABEL_SYMBOLS.index(each) for each in labels], np.uint8),
        np.ones(len(labels)),
    )
    like_last[changes] = 0.1
    label[_unchanged_runs(label, like_last)] = Label.NORMAL
    assert "".join(LABEL_SYMBOLS[each] for each in label) == expected


def usual_of(signal_uv, fs_hz=FS_HZ):
    return learn_usual_beats(block_of(signal_uv, fs_hz).span.record)


@cache
def median_beat(name, symbol):
    """From 220 ms before the label for a normal beat, which has a P wave, and from 150 ms for another."""
    record = recorded(name)
    before, zero = (80, -29) if symbol == "N" else (54, -43)
    at = record.beat_samples[record.labels.symbol == symbol][1:-1, None]
    beat_uv = np.median(
        record.signal_uv[:, at + np.arange(-before, 155)] - record.signal_uv[:, at + zero], axis=1
    )
    return np.pad(beat_uv * tukey(before + 155, 0.15), [(0, 0), (80 - before, 0)])


def played(*parts):
    """Each part is (beat, bpm, seconds). Returns the signal, and the time at which each part ends."""
    rng, ends_s = np.random.default_rng(0), np.cumsum([seconds for *_, seconds in parts])
    signal_uv = rng.normal(0, 8, (2, (ends_s[-1] + 1) * FS_HZ)).astype(np.float32)
    for (beat_uv, bpm, seconds), end_s in zip(parts, ends_s, strict=True):
        for at_s in np.arange(end_s - seconds + 0.3, end_s - 0.3, 60 / bpm):
            first = round((at_s + rng.normal(0, 0.005)) * FS_HZ)
            signal_uv[:, first : first + beat_uv.shape[1]] += beat_uv
    return signal_uv, ends_s


@pytest.mark.parametrize("bpm", [55, 80, 140, 180])
@pytest.mark.parametrize("name", ["mitdb/119", "mitdb/208", "mitdb/200", "mitdb/215", "mitdb/233"])
def test_a_ventricular_rhythm_is_ventricular_even_if_it_fills_the_block(data, name, bpm):
    normal, wide = median_beat(name, "N"), median_beat(name, "V")
    signal_uv, _ = played((normal, 72, 100), (wide, bpm, 60), (normal, 72, 40))
    usual = usual_of(signal_uv)
    beats = detect_beats(signal_uv, FS_HZ, usual=usual)
    inside = (beats.sample > 100 * FS_HZ) & (beats.sample < 160 * FS_HZ)
    assert inside.sum() == pytest.approx(bpm, abs=2)
    assert (beats.label[inside] == Label.VENTRICULAR).mean() > 0.95
    assert beats.conducted[~inside].all()
    alone = detect_beats(signal_uv[:, 105 * FS_HZ : 155 * FS_HZ], FS_HZ, usual=usual)
    assert (alone.label == Label.VENTRICULAR).mean() > 0.95


@pytest.mark.parametrize("name", ["mitdb/212", "mitdb/230", "mitdb/231"])
def test_another_conduction_is_not_ventricular(data, name):
    signal_uv = recorded(name).signal_uv
    assert (~detect_beats(signal_uv, FS_HZ, usual=usual_of(signal_uv)).conducted).sum() <= 6


@pytest.mark.parametrize("size_uv", [-600, 800])
@pytest.mark.parametrize("name", ["mitdb/119", "mitdb/208", "mitdb/233"])
def test_an_st_change_that_lifts_the_r_wave_is_not_ventricular(data, name, size_uv):
    normal = median_beat(name, "N")
    shifted = normal + size_uv * np.interp(
        (np.arange(235) - 80) / FS_HZ, [-0.02, 0.02, 0.22, 0.38], [0, 1, 1, 0]
    )
    signal_uv, _ = played((normal, 72, 60), (shifted, 80, 30))
    usual = usual_of(signal_uv[:, : 60 * FS_HZ])
    assert detect_beats(signal_uv, FS_HZ, usual=usual).conducted.all()


def test_an_atrial_run_is_supraventricular_and_the_tables_agree(data):
    normal = median_beat("mitdb/100", "N")
    without_p = normal * (np.arange(235) > 55)
    signal_uv, _ = played((normal, 70, 60), (without_p, 160, 30), (normal, 70, 60))
    tables = ecgflow.analyse(signal_uv, FS_HZ)
    (span,), (record,) = tables.rhythms.to_pylist(), tables.records.to_pylist()
    assert (span["kind"], span["onset_s"], span["end_s"]) == (
        "svt",
        pytest.approx(60, abs=1.5),
        pytest.approx(90, abs=1),
    )
    assert tables.beats["label"].to_pylist().count("S") == record["n_supraventricular"] == span["n_beats"]


@pytest.mark.parametrize("bpm", [65, 120])
def test_fibrillation_has_no_supraventricular_beats(bpm):
    record = heart_at_rest(120, rhythm=Rhythm(hr_bpm=bpm, fibrillation=True))
    (summary,) = ecgflow.analyse(record.signal_uv, record.fs_hz).records.to_pylist()
    assert summary["af_burden_s"] > 110
    assert (summary["n_supraventricular"], summary["n_ventricular"]) == (0, 0)


@pytest.mark.parametrize(("n_leads", "fs_hz"), [(1, 50), (2, 50), (1, 128), (3, 250), (12, 1000)])
def test_ectopy_at_any_rate_and_in_any_number_of_leads(n_leads, fs_hz):
    rhythm = Rhythm(supraventricular_share=0.1, ventricular_share=0.1)
    # In the first lead of seed 0, ventricular beats are under a fifth of the usual size, and are missed.
    record = heart_at_rest(200, seed=1, rhythm=rhythm, n_leads=n_leads, fs_hz=fs_hz)
    beats = detect_beats(record.signal_uv, fs_hz, usual=usual_of(record.signal_uv, fs_hz))
    score = score_beats(record.labels.beats, beats.sample / fs_hz, np.take(LABEL_SYMBOLS, beats.label))
    for counts in (score.supraventricular, score.ventricular):
        assert counts.tp > 10
        assert counts.fn + counts.fp <= 3
    assert (beats.rhythm_evidence["fibrillation_odds"] < 0).all()


def test_normal_beats_stay_normal_beside_a_usual_beat_from_other_electrode_positions(data):
    signal_uv = recorded("mitdb/100").signal_uv[:, : 200 * FS_HZ]
    turned_uv = np.array([[0.3, -0.9], [0.8, 0.5]], np.float32) @ signal_uv
    assert detect_beats(turned_uv, FS_HZ, usual=usual_of(signal_uv)).conducted.all()


def test_types_do_not_depend_on_where_a_block_is_cut(data):
    signal_uv = resample_poly(recorded("mitdb/208").signal_uv[:, : 400 * FS_HZ], 25, 36, axis=1)
    usual, start, margin = usual_of(signal_uv, 250), 120 * 250, 16 * 250
    whole, part = (
        detect_beats(x, 250, usual=usual, start=first)
        for x, first in ((signal_uv, 0), (signal_uv[:, start : start + 152 * 250], start))
    )
    core = (part.sample > margin) & (part.sample < 136 * 250)
    assert (whole.label[np.isin(whole.sample, part.sample[core] + start)] == part.label[core]).all()


def test_a_beat_that_was_marked_on_its_s_wave_is_moved_to_the_r_wave(data):
    record = recorded("mitdb/100")
    signal_uv, samples = record.signal_uv[:, : 100 * FS_HZ], record.beat_samples[10:110]
    marked = samples + 15 * (np.arange(100) % 3 == 0)
    beats = detect_beats(signal_uv, FS_HZ, finding(marked), usual=usual_of(signal_uv))
    assert np.abs(beats.sample - samples).max() <= 3
    assert (beats.label == Label.NORMAL).all()


@pytest.mark.parametrize("samples", [[0], [700], [0, 1, 2], [300, 1249], list(range(0, 1250, 20))])
def test_any_positions_get_a_type_and_keep_their_order(samples):
    assert len(detect_beats(np.zeros(1250), 250, finding(samples))) == 0
    beats = detect_beats(heart_at_rest(5).signal_uv, 250, finding(samples))
    assert np.isfinite(beats.rhythm_evidence["fibrillation_odds"]).all()
    assert len(beats.label) == len(samples)
    assert (np.diff([-1, *beats.sample, 1250]) > 0).all()
