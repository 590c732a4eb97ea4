"""What the default does about a declared high-pass. The shipped network has seen `edb`, and not `guecg`."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
import pytest
import wfdb
from numpy.testing import assert_allclose

import ecgflow
from benchmarks.highpass_filters import DESIGNS
from benchmarks.recordings import read
from ecgflow import Config, Recording
from ecgflow.beat.highpass.decide import decide_highpass
from ecgflow.pipelines.cli import main
from ecgflow.reading.archive.in_memory import open_recording
from ecgflow.report.excerpts import Excerpts
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.reader import stored_tables
from ecgflow.storage.files import Storage
from support.jobs import simulated_uv
from support.recordings import patch, write_with_edflib

FS_HZ = 250


def through(design, signal_uv, corner_hz, fs_hz=FS_HZ):
    return DESIGNS[design].apply(signal_uv, fs_hz, corner_hz).round().astype(np.float32)


def analysed(signal_uv, corner_hz, fs_hz=FS_HZ, **settings):
    return ecgflow.analyse(Recording("a", signal_uv, fs_hz, highpass_hz=corner_hz), config=Config(**settings))


def levels_uv(tables):
    return tables.trend.to_pandas().groupby("lead")["st_level_uv"].median().to_numpy()


def row_of(tables):
    return tables.records.to_pylist()[0]


def write_edf(path, signal_uv, filters):
    write_with_edflib(path, np.rint(signal_uv / 5))
    return patch(path, 256 + 3 * 136, b"".join(text.encode().ljust(80) for text in filters))


def test_an_episode_behind_a_causal_filter_is_found_without_an_option(data):
    record = read("edb/sele0170")
    signal_uv, time_s = record.signal_uv.copy(), np.arange(record.signal_uv.shape[1]) / FS_HZ
    knots_s = (record.labels.time_s[:, None] + [0.01, 0.07, 0.22, 0.38]).ravel()
    on_st = np.interp(time_s, knots_s, [0, 1, 1, 0] * len(record.labels.time_s))
    signal_uv[0] += on_st * np.interp(time_s, [300, 360, 540, 600], [0, -150, -150, 0])
    tables = analysed(through("first order", signal_uv, 0.67), 0.67)
    (episode,) = tables.episodes.to_pylist()
    assert (episode["lead"], episode["peak_deviation_uv"]) == (0, pytest.approx(-150, abs=25))
    assert levels_uv(tables)[0] == pytest.approx(106, abs=10)
    assert (row_of(tables)["highpass_action"], row_of(tables)["warnings"]) == ("undone", [])


@pytest.mark.parametrize("n_leads", [1, 2])
@pytest.mark.parametrize(
    ("design", "action"),
    [
        ("first order", "undone"),
        ("never applied", "left"),
        ("second order, both ways", "left"),
        ("FIR", "left"),
    ],
)
def test_only_a_causal_filter_is_undone(data, design, action, n_leads):
    signal_uv = read("edb/sele0170", 120, n_leads).signal_uv
    tables = analysed(through(design, signal_uv, 0.5), 0.5)
    assert row_of(tables)["highpass_action"] == action
    assert_allclose(levels_uv(tables), levels_uv(analysed(signal_uv, None)), atol=15)


@pytest.mark.parametrize("design", ["first order", "second order, both ways"])
def test_real_occlusions_seldom_mislead(data, design):
    """In one of the 13, the ST deviation follows the QRS area in every lead, and a causal filter hides it."""
    right = []
    for header in data.glob("guecg/*b.hea"):
        record = read(f"guecg/{header.stem}")
        signal_uv = through(design, record.signal_uv, 0.67, record.fs_hz)
        decision = decide_highpass(open_recording(Recording("a", signal_uv, record.fs_hz, highpass_hz=0.67)))
        is_undone = np.delete(decision.undone_hz, decision.without_st) > 0
        right.append(is_undone == (design == "first order"))
    assert sum(map(len, right)) > 90  # of 117 leads
    assert sum(not leads.all() for leads in right) <= (design == "first order")


def test_a_steep_causal_filter_gives_no_level(data):
    signal_uv = read("edb/sele0170", 120, 1).signal_uv
    row = row_of(analysed(through("fourth order", signal_uv, 1.0), 1.0))
    assert (row["highpass_action"], row["st_burden_s"]) == ("withheld", None)
    assert "steeper than the first order" in row["warnings"][0]
    assert "--undo-highpass header" in row["warnings"][0]


def test_a_lead_that_cannot_be_restored_loses_its_levels_and_nothing_else(tmp_path):
    path = write_edf(tmp_path / "r.edf", simulated_uv(1, 130), ["HP:0.05Hz", "HP:10Hz"])
    found, as_recorded = (ecgflow.analyse(path, config=Config(undo_highpass=each)) for each in ("auto", 0))
    for table in ("st", "trend"):
        rows, plain = (each.read(table).to_pandas().set_index("lead") for each in (found, as_recorded))
        assert rows.loc[1].filter(regex="^(st|t|legendre)_").isna().all(axis=None)
        assert rows.loc[0].equals(plain.loc[0])
        assert rows["quality"].equals(plain["quality"])
    assert found.beats.equals(as_recorded.beats)
    assert found.rhythms.equals(as_recorded.rhythms)
    assert [row_of(each)["highpass_action"] for each in (found, as_recorded)] == ["withheld", "left"]
    assert [row_of(each)["st_burden_s"] for each in (found, as_recorded)] == [None, 0]
    assert "--undo-highpass 0" in row_of(found)["warnings"][0]


@pytest.mark.parametrize("corner_hz", [None, 0, 0.05, 0.1])
def test_a_faithful_filter_costs_no_read(corner_hz):
    record = open_recording(Recording("a", simulated_uv(1, 130), FS_HZ, highpass_hz=corner_hz))
    record = replace(record, samples=None)
    assert decide_highpass(record).applied_to(record) == record


@pytest.mark.parametrize("n_samples", [25, 10_000])
def test_without_beats_nothing_can_be_told(n_samples):
    row = row_of(analysed(np.zeros((2, n_samples), np.float32), 0.5))
    assert row["highpass_action"] == "withheld"
    assert "without clean beats" in row["warnings"][0]


def test_gaps_and_an_offset_do_not_change_the_decision():
    signal_uv = through("first order", simulated_uv(1, 300), 0.5) + 30_000
    signal_uv[:, ::997] = signal_uv[:, : 200 * FS_HZ] = np.nan
    decision = decide_highpass(open_recording(Recording("a", signal_uv, FS_HZ, highpass_hz=0.5)))
    assert (decision.undone_hz, decision.without_st) == ([0.5, 0.5], [])


def test_a_run_saves_and_shows_the_restored_signal(tmp_path):
    signal_uv = through("first order", simulated_uv(1, 130), 0.67)
    path, out = write_edf(tmp_path / "r.edf", signal_uv, ["HP:0.67Hz"] * 2), tmp_path / "out"
    assert main(["run", str(path), "-o", str(out), "--save-signals", "--workers", "1"]) == 0
    tables = stored_tables(OutputFolder(str(out), Storage()))
    assert tables.st.equals(
        ecgflow.analyse(path, config=Config(undo_highpass="header")).st.cast(tables.st.schema)
    )
    assert pc.all(pc.equal(tables.records["highpass_action"], "undone")).as_py()

    def strip(row):
        return Excerpts(tables, row, Config(), Storage()).around(60, [0, 1])

    row = row_of(tables)
    shown = strip(row)
    (header,) = (out / "signals").glob("*.hea")
    saved_uv = 1000 * wfdb.rdrecord(str(header.with_suffix("")), shown.first_sample).p_signal.T
    assert_allclose(shown.clean_uv, saved_uv[:, : shown.clean_uv.shape[1]], atol=3)
    # A row of an earlier release was computed with the filter left in, and is drawn so.
    assert np.abs(strip(row | {"highpass_action": None}).clean_uv - shown.clean_uv).max() > 50
