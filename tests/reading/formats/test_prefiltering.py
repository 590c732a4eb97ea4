import pytest

from ecgflow.reading.formats.prefiltering import parse_highpass

SPELLINGS = {
    0.5: [
        "HP:0.5Hz LP:75Hz N:50Hz",
        "LP:75Hz HP:0.500Hz",
        "HP:0.5HzLP:75Hz",
        "hp: 0,5 hz; lp: 40 hz",
        "HP=.5",
        "HPF 500mHz",
        "HighPass: 0.5 Hz",
        "High-pass filter at 0.5Hz",
        "LFF 0.5 HFF 70",
        "0.5-40Hz",
        "BP:0.5Hz - 40Hz N:49-51Hz",
        "HP:0.05Hz LP:100Hz HP:0.5Hz",
        "HP:40Hz LP:0.5Hz",
        "HP:5e-1Hz",
        "HP:5.000000e-01Hz LP:1.000000e+02Hz",
        "HP:.5E+00Hz",
        "5.0e-001-4.0e+001Hz",
    ],
    0.05: ["HP:5.000000e-02Hz"],
    0.53: ["HP:0.3s LP:70Hz", "TC 0.3", "Time constant: 300 ms"],
    0.0: ["HP:DC LP:100Hz", "HP:0Hz", "HP: off", "DC-100Hz"],
    None: ["", "None", "LP:40Hz", "N:50Hz", "Notch 48-52Hz", "HP:NaN", "HP:Hz LP:Hz", "BS:45-55Hz"],
}


@pytest.mark.parametrize(("text", "corner_hz"), [(t, hz) for hz, texts in SPELLINGS.items() for t in texts])
def test_the_high_pass_in_each_spelling(text, corner_hz):
    assert parse_highpass(text) == pytest.approx(corner_hz, abs=0.001)
