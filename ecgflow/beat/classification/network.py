"""The network that types beats and tells atrial fibrillation.

It reads each lead's features of a beat, pools the leads by how far it trusts each, and then looks along the
row of beats, and at the mean of the like ones.
"""

from functools import cache
from pathlib import Path

from ecgflow.dsp.layers import Layers
from ecgflow.model.arrays import Floats
from ecgflow.model.beats import Label

PARAMETERS = Path(__file__).with_name("typer.npz")
"""Written by `python -m benchmarks.fit beats --write`."""

_CHANNELS, _ATRIAL_CHANNELS = 40, 16


@cache
def fitted_typer() -> Layers:
    """The weights that ship with ecgflow."""
    return Layers.read(PARAMETERS)


def typer(
    net: Layers, leads: Floats, atrial: Floats, timing: Floats, alike: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each beat's log odds of each `Label` (UNKNOWN for a false detection), of flutter and of fibrillation.

    `leads` and `timing` are as in `Described`, and `atrial` is their `ATRIAL` part. `alike` is shaped
    (1, neighbours, beats), and adds up to 1.
    """
    x = net.layer("lead.again", net.layer("lead", leads, _CHANNELS), _CHANNELS, residual=True)
    pooled = (net.pool(x, net.layer(f"trust.{k}", x, 1, rectified=False)) for k in (1, 2))
    x = net.layer("beat", net.join(*pooled, timing), _CHANNELS)
    for spacing in (1, 2, 4):
        x = net.layer(f"along.{spacing}", x, _CHANNELS, 3, spacing=spacing, residual=True)
    x = net.layer("alike", net.join(x, net.mean_around(x, alike)), _CHANNELS)
    for spacing in (3, 1):
        x = net.layer(f"again.{spacing}", x, _CHANNELS, 3, spacing=spacing, residual=True)
    types, flutter = (
        net.layer("types", x, len(Label), rectified=False),
        net.layer("flutter", x, 1, rectified=False),
    )

    # So few patients have fibrillation that a network which saw their waves would know them by those.
    x = net.layer("atrial", atrial, _ATRIAL_CHANNELS // 2)
    x = net.join(net.pool(x, net.layer("trust.atrial", x, 1, rectified=False)), timing)
    x = net.layer("rhythm", x, _ATRIAL_CHANNELS)
    for spacing in (1, 3, 9):
        x = net.layer(f"rhythm.{spacing}", x, _ATRIAL_CHANNELS, 3, spacing=spacing, residual=True)
    return types, flutter, net.layer("fibrillation", x, 1, rectified=False)
