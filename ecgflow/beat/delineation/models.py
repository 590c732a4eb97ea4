"""The fitted models of the QRS bounds and the T end. `python -m benchmarks.fit qrs_bounds t_end` fits them.

The QRS bounds join the estimates of a rule and of networks. Alone they are about equally good, and they go
wrong on different beats.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgflow.beat.delineation.network import BoundaryNetwork, read_networks
from ecgflow.beat.delineation.network_inputs import Inputs, qrs_inputs
from ecgflow.beat.delineation.qrs_bounds import QRS_RULE, QrsRule, qrs_bounds_of
from ecgflow.dsp.running import known_median
from ecgflow.model.arrays import Doubles, Signal

QRS_FILE, T_END_FILE = (Path(__file__).with_name(f"{name}.json") for name in ("qrs_bounds", "t_end"))

_MOST_QRS_CORRECTIONS_S = (0.04, 0.015)
"""Of onset and end. This limits the harm on a complex unlike any of the 86 patients that were fitted."""


@dataclass(frozen=True, eq=False)
class Model:
    """Networks whose estimates are averaged."""

    networks: tuple[BoundaryNetwork, ...]

    def each_locates_s(self, inputs: Inputs, later: float = 0.0) -> Doubles:
        """Each network's estimate of each boundary, shaped (networks, beats, boundaries)."""
        return np.array(
            [n.locate(inputs.features, inputs.time_s, inputs.allowed, later) for n in self.networks]
        )

    def locate_s(self, inputs: Inputs, later: float = 0.0) -> Doubles:
        """The mean of their estimates, shaped (beats, boundaries)."""
        return self.each_locates_s(inputs, later).mean(axis=0)


@dataclass(frozen=True, eq=False)
class QrsModel(Model):
    """And a rule's parameters."""

    rule: QrsRule


QRS = QrsModel(read_networks(QRS_FILE), QRS_RULE)
T_END = Model(read_networks(T_END_FILE))


def usual_qrs_bounds(beat_uv: Signal, weights: Doubles, fs_hz: float, fiducial: int) -> tuple[float, float]:
    """As `qrs_bounds`, joined with the networks' estimates. It is slow, and meant for a few beats."""
    by_rule = qrs_bounds_of(QRS.rule, beat_uv[None], weights[None], fs_hz, fiducial)[:, 0]
    by_networks = fs_hz * QRS.each_locates_s(qrs_inputs(beat_uv[None], weights[None], fs_hz, fiducial))[:, 0]
    # The rule takes a P wave that runs into the QRS complex for part of it. The networks then outvote it.
    onset = known_median(np.append(by_rule[0], by_networks[:, 0]))
    end = (by_rule[1] + by_networks[:, 1].mean()) / 2
    most = np.array(_MOST_QRS_CORRECTIONS_S) * fs_hz
    onset, end = np.clip([onset, end], by_rule - most, by_rule + most)
    return float(min(onset, -1.0)), float(max(end, 1.0))
