import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgflow import EpisodeRules
from ecgflow.errors import RecordError, UsageError
from ecgflow.notebook import analyse
from support.exports import UV, frame_of
from support.jobs import KEYS, SHORT_BLOCKS, plain_table, run, simulated_uv, write_record


@pytest.mark.parametrize("given", ["path", "array"])
def test_one_call_gives_the_tables_of_the_pipeline(tmp_path, given):
    path = write_record(tmp_path / "array", duration_s=900, depression_uv=300)
    run(path, tmp_path / "out")
    if given == "path":
        tables = analyse(path, config=SHORT_BLOCKS)
    else:
        tables = analyse(simulated_uv(0, 900, 300).round(), 250, lead_names=["II", "V5"], config=SHORT_BLOCKS)
    assert tables.episodes.num_rows > 0
    for table, key in KEYS.items():
        found = getattr(tables, table).sort_by([(column, "ascending") for column in key])
        columns = [column for column in found.column_names if column != "source" or given == "path"]
        assert found.select(columns).equals(plain_table(tmp_path / "out", table).select(columns)), table


def test_one_lead_and_a_preset():
    tables = analyse(simulated_uv(0, 30)[0], 250, preset="augustyniak")
    assert tables.records["n_leads"].to_pylist() == [1]
    assert tables.beats.num_rows == pytest.approx(35, abs=5)


def test_mistakes_are_named(tmp_path):
    with pytest.raises(UsageError, match="sampling rate"):
        analyse(np.zeros(1000))
    with pytest.raises(UsageError, match="did you mean 'holter'"):
        analyse(np.zeros(1000), 250, preset="holtr")
    (tmp_path / "bad.hea").write_text("not a header")
    with pytest.raises(RecordError, match=r"bad\.hea"):
        analyse(tmp_path / "bad")


MV = UV.astype(np.float64) / 1000  # in single precision these would no longer be whole microvolts
FORMS = {
    "samples by leads": lambda path: (MV.T, {"fs_hz": 250, "unit": "mV", "lead_names": ["II", "V5"]}),
    "counts": lambda path: (UV * 4, {"fs_hz": 250, "unit": "uV", "gain": 4, "lead_names": ["II", "V5"]}),
    "frame": lambda path: (frame_of(UV), {}),
    "frame with times for its index": lambda path: (frame_of(UV).set_index("time [s]"), {}),
    "bare frame": lambda path: (
        pd.DataFrame(MV.T, columns=["II", "V5"]),
        {"fs_hz": 250, "unit": "mV"},
    ),
    "wfdb": lambda path: (wfdb.rdrecord(path), {}),
    "wfdb's counts": lambda path: (wfdb.rdrecord(path, physical=False), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_files_tables(tmp_path, form):
    path = write_record(tmp_path / "a", duration_s=40)
    given, arguments = FORMS[form](path)
    found, expected = analyse(given, start="2024-03-31 14:05", **arguments), analyse(path)
    assert found.st.drop_columns("record_id").equals(expected.st.drop_columns("record_id"))
    (row,) = found.records.to_pylist()
    assert (f"{row['start_date']} {row['start_time']}", row["warnings"]) == (
        "2024-03-31 14:05:00",
        expected.records["warnings"][0].as_py(),
    )


def test_a_frame_has_the_start_and_the_gaps_of_its_index():
    frame = pd.DataFrame({"ecg": UV[0]}, pd.date_range("2024-03-31 14:05", periods=UV.shape[1], freq="4ms"))
    tables = analyse(frame.drop(frame.index[2500:5000]).assign(notes=lambda rows: [[]] * len(rows)))
    assert analyse(frame.drop(frame.index[2500:5000])["ecg"]).trend.equals(tables.trend)
    (row,) = tables.records.to_pylist()
    assert (row["duration_s"], str(row["start_time"]), row["fs_hz"]) == (40, "14:05:00", 250)
    assert tables.trend["quality"].to_pylist() == ["good", "missing", "good", "good"]


def test_rules_for_episodes_are_a_config():
    signal_uv = simulated_uv(0, 900, 300)
    counts = [
        analyse(signal_uv, 250, config=EpisodeRules(threshold_uv=uv)).events.num_rows for uv in (100, 500)
    ]
    assert counts == [1, 0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"config": {"leads": ["II"]}}, "config must be a Config"),
        ({"unit": "counts"}, "unit must be"),
        ({"start": "03/04/2024 10:00"}, "start must be"),
        ({"lead_names": 3}, "lead_names must be"),
        ({"gain": "2"}, "gain must be a number"),
        ({"lead_names": ["II"]}, "1 lead names for 2 leads"),
    ],
)
def test_a_wrong_argument_is_named(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        analyse(UV, 250, **arguments)
