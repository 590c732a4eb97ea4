import numpy as np
import pytest

from ecgflow import Config, Recording, analyse
from ecgflow.errors import RecordError, UsageError
from ecgflow.reading.archive.in_memory import open_recording
from ecgflow.reading.archive.read import read_block
from ecgflow.reading.archive.segment import segment_record
from support.jobs import simulated_uv

RAMPS = np.arange(30_000, dtype=np.float32).reshape(3, -1)


def test_each_block_holds_its_own_samples_of_the_chosen_leads():
    record = open_recording(Recording("a", RAMPS, 100, ["I", "II", "V5"]), ["V5", "I"])
    rows = [lead.index for lead in record.leads]
    assert sorted(rows) == [0, 2]
    for span in segment_record(record, 30):
        np.testing.assert_array_equal(read_block(span).raw_uv, RAMPS[rows, span.read_start : span.read_stop])


@pytest.mark.parametrize("given", [[1, np.inf, 3], np.ma.array([1, 2, 3], mask=[0, 1, 0]), [1, None, 3]])
def test_what_is_no_number_is_a_missing_sample(given):
    np.testing.assert_array_equal(
        open_recording(Recording("a", given, 100)).samples.read(0, 3), [[1, np.nan, 3]]
    )


def test_the_fingerprint_follows_the_samples():
    first, same, other = (open_recording(Recording("a", uv, 100)) for uv in (RAMPS, RAMPS.tolist(), -RAMPS))
    assert first.fingerprint == same.fingerprint != other.fingerprint


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (Recording("a", RAMPS[None], 100), r"\(leads, samples\)"),
        (Recording("a", [], 100), r"\(leads, samples\)"),
        (Recording("a", ["x"], 100), "could not convert"),
        (Recording("a", RAMPS, 0), "sampling rate"),
        (Recording("a", RAMPS, float("nan")), "sampling rate"),
        (Recording("a", RAMPS, 100, ["II"]), "1 lead names for 3 leads"),
        (Recording("a", RAMPS, 100, start="noon"), "must be a datetime"),
        (Recording("a", RAMPS, 100, highpass_hz=-1), "highpass_hz"),
    ],
)
def test_a_bad_recording_is_named_with_the_cause(recording, cause):
    with pytest.raises(RecordError, match=f"Recording 'a': .*{cause}"):
        analyse(recording)


def test_an_id_cannot_lead_out_of_the_output_folder():
    with pytest.raises(RecordError, match="between its slashes"):
        open_recording(Recording("ward/../../a", RAMPS, 100))


def test_a_forgotten_id_is_refused():
    with pytest.raises(UsageError, match="first argument is its id"):
        Recording(RAMPS, 100, ["I", "II", "V5"])


def test_a_recording_gets_the_warnings_of_a_file():
    in_millivolts = Recording("a", simulated_uv(1, 40) / 1000, 250, highpass_hz=0.5)
    (as_recorded,) = analyse(in_millivolts, config=Config(undo_highpass=0)).records.to_pylist()
    (undone,) = analyse(in_millivolts, config=Config(undo_highpass="header")).records.to_pylist()
    assert as_recorded["highpass_hz"] == 0.5
    assert ["high-pass" in str(row["warnings"]) for row in (as_recorded, undone)] == [True, False]
    assert "unit" in str(undone["warnings"])
