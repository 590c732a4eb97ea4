"""What the typing network is taught of the detections in a scene, and its fit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.fit.hearts import turned
from benchmarks.fit.labelled import FLUTTER, SMOOTH_VT, Labelled, within
from benchmarks.fit.learning import Parameters, cross_entropy, learn, partial_cross_entropy
from benchmarks.fit.scenes import Patients, Scene
from ecgflow.beat.aligned import AlignedBeats
from ecgflow.beat.classification.features import ATRIAL
from ecgflow.beat.classification.network import typer
from ecgflow.beat.classification.reference import Reference, own_reference, spread
from ecgflow.beat.classification.stage import typer_inputs
from ecgflow.beat.cut import GRID
from ecgflow.beat.detection.activity import Stretches
from ecgflow.beat.detection.detections import described_beats
from ecgflow.beat.detection.network import scan
from ecgflow.beat.likeness import over_leads
from ecgflow.beat.trace import Trace
from ecgflow.evaluation.beats import compare_beats
from ecgflow.model.arrays import Doubles, Floats
from ecgflow.model.beats import Label

_SCENE_S, _EXCERPT_S = 110.0, 10.0
_DISTURBANCES_A_MINUTE = 1.0
_THRESHOLD = 0.12  # lower than the default, for more false detections to learn from
_WINDOW, _BATCH = 64, 16  # beats, windows
_JITTER = 0.15  # noise on the inputs, in standard deviations, so that no patient is known by a fine detail

_N, _S, _V, _PACED, _FALSE = (1 << label for label in Label)
_ANY_BEAT = _N | _S | _V | _PACED
_ANSWERS = {"NLRB": _N, "AJSa": _S, "ejnc": _N | _S, "VrE": _V, "F": _N | _V, "/": _PACED, "f": _N | _PACED}
"""The types that are right for each symbol."""


@dataclass(frozen=True, eq=False)
class Lessons:
    """The beats of many scenes, end to end along the last axis.

    Attributes:
        leads, timing, alike: The inputs of `typer`, for two leads.
        allowed: A bit for each `Label` that is a right answer.
        fibrillating: 1 in fibrillation, 2 in flutter at a fixed block, else 0; -1 where it is not known.
    """

    leads: np.ndarray
    timing: np.ndarray
    alike: np.ndarray
    allowed: np.ndarray
    fibrillating: np.ndarray


def lesson_of(scene: Scene, rng: Generator) -> Lessons | None:
    """None if the scene has hardly a beat."""
    trace = Trace.of(scene.recorded.signal_uv, scene.clean.fs_hz)
    stretches = Stretches.of(found := scan(trace))
    time_s = found.candidates_s(_THRESHOLD)
    if len(time_s := time_s[~stretches.hide(time_s)]) < 3:
        return None
    beats = AlignedBeats.of(trace, time_s, found.trust(time_s))
    allowed = _allowed(scene, beats.centre_s)
    reference = own_reference(beats)
    if (allowed == _N).sum() > 2 and scene.clean.duration_s > 2 * _EXCERPT_S and rng.random() < 0.75:
        reference = _learnt_reference(beats, allowed == _N, rng)
    leads, _, timing, alike = typer_inputs(beats, described := described_beats(beats, found, reference))
    # A ventricular rhythm that is all that is known of a patient cannot be told from a bundle branch block.
    allowed[(allowed == _V) & (described.correlation > 0.97) & (beats.alike.sum(axis=0) > 10)] = _ANY_BEAT
    fibrillating = _fibrillating(scene.clean, beats.centre_s, allowed)
    allowed[(fibrillating > 0) & (allowed == _S)] = _N
    arrays = leads[np.arange(2) % len(leads)], timing, alike, allowed[None, None], fibrillating[None, None]
    return Lessons(*(each.astype(np.float16) for each in arrays))


def _allowed(scene: Scene, time_s: Doubles) -> np.ndarray:
    labels, allowed = scene.clean.beats, np.full(len(time_s), _ANY_BEAT | _FALSE)
    pairs = compare_beats(labels, time_s)
    allowed[pairs.false], allowed[pairs.detected] = _FALSE, _ANY_BEAT
    for symbols, answers in _ANSWERS.items():
        allowed[pairs.detected[np.isin(labels.symbol[pairs.labelled], list(symbols))]] = answers
    if scene.clean.fs_hz < 100:  # such a recorder shows no pacing spike
        allowed[allowed == _PACED] = _ANY_BEAT
    # A very wide beat may be labelled further from its centre than a match allows.
    rhythms = scene.clean.rhythms
    allowed[(allowed == _FALSE) & within(rhythms.of("vt", SMOOTH_VT, "vf"), time_s)] |= _V
    at = (time_s * scene.clean.fs_hz).astype(int)
    allowed[~scene.recorded.connected.take(at, axis=1, mode="clip").any(axis=0)] = _FALSE
    return allowed


def _fibrillating(clean: Labelled, time_s: Doubles, allowed: np.ndarray) -> np.ndarray:
    inside = within(clean.rhythms.of("af"), time_s) + 2 * within(clean.rhythms.of(FLUTTER), time_s)
    steps = np.abs(np.diff(np.log(np.diff(time_s) + 0.01), prepend=0, append=0))
    regular = ~_near(steps > 0.08, 7, 5)
    inside[(inside == 1) & regular] = 2
    known = ~within(clean.rhythms.excluded_s, time_s)
    if (
        not clean.has_rhythms
    ):  # fibrillation may go unlabelled, but not near an early beat or in a steady rhythm
        known = _near(allowed == _S, 7) | regular
    return np.where(known, inside, -1)


def _near(mask: np.ndarray, side: int, least: int = 1) -> np.ndarray:
    return np.convolve(mask, np.ones(2 * side + 1))[side:-side] >= least


def _learnt_reference(beats: AlignedBeats, normal: np.ndarray, rng: Generator) -> Reference:
    """A stand-in for the record's template: a clean, narrow normal beat, at times in another posture."""
    width = spread(over_leads(np.square(np.diff(beats.means_uv, axis=0)), beats.weights))
    odds = (
        normal * beats.alike.sum(axis=0) ** 2 * np.exp(-5.0 * width) / (beats.noise_uv.max(axis=0) + 10) ** 2
    )
    chosen = rng.choice(len(beats), p=odds.astype(float) / odds.astype(float).sum())
    beat_uv = beats.means_uv[:, :, chosen].T
    if rng.random() < 0.25:
        beat_uv = beat_uv * np.exp(rng.normal(0, 0.35, (len(beat_uv), 1)))
        beat_uv = (
            turned(beat_uv, rng.normal(0, rng.choice([0.3, 0.3, 1.5]))) if len(beat_uv) == 2 else beat_uv
        )
    rr_s = np.median(np.diff(beats.centre_s)[normal[1:]]) * np.exp(rng.normal(0, 0.15))
    return Reference.of(beat_uv.astype(np.float32), -GRID[0], 0.0, max(rr_s, rng.choice([0.3, 0.7])))


