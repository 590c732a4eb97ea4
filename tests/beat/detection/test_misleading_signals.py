"""Real beats amid what misleads a detector. `benchmarks.detection.kinds` runs many more of each kind."""

from itertools import islice

import numpy as np
import pytest

import ecgflow
from benchmarks.detection import kinds
from benchmarks.detection.records import fibrillation_row
from benchmarks.recordings import read, record_names

N_CASES = 10


@pytest.mark.parametrize("kind", kinds.KINDS, ids=lambda kind: kind.__name__)
def test_a_kind_is_right_in_most_hearts(data, kind):
    settings = islice(kinds.settings(), N_CASES)
    faults = {name: kind(setting, variant).faults() for variant, (name, setting) in enumerate(settings)}
    if kind is kinds.stimulator:  # its pulses still disturb the measuring points: see docs/accuracy.md
        faults = {
            name: [x for x in found if not x.startswith(("ST", "cond"))] for name, found in faults.items()
        }
    allowed = (
        0
        if kind.__name__
        in ("mains_hum", "atrial_pacing", "peaked_t_waves", "asystole", "standstill", "leads_off")
        else 2
    )
    assert sum(map(bool, faults.values())) <= allowed, faults


@pytest.mark.parametrize("variant", [0, 15, 63])
def test_a_lead_that_jumps_between_its_rails_gives_no_wrong_st_level(data, variant):
    _, setting = next(kinds.settings(variant))
    assert not [fault for fault in kinds.loose_electrode(setting, variant).faults() if "ST" in fault]


def test_electrode_motion_alone_has_no_beats(data):
    tables = ecgflow.analyse(read("nstdb/em").signal_uv, 360)
    (row,) = tables.records.to_pylist()
    assert (row["n_beats"], row["analysable_fraction"], row["st_burden_s"]) == (0, 0, None)
    assert tables.rhythms["kind"].to_pylist() == ["no_ecg"]


def test_ventricular_tachycardia_and_fibrillation_are_found_and_have_no_st_level(data):
    labelled_s, reported_s, both_s, inside, measured = np.sum(
        [fibrillation_row(name) for name in record_names("vfdb")], axis=0
    )
    assert min(both_s / labelled_s, both_s / reported_s) > 0.9
    assert measured / inside < 0.05
