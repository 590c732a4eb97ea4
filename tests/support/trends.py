"""Drawn trends, and what the default detector finds in them."""

import numpy as np

from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.rules import EpisodeRules

HOUR = 360  # windows


def hump(n, first, length, size_uv, ramp=6):
    corners = [first, first + ramp, first + length - ramp, first + length]
    return np.interp(np.arange(n), corners, [0, size_uv, size_uv, 0])


def find(*trend, **given):
    """The reference, and the episodes by lead and time."""
    found = findings(*trend, **given)
    return found.reference_uv, sorted(found.episodes, key=lambda each: (each.lead, each.onset_s))


def findings(
    level_uv, hr_bpm=70.0, r_uv=1000.0, uncertainty_uv=8.0, atrial=False, readings=None, rest_s=(), **rules
):
    """Other `readings` of the ST segment are the level unless given."""
    level_uv = np.atleast_2d(level_uv).astype(float)
    zeros, n = np.zeros(level_uv.shape), level_uv.shape[1]
    given = dict.fromkeys(("level_uv", "j_uv", "st_60_uv", "level_tp_uv"), level_uv) | (readings or {})
    given |= {"uncertainty_uv": uncertainty_uv, "r_uv": r_uv, "s_uv": 0}
    trend = StTrend(
        **{name: zeros + values for name, values in given.items()},
        hr_bpm=zeros[0] + hr_bpm,
        atrial=np.broadcast_to(atrial, n),
        conductions=[np.ones(n, bool)],
        duration_s=10.0 * n,
        rest_s=rest_s,
    )
    return EpisodeRules(**rules).detect(trend)
