"""The network that finds QRS complexes, and tells where the heart can be seen at all.

It reads each lead alone, as the power in eight fitted bands, at frames of 32, 128 and 512 ms. It then pools
the leads by how far it trusts each at that moment, so it serves any number of them, in either polarity. It
sees 14 s to each side, which is within a block's margin.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np

from ecgflow.beat.trace import TRACE_HZ, Trace
from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.layers import STRIDE, Layers, chances
from ecgflow.dsp.neighbours import around
from ecgflow.dsp.running import running_mean
from ecgflow.model.arrays import Doubles, Floats, Indices

PARAMETERS = Path(__file__).with_name("detector.npz")
"""Written by `python -m benchmarks.fit beats --write`."""
FRAMES_S = tuple(STRIDE**level / TRACE_HZ for level in (1, 2, 3))

_REFRACTORY = 4  # short frames: no two beats are so close


class State(IntEnum):
    """What the leads show together.

    Attributes:
        READABLE: Some lead is live and quiet enough for a QRS complex to show, if there is one.
        VT: A smooth, wide tachycardia.
        VF: Ventricular flutter or fibrillation, with no other beats in any lead.
        UNREADABLE: Every lead is off, or buried in artefact.
    """

    READABLE = 0
    VT = 1
    VF = 2
    UNREADABLE = 3


@dataclass(frozen=True, eq=False)
class Scan:
    """The network's opinion of a `Trace`, in the three `FRAMES_S` from its first sample.

    Attributes:
        start_s: The time of that sample.
        qrs_odds: The log odds that a QRS complex is centred in each short frame.
        states: The chance of each `State` in each middle frame, shaped (states, frames).
        foreign_odds: The log odds that a lead is off, or carries a tone or a rhythmic movement, in each long
            frame; shaped (leads, frames). Such an artefact may repeat with the beats, and so pass for ECG.
    """

    start_s: float
    qrs_odds: Floats
    states: Floats
    foreign_odds: Floats

    def frames(self, time_s: Doubles, level: int) -> Indices:
        """The frames of length `FRAMES_S[level]` in which these times lie."""
        last = len(self.qrs_odds) // STRIDE**level - 1
        return ((time_s - self.start_s) / FRAMES_S[level] + 1e-6).clip(0, last).astype(np.int64)

    def candidates_s(self, threshold: float) -> Doubles:
        """The times at which the chance of a QRS complex peaks above `threshold`."""
        odds = around(self.qrs_odds - np.float32(np.log(threshold / (1 - threshold))), _REFRACTORY)
        earlier, own, later = odds[:_REFRACTORY], odds[_REFRACTORY], odds[_REFRACTORY + 1 :]
        at = np.flatnonzero((own > earlier.max(axis=0).clip(min=0)) & (own >= later.max(axis=0)))
        lags = np.arange(-2, 3)
        hump = _chance(self.qrs_odds.take(at[:, None] + lags, mode="clip")).astype(np.float64)
        return self.start_s + (at + 0.5 + (hump * lags).sum(axis=1) / hump.sum(axis=1)) * FRAMES_S[0]

    def trust(self, time_s: Doubles) -> Floats:
        """The chance that each lead is not foreign at these times, shaped (leads, times)."""
        return _chance(-self.foreign_odds[:, self.frames(time_s, 2)])

    def steady_foreign_odds(self, time_s: Doubles) -> Doubles:
        """`foreign_odds` at these times, held up across a few seconds: a lull in a tremor is no lull."""
        odds = np.maximum(running_mean(self.foreign_odds, 6), self.foreign_odds - 1)
        return odds[:, self.frames(time_s, 2)]

    def at_beats(self, time_s: Doubles) -> Floats:
        """What the typing network is told: the odds of a QRS complex, and that no lead is readable."""
        odds = self.qrs_odds.take(self.frames(time_s, 0) + np.arange(-1, 2)[:, None], mode="clip").max(axis=0)
        unreadable = self.states[State.UNREADABLE, self.frames(time_s, 1)]
        return np.array([odds.clip(-3, 6), np.log(unreadable + np.float32(0.02))])


def _chance(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-log_odds.clip(-30, 30)))


@cache
def fitted_detector() -> Layers:
    """The weights that ship with ecgflow."""
    return Layers.read(PARAMETERS)


def scan(trace: Trace) -> Scan:
    """Run the network."""
    qrs, states, foreign = detector(fitted_detector(), *detector_inputs(trace))
    return Scan(trace.start_s, qrs[0, 0], chances(states[0]), foreign[:, 0])


def detector_inputs(trace: Trace) -> tuple[Floats, Floats]:
    """The steps of the smooth signal, and the logarithm of the rough one's power in each short frame."""
    steps_uv = np.empty_like(trace.smooth_uv)
    steps_uv[:, 0] = 0
    np.subtract(trace.smooth_uv[:, 1:], trace.smooth_uv[:, :-1], out=steps_uv[:, 1:])
    power = np.empty((len(steps_uv), 1, steps_uv.shape[1] // STRIDE), np.float32)
    _fill_power(power.reshape(-1), trace.rough_uv.ravel())
    return steps_uv[:, None], np.log(power, out=power)


@kernel
def _fill_power(power: Floats, rough_uv: Floats) -> None:
    for i in range(len(power)):
        total = np.float32(1)  # so that silence has a logarithm
        for j in range(STRIDE):
            total += rough_uv[STRIDE * i + j] * rough_uv[STRIDE * i + j]
        power[i] = total


def detector(net: Layers, steps_uv: Floats, roughness: Floats) -> tuple[Floats, Floats, Floats]:
    """The log odds that `Scan` describes."""
    bands = net.log_power(net.layer("bands", steps_uv, 16, 6, down=True, rectified=False), roughness)
    middle = _along(net, "lead.middle", net.layer("lead.down", bands, 16, down=True), 16, [1])
    long = _along(net, "lead.long", net.layer("lead.further", middle, 16, down=True), 16, [1, 2, 4])
    foreign = net.layer("foreign", long, 1, rectified=False)
    middle = net.layer("lead.again", middle, 16, 3, context=net.layer("lead.up", long, 16, rectified=False))
    short = net.layer("lead.short", bands, 8, 3, context=net.layer("lead.top", middle, 8, rectified=False))

    trust = net.layer("trust", middle, 1, rectified=False)
    short = net.pool(short, net.layer("trust.short", short, 1, context=trust, rectified=False))
    middle = net.join(net.pool(middle, trust), net.layer("down", short, 16, down=True))
    middle = _along(net, "middle", net.layer("both", middle, 16), 16, [1, 2, 4, 8])
    long = _along(net, "long", net.layer("further", middle, 24, down=True), 24, [1, 2, 4, 8])
    middle = net.layer("again", middle, 24, 3, context=net.layer("up", long, 24, rectified=False))
    short = net.layer("short", short, 8, 3, spacing=2, context=net.layer("top", middle, 8, rectified=False))
    short = _along(net, "last", short, 8, [1])
    return (
        net.layer("qrs", short, 1, rectified=False),
        net.layer("states", middle, len(State), rectified=False),
        foreign,
    )


def _along(net: Layers, name: str, x: Floats, channels: int, spacings: list[int]) -> Floats:
    for spacing in spacings:
        x = net.layer(f"{name}.{spacing}", x, channels, 3, spacing=spacing, residual=True)
    return x
