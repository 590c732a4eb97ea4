"""The high-pass filter in EDF's `prefiltering` field, which is free text such as `HP:0.1Hz LP:75Hz`."""

import math
import re

_VALUE = r"((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?) ?(mhz|khz|hz|ms|s(?:ec)?\b)?"
_BETWEEN = r"[ :=(]*(?:(?:filter|cutoff|freq\w*|at)[ :=]*)*"
_HIGHPASS = re.compile(
    rf"(?<![a-z])(?:hpf?|lff|high[ _-]?pass|low[ _-]?cut){_BETWEEN}(?:(dc|off|none)|{_VALUE})"
)
_LOWPASS = re.compile(rf"(?<![a-z])(?:lpf?|hff|low[ _-]?pass|high[ _-]?cut){_BETWEEN}{_VALUE}")
_TIME_CONSTANT = re.compile(rf"(?<![a-z])(?:tc|time[ _-]?constant){_BETWEEN}{_VALUE}")
_BAND = re.compile(rf"(?<![\d.,])(?<!\de[-+])(?:(dc)|{_VALUE}) ?(?:-|–|to|\.\.) ?[\d.,]+(?:e[-+]?\d+)? ?k?hz")
_NOTCH = re.compile(r"(?<![a-z])(?:n|notch|bs|band[ _-]?stop)[ :=]*[\d.,]+(?: ?- ?[\d.,]+)? ?hz")
_HZ_PER_UNIT = {"mhz": 1e-3, "khz": 1e3}


def parse_highpass(text: str) -> float | None:
    """The corner frequency in Hz: the highest if there are several, 0 for DC, and None if none is stated."""
    text = _NOTCH.sub(" ", re.sub(r"(?<=hz)(?=[a-z])", " ", text.lower()))
    stated = _HIGHPASS.findall(text) or _BAND.findall(text)
    corners_hz = [0.0 if none else _hertz(number, unit) for none, number, unit in stated]
    corners_hz += [_hertz(number, unit or "s") for number, unit in _TIME_CONSTANT.findall(text)]
    if not corners_hz:
        return None
    # Some writers swap the two names, and no recorder has a high-pass above its low-pass.
    lowpass_hz = [_hertz(*found) for found in _LOWPASS.findall(text)]
    return min([max(corners_hz), *filter(None, lowpass_hz)])


def _hertz(number: str, unit: str) -> float:
    """A value in seconds is the time constant of a first-order filter."""
    value = float(number.replace(",", "."))
    if unit in ("s", "sec", "ms"):
        seconds = value / 1000 if unit == "ms" else value
        return round(1 / (2 * math.pi * seconds), 6) if seconds else 0.0
    return value * _HZ_PER_UNIT.get(unit, 1.0)
