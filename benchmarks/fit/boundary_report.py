"""Cross-validating a model of wave boundaries through the whole pipeline, and storing it."""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ecgflow
from benchmarks.fit.folds import FitOptions, folds_of
from benchmarks.fit.marked_beats import MarkedBeat, examples
from benchmarks.markdown import print_table
from benchmarks.recordings import data_path
from ecgflow.beat.delineation import models
from ecgflow.beat.delineation.network import write_networks
from ecgflow.beat.delineation.network_inputs import Inputs
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import Score, score_record

Trainer = Callable[[Sequence[MarkedBeat], bool], models.Model]
"""Fits a model to beats; the second argument is `FitOptions.quick`."""


def joined(parts: Sequence[Inputs]) -> Inputs:
    """The inputs of all parts' beats."""
    features, time_s, allowed = zip(*(vars(part).values() for part in parts), strict=True)
    return Inputs(np.concatenate(features, axis=2), np.concatenate(time_s), np.concatenate(allowed))


def cross_validate(options: FitOptions, slot: str, train: Trainer, boundaries: Sequence[str]) -> None:
    """Print the errors of records that are analysed with a model that never saw their patient.

    `slot` names the model in `ecgflow.beat.delineation.models`.
    """
    beats = examples(options)
    names = list(dict.fromkeys(beat.record for beat in beats))
    fold_of = dict(zip(names, folds_of(names).tolist(), strict=True))
    totals: dict[str, Score] = defaultdict(Score)
    for fold in sorted(set(fold_of.values()))[: 1 if options.quick else None]:
        model = train([beat for beat in beats if fold_of[beat.record] != fold], options.quick)
        with patch.object(models, slot, model):
            for name in (name for name in names if fold_of[name] == fold):
                totals[name.split("/")[0]] += _score(name)
    rows = [
        [f"`{database}`", name, each.mean_ms, each.sd_ms, each.record_sd_ms, 100 * (each.found or 0)]
        for database, total in totals.items()
        for name, each in total.boundaries.items()
        if name in boundaries
    ]
    header = ["marks", "boundary", "mean", "SD", "SD within a record", "found, %"]
    print_table("Errors in ms, for patients left out of the fit", header, rows)


def _score(name: str) -> Score:
    """The Lobachevsky records are held against lead II's marks."""
    tables = ecgflow.analyse(data_path(name))
    labels = read_labels(data_path(name), ["ii" if name.startswith("ludb") else "q1c"])
    return score_record(labels, tables.beats, tables.episodes, tables.records["fs_hz"][0].as_py())


def store(model: models.Model, file: Path) -> None:
    """Write the networks to `file`, and any rule over the constant in its class's source file.

    Compiled kernels hold a rule as a constant, and are compiled again only when their source changes.
    """
    write_networks(file, model.networks)
    print(f"Wrote {file}.")
    if not isinstance(model, models.QrsModel):
        return
    kind = type(model.rule)
    source = Path(inspect.getfile(kind))
    fields = "".join(f"    {name}={value!r},\n" for name, value in model.rule._asdict().items())
    constant = re.compile(rf"(_RULE = {kind.__name__}\(\n).*?\)", re.DOTALL)
    source.write_text(constant.sub(rf"\g<1>{fields})", source.read_text(encoding="utf-8")), encoding="utf-8")
    print(f"Wrote {source}.")
