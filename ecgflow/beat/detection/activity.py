"""What a signal shows where it has no beats. Each finding needs evidence for it."""

from dataclasses import dataclass

import numpy as np

from ecgflow.beat.detection.network import FRAMES_S, Scan, State
from ecgflow.dsp.filters import levels_at
from ecgflow.dsp.running import running_mean, running_quantile, sums_between
from ecgflow.dsp.runs import covered, runs
from ecgflow.model.activity import Activity
from ecgflow.model.arrays import Doubles, Floats, Mask, Signal

_FRAME_S = FRAMES_S[1]
_SHORTEST_S = 2.0  # of a gap between beats, and of a stretch whose detections are overruled
_SURE = 0.85  # such a stretch must reach this chance somewhere
_READABLE = 0.4  # the mean chance of that state from which a gap can be a pause
_LIFELESS_UV = 8.0  # peak to peak: a body is never so quiet, but an amplifier without one may be
# A jolt stands out so far from the signal so long before and after it. A P wave is smaller, and the mean over
# a step to each side hides pacing spikes and hum.
_JOLT_UV, _JOLT_S, _JOLT_STEP_S = 400.0, 0.2, 0.04
_STILL_UV, _SAME_HISS = 40.0, 0.35  # the largest such bump in a still lead; a share of the noise
_T_WAVE_S, _QRS_S = 0.5, 0.1  # a gap is judged from this long after one beat to this long before the next


@dataclass(frozen=True, eq=False)
class Stretches:
    """For each middle frame of a `Scan`, whether it lies in a stretch of each kind.

    Attributes:
        scan: The scan.
        ventricular: A smooth ventricular tachycardia, or fibrillation.
        fibrillation: The latter, which has no beats.
        unreadable: No lead shows the heart.
    """

    scan: Scan
    ventricular: Mask
    fibrillation: Mask
    unreadable: Mask

    @classmethod
    def of(cls, scan: Scan) -> "Stretches":
        """The stretches that last, and of which the network is sure."""
        vt, vf = running_mean(scan.states[State.VT : State.VF + 1], round(_SHORTEST_S / _FRAME_S))
        ventricular = _lasting(scan.states[State.VT] + scan.states[State.VF])
        return cls(scan, ventricular, ventricular & (vf > 2 * vt), _lasting(scan.states[State.UNREADABLE]))

    def at(self, mask: Mask, time_s: Doubles) -> Mask:
        """One of the masks at these times."""
        return mask[self.scan.frames(time_s, 1)]

    def hide(self, time_s: Doubles) -> Mask:
        """Which detections lie where no beat can be seen."""
        return self.at(self.fibrillation | self.unreadable, time_s)

    def activity(self, beats_s: Doubles, live_uv: Signal, fs_hz: float) -> tuple[Activity, ...]:
        """What lies in each gap of 2 s or more between beats. `live_uv` is NaN where a lead is missing."""
        edges_s = np.concatenate([[-_T_WAVE_S], beats_s, [live_uv.shape[1] / fs_hz + _QRS_S]])
        gaps, found = np.flatnonzero(np.diff(edges_s) >= _SHORTEST_S), []
        if len(beats_s):  # a slow rhythm leaves a gap at the signal's ends that says nothing
            gaps = gaps[((gaps > 0) & (gaps < len(beats_s))) | (np.diff(edges_s)[gaps] > 2 * _SHORTEST_S)]
        beside = round(2 * _SHORTEST_S * fs_hz)
        for gap in gaps:
            start, stop = (
                round((edges_s[gap] + _T_WAVE_S) * fs_hz),
                round((edges_s[gap + 1] - _QRS_S) * fs_hz),
            )
            frames, gap_uv = self.scan.frames(np.arange(start, stop) / fs_hz, 1), live_uv[:, start:stop]
            own = slice(frames[0], frames[-1] + 1)
            # Fibrillation says nothing of whether the baseline beside it can be read.
            readable = (self.scan.states[State.READABLE, own] - _READABLE) * ~self.ventricular[own]
            quiet = running_mean(readable, round(2 * _SHORTEST_S / _FRAME_S))[frames - frames[0]] > 0
            middle_uv = np.array_split(gap_uv, 3, axis=1)[1]
            swing_uv = np.fmax.reduce(middle_uv, axis=1) - np.fmin.reduce(middle_uv, axis=1)
            live = np.isfinite(gap_uv).any(axis=0)
            vf = self.ventricular[frames] & live
            bumps_uv = _bumps_uv(np.where(vf, np.float32("nan"), gap_uv), fs_hz)
            if quiet.any():
                quiet &= ~self.unreadable[frames] & ~_jolted(bumps_uv, fs_hz)[: len(frames)]
            # A block may begin within an arrest, and then has beats only after it.
            beating_uv = live_uv[:, max(start - beside, 0) : start] if gap else live_uv[:, stop:][:, :beside]
            if len(beats_s) and _is_still(gap_uv, bumps_uv, beating_uv):
                quiet[:] = True
            asystole = quiet & live & ~vf & (swing_uv > _LIFELESS_UV).any()
            for kind, mask in (("vf", vf), ("asystole", asystole), ("no_ecg", ~vf & ~asystole)):
                found += [
                    Activity(kind, start + int(a), start + int(b)) for a, b in zip(*runs(mask), strict=True)
                ]
        return tuple(sorted(found, key=lambda each: each.start))


