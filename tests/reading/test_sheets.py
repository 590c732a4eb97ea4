"""Manifests as people save them."""

import datetime as dt
import pickle

import pandas as pd
import pytest

from ecgflow.errors import UsageError
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.manifest import read_manifest
from ecgflow.storage.files import Storage

CLEAN = (
    "record,leads,unit,gain,fs_hz,start,patient\n"
    '100,"II,V5",µV,200.5,250,2024-03-05 08:30:00,Müller\n'
    "site/b,,,,128.5,2024-03-17 14:05:00,P2\n"
)
EXPECTED = {
    "100": RecordSettings(
        leads=("II", "V5"), unit="uV", gain=200.5, fs_hz=250, start=dt.datetime(2024, 3, 5, 8, 30)
    ),
    "site/b": RecordSettings(fs_hz=128.5, start=dt.datetime(2024, 3, 17, 14, 5)),
}
GERMAN = (
    "Studie 7;;;;;;\r\n\r\nRecord;Leads;Unit;Gain;FS (Hz);Start;patient\r\n"
    "100;II, V5;µV;200,5;250;05.03.2024 08:30;Müller\r\n;;;;;;\r\nsite/b;;;NA;128,5;17.03.24 14:05;P2\r\n"
)
SAVED = {
    "clean": CLEAN.encode(),
    "german excel": GERMAN.encode("cp1252"),
    "unicode text": GERMAN.replace(";", "\t").encode("utf-16"),
    "month first": CLEAN.replace("2024-03-05 08:30:00", "3/5/2024 8:30 AM")
    .replace("2024-03-17", "3/17/2024")
    .encode(),
    "day first": CLEAN.replace("2024-03-05", "05/03/2024").replace("2024-03-17", "17/03/2024").encode(),
}


def manifest_of(tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_manifest(tmp_path / "m.csv", Storage())


@pytest.mark.parametrize("name", SAVED)
def test_the_same_settings(tmp_path, name):
    manifest = manifest_of(tmp_path, SAVED[name])
    assert {row.record: settings for row, settings in manifest.settings.items()} == EXPECTED
    assert (manifest.own_columns, manifest.sheet.rows[0].text("patient")) == (["patient"], "Müller")
    assert all(RecordSettings.from_json(each.to_json()) == each for each in EXPECTED.values())


def test_a_workbook_with_a_sheet_of_notes_first(tmp_path):
    (tmp_path / "m.csv").write_text(CLEAN)
    frame = pd.read_csv(tmp_path / "m.csv", parse_dates=["start"]).replace("100", 100)
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, startrow=2)
    manifest = read_manifest(tmp_path / "m.xlsx", Storage())
    assert {row.record: settings for row, settings in manifest.settings.items()} == EXPECTED
    assert manifest.sheet.rows[0].place == "m.xlsx, row 4"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("record,start\na,03/04/2024 10:00\n", "row 2: start .* day or the month first"),
        ("record,start\na,2024-03-04\n", "row 2: start .* not a date and time"),
        ("record,start\na,10:00\n", "has no date"),
        ('record,gain\na,"1,000"\n', "may mean 1000 or 1"),
        ("record;gain\na;1.000\n", "may mean 1000 or 1"),
        ("record,gain\na,0\n", "gain '0' is not between"),
        ("record,fs_hz\n\na,250 Hz\n", "row 3: fs_hz '250 Hz' is not a plain number"),
        ("record,unit\na,counts\n", "is not V, mV"),
        ("record,leads\na,II,V5\n", "more cells than"),
        ('record,leads,lead_names\na,"0,1",II\n', "one name for each"),
        ("record,rest_from_s\na,60\n", "needs rest_from_s, and a later rest_to_s"),
        ("record,j_point_ms\na,0.04\n", "j_point_ms .* not between"),
        ("record,unit,Unit\na,mV,uV\n", "two columns called 'unit'"),
        ("record,unit\n,mV\n", "row 2 has nothing in the column record"),
        ("file,unit\na,mV\n", "no column called record"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(UsageError, match=rf"m\.csv.*{cause}"):
        manifest_of(tmp_path, text)


def test_a_row_names_a_record_by_its_id_or_its_path(tmp_path):
    names = [
        "x/a",
        "x/a.hea",
        "data/x/a",
        r"data\x\a.dat",
        "./data/X/A.HEA",
        f"{tmp_path}/data/x/a",
        "B",
        "a",
    ]
    records = [("x/a", f"{tmp_path}/data/x/a.hea"), ("b", "/b.edf"), ("B", "/B.edf")]
    found = manifest_of(tmp_path, "\n".join(["record", *names])).sheet.match(records)
    assert found == [records[:1]] * 6 + [records[2:], []]


def test_a_column_that_is_nearly_a_setting_is_named(tmp_path):
    manifest = manifest_of(tmp_path, "record,units,sampling rate,highpass,patient,visit,arm,site,age\n")
    assert [each.split()[-1] for each in manifest.warnings] == ["unit?", "fs_hz?", "highpass_hz?"]


def test_what_travels_to_a_cluster_has_no_column_of_the_users(tmp_path):
    manifest = manifest_of(tmp_path, GERMAN)
    data = pickle.dumps(manifest.without_own_columns())
    assert "Müller".encode() not in data
    assert [(row.line, each) for row, each in pickle.loads(data).settings.items()] == list(
        zip([4, 6], EXPECTED.values(), strict=True)
    )
