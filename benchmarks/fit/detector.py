"""What the detection network is taught of a scene, and its fit."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d

from benchmarks.fit.labelled import SMOOTH_VT, within
from benchmarks.fit.learning import Parameters, cross_entropy, learn, partial_cross_entropy
from benchmarks.fit.scenes import Patients, Scene
from ecgflow.beat.cut import centre_offsets, cut
from ecgflow.beat.detection.network import FRAMES_S, State, detector, detector_inputs
from ecgflow.beat.trace import PERIOD, TRACE_HZ, Trace
from ecgflow.dsp.layers import STRIDE
from ecgflow.model.arrays import Doubles, Floats, Mask

_SCENE, _WINDOW = 96, 48  # periods of a trace: what is made, and what one step reads of it
_BATCH = 12
_DISTURBANCES_A_MINUTE = 2.4
_BLURRED = 0.12  # of the scenes, or smooth sinus beats pass for flutter. The typer loses by them.
_STORED_UV = 256  # the unit in which half floats hold any step
_ANY = 2 ** len(State) - 1
# A QRS complex's slope over that of the disturbance: from which it must be seen, and under which it cannot.
_PLAIN, _BURIED, _SEEN_AT_ALL = 2.2, 1.0, 0.8
_STILL_UV = 30.0
_FAINT_UV = 4.0  # a sample: the slope of a QRS complex of about 40 µV


@dataclass(frozen=True, eq=False)
class Truth:
    """What can be seen in a scene.

    Attributes:
        centres_s: The centre of each labelled beat's QRS complex.
        connected, seen: Whether some lead holds each beat, and whether it stands out from the disturbance.
        contrast: The slope of the beats around over that of the disturbance, shaped (leads, middle frames).
        disturbance_uv, qrs_uv: Those two slopes, a sample.
        sway_uv: The RMS of the disturbance itself over some seconds, without its slowest wander.
    """

    centres_s: Doubles
    connected: Mask
    seen: Mask
    contrast: Floats
    disturbance_uv: Floats
    qrs_uv: Floats
    sway_uv: Floats


def truth_of(scene: Scene, trace: Trace) -> Truth:
    """`trace` is that of the disturbed signal."""
    clean, time_s = scene.clean, scene.clean.beats.time_s
    heart_uv, n = Trace.of(clean.signal_uv, clean.fs_hz).smooth_uv, trace.smooth_uv.shape[1]
    connected = scene.recorded.connected.take(
        (np.arange(n) * clean.fs_hz / TRACE_HZ).astype(int), 1, mode="clip"
    )
    steps_uv, all_uv = (np.diff(x, prepend=x[:, :1]) for x in (heart_uv, trace.smooth_uv))
    equal = np.ones((len(heart_uv), len(time_s)), np.float32)
    centres = time_s * TRACE_HZ + centre_offsets(cut(heart_uv, time_s * TRACE_HZ), equal)
    at = np.rint(centres).astype(int).clip(0, n - 1)
    own_uv = _rms(steps_uv, 11)
    disturbance_uv = _rms(all_uv - steps_uv * connected, 110)
    size_uv = (own_uv * connected)[:, at]
    seen = (size_uv > np.maximum(_SEEN_AT_ALL * disturbance_uv[:, at], _FAINT_UV)).any(axis=0)
    frames = np.arange(8, n, 16)
    qrs_uv = 1.5 * _rms(steps_uv, 250)[:, frames]
    if len(at):
        usual_uv = np.array([np.interp(frames, at, median_filter(x[at], 5, mode="nearest")) for x in own_uv])
        qrs_uv = np.where(within(clean.rhythms.of("vf", SMOOTH_VT), frames / TRACE_HZ), qrs_uv, usual_uv)
    contrast = qrs_uv * connected[:, frames] / (disturbance_uv[:, frames] + _FAINT_UV / 2)
    sway_uv = np.cumsum(all_uv - steps_uv * connected, axis=1)
    sway_uv = _rms(sway_uv - uniform_filter1d(sway_uv, 125), 375)[:, frames]
    some = connected[:, at].any(axis=0)
    return Truth(centres / TRACE_HZ, some, seen, contrast, disturbance_uv[:, frames], qrs_uv, sway_uv)


def _rms(x: Floats, width: int) -> Floats:
    return np.sqrt(np.abs(uniform_filter1d(x * x, width)))


def lesson_of(scene: Scene) -> tuple[np.ndarray, ...]:
    """The network's two inputs, and the targets of its three outputs, for two leads."""
    trace = Trace.of(scene.recorded.signal_uv, scene.clean.fs_hz)
    truth, n = truth_of(scene, trace), trace.smooth_uv.shape[1]
    short_s, middle_s, long_s = ((np.arange(round(n / TRACE_HZ / each)) + 0.5) * each for each in FRAMES_S)
    two = np.arange(2) % len(trace.smooth_uv)
    steps_uv, roughness = (each[two, 0] for each in detector_inputs(trace))
    targets = (
        _qrs(scene, truth, short_s),
        _states(scene, truth, middle_s),
        _foreign(scene, truth, long_s)[two],
    )
    return (steps_uv / _STORED_UV).clip(-6e4, 6e4), roughness, *targets


