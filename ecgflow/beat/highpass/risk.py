"""From the chance of each kind of filter, to whether to undo it and how wrong the ST levels may then be."""

import math
from dataclasses import dataclass

import numpy as np

from ecgflow.beat.highpass.evidence import Evidence
from ecgflow.beat.highpass.network import Kind, kind_chances
from ecgflow.dsp.layers import Layers
from ecgflow.model.arrays import Doubles

HIGHEST_RISK_UV = 10.0
"""A lead with more has no ST levels. It is one chance in ten of being 125 µV off, or an even one of 45."""
NOTABLE_RISK_UV = 4.0
"""A lead with more keeps its levels with a warning."""

_HARMLESS_UV = 25.0  # what the filters of up to 0.1 Hz do, which are left in without a word
# A causal filter also lets an ST change decay before it is read, even where the QRS complex has no area.
_CHANGE_UV, _DECAY_S = 100.0, 0.08
_STEEPER = (
    1.6  # times the shift of the first order; Butterworth's second order has 1.4, and two stages have 2
)
# A zero-phase filter takes away the heartbeat's fundamental as its corner nears the heart rate. Where they
# meet, its median error over common designs is this share of a causal filter's, and it falls with the square.
_ZERO_PHASE = 0.25


@dataclass(frozen=True, eq=False)
class Choice:
    """What is best done about the filter of some leads.

    Attributes:
        undo: Whether to undo it.
        likeliest: Its likeliest kind.
        risk_uv: For each lead, the expected part of its ST error that is not harmless.
    """

    undo: bool
    likeliest: Kind
    risk_uv: Doubles


def choose(net: Layers, evidence: Evidence, corner_hz: float) -> Choice:
    """Undo a filter that is more likely causal than not."""
    chances = kind_chances(net, evidence.features)
    undo = bool(chances[Kind.FIRST_ORDER] + chances[Kind.STEEPER] > 0.5)
    # A lead that was off in every excerpt is taken to be as sensitive as the most sensitive of the others.
    shift_uv = np.full(len(evidence.is_seen), evidence.shift_uv.max())
    shift_uv[evidence.is_seen] = evidence.shift_uv
    stake_uv = shift_uv + _CHANGE_UV * (1 - math.exp(-2 * math.pi * corner_hz * _DECAY_S))
    # The error under each `Kind`, as a multiple of what is at stake.
    zero_phase = _ZERO_PHASE * (corner_hz * evidence.rr_s) ** 2
    errors = [1, 1 + zero_phase, 0, _STEEPER - 1] if undo else [0, zero_phase, 1, _STEEPER]
    risk_uv = np.maximum(np.outer(stake_uv, errors) - _HARMLESS_UV, 0) @ chances.astype(np.float64)
    return Choice(undo, Kind(int(chances.argmax())), risk_uv)
