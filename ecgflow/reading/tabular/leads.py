"""Which signals of a table are its leads, and what their values mean."""

from collections.abc import Callable, Sequence

from ecgflow.errors import RecordError
from ecgflow.model.record import Lead
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import (
    Choice,
    Kind,
    Labelled,
    find_signal,
    kind_of,
    microvolts_per,
    unit_named,
)
from ecgflow.reading.tabular.columns import Column
from ecgflow.reading.tabular.names import COUNTS
from ecgflow.reading.tabular.table import Table

Remedy = Callable[[str], str]
"""From the name of a setting to where a user gives it, for a message."""

_MOST_LISTED = 12


def leads_among(
    signals: Sequence[Column], table: Table, run: RecordSettings, own: RecordSettings, remedy: Remedy
) -> tuple[Choice, list[float]]:
    """The leads, and the microvolts in one of each one's values. See `contents_of` for the arguments.

    A lead's index counts the `signals` alone, so that it is the same with or without a column of times.
    """
    labels = ["" if table.has_doubtful_names else signal.label for signal in signals]
    shown = [label or f"signal {index}" for index, label in enumerate(labels)]
    asked = own.leads or run.leads
    found = {name: _find(signals, name) for name in asked}
    ranks = {index: rank for rank, name in enumerate(asked) for index in found[name]}
    chosen, left = (sorted(ranks), []) if asked else _recognised(signals)
    if not chosen:
        lack = (
            f"none of the leads asked for ({', '.join(asked)})" if asked else "no column that is known as ECG"
        )
        raise RecordError(
            f"it has {lack}; its signals are {_listed(shown) or 'none'}. Name the leads, by label or 0-based "
            f"index, with {remedy('leads')}"
        )
    limits.check_count(len(chosen), limits.MAX_LEADS, "ECG leads")
    warnings, leads, uv_per_value = [], [], []
    if absent := ", ".join(name for name, indices in found.items() if not indices):
        warnings.append(f"It lacks some of the leads asked for: {absent}.")
    if doubtful := _listed([shown[at] for at in left if signals[at].head.nunique() > 2]):  # others are flags
        warnings.append(f"Left out {doubtful}: not known as ECG; name the leads to have them analysed.")
    for index in chosen:
        stated = signals[index].unit or table.stated.unit
        # The run's flags hold for files of many kinds, so they only fill in what a file leaves open.
        voltage = unit_named(stated)
        unit, gain = own.unit or voltage or run.unit, own.gain or (None if voltage else run.gain)
        if stated == COUNTS and not gain:
            raise RecordError(f"{shown[index]} is in counts: give their number a unit with {remedy('gain')}")
        if not unit:
            raise RecordError(
                f"it does not state the unit of {shown[index]}: give it with {remedy('unit')}, and for "
                "counts also their gain"
            )
        if voltage and not own.unit and (run.unit not in ("", voltage) or (run.gain and not own.gain)):
            warnings.append(
                f"It states its unit, {voltage}, so --unit and --gain do not apply; a manifest would."
            )
        leads.append(Lead(index, shown[index], unit, asked_as=ranks.get(index, 0)))
        uv_per_value.append((microvolts_per(unit) or 0) / (gain or 1))
    return Choice(tuple(leads), tuple(dict.fromkeys(warnings))), uv_per_value


def _find(signals: Sequence[Column], name: str) -> list[int]:
    """The signals that `name` means: with or without their unit, or by index."""
    spellings = ([each.name for each in signals], [each.label for each in signals], [""] * len(signals))
    found = (find_signal([Labelled(label, "") for label in labels], name) for labels in spellings)
    return next(filter(None, found), [])


def _recognised(signals: Sequence[Column]) -> tuple[list[int], list[int]]:
    """The leads, and the signals that were left out although their names say nothing against them."""
    kinds = [kind_of(signal.label) for signal in signals]
    known, unknown, others = ([at for at, own in enumerate(kinds) if own is kind] for kind in Kind)
    # Beside EEG and the like, a strange voltage is more likely one of their kind.
    is_mixed = known and any(unit_named(signals[at].unit) for at in others)
    voltages = [at for at in unknown if unit_named(signals[at].unit) and not is_mixed]
    chosen = sorted(known + voltages) or unknown
    return chosen, [at for at in unknown if at not in chosen]


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