def _distance_s(time_s: Doubles, beats_s: Doubles) -> Doubles:
    edges_s = np.concatenate([[-99], np.sort(beats_s), [time_s[-1] + 99]])
    after = np.searchsorted(edges_s, time_s)
    return np.minimum(edges_s[after] - time_s, time_s - edges_s[after - 1])


def _at(values: np.ndarray, scene: Scene, time_s: Doubles) -> np.ndarray:
    return values.take((time_s * scene.clean.fs_hz).astype(int), axis=-1, mode="clip")


def _qrs(scene: Scene, truth: Truth, time_s: Doubles) -> Doubles:
    """1 at a QRS complex and 0 between them; -1 where nothing is taught."""
    target = np.interp(_distance_s(time_s, truth.centres_s[truth.connected]), [0.028, 0.075], [1, 0])
    connected = _at(scene.recorded.connected, scene, time_s).any(axis=0)
    unknown = _distance_s(time_s, truth.centres_s[truth.connected & ~truth.seen]) < 0.1
    unknown |= within(scene.clean.beats.excluded_s, time_s) & connected
    unknown |= maximum_filter1d(connected, 7) & ~minimum_filter1d(connected, 7)
    unknown[:3] = True
    return np.where(unknown, -1, target)


def _states(scene: Scene, truth: Truth, time_s: Doubles) -> np.ndarray:
    """A bit for each `State` that is a right answer."""
    readable, vt, vf, unreadable = (1 << state for state in State)
    rhythms, gap_s = scene.clean.rhythms, _distance_s(time_s, truth.centres_s)
    heart = np.where(within(rhythms.of("vt"), time_s), readable | vt, readable)
    heart[within(scene.clean.beats.excluded_s, time_s)] = readable | vt | unreadable
    smooth, fibrillating = (within(rhythms.of(kind), time_s) for kind in (SMOOTH_VT, "vf"))
    heart[smooth] = np.where(gap_s[smooth] < 0.5, vt, vf)
    heart[fibrillating] = vf
    heart[maximum_filter1d(smooth | fibrillating, 9) & ~minimum_filter1d(smooth | fibrillating, 9)] = _ANY
    heart[within(rhythms.excluded_s, time_s)] = _ANY
    # To be sure that there is no beat takes a quieter lead than to find one.
    contrast = truth.contrast.max(axis=0) / np.where(maximum_filter1d(gap_s, 11) > 1.1, 1.5, 1)
    contrast[(truth.contrast > 0).any(axis=0) & (truth.disturbance_uv.max(axis=0) < 2)] = np.inf
    allowed = np.select([contrast > _PLAIN, contrast > _BURIED], [heart, heart | unreadable], unreadable)
    allowed[(contrast <= _BURIED) & (contrast > 0) & (smooth | fibrillating)] |= vt | vf
    # A lead that is off may look like a live one in a pause, or like flutter.
    off, dead = (_at(each, scene, time_s) for each in (~scene.recorded.connected, scene.recorded.dead))
    still = (truth.sway_uv < _STILL_UV) & (truth.disturbance_uv < 6)
    allowed[off.all(axis=0) & (~dead & still).any(axis=0)] |= readable
    # A pause needs a lead with nothing on it, however well a beat would show through.
    moving = (maximum_filter1d(gap_s, 11) > 1.1) & ~(smooth | fibrillating) & (heart == readable)
    allowed[moving & (truth.sway_uv > _STILL_UV).all(axis=0)] |= unreadable
    allowed[moving & (truth.sway_uv > 2 * _STILL_UV).all(axis=0) & (maximum_filter1d(gap_s, 21) > 2)] = (
        unreadable
    )
    allowed[off.all(axis=0) & (_at(scene.recorded.rhythmic_uv, scene, time_s) > 0).any(axis=0)] |= vt | vf
    return allowed


