"""Pairing labelled beats with detected ones."""

import numpy as np

from ecgflow.model.arrays import Doubles, Indices

MATCH_WINDOW_S = 0.150
"""ANSI/AAMI EC57's."""
UNMATCHED = -1

# Times are sample numbers over a rate, so a distance of exactly 150 ms may come out a hair above it.
_ROUNDING_S = 1e-7


def match_beats(labelled_s: Doubles, detected_s: Doubles) -> Indices:
    """For each labelled time, the index of its detection or -1: one to one, the closest pairs first."""
    partner = np.full(len(labelled_s), UNMATCHED, np.int64)
    labelled, detected = np.argsort(labelled_s, kind="stable"), np.argsort(detected_s, kind="stable")
    while len(labelled) and len(detected):
        left_s, right_s = labelled_s[labelled], detected_s[detected]
        to_right, to_left = nearest(right_s, left_s), nearest(left_s, right_s)
        close = np.abs(right_s[to_right] - left_s) <= MATCH_WINDOW_S + _ROUNDING_S
        paired = close & (to_left[to_right] == np.arange(len(labelled)))
        if not paired.any():
            break
        partner[labelled[paired]] = detected[to_right[paired]]
        labelled, detected = labelled[close & ~paired], np.delete(detected, to_right[paired])
    return partner


def nearest(ascending: Doubles, wanted: Doubles) -> Indices:
    """The index in `ascending`, which is not empty, of the value nearest to each of `wanted`."""
    after = np.searchsorted(ascending, wanted).clip(max=len(ascending) - 1)
    before = (after - 1).clip(min=0)
    return np.where(wanted - ascending[before] <= np.abs(ascending[after] - wanted), before, after)