def typer_lessons(patients: Patients, count: int, seed: int = 1) -> Lessons:
    """Of so many scenes. Some are as short as the excerpts from which templates are learnt."""
    found = []
    for k in range(count):
        rng = np.random.default_rng([seed, k])
        scene = patients.scene(_SCENE_S if k % 4 else _EXCERPT_S, _DISTURBANCES_A_MINUTE, rng)
        found += filter(None, [lesson_of(scene, rng)])
    return Lessons(*(np.concatenate([vars(each)[name] for each in found], axis=2) for name in vars(found[0])))


def fit_typer(lessons: Lessons, steps: int) -> Parameters:
    """Fit the network to windows of the `lessons`. The scaling of its inputs ends up in its first layers."""
    rng, n = np.random.default_rng(0), lessons.leads.shape[2]
    samples = [each[:, :, :: 1 + n // 50_000].astype(np.float32) for each in (lessons.leads, lessons.timing)]
    means = [each.mean(axis=(0, 2))[:, None] for each in samples]
    scales = [each.std(axis=(0, 2))[:, None] + np.float32(0.05) for each in samples]
    jitter = _JITTER * rng.standard_normal((8 * _BATCH, len(means[0]), _WINDOW + 1), np.float32)
    jitter = (
        jitter[..., 1:] + jitter[..., :1]
    )  # some of it is the same for all beats, as a patient's traits are
    rows = replace(lessons, **{name: np.ascontiguousarray(each.T) for name, each in vars(lessons).items()})

    def batch_of(chosen: np.ndarray) -> tuple[list[Floats], list[tuple]]:
        at = (chosen * _WINDOW // 2 + rng.integers(-_WINDOW // 2, 1, len(chosen)))[:, None] + np.arange(
            _WINDOW
        )
        leads, timing, alike, allowed, fibrillating = (
            each.take(at, axis=0, mode="clip").transpose(0, 3, 2, 1).astype(np.float32, order="C")
            for each in vars(rows).values()
        )
        leads, timing = (
            (leads.reshape(-1, *leads.shape[2:]) - means[0]) / scales[0],
            (timing[:, 0] - means[1]) / scales[1],
        )
        leads += jitter[rng.integers(len(jitter), size=len(leads))]
        timing += jitter[rng.integers(len(jitter), size=len(timing)), : timing.shape[1]] / 3
        kind, is_v = fibrillating[:, 0], allowed[:, 0] == _V
        # Single ventricular beats are many and easy. It is the rhythms that are rare, and matter most.
        in_run = is_v & np.roll(is_v, 1, axis=2) & np.roll(is_v, 4, axis=2) & np.roll(is_v, -1, axis=2)
        return [leads, leads[:, ATRIAL], timing, alike[:, 0]], [
            (partial_cross_entropy, allowed[:, 0], (1 + in_run * np.float32(1.5)) / _WINDOW),
            (cross_entropy, kind / 2, ((kind == 0) + 0.3 * (kind == 2)).astype(np.float32) * (0.7 / _WINDOW)),
            (cross_entropy, kind, ((kind == 0) + 2 * (kind == 1)) * np.float32(0.4 / _WINDOW)),
        ]

    parameters = learn(typer, batch_of, 2 * n // _WINDOW, _BATCH, steps, {}, 0.1)
    layers = {
        "lead": (0, slice(None)),
        "atrial": (0, ATRIAL),
        "beat": (1, slice(None)),
        "rhythm": (1, slice(None)),
    }
    for name, (which, part) in layers.items():
        mean, scale = means[which][part], scales[which][part]
        weights = parameters[f"{name}.weights"][:, -len(mean) :]
        weights /= scale
        parameters[f"{name}.biases"] -= (weights * mean).sum(axis=(1, 2))
    return parameters