def _bumps_uv(gap_uv: Signal, fs_hz: float) -> Floats:
    """How far each lead stands out from its level before and after, at steps of `_JOLT_STEP_S`."""
    step, lag = round(_JOLT_STEP_S * fs_hz), round(_JOLT_S / _JOLT_STEP_S)
    level_uv = levels_at(np.ascontiguousarray(gap_uv), np.arange(0, gap_uv.shape[1], step), step)
    bump_uv = np.full_like(level_uv, np.nan)
    bump_uv[:, lag:-lag] = np.abs(
        level_uv[:, lag:-lag] - (level_uv[:, 2 * lag :] + level_uv[:, : -2 * lag]) / 2
    )
    return bump_uv


def _jolted(bumps_uv: Floats, fs_hz: float) -> Mask:
    """Which samples lie near a jolt in every lead. Between slow jolts the network takes a lead for quiet."""
    calmest_uv = np.fmin.reduce(running_quantile(bumps_uv, round(_SHORTEST_S / _JOLT_STEP_S), 1.0))
    return (calmest_uv > _JOLT_UV).repeat(round(_JOLT_STEP_S * fs_hz))


def _is_still(gap_uv: Signal, bumps_uv: Floats, beating_uv: Signal) -> bool:
    """Whether some lead has no wave, but the same noise as among the beats. It is live, then."""
    still = np.fmax.reduce(bumps_uv, axis=1) < _STILL_UV
    own_uv, usual_uv = _hiss_uv(gap_uv[still]), _hiss_uv(beating_uv[still])
    return bool((np.abs(own_uv - usual_uv) < _SAME_HISS * usual_uv).any())


def _hiss_uv(signal_uv: Signal) -> Floats:
    """The size of each lead's fastest noise. It is the mean of the smaller bends, which no wave moves."""
    bends_uv = np.sort(np.abs(np.diff(signal_uv, 2)), axis=1)
    return np.asarray(bends_uv[:, : 3 * bends_uv.shape[1] // 4].mean(axis=1))


def _lasting(by_frame: Floats) -> Mask:
    """The runs of likely frames that last, with the short and doubtful breaks between them filled."""
    chance = running_mean(by_frame, 4)
    first, stop = runs(chance > 0.5)
    if not len(first):
        return chance > 1
    lasting = ((stop - first) * _FRAME_S >= _SHORTEST_S) & (np.maximum.reduceat(chance, first) > _SURE)
    first, stop = first[lasting], stop[lasting]
    breaks = first[1:] - stop[:-1]
    doubtful = sums_between(chance, stop[:-1], first[1:]) > (1 - _SURE) * breaks
    doubtful &= breaks * _FRAME_S < 7 * _SHORTEST_S
    stop[:-1] = np.where(doubtful, first[1:], stop[:-1])
    return covered(first, stop, len(chance))
