"""Tell the gaps in which the heart stood still from those in which it was not recorded."""

from itertools import pairwise

import numpy as np

from ecgflow.dsp.neighbours import around
from ecgflow.model.arrays import Codes, Doubles, Mask
from ecgflow.model.beats import Label
from ecgflow.record.rhythms.spans import covered_s, joined, without

SHORTEST_PAUSE_S = 2.0

_ROUNDING_S = 1e-6
_BLIND_S = 0.3  # a beat can hide in so much signal that is not an ECG
_BESIDE_S = 1.0  # so near a beat, the quiet is not marked as such because of the beat's own waves
_NEIGHBOURS = 3  # beats on each side
_LULL_S = 10.0  # a shorter quiet beside a stretch without an ECG may be an electrode that is coming off


def split_gaps(
    time_s: Doubles,
    label: Codes,
    recorded: Mask,
    asystole_s: Doubles,
    no_ecg_s: Doubles,
    vf_s: Doubles,
    duration_s: float,
) -> tuple[Doubles, Doubles]:
    """The pauses, and the gaps between beats in which nothing is known of the heart, as spans.

    Args:
        time_s, label: The time and the `Label` of each beat.
        recorded: Whether the interval before each beat is known: short, and with a live lead throughout.
        asystole_s: The spans of live, quiet baseline.
        no_ecg_s, vf_s: The spans in which beats cannot be seen.
        duration_s: The record's length.
    """
    edges_s = np.concatenate([[0.0], time_s, [duration_s]])
    long = np.flatnonzero(np.diff(edges_s) >= SHORTEST_PAUSE_S - _ROUNDING_S)
    gaps_s, known = np.column_stack([edges_s[long], edges_s[long + 1]]), np.append(recorded, False)[long]
    # A quiet line with no beat on either side may as well be a recorder left on a desk.
    if not len(time_s) or not len(long):
        return gaps_s[:0], gaps_s
    length_s, lost_s = gaps_s[:, 1] - gaps_s[:, 0], joined(np.concatenate([no_ecg_s, vf_s]))
    all_quiet = covered_s(gaps_s, asystole_s) >= np.maximum(length_s - 2 * _BESIDE_S, _BLIND_S)
    # Before the first beat, and beside a doubtful one, nothing shows that the leads were on a patient.
    sure = _surely_beats(time_s, label, no_ecg_s)
    whole = (covered_s(gaps_s, lost_s) < _BLIND_S) & (known | all_quiet)
    whole &= np.append(False, sure)[long] & np.append(sure, True)[long]
    # In the other gaps a quiet part is a pause if the heart was seen to stop or to start there.
    others_s = without(np.array([[0.0, duration_s]]), gaps_s[~whole & (long > 0)])
    parts_s = without(without(asystole_s, others_s), lost_s)
    beside = np.union1d(long - 1, long).clip(0, len(time_s) - 1)
    beats_s = time_s[beside[sure[beside]]]
    heart_s = joined(
        np.concatenate([np.column_stack([beats_s, beats_s]), vf_s]) + np.array([-1, 1]) * _BESIDE_S
    )
    ends_seen = (np.searchsorted(heart_s.ravel(), parts_s) % 2).sum(axis=1)
    seen_s = parts_s[ends_seen == 2]  # They are ECG, also if too brief for a pause, as when flutter ends.
    parts_s = parts_s[
        parts_s[:, 1] - parts_s[:, 0] >= np.array([np.inf, _LULL_S, SHORTEST_PAUSE_S])[ends_seen]
    ]
    pauses_s = np.concatenate([gaps_s[whole], parts_s])
    at_an_end = (long == 0) | (long == len(time_s))  # there a slow rhythm leaves a gap of a few seconds
    unknown = ~whole & ~(at_an_end & (length_s < _LULL_S / 2))
    unknown_s = without(gaps_s[unknown], joined(np.concatenate([parts_s, seen_s, lost_s])))
    return pauses_s[np.argsort(pauses_s[:, 0])], unknown_s[unknown_s[:, 1] - unknown_s[:, 0] > _BESIDE_S]


def _surely_beats(time_s: Doubles, label: Codes, no_ecg_s: Doubles) -> Mask:
    """Which beats cannot be jolts of an electrode.

    A jolt is given no type, or is taken for a ventricular beat, or now and then for a conducted one. So beats
    of no type cast doubt on their neighbours. And ventricular beats prove nothing by themselves: neither any
    number between two losses of the ECG, nor a single one between a loss and a gap.
    """
    untyped, ventricular = label == Label.UNKNOWN, label == Label.VENTRICULAR
    doubts = around(untyped, _NEIGHBOURS).sum(axis=0)
    sure = ~untyped & (doubts < np.where(ventricular, 1, _NEIGHBOURS))
    cuts = np.searchsorted(time_s, no_ecg_s[:, 0])
    for first, stop in pairwise(cuts):
        sure[first:stop] &= not (untyped[first:stop] | ventricular[first:stop]).all()
    is_gap = np.diff(time_s, prepend=-np.inf, append=np.inf) >= SHORTEST_PAUSE_S
    beside = np.concatenate([cuts - 1, cuts]).clip(0, len(time_s) - 1)
    sure[beside] &= ~(ventricular & is_gap[:-1] & is_gap[1:])[beside]
    return sure
