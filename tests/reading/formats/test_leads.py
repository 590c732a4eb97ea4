import pytest

from ecgflow.errors import RecordError
from ecgflow.reading.formats.leads import Labelled, choose_leads

ECG = (
    "I,ii,III,aVR,AVF,V,V1,v6,V4R,MLII,MLIII,MCL1,CM5,CC5,MV2,D3,DII,vx,Z,AS,ECG,ECG1,ECG 2,EKG-L,ECG chest,"
    "Lead II,mod.V1,chest_ecg,col 0,Ch1,channel 2,sig 0 fmt 8,"
    "ECG calibrated,ECG (integrated),ECG generated,EKG accurate,ECG corresponding,"
    "LA-RA,LL-RA,LL_LA,Vx-RL,V5-WCT,"
)
OTHER = (
    "ABP,ART,PAP,CVP,NIBP,BP,RESP,Resp chest,PLETH,SpO2,CO2,EEG Fpz-Cz,C3-A2,C4-M1,Fp1,O2,Cz,EOG(L),LOC,"
    "E1-M2,EMG,Chin1,"
    "Leg L,Flow,Thor,ABDO RES,Chest,Snore,Temp,HR,ECG HR,ECG resp,PCG,Status,Marker,EDF Annotations,"
    "ECG rate,ECG HeartRate,ECG_heart_rate,ECGRate,ECG HRate"
)


def chosen(labels, wanted=(), unit="mV"):
    choice = choose_leads([Labelled(label, unit) for label in labels], wanted)
    return [lead.index for lead in choice.leads], " ".join(choice.warnings)


@pytest.mark.parametrize("label", dict.fromkeys(ECG.split(",")))
def test_ecg_is_picked_even_from_a_sleep_study(label):
    assert chosen(["EEG", label]) == ([1], "")


@pytest.mark.parametrize("label", ["II calibrated", "Patch proximal", "V5 compressed", "Composite"])
def test_a_part_of_a_word_does_not_make_a_lead_another_kind(label):
    assert chosen([label, "II"]) == ([0, 1], "")


@pytest.mark.parametrize("label", OTHER.split(","))
def test_other_signals_are_left_out_even_in_millivolts(label):
    assert chosen([label, "II"]) == ([1], "")


def test_a_strange_label_is_ecg_unless_it_stands_beside_other_voltages():
    assert chosen(["noise1", "C3", "II"]) == ([0, 1, 2], "")
    indices, warning = chosen(["Foo", "EEG", "II"])
    assert indices == [2]
    assert warning.startswith("Left out Foo (mV): not known as ECG")


def test_ecg_in_no_unit_of_voltage_is_left_out_with_a_warning():
    choice = choose_leads([Labelled("II", "adu"), Labelled("", "uV"), Labelled("", "mmHg")])
    assert [lead.name for lead in choice.leads] == ["signal 1"]
    assert choice.warnings == ("Left out II (adu): not in a unit of voltage.",)


def test_where_no_lead_is_found_the_signals_and_the_flag_are_named():
    with pytest.raises(RecordError, match=r"A-B \(mV\), RESP \(mV\)\. Name the leads with --leads"):
        chosen(["A-B", "RESP"])


def test_the_user_names_leads_by_label_or_index():
    labels = ["ECG II", "EEG", "V5", "V"]
    assert chosen(labels, ["v5", "II"]) == ([0, 2], "")
    assert chosen(labels, ["1", 3]) == ([1, 3], "")
    assert chosen(labels, ["V", "V1"]) == ([3], "It lacks some of the leads asked for: V1.")
    with pytest.raises(RecordError, match=r"none of the leads asked for \(V1\); its signals are ECG II"):
        chosen(labels, ["V1"])
    with pytest.raises(RecordError, match="not in a unit of voltage"):
        chosen(["ABP"], ["ABP"], unit="mmHg")
