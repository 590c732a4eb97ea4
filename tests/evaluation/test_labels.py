import math

import numpy as np
import pytest
import wfdb

from ecgflow.errors import RecordError
from ecgflow.evaluation.labels import Labels, read_labels
from ecgflow.evaluation.st_notes import StShift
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


def test_only_flutter_is_excluded_and_other_annotations_are_not_beats(tmp_path):
    marks = [(50, "+", "(N"), (100, "N"), (200, "["), (250, "!"), (300, "]"), (350, "~", 1), (400, "V")]
    marks += [(450, "|"), (500, "~", -1), (600, "~", 0), (700, "~", -1), (800, "[")]
    beats = read_labels(write(tmp_path, "atr", marks)).beats
    assert beats.time_s.tolist() == [1, 4]
    assert beats.symbol.tolist() == ["N", "V"]
    assert beats.excluded_s == ((2, 3), (8, math.inf))


def test_st_notes_overlapping_cut_by_the_edges_and_in_lower_case(tmp_path):
    notes = ["AST1+150", "(ST0-", "ST1+)", "AST0-200", "ST0-)", "(st0+", "ast0+100"]
    record = write(tmp_path, "atr", [(1000 * i, "s", note) for i, note in enumerate(notes, 1)])
    assert read_labels(record, duration_s=90).episodes == (
        Episode(1, "elevation", "transient", 0, 10, 30, 150),
        Episode(0, "depression", "transient", 20, 40, 50, -200),
        Episode(0, "elevation", "axis_shift", 60, 70, 90, 100),
    )


def test_t_notes_are_apart_from_st_notes_and_those_for_400_uv_start_nothing(tmp_path):
    notes = ["(T0-", "(ST0-", "(T0--", "AT0-500", "T0--)", "ST0-)", "T0-)", "(t1+", "at1+250", "t1+)"]
    labels = read_labels(st_file(tmp_path, "atr", notes))
    assert [(each.onset_s, each.end_s) for each in labels.episodes] == [(20, 60)]
    assert labels.t_episodes == (
        Episode(0, "depression", "transient", 10, 40, 70, -500),
        Episode(1, "elevation", "axis_shift", 80, 90, 100, 250),
    )


def st_file(folder, extension, notes):
    """A note every 10 s."""
    return write(folder, extension, [(1000 * i, "s", note) for i, note in enumerate(notes, 1)])


@pytest.mark.parametrize("extension", ["sta", "stb", "stc", "renamed"])
def test_long_term_notes_in_lower_case_are_ischemic(tmp_path, extension):
    notes = ["ast0-90", "st0-49)", "GRST0", "(st1+52", "(urd0", "ast1-200", "st1-48)", "urd0)", "sst0"]
    notes += ["(rtst2+50", "LRST0-12", "artst2+138", "sccst1"]
    record = st_file(tmp_path, extension, notes)
    labels = read_labels(record, ["renamed"] if extension == "renamed" else (), duration_s=200)
    assert labels.episodes == (
        Episode(0, "depression", "transient", 0, 10, 20, -90),
        Episode(1, "depression", "transient", 40, 60, 70, -200),
        Episode(2, "elevation", "rate_related", 100, 120, 200, 138),
    )
    assert labels.st_shifts == (StShift(0, "axis_shift", 90), StShift(1, "conduction_change", 130))
    assert (labels.beats, labels.rhythms, labels.st_annotator) == (None, None, extension)


def test_protocol_b_is_preferred_and_beats_come_from_their_own_file(tmp_path):
    write(tmp_path, "atr", [(100, "N")])
    st_file(tmp_path, "sta", ["(st0-50", "ast0-80", "st0-49)"])
    record = st_file(tmp_path, "stb", ["GRST0"])
    labels = read_labels(record)
    assert (labels.episodes, labels.beats.time_s.tolist()) == ((), [1])
    assert len(read_labels(record, ["atr", "sta"]).episodes) == 1


def test_an_episode_that_lacks_an_edge_stops_at_its_neighbour(tmp_path):
    record = st_file(tmp_path, "sta", ["(st0-50", "ast0-80", "(st0-50", "st0-49)", "ast0-90", "st0-49)"])
    assert [(each.onset_s, each.end_s) for each in read_labels(record).episodes] == [
        (10, 30),
        (30, 40),
        (40, 60),
    ]


def test_a_file_of_rhythms_alone_labels_no_beats(tmp_path):
    notes = ["(AFL", "(AFIB\0", "(NOISE", "(VFL", "(B", "(VT"]
    labels = read_labels(
        write(tmp_path, "atr", [(100 * i, "+", note) for i, note in enumerate(notes, 1)]), duration_s=9
    )
    assert labels.beats is None
    found = {kind: each.tolist() for kind, each in labels.rhythms.intervals_s.items()}
    assert found == {"af": [[1, 3]], "vf": [[4, 5]], "vt": [[6, 9]]}
    assert labels.rhythms.excluded_s.tolist() == [[3, 4]]


def test_a_long_interval_is_a_pause_unless_beats_may_have_gone_unseen(tmp_path):
    marks = [(100, "N"), (299, "N"), (500, "N"), (550, "~", -1), (800, "~", 0), (900, "N")]
    marks += [(950, "["), (1200, "]"), (1300, "N")]
    assert read_labels(write(tmp_path, "atr", marks)).rhythms.of("pause").tolist() == [[2.99, 5]]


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
