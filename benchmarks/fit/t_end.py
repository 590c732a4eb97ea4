"""The end of the T wave: a network. Fit `qrs_bounds` first, since it starts from that rule."""

from collections.abc import Sequence

import numpy as np

from benchmarks.fit.boundary_report import cross_validate, joined, store
from benchmarks.fit.boundary_training import fit_network
from benchmarks.fit.folds import FitOptions
from benchmarks.fit.marked_beats import FIDUCIAL, FS_HZ, MarkedBeat, examples, prolonged, stacks, with_u_wave
from ecgflow.beat.delineation.isoelectric import isoelectric_points
from ecgflow.beat.delineation.models import T_END_FILE, Model
from ecgflow.beat.delineation.network_inputs import t_inputs
from ecgflow.beat.delineation.qrs_bounds import QRS_RULE, qrs_bounds_of
from ecgflow.beat.delineation.slow_waves import SlowBeats

_PROLONGED_EVERY, _U_WAVE_EVERY = 7, 4
"""One beat in so many is also shown with a long QT, and one in so many with a large U wave."""


def train(beats: Sequence[MarkedBeat], quick: bool) -> Model:
    """The model that fits these beats."""
    beats, rng = [beat for beat in beats if np.isfinite(beat.marks_s[2])], np.random.default_rng(0)
    beats[::_U_WAVE_EVERY] = [with_u_wave(beat, rng) for beat in beats[::_U_WAVE_EVERY]]
    inputs, qt_s = [], []
    for some, beats_uv, weights in stacks(beats + [prolonged(b, rng) for b in beats[::_PROLONGED_EVERY]]):
        onset, j_point = FIDUCIAL + qrs_bounds_of(QRS_RULE, beats_uv, weights, FS_HZ, FIDUCIAL)
        points = np.stack([isoelectric_points(beats_uv, weights, FS_HZ, onset), onset, j_point])
        rr, room, t_end = FS_HZ * np.array([(b.rr_s, b.following_s, b.marks_s[2]) for b in some]).T
        inputs.append(t_inputs(SlowBeats.of(beats_uv, weights, FS_HZ, points, FIDUCIAL, rr, room)))
        qt_s.append((FIDUCIAL + t_end - onset) / FS_HZ)
    marks_s = np.concatenate(qt_s)[:, None]
    return Model((fit_network(joined(inputs), marks_s, 0.012, 5, 5 if quick else 2000, 0),))


def fit(options: FitOptions) -> None:
    """Cross-validate; or with `write`, fit to all records and store the result."""
    if options.write:
        store(train(examples(options), options.quick), T_END_FILE)
    else:
        cross_validate(options, "T_END", train, ("t_end",))
