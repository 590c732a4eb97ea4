"""Real files and real storage faults, through the whole job."""

import numpy as np
import pyedflib
import pytest
from scipy.signal import resample_poly

from ecgflow.config.config import Config
from ecgflow.results.output.extras import Extras
from ecgflow.storage import s3 as s3_store
from support import recordings
from support.jobs import assert_same_tables, files_in, plain_table, run, simulated_uv
from support.proxy import FAULTS, every, serve_proxy
from support.recordings import PATIENT, cut, edit, write_wfdb
from support.web import serve_web

FS_HZ, DURATION_S = 250, 130
MISSING = -32768
GAP_S = (50, 75)
RATES_HZ = (50, 128.5, 8000)


def counts():
    return np.rint(simulated_uv(0, DURATION_S) / 5).astype(np.int64)


def with_span(value, from_s, to_s, leads=slice(None)):
    changed = counts()
    changed[leads, from_s * FS_HZ : to_s * FS_HZ] = value
    return changed


def write_containers(folder):
    write_wfdb(folder / "212", counts(), fmt="212", unit="uV")
    write_wfdb(folder / "flac", counts(), fmt="516", unit="V")
    edit(write_wfdb(folder / "negative", -counts()), "200.0", "-200.0")
    recordings.write_with_edflib(folder / "edf.edf", counts(), unit="mV", sign=-1)
    recordings.write_with_edflib(folder / "bdf.bdf", counts(), kind=pyedflib.FILETYPE_BDFPLUS)
    recordings.write_ishne(folder / "ishne.ecg", counts())
    write_wfdb(folder / "part_1", counts()[:, :9999])
    write_wfdb(folder / "part_2", counts()[:, 9999:], fmt="24")
    (folder / "segments.hea").write_text("segments/2 2 250 32500\npart_1 9999\npart_2 22501\n")


def write_oddities(folder):
    write_wfdb(folder / "gap", with_span(MISSING, *GAP_S))
    kept_s = [second for second in range(DURATION_S) if not GAP_S[0] <= second < GAP_S[1]]
    kept = counts().reshape(2, DURATION_S, FS_HZ)[:, kept_s].reshape(2, -1).copy()
    recordings.write_discontinuous(folder / "edf_gap.edf", kept, kept_s)
    write_wfdb(folder / "flat_start", with_span(0, 0, 70))
    write_wfdb(folder / "lead_off", with_span(0, 0, DURATION_S, 0))
    write_wfdb(folder / "at_the_rail", with_span(32767, 30, 100, 0))
    write_wfdb(folder / "no_beats", with_span(7, 0, DURATION_S))
    write_wfdb(folder / "two_seconds", counts()[:, : 2 * FS_HZ])
    write_wfdb(folder / "short", counts())
    cut(folder / "short.dat", 4 * 100 * FS_HZ + 1)
    edit(write_wfdb(folder / "checksum", counts()), f" {counts()[0].sum() % 65536} ", " 0 ")
    edit(write_wfdb(folder / "broken", counts()), "broken.dat 16 ", f"{PATIENT} ", 1)
    for fs_hz in RATES_HZ:
        resampled = resample_poly(1.0 * counts(), round(2 * fs_hz), 2 * FS_HZ, axis=1, padtype="line")
        write_wfdb(folder / f"at_{int(fs_hz)}_hz", np.rint(resampled).astype(np.int64), fs_hz)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, out = tmp_path_factory.mktemp("archive"), tmp_path_factory.mktemp("out")
    write_wfdb(folder / "plain", counts())
    write_containers(folder)
    write_oddities(folder)
    run(folder, out, extras=Extras(signals=True, annotations=True))
    return out


def rows(out, table, record_id):
    frame = plain_table(out, table).to_pandas()
    return frame[frame.record_id == record_id].drop(columns="record_id").reset_index(drop=True)


def assert_same_beats(out, record_id, within_s=(0, DURATION_S)):
    found, expected = (rows(out, "beats", name).time_s for name in (record_id, "plain"))
    found, expected = (
        times[times.between(within_s[0] + 0.5, within_s[1] - 0.5)] for times in (found, expected)
    )
    assert len(expected)
    np.testing.assert_allclose(found, expected, atol=0.04)


@pytest.mark.parametrize(
    ("record_id", "twin"),
    [
        *(
            (name, "plain")
            for name in ("212", "flac", "negative", "edf", "bdf", "ishne", "segments", "checksum")
        ),
        ("edf_gap", "gap"),
    ],
)
def test_the_container_does_not_change_the_tables(out, record_id, twin):
    for table in ("beats", "st", "trend", "metrics"):
        assert len(rows(out, table, twin))
        assert rows(out, table, record_id).equals(rows(out, table, twin))


