"""What is done about a record's declared high-pass filters, where the user has not said."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecgflow.beat.highpass.cycles import Cycles
from ecgflow.beat.highpass.evidence import EXCERPT_S, Excerpt, evidence_of
from ecgflow.beat.highpass.network import Kind, fitted_network
from ecgflow.beat.highpass.risk import HIGHEST_RISK_UV, NOTABLE_RISK_UV, choose
from ecgflow.dsp.filters import decimate, decimation_for
from ecgflow.dsp.gaps import bridge_gaps, restore_gaps
from ecgflow.model.arrays import Indices
from ecgflow.model.record import Record
from ecgflow.reading.archive.content import excerpt_start
from ecgflow.reading.archive.highpass import (
    FAITHFUL_HZ,
    HIGHEST_UNDONE_HZ,
    declared_corners_hz,
    highpass_warnings,
    with_corners_undone,
)
from ecgflow.storage.overlap import ahead

MOST_EXCERPTS = 16
WORKING_HZ = 120.0
"""Excerpts are halved in rate while this much is left, which is ample for slow waves."""

_PLACES = (
    0.5,
    0.0,
    1.0,
    0.25,
    0.75,
)  # in each part of the record, tried in turn while most parts show no beats
_NEAR_THE_RATE = 0.5  # from this share of the heart rate on, a zero-phase filter may move a level by 50 µV
_OVERRIDES = (
    "If the recorder's manual shows a causal filter of the first order, pass --undo-highpass header; "
    "--undo-highpass 0 measures the signal as recorded."
)


@dataclass
class Decision:
    """For each lead, by its row in the signal.

    Attributes:
        undone_hz: The corner of the filter to undo; 0 for none.
        without_st: The leads whose ST levels would be too doubtful to give.
        warnings: Sentences for `records.warnings`.
    """

    undone_hz: list[float]
    without_st: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def applied_to(self, record: Record) -> Record:
        """`record` with the filters undone. The warnings replace the one that it was opened with."""
        others = [each for each in record.warnings if each not in highpass_warnings(record.highpass_hz)]
        record = replace(record, warnings=(*others, *self.warnings), without_st=tuple(self.without_st))
        return with_corners_undone(record, self.undone_hz)


def decide_highpass(record: Record) -> Decision:
    """Undo the filters that the signal shows to be causal, leave the others, and give no level if in doubt.

    Leads that declare the same corner share one decision, from the evidence of them all. Nothing is read
    unless a filter above `FAITHFUL_HZ` is declared.
    """
    corners_hz, decision = np.array(declared_corners_hz(record)), Decision([0.0] * len(record.leads))
    factor = decimation_for(record.fs_hz, WORKING_HZ)
    is_undoable = (corners_hz > FAITHFUL_HZ) & (corners_hz <= HIGHEST_UNDONE_HZ)
    excerpts = list(_excerpts(record, factor)) if is_undoable.any() else []
    for corner_hz in np.unique(corners_hz[corners_hz > FAITHFUL_HZ]).tolist():
        rows = np.flatnonzero(corners_hz == corner_hz)
        own = [(uv[rows], replace(cycles, weights=cycles.weights[rows])) for uv, cycles in excerpts]
        named = f"The recorder's high-pass filter at {corner_hz:g} Hz"
        if corner_hz > HIGHEST_UNDONE_HZ:
            cause = f"{named} leaves too little of the ST segment to restore"
            _withhold(decision, record, rows, cause, "--undo-highpass 0 measures the signal as recorded.")
        elif not any(cycles.weights.any() for _, cycles in own):
            _withhold(decision, record, rows, f"{named} cannot be checked without clean beats", _OVERRIDES)
        else:
            _weigh(decision, record, rows, own, record.fs_hz / factor, corner_hz, named)
    return decision


def _weigh(
    decision: Decision,
    record: Record,
    rows: Indices,
    excerpts: Sequence[Excerpt],
    fs_hz: float,
    corner_hz: float,
    named: str,
) -> None:
    """Add to `decision` what excerpts of these leads say of their filter, which is `named` in warnings."""
    evidence = evidence_of(excerpts, fs_hz, corner_hz)
    choice = choose(fitted_network(), evidence, corner_hz)
    is_kept = choice.risk_uv <= HIGHEST_RISK_UV
    for row in rows[is_kept]:
        decision.undone_hz[row] = corner_hz * choice.undo
    if not is_kept.all():
        causes = {
            Kind.ZERO_PHASE: "seems to be zero-phase, but may be causal or too near the heart rate",
            Kind.STEEPER: "seems to be steeper than the first order, which cannot be undone",
        }
        cause = causes.get(choice.likeliest, "may be causal or not, and the signal does not tell")
        _withhold(decision, record, rows[~is_kept], f"{named} {cause}", _OVERRIDES)
    if len(doubtful := rows[is_kept & (choice.risk_uv > NOTABLE_RISK_UV)]):
        decision.warnings.append(
            f"{named} was {'undone' if choice.undo else 'left in'}, but its kind is not sure: "
            f"the ST levels of {_names(record, doubtful)} may be off by tens of µV. {_OVERRIDES}"
        )
    elif is_kept.any() and choice.likeliest == Kind.ZERO_PHASE and corner_hz * evidence.rr_s > _NEAR_THE_RATE:
        decision.warnings.append(
            f"{named} seems to be zero-phase, and was left in. "
            "At slow heart rates it may still distort ST levels."
        )


def _withhold(decision: Decision, record: Record, rows: Indices, cause: str, remedy: str) -> None:
    decision.without_st += rows.tolist()
    decision.warnings.append(f"{cause}, so no ST level is given for {_names(record, rows)}. {remedy}")


def _names(record: Record, rows: Indices) -> str:
    return ", ".join(record.leads[row].name for row in rows)


def _excerpts(record: Record, factor: int) -> Iterator[Excerpt]:
    """One with clean cycles from each part of the record that has one, at a rate `factor` times lower."""
    length = min(round(EXCERPT_S * record.fs_hz), record.n_samples)
    n_parts = min(record.n_samples // length, MOST_EXCERPTS)
    wanted = list(range(n_parts))
    for place in _PLACES:
        starts = [excerpt_start(record.n_samples, length, n_parts, part, place) for part in wanted]
        read = ahead(lambda start: record.samples.read(start, start + length), starts)
        for part, read_uv in zip(list(wanted), read, strict=True):
            signal_uv = decimate(bridge_gaps(read_uv), factor)
            if cycles := Cycles.of(restore_gaps(signal_uv, read_uv[:, ::factor]), record.fs_hz / factor):
                wanted.remove(part)
                yield signal_uv, cycles
        if 2 * len(wanted) <= n_parts or record.n_samples < 2 * n_parts * length:
            return
