"""The type of each beat."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.aligned import SIDE, AlignedBeats
from ecgflow.beat.classification.features import ATRIAL, Described
from ecgflow.beat.classification.network import fitted_typer, typer
from ecgflow.beat.classification.tachycardia import sudden_tachycardia
from ecgflow.dsp.layers import chances
from ecgflow.dsp.running import running_mean, sums_between
from ecgflow.dsp.runs import covered, runs
from ecgflow.model.arrays import Codes, Floats, Mask
from ecgflow.model.beats import Label

# The network is fitted to more early beats, and more fibrillation, than most patients have.
_EARLY_ODDS, _FIBRILLATION_LOG_ODDS = 5.0, 0.25
_VENTRICULAR_ODDS = 3.5  # with this, left-out `svdb` patients have as many false V beats as missed ones
_SUREST = 4.0  # log odds of fibrillation, so that a few beats cannot outweigh all their neighbours
_UNCHANGED, _BESIDE = 0.6, 3  # of `AlignedBeats.alike`; and sinus beats on each side of a run
_DOUBTFUL, _FALSE = (
    0.4,
    0.6,
)  # chances of being no beat: from the first it has no type, from the second it is none


@dataclass(frozen=True, eq=False)
class BeatTypes:
    """One entry a detection.

    Attributes:
        label: Its `Label`.
        is_beat: False if it is an artefact, or a P or T wave.
        fibrillation_odds: The log odds that the atria fibrillate or flutter there.
    """

    label: Codes
    is_beat: Mask
    fibrillation_odds: Floats


def classify_beats(beats: AlignedBeats, described: Described, shaken: Mask) -> BeatTypes:
    """First it is settled whether a detection is a beat, then whether it is conducted, then whether early.

    `shaken` marks the beats under a rhythmic artefact, since tremor looks just like flutter.
    """
    type_odds, flutter_odds, fibrillation_odds = typer(fitted_typer(), *typer_inputs(beats, described))
    normal, early, ventricular, paced, false = chances(type_odds[0])
    by_label = [normal + early, 0 * early, _VENTRICULAR_ODDS * ventricular, paced]
    label = np.argmax(by_label, axis=0).astype(np.uint8)
    is_early, is_beat = early > _EARLY_ODDS * normal, false < _FALSE
    odds = np.maximum(fibrillation_odds[0, 0], np.where(shaken, -_SUREST, flutter_odds[0, 0]))
    odds = running_mean(odds.clip(-_SUREST, _SUREST), 3).astype(np.float32)
    odds -= np.float32(_FIBRILLATION_LOG_ODDS)
    is_early[is_beat] |= sudden_tachycardia(beats.centre_s[is_beat])
    label[(label == Label.NORMAL) & is_early & (odds <= 0)] = Label.EARLY
    label[false > _DOUBTFUL] = Label.UNKNOWN
    label[_unchanged_runs(label, beats.alike[SIDE - 1])] = Label.NORMAL
    return BeatTypes(label, is_beat, odds)


def _unchanged_runs(label: Codes, like_last: Floats) -> Mask:
    """The ventricular runs amid sinus beats in which no beat differs from the one before, nor do the ends.

    A ventricular rhythm begins and ends with a change of shape. Deep in a fast, wide sinus rhythm the network
    sees neither end, and may take it for one. `like_last` is how alike each beat and the last are.
    """
    first, stop = runs(label == Label.VENTRICULAR)
    inside = (first >= _BESIDE) & (stop + _BESIDE <= len(label))
    first, stop = first[inside], stop[inside]
    normal = sums_between(label == Label.NORMAL, first - _BESIDE, stop + _BESIDE)
    changes = sums_between(like_last <= _UNCHANGED, first - _BESIDE + 1, stop + _BESIDE)
    unchanged = (normal == 2 * _BESIDE) & (changes == 0)
    return covered(first[unchanged], stop[unchanged], len(label))


def typer_inputs(beats: AlignedBeats, described: Described) -> tuple[Floats, Floats, Floats, Floats]:
    """The arguments of `typer`."""
    return (
        described.leads,
        described.leads[:, ATRIAL],
        described.timing,
        (beats.alike / beats.alike.sum(axis=0))[None],
    )
