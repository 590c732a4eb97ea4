import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgflow.config.config import Config
from ecgflow.reading.archive.amplitude import amplitude_warnings
from ecgflow.reading.archive.in_memory import Recording, open_recording
from ecgflow.reading.archive.open import open_path
from ecgflow.record.prepare import prepare_spans
from support.jobs import simulated_uv
from support.recordings import edit, whole, write_ishne, write_wfdb, write_with_edflib


def counts(duration_s):
    return np.rint(simulated_uv(0, 40)[:, : 250 * duration_s] / 5).astype(np.int64)


def warnings_of(record):
    return prepare_spans(record, Config())[0].record.warnings


@pytest.mark.parametrize("duration_s", [1, 10, 40])
@pytest.mark.parametrize(
    ("true", "stated", "size"), [("uV", "mV", "large"), ("mV", "uV", "small"), ("V", "uV", "small")]
)
def test_a_wrong_unit_is_named_with_its_remedy(tmp_path, duration_s, true, stated, size):
    path = edit(write_wfdb(tmp_path / "r", counts(duration_s), unit=true), f"/{true} ", f"/{stated} ")
    [warning] = warnings_of(open_path(path))
    assert warning.startswith("The amplitude of II, V5 is about")
    assert f"too {size} for an ECG: the unit, {stated}," in warning
    assert warning.endswith(f"--unit {true}.")
    record = open_path(path, unit=true)
    assert_allclose(whole(record), 5.0 * counts(duration_s), rtol=1e-6)
    assert warnings_of(record) == ()


def test_an_array_in_millivolts_is_to_be_converted():
    record = open_recording(Recording("mine", counts(10) / 200, 250))
    assert warnings_of(record)[0].endswith('in mV, give analyse unit="mV", or convert them to microvolts.')


def test_the_unit_can_be_stated_in_every_format(tmp_path):
    write_wfdb(tmp_path / "s", counts(2), unit="uV")
    edit(tmp_path / "s.hea", "/uV ", "/adu ")
    (tmp_path / "m.hea").write_text("m/1 2 250\ns 500\n")
    edf = edit(write_with_edflib(tmp_path / "r.edf", counts(2)), "uV      uV      ", "mV      ?V      ")
    for path, scale in ((tmp_path / "m", 5), (edf, 5), (write_ishne(tmp_path / "r.ecg", counts(2)), 5000)):
        assert_allclose(whole(open_path(path, unit="uV")), scale * counts(2), rtol=1e-6)


def test_only_the_odd_lead_is_named_and_dead_leads_are_not(tmp_path):
    record = open_path(write_wfdb(tmp_path / "r", counts(10)))
    ecg_uv = whole(record)[0]
    flicker_uv = np.random.default_rng(0).integers(-1, 2, len(ecg_uv)) * 2.5
    for other_uv in (0 * ecg_uv, np.nan * ecg_uv, flicker_uv, ecg_uv / 20, ecg_uv * 8 + 300_000):
        assert amplitude_warnings(record, [np.array([ecg_uv, other_uv])]) == ()
    [warning] = amplitude_warnings(record, [np.array([ecg_uv, ecg_uv * 1000])])
    assert warning.startswith("The amplitude of V5 is")
