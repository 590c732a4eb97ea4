import numpy as np
import pyarrow as pa
import wfdb

from ecgflow.evaluation.labels import read_labels
from ecgflow.reading.formats.wfdb_annotations import RHYTHM_NOTES, encode_annotations


def written(folder, beats_s, **tables):
    samples = 100 * np.array(beats_s, np.int64)
    (folder / "r.atr").write_bytes(
        encode_annotations(samples, "N" * len(samples), pa.table({}), 100.0, **tables)
    )
    return wfdb.rdann(str(folder / "r"), "atr")


def rhythms(*rows):
    return pa.Table.from_pylist([dict(zip(("kind", "onset_s", "end_s"), row, strict=True)) for row in rows])


def test_each_beat_has_the_deviations_of_leads_0_and_1(tmp_path):
    trend = {
        "lead": [0] * 4 + [1] * 4 + [2] * 4,
        "time_s": [5.0, 15, 25, 35] * 3,
        "st_deviation_uv": [-10.4, -120.6, None, 7, None, 30, 40, None, *[999] * 4],
    }
    notes = written(tmp_path, [1, 9, 10, 22, 39], trend=pa.table(trend)).aux_note
    assert notes == ["-10 0", "-10 0", "-121 30", "-121 40", "7 40"]
    assert written(tmp_path, [12], trend=pa.table(trend).slice(4)).aux_note == ["0 30"]


def test_a_rhythm_resumes_after_one_that_interrupts_it(tmp_path):
    rows = rhythms(("af", 2, 8), ("vf", 4, 6), ("no_ecg", 9, 11))
    notes = written(tmp_path, [1, 2, 7, 12], rhythms=rows)
    assert list(zip((notes.sample // 100).tolist(), notes.symbol, notes.aux_note, strict=True)) == [
        *[(0, "+", "(N"), (1, "N", ""), (2, "+", "(AFIB"), (2, "N", "")],
        *[(4, "+", "(VF"), (4, "[", ""), (6, "]", ""), (6, "+", "(AFIB"), (7, "N", ""), (8, "+", "(N")],
        *[(9, "+", "(NOECG"), (9, "~", ""), (11, "~", ""), (11, "+", "(N"), (12, "N", "")],
    ]
    assert notes.subtype[11:13].tolist() == [-1, 0]


def test_every_kind_reads_back(tmp_path):
    rows = [(kind, 10 * i, 10 * i + 5) for i, kind in enumerate(RHYTHM_NOTES)]
    written(tmp_path, [], rhythms=rhythms(*rows))
    found = read_labels(tmp_path / "r").rhythms.intervals_s
    assert [(kind, *found[kind].ravel()) for kind in RHYTHM_NOTES] == rows
