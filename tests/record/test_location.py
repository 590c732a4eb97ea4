"""Where an event lies."""

import numpy as np
import pytest

import ecgflow
from ecgflow.record.lead_names import standard_lead
from ecgflow.record.location import direction_and_territory, vector_uv
from ecgflow.simulator.anatomy import LEAD_VECTORS
from ecgflow.simulator.scenario import StEvent
from support.hearts import heart_at_rest

TWELVE = list(LEAD_VECTORS)


@pytest.mark.parametrize(
    ("lead", "labels"),
    [
        ("I", ["I", "Lead I", "MLI", "D1", "ECG_LA-RA"]),
        ("II", ["ECG II", "ii", "MLII", "ML2", "EKG-II", "ECG Lead II (mV)", "DII", "ECG(II)"]),
        ("III", ["MLIII", "D3", "ecg iii [uV]"]),
        ("AVF", ["avf", "aVF", "ECG aVF", "a VF"]),
        ("V2", ["v2", "MV2", "mod.V2", "ECG V 2"]),
        ("X", ["vx", "X", "Frank X"]),
        (None, ["ECG", "ECG1", "Lead 2", "ch3", "CM5", "ML5", "MCL1", "D4", "V", "V4R", "V2-V1", "-aVR", ""]),
    ],
)
def test_leads_as_headers_spell_them(lead, labels):
    assert {label: standard_lead(label) for label in labels} == dict.fromkeys(labels, lead)


def episode(name, peak_uv, onset_s=0):
    direction = "elevation" if peak_uv > 0 else "depression"
    times_s = {"onset_s": onset_s, "peak_s": onset_s + 50, "end_s": onset_s + 100}
    return {"lead_name": name, "direction": direction, "peak_deviation_uv": peak_uv, **times_s}


@pytest.mark.parametrize(
    ("peaks_uv", "direction", "territory"),
    [
        ({"III": 300, "avf": 120, "I": -250, "aVL": -280}, "elevation", "inferior"),
        ({"V5": -200, "V6": -150, "V1": 120, "V2": 110, "aVR": 260}, "depression", "lateral"),
        ({"V1": 110, "V2": 400, "V3": 380, "V4": 200}, "elevation", "anterior"),
        ({"V2": 400, "II": -120, "III": -150}, "elevation", None),
        ({"II": -200, "MLII": -210}, "depression", None),
        ({"CM5": -200, "CC5": -180}, "depression", None),
        ({"aVR": 150}, "elevation", None),
    ],
)
def test_the_largest_change_leads_and_its_mirror_images_place_nothing(peaks_uv, direction, territory):
    found = direction_and_territory([episode(*pair) for pair in peaks_uv.items()])
    assert found == {"direction": direction, "territory": territory}


def test_leads_that_move_one_after_the_other_are_no_territory():
    assert direction_and_territory([episode("V3", 300), episode("V4", 200, onset_s=90)])["territory"] is None


def test_the_vector_needs_each_of_its_leads_near_the_peak():
    deviation_uv = np.outer([7, 30, -40, 120], np.ones(20))
    deviation_uv[1, 5:15] = np.nan
    times_s = np.array([5.0, 65.0, 95.0, 200.0])
    lengths_uv = vector_uv(["II", "vx", "vy", "vz"], deviation_uv, times_s)
    np.testing.assert_allclose(lengths_uv, [130, 130, np.nan, 130])
    assert np.isnan(vector_uv(["II", "vx", "vy", "V2"], deviation_uv, times_s)).all()


def test_twelve_simulated_leads():
    causes = ("III", 300, "inferior"), ("V3", 350, "anterior"), ("V1", -300, "septal")
    events = tuple(
        StEvent(onset_s=120 + 200 * k, duration_s=110, ramp_s=30, size_uv=size_uv, lead=TWELVE.index(lead))
        for k, (lead, size_uv, _) in enumerate(causes)
    )
    record = heart_at_rest(720, n_leads=12, events=events)
    tables = ecgflow.analyse(record.signal_uv, record.fs_hz, lead_names=[f"ECG {name}" for name in TWELVE])
    for row, (_, size_uv, territory) in zip(tables.events.to_pylist(), causes, strict=True):
        assert (row["direction"] == "elevation", row["territory"]) == (size_uv > 0, territory)
        true = [each for each in record.episodes if each.onset_s < row["peak_s"] < each.end_s]
        seen_by = [LEAD_VECTORS[TWELVE[each.lead]] for each in true]
        dipole_uv = np.linalg.lstsq(seen_by, [each.peak_deviation_uv for each in true], rcond=None)[0]
        # The simulator has Dower's leads, of which Kors' matrix is only roughly the inverse.
        assert row["peak_vector_uv"] == pytest.approx(np.linalg.norm(dipole_uv), rel=0.3)
    t_episodes = tables.t_episodes.to_pylist()
    assert {row["event_id"] for row in t_episodes} == {0, 1, 2}
    assert tables.records["n_t_episodes"].to_pylist() == [len(t_episodes)]
    for row in t_episodes:
        assert row["lead_name"] == f"ECG {TWELVE[row['lead']]}"
        assert events[row["event_id"]].onset_s < row["peak_s"] < events[row["event_id"]].end_s