def _foreign(scene: Scene, truth: Truth, time_s: Doubles) -> Doubles:
    """1 for a lead that is off or carries a rhythmic artefact, 0 for a plain one; -1 for neither."""
    rhythmic_uv, connected = (
        _at(x, scene, time_s) for x in (scene.recorded.rhythmic_uv, scene.recorded.connected)
    )
    plain = (truth.contrast[:, 2::4] > _PLAIN) & (rhythmic_uv < 20)
    plain &= ~within(scene.clean.beats.excluded_s, time_s)
    return np.select([~connected | (rhythmic_uv > 70), plain], [1, 0], -1)


def detector_lessons(patients: Patients, count: int, seed: int = 0) -> list[np.ndarray]:
    """The arrays of `lesson_of` for so many scenes."""
    lessons: list[np.ndarray] = []
    for k in range(count):
        rng = np.random.default_rng([seed, k])
        lesson = lesson_of(patients.scene(_SCENE * PERIOD / TRACE_HZ, _DISTURBANCES_A_MINUTE, rng, _BLURRED))
        per_period = [each.shape[-1] * PERIOD // lesson[0].shape[-1] for each in lesson]
        lesson = tuple(each[..., : _SCENE * n] for each, n in zip(lesson, per_period, strict=True))
        lessons = lessons or [np.empty((count, *each.shape), np.float16) for each in lesson]
        for stored, each in zip(lessons, lesson, strict=True):
            stored[k] = each
    return lessons


def fit_detector(lessons: list[np.ndarray], steps: int) -> Parameters:
    """Fit the network to windows of the `lessons`."""
    rng = np.random.default_rng(0)

    def batch_of(chosen: np.ndarray) -> tuple[list[Floats], list[tuple]]:
        firsts = rng.integers(_SCENE - _WINDOW + 1, size=len(chosen))
        batch = []
        for each in lessons:
            n = each.shape[-1] // _SCENE
            parts = [
                each[k, ..., first * n : (first + _WINDOW) * n]
                for k, first in zip(chosen, firsts, strict=True)
            ]
            batch.append(np.array(parts, np.float32).reshape(-1, 1, _WINDOW * n))
        steps_uv, roughness, qrs, allowed, foreign = batch
        on_flank = (qrs > 0) & (qrs < 1)
        return [steps_uv * _STORED_UV, roughness], [
            (cross_entropy, qrs, np.where(on_flank, 0.3, qrs >= 0).astype(np.float32) * 5 / qrs.shape[2]),
            (partial_cross_entropy, allowed, np.float32(0.5 / allowed.shape[2])),
            (cross_entropy, foreign, (foreign >= 0) * np.float32(0.15 / foreign.shape[2])),
        ]

    return learn(detector, batch_of, len(lessons[0]), _BATCH, steps, _first_bands(), 0.02)


def _first_bands() -> Parameters:
    """The bands start as pairs of wavelets from 2 to 36 Hz. At random they would take long to get there."""
    time_s, hz = (np.arange(24)[:, None] - 9.5) / TRACE_HZ, np.geomspace(2.5, 34, 8)
    wavelets = np.exp(2j * np.pi * hz * time_s - 0.5 * (time_s / np.minimum(0.35 / hz, 0.05)) ** 2)
    wavelets /= np.linalg.norm(wavelets, axis=0)
    weights = np.hstack([wavelets.real, wavelets.imag]).reshape(-1, STRIDE, 16).transpose(2, 1, 0)
    return {"bands.weights": np.ascontiguousarray(weights), "bands.biases": np.zeros(16)}
