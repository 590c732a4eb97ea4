"""Where an event lies: its direction, its territory, and the length of its ST vector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecgflow.model.arrays import Doubles
from ecgflow.record.lead_names import standard_lead
from ecgflow.record.trends.windows import WINDOW_S

_TERRITORIES = {
    "inferior": ("II", "III", "AVF"),
    "lateral": ("I", "AVL", "V5", "V6"),
    "septal": ("V1", "V2"),
    "anterior": ("V3", "V4"),
}
# The regression matrix of Kors, van Herpen, Sittig and van Bemmel gives X, Y and Z from eight leads.
_KORS = {
    "I": (0.38, -0.07, 0.11),
    "II": (-0.07, 0.93, -0.23),
    "V1": (-0.13, 0.06, -0.43),
    "V2": (0.05, -0.02, -0.06),
    "V3": (-0.01, -0.05, -0.14),
    "V4": (0.14, 0.06, -0.20),
    "V5": (0.06, -0.17, -0.11),
    "V6": (0.54, 0.13, 0.31),
}
_ORTHOGONAL = {"X": (1.0, 0.0, 0.0), "Y": (0.0, 1.0, 0.0), "Z": (0.0, 0.0, 1.0)}
_NEAREST_FIRST = np.array([0, -1, 1, -2, 2, -3, 3])  # windows, which stand in for a lead's unknown one


def always_mirrors(lead_name: str) -> bool:
    """Whether the lead is aVR, which rises with any wide depression and shows no change of its own."""
    return "avr" in lead_name.casefold()


def direction_and_territory(episodes: Sequence[Mapping[str, Any]]) -> dict[str, str | None]:
    """Those two columns of `events`, from an event's rows of `episodes`.

    The largest episode gives the direction, and those that go the other way count as its mirror images. The
    territory needs two leads that go its way at its peak. Of several, it is that whose two go furthest.
    """
    main = max(
        episodes, key=lambda row: (not always_mirrors(row["lead_name"]), abs(row["peak_deviation_uv"]))
    )
    size_uv: dict[str | None, float] = {}
    for row in episodes:
        if row["direction"] == main["direction"] and row["onset_s"] <= main["peak_s"] <= row["end_s"]:
            lead = standard_lead(row["lead_name"])
            size_uv[lead] = max(size_uv.get(lead, 0.0), abs(row["peak_deviation_uv"]))
    pairs_uv = {
        territory: sum(moved_uv[-2:])
        for territory, leads in _TERRITORIES.items()
        if len(moved_uv := sorted(size_uv[lead] for lead in leads if lead in size_uv)) >= 2
    }
    return {
        "direction": main["direction"],
        "territory": max(pairs_uv, key=pairs_uv.__getitem__, default=None),
    }


def vector_uv(lead_names: Sequence[str], deviation_uv: Doubles, times_s: Doubles) -> Doubles:
    """The length of the ST deviation vector at each time; NaN without X, Y and Z or Kors' eight leads.

    Args:
        lead_names: As the header has them.
        deviation_uv: Shaped (leads, windows), with NaN for unknown. Each lead needs one within 30 s.
        times_s: From the record's start.
    """
    names = list(map(standard_lead, lead_names))
    windows = (times_s // WINDOW_S).astype(np.int64)[:, None] + _NEAREST_FIRST
    length_uv = np.full(len(times_s), np.nan)
    for matrix in _ORTHOGONAL, _KORS:
        if matrix.keys() <= set(names):
            near_uv = deviation_uv.take(windows, axis=1, mode="clip")[list(map(names.index, matrix))]
            at_uv = np.take_along_axis(near_uv, np.isfinite(near_uv).argmax(axis=2)[..., None], 2)[..., 0]
            xyz_uv = np.einsum("lt,lk->tk", at_uv, np.array(list(matrix.values())))
            np.copyto(length_uv, np.linalg.norm(xyz_uv, axis=1), where=np.isnan(length_uv))
    return length_uv
