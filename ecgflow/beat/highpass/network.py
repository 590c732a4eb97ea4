"""The network that weighs the evidence of all leads, and says what kind of filter they have passed."""

from enum import IntEnum
from functools import cache
from pathlib import Path

from ecgflow.dsp.layers import Layers, chances
from ecgflow.model.arrays import Floats

PARAMETERS = Path(__file__).with_name("kinds.npz")
"""Written by `python -m benchmarks.fit highpass --write`."""

_CHANNELS = 32


class Kind(IntEnum):
    """What may lie behind a header's `HP:0.5Hz`.

    Attributes:
        ABSENT: No filter was applied to the stored samples.
        ZERO_PHASE: A filter that looks as far ahead as back, as software applies.
        FIRST_ORDER: A causal filter of the first order, such as a coupling capacitor. It can be undone.
        STEEPER: A causal filter of a higher order, which undoing mends only in part.
    """

    ABSENT = 0
    ZERO_PHASE = 1
    FIRST_ORDER = 2
    STEEPER = 3


@cache
def fitted_network() -> Layers:
    """The weights that ship with ecgflow."""
    return Layers.read(PARAMETERS)


def network(net: Layers, leads: Floats) -> tuple[Floats]:
    """The log odds of each `Kind`, shaped (1, kinds, records), from features (leads, features, records)."""
    x = net.layer("lead.again", net.layer("lead", leads, _CHANNELS), _CHANNELS, residual=True)
    x = net.layer("record", net.pool(x, net.layer("trust", x, 1, rectified=False)), _CHANNELS)
    return (net.layer("kinds", x, len(Kind), rectified=False),)


def kind_chances(net: Layers, features: Floats) -> Floats:
    """The chance of each `Kind`, from `Evidence.features`."""
    return chances(network(net, features[:, :, None])[0][0])[:, 0]
