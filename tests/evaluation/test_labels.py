import math

import numpy as np
import pytest
import wfdb

from ecgflow.errors import RecordError
from ecgflow.evaluation.labels import Labels, read_labels
from ecgflow.model.episode import Episode


def write(folder, extension, marks, fs=100):
    """`marks` are (sample, symbol), with a note or a subtype as a third item."""
    extras = [mark[2] if len(mark) > 2 else None for mark in marks]
    wfdb.wrann(
        "r",
        extension,
        np.array([mark[0] for mark in marks]),
        [mark[1] for mark in marks],
        subtype=np.array([extra if isinstance(extra, int) else 0 for extra in extras]),
        aux_note=[extra if isinstance(extra, str) else "" for extra in extras],
        fs=fs,
        write_dir=str(folder),
    )
    return folder / "r"


def test_flutter_and_unreadable_spans_are_excluded_and_other_marks_are_not_beats(tmp_path):
    marks = [(50, "+", "(N"), (100, "N"), (200, "["), (250, "!"), (300, "]"), (350, "~", 1), (400, "V")]
    marks += [(450, "|"), (500, "~", -1), (600, "~", 0), (700, "~", -1)]
    beats = read_labels(write(tmp_path, "atr", marks)).beats
    assert beats.time_s.tolist() == [1, 4]
    assert beats.symbol.tolist() == ["N", "V"]
    assert beats.excluded_s == ((2, 3), (5, 6), (7, math.inf))


def test_st_notes_overlapping_cut_by_the_edges_and_in_lower_case(tmp_path):
    notes = ["AST1+150", "(ST0-", "ST1+)", "AST0-200", "ST0-)", "(st0+", "ast0+100"]
    record = write(tmp_path, "atr", [(1000 * i, "s", note) for i, note in enumerate(notes, 1)])
    assert read_labels(record, duration_s=90).episodes == (
        Episode(1, "elevation", "transient", 0, 10, 30, 150),
        Episode(0, "depression", "transient", 20, 40, 50, -200),
        Episode(0, "elevation", "axis_shift", 60, 70, 90, 100),
    )


def test_wave_marks_with_a_u_wave_and_no_t_onset(tmp_path):
    samples = [80, 85, 90, 96, 100, 105, 125, 135, 145, 150]
    labels = read_labels(write(tmp_path, "wave", list(zip(samples, "(p)(N)t)u)", strict=True))))
    assert labels.beats is None
    np.testing.assert_equal(
        {name: time_s[0] for name, time_s in labels.waves.boundary_s.items()},
        {"p_onset": 0.8, "p_end": 0.9, "qrs_onset": 0.96, "j_point": 1.05}
        | {"t_onset": np.nan, "t_peak": 1.25, "t_end": 1.35},
    )


def test_a_file_a_lead_gives_the_earliest_onset_and_the_latest_end(tmp_path):
    write(tmp_path, "i", [(94, "("), (100, "N"), (104, ")")])
    record = write(tmp_path, "ii", [(96, "("), (101, "N"), (107, ")")])
    for annotators, expected in ((), [0.94, 1.07]), (["i"], [0.94, 1.04]):
        found = read_labels(record, annotators).waves.boundary_s
        assert [*found["qrs_onset"], *found["j_point"]] == expected


def test_the_rate_comes_from_the_header_before_the_caller(tmp_path):
    record = write(tmp_path, "atr", [(500, "N")], fs=None)
    with pytest.raises(RecordError, match=r"r\.atr gives no sampling rate"):
        read_labels(record)
    assert read_labels(record, fs_hz=500).beats.time_s.tolist() == [1]
    (tmp_path / "r.hea").write_text("r 1 250 1000\nr.dat 16x2\n")
    assert read_labels(record, fs_hz=500).beats.time_s.tolist() == [2]


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b[:-6], lambda b: b"", lambda b: b"text" * 9])
def test_a_damaged_file_is_named(tmp_path, damage):
    path = write(tmp_path, "atr", [(100 * i, "N") for i in range(1, 9)]).with_suffix(".atr")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(RecordError, match=r"r\.atr is not a WFDB annotation file"):
        read_labels(tmp_path / "r")


def test_no_files_are_no_labels(tmp_path):
    assert vars(read_labels(tmp_path / "r")) == vars(Labels())


def test_real_databases(data):
    flutter = read_labels(data / "mitdb/207").beats
    assert (len(flutter.time_s), len(flutter.excluded_s)) == (1860, 6)
    episodes = read_labels(data / "edb/e0103").episodes
    assert episodes[0] == Episode(1, "elevation", "transient", 858.876, 979.504, 1020.236, 200)
    for record, n_beats in ("qtdb/sel100", 30), ("ludb/1", 6):
        found = read_labels(data / record).waves.boundary_s
        assert len(found["j_point"]) == n_beats
        assert 0.06 < np.median(found["j_point"] - found["qrs_onset"]) < 0.13
