"""The network that tells what kind of high-pass a recording has passed."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from benchmarks.fit.disturbances import between
from benchmarks.fit.filtered_hearts import (
    MOST_LEADS,
    Heart,
    read_heart,
    some_leads,
    st_levels_uv,
    varied,
    with_noise,
)
from benchmarks.fit.folds import FOLDS, FitOptions, folds_of
from benchmarks.fit.learning import Parameters, learn, partial_cross_entropy
from benchmarks.highpass_filters import DESIGNS
from benchmarks.markdown import print_table
from ecgflow.beat.highpass.decide import MOST_EXCERPTS
from ecgflow.beat.highpass.evidence import SHAPE
from ecgflow.beat.highpass.network import PARAMETERS, Kind, network
from ecgflow.beat.highpass.risk import HIGHEST_RISK_UV, choose
from ecgflow.dsp.layers import Layers
from ecgflow.model.arrays import Floats, Indices
from ecgflow.reading.archive.highpass import FAITHFUL_HZ, HIGHEST_UNDONE_HZ

_DATABASES = ("edb", "mitdb", "svdb", "qtdb", "stdb", "ludb", "ltstdb-50hz")
_LESSONS, _TRIALS = 130, 2  # of a record; the last for each kind and band of corners
_STEPS, _BATCH, _DECAY = 4000, 128, 0.4
# Noise on the inputs, in standard deviations, so that no patient is known by a fine detail of the cycle.
_SHAPE_JITTER, _OTHER_JITTER = 0.3, 0.05
_CORNERS_HZ = (0.15, 0.3, 0.55, 1.0, 3.0)
_WRONG_UV = 50.0
_KIND_NAMES = {
    Kind.FIRST_ORDER: "causal, first order",
    Kind.ABSENT: "never applied",
    Kind.ZERO_PHASE: "zero-phase",
    Kind.STEEPER: "causal, steeper",
}


def _drawn_design(rng: Generator, kinds: Sequence[Kind] = tuple(Kind)) -> str:
    shares = np.array([design.share * (design.kind in kinds) for design in DESIGNS.values()])
    return str(rng.choice(list(DESIGNS), p=shares / shares.sum()))


def _lesson(heart: Heart, rng: Generator) -> tuple[Floats, Kind]:
    """The features of `MOST_LEADS` leads, and the answer. Repeating leads changes nothing for the network."""
    design = DESIGNS[_drawn_design(rng)]
    corner_hz = between(rng, *((FAITHFUL_HZ, 1.2) if rng.random() < 0.87 else (1.0, HIGHEST_UNDONE_HZ)))
    heart = varied(heart, rng).filtered(design, corner_hz * rng.lognormal(0, 0.05))  # a capacitor's tolerance
    if rng.random() < 0.25:  # what follows the filter has noise and drift of its own
        heart = with_noise(heart, rng, between(rng, 0.5, 30))
    features = heart.evidence(corner_hz).features
    return features[np.arange(MOST_LEADS) % len(features)], design.kind


def _train(features: Floats, kinds: Indices, steps: int) -> Parameters:
    """The scaling of the features ends up in the first layer."""
    mean, scale = features.mean(axis=(0, 1)), features.std(axis=(0, 1)) + np.float32(0.01)
    features, rng = (features - mean) / scale, np.random.default_rng(0)
    jitter = np.full(len(mean), _OTHER_JITTER, np.float32)
    jitter[SHAPE] = _SHAPE_JITTER

    def batch_of(_: np.ndarray) -> tuple[list[Floats], list[tuple]]:
        # All of a batch is one example to `learn`, which would else prefer hard ones and so skew the chances.
        at = rng.integers(len(kinds), size=_BATCH)
        inputs = features[at] + jitter * rng.standard_normal((_BATCH, 1, len(mean)), np.float32)
        answers = (1 << kinds[at])[None, None]
        return [inputs.transpose(1, 2, 0).copy()], [(partial_cross_entropy, answers, np.float32(1 / _BATCH))]

    parameters = learn(network, batch_of, 1, 1, steps, {}, _DECAY)
    parameters["lead.weights"] /= scale[:, None]
    parameters["lead.biases"] -= parameters["lead.weights"][:, :, 0] @ mean
    return parameters


def _trials(
    net: Layers, heart: Heart, kind: Kind, band_hz: Sequence[float], rng: Generator
) -> Iterator[tuple]:
    """For each lead of a trial: whether it is undone, whether it has ST levels, and their error."""
    plain, corner_hz = some_leads(heart, rng), between(rng, *band_hz)
    recorded = plain.filtered(DESIGNS[_drawn_design(rng, [kind])], corner_hz)
    choice = choose(net, recorded.evidence(corner_hz), corner_hz)
    errors_uv = np.abs(st_levels_uv(recorded, corner_hz * choice.undo) - st_levels_uv(plain))
    for risk_uv, error_uv in zip(choice.risk_uv, errors_uv, strict=True):
        yield choice.undo, risk_uv <= HIGHEST_RISK_UV, error_uv


def _report(hearts: Sequence[Heart], nets: Sequence[Layers], trials: int) -> None:
    """Each heart is judged by its own entry of `nets`."""
    rng, rows = np.random.default_rng(1), []
    for kind, name in _KIND_NAMES.items():
        for band_hz in pairwise(_CORNERS_HZ):
            pairs = [*zip(nets, hearts, strict=True)] * trials
            found = [lead for net, heart in pairs for lead in _trials(net, heart, kind, band_hz, rng)]
            undone, given, error_uv = map(np.array, zip(*found, strict=True))
            shares = (given & undone, given & ~undone, ~given, given & (error_uv > _WRONG_UV))
            worst_uv = float(np.percentile(error_uv[given], 95)) if given.any() else np.nan
            rows.append([name, "{:g} to {:g}".format(*band_hz), *(100 * s.mean() for s in shares), worst_uv])
    header = ["filter", "corner, Hz", "undone", "left", "no level", f"over {_WRONG_UV:g} µV wrong"]
    title = f"Per cent of leads, in {len(hearts)} records of patients left out"
    print_table(title, [*header, "95th percentile of the error, µV"], rows)


def fit(options: FitOptions) -> None:
    """Cross-validate; or with `write`, fit to all records and store the result."""
    n_excerpts, n_lessons, steps = (1, 4, 10) if options.quick else (MOST_EXCERPTS, _LESSONS, _STEPS)
    names = [
        name for database in _DATABASES[: 1 if options.quick else None] for name in options.names(database)
    ]
    hearts, rng = (
        [heart for name in names if (heart := read_heart(name, n_excerpts))],
        np.random.default_rng(0),
    )
    lessons = [_lesson(heart, rng) for heart in hearts for _ in range(n_lessons)]
    features, kinds = map(np.array, zip(*lessons, strict=True))
    if options.write:
        np.savez(PARAMETERS, **_train(features, kinds, steps))
        return
    folds = folds_of([heart.name for heart in hearts])
    taught = [folds.repeat(n_lessons) != fold for fold in range(min(FOLDS, folds.max() + 1))]
    nets = [Layers(_train(features[some], kinds[some], steps)) for some in taught]
    _report(hearts, [nets[fold] for fold in folds], 1 if options.quick else _TRIALS)