def test_warnings_and_failures_reach_the_records_table(out):
    records = {row["record_id"]: row for row in plain_table(out, "records").to_pylist()}
    assert [name for name, row in records.items() if row["status"] != "ok"] == ["broken"]
    assert records["broken"]["error"].startswith("broken.hea: it announces 2 signals")
    causes = {
        "checksum": "checksum does not match",
        "short": "short.dat is shorter",
        "at_50_hz": "unreliable",
    }
    assert all(cause in " ".join(records[name]["warnings"]) for name, cause in causes.items())
    assert not records["plain"]["warnings"]
    assert (records["short"]["duration_s"], records["no_beats"]["n_beats"]) == (100, 0)


def test_the_patient_is_named_in_no_output(out):
    assert PATIENT not in str(plain_table(out, "records").to_pylist())
    assert not [path for path in out.rglob("*") if path.is_file() and PATIENT.encode() in path.read_bytes()]


@pytest.mark.parametrize(("record_id", "dead_s"), [("gap", GAP_S), ("flat_start", (0, 70))])
def test_no_beats_where_there_is_no_signal(out, record_id, dead_s):
    assert not rows(out, "beats", record_id).time_s.between(*dead_s).any()
    assert_same_beats(out, record_id, (dead_s[1], DURATION_S))
    assert rows(out, "episodes", record_id).empty


@pytest.mark.parametrize("record_id", ["lead_off", "at_the_rail"])
def test_a_dead_lead_costs_no_beats_and_gives_no_levels(out, record_id):
    assert_same_beats(out, record_id)
    st = rows(out, "st", record_id).query("30 < time_s < 100")
    assert not st.usable[st.lead == 0].any()
    assert st.usable[st.lead == 1].mean() > 0.9


def test_two_seconds(out):
    assert_same_beats(out, "two_seconds", (-0.2, 2.2))


@pytest.mark.parametrize("fs_hz", RATES_HZ)
def test_other_rates(out, fs_hz):
    record_id = f"at_{int(fs_hz)}_hz"
    assert rows(out, "records", record_id).fs_hz[0] == fs_hz
    assert_same_beats(out, record_id)
    if fs_hz > 100:
        found, expected = (rows(out, "trend", name).st_level_uv for name in (record_id, "plain"))
        np.testing.assert_allclose(found, expected, atol=10)


def test_a_web_server_that_ignores_ranges_gives_the_same_tables_and_no_password(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_wfdb(tmp_path / "in" / "a", counts())
    (tmp_path / "in" / "bad.hea").write_text("no header")
    run(tmp_path / "in", tmp_path / "expected")
    with serve_web(tmp_path / "in", ranges="ignored", login="me:hunter2") as server:
        run(server.url.replace("//", "//me:hunter2@"), tmp_path / "out")
    assert_same_tables(tmp_path / "out", tmp_path / "expected", but=["source"])
    sources = plain_table(tmp_path / "out", "records")["source"].to_pylist()
    assert sources == [f"{server.url}/a.hea", f"{server.url}/bad.hea"]
    assert not [path for path in files_in(tmp_path / "out") if b"hunter2" in path.read_bytes()]


def test_faults_of_s3_change_nothing(s3, tmp_path, monkeypatch, impatient):
    monkeypatch.setattr(s3_store, "STALL_S", 0.5)
    write_wfdb(tmp_path / "in" / "a", counts())
    write_wfdb(tmp_path / "in" / "flac", counts(), fmt="516")
    run(tmp_path / "in", tmp_path / "out")
    archive, out = s3.bucket(tmp_path / "in"), s3.bucket()
    with serve_proxy(s3, every(4)) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        run(archive, out)
    assert proxy.faults_met == set(FAULTS)
    assert_same_tables(s3.path(out), tmp_path / "out", but=["source"])


def test_a_run_fetches_little_more_than_the_archive(s3, tmp_path, monkeypatch):
    long = np.tile(counts(), 7)
    write_wfdb(tmp_path / "in" / "packed", long, fmt="212")
    write_wfdb(tmp_path / "in" / "flac", long, fmt="516")
    recordings.write_with_edflib(tmp_path / "in" / "edf.edf", long)
    recordings.write_ishne(tmp_path / "in" / "ishne.ecg", long)
    archive = s3.bucket(tmp_path / "in")
    with serve_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        run(archive, tmp_path / "out", Config())
    for file in (tmp_path / "in").iterdir():
        assert 1 <= proxy.bytes_sent(f"{archive[4:]}/{file.name}") / file.stat().st_size < 1.3, file.name
