"""The QRS onset and the J point: a rule, and the networks that join it on the patient's usual beat."""

from collections.abc import Sequence

import numpy as np

from benchmarks.fit.boundary_report import cross_validate, joined, store
from benchmarks.fit.boundary_training import fit_network, fit_rule, huber
from benchmarks.fit.folds import FitOptions
from benchmarks.fit.marked_beats import FIDUCIAL, FS_HZ, MarkedBeat, examples, stacks
from ecgflow.beat.delineation.models import QRS_FILE, QrsModel
from ecgflow.beat.delineation.network_inputs import qrs_inputs
from ecgflow.beat.delineation.qrs_bounds import QrsRule, qrs_bounds_of

START = QrsRule(
    peak_exponent=0.5,
    onset_sigma_s=0.004,
    onset_curvature_s=0.003,
    onset_share=0.05,
    onset_multiple=1.5,
    onset_most=0.15,
    onset_lull_s=0.008,
    onset_revival=0.3,
    onset_outward_s=0.003,
    end_sigma_s=0.01,
    end_curvature_s=0.003,
    low_share=0.01,
    low_multiple=1.5,
    low_most=0.15,
    high_share=0.05,
    high_multiple=3.0,
    high_most=0.15,
    end_lull_s=0.008,
    end_revival=0.5,
    end_inward_s=0.01,
    sloped_st_s=0.002,
)
"""Round numbers for the search to start from."""
_N_NETWORKS = 2


def train(beats: Sequence[MarkedBeat], quick: bool) -> QrsModel:
    """The model that fits these beats."""

    def loss(rule: QrsRule, chosen: np.ndarray) -> float:
        errors_s = [
            qrs_bounds_of(rule, beats_uv, weights, FS_HZ, FIDUCIAL).T / FS_HZ - [b.marks_s[:2] for b in some]
            for some, beats_uv, weights in stacks([beats[k] for k in chosen])
        ]
        return huber(np.concatenate(errors_s), knee=0.025)

    groups = list(stacks(beats))
    inputs = joined([qrs_inputs(beats_uv, weights, FS_HZ, FIDUCIAL) for _, beats_uv, weights in groups])
    marks_s = np.array([beat.marks_s[:2] for some, _, _ in groups for beat in some])
    networks = [fit_network(inputs, marks_s, 0.004, 5, 5 if quick else 1000, k) for k in range(_N_NETWORKS)]
    return QrsModel(tuple(networks), fit_rule(START, loss, len(beats), 1 if quick else 60))


def fit(options: FitOptions) -> None:
    """Cross-validate; or with `write`, fit to all records and store the result."""
    if options.write:
        store(train(examples(options), options.quick), QRS_FILE)
    else:
        cross_validate(options, "QRS", train, ("qrs_onset", "j_point"))
