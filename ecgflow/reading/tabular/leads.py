"""Which signals of a table are its leads, and what their values mean."""

import re
from collections.abc import Callable, Sequence

from ecgflow.errors import RecordError, first_few
from ecgflow.model.record import Lead
from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.leads import (
    Choice,
    Kind,
    Labelled,
    find_signal,
    is_lead_name,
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
_WEAK = re.compile(r"(?i)[xyz]|(ch|chan|channel|col|sig|signal|lead)?[ _]?\d*")  # these may be any signal


def leads_among(
    signals: Sequence[Column], table: Table, run: RecordSettings, own: RecordSettings, remedy: Remedy
) -> tuple[Choice, list[float]]:
    """The leads, and the microvolts in one of each one's values. See `contents_of` for the arguments.

    A lead's index counts the `signals` alone, so that it is the same with or without a column of times.
    """
    labels = [
        each.label if not table.has_doubtful_names or _is_harmless(each.label) else "" for each in signals
    ]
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
            f"it has {lack}; its signals are {first_few(shown, _MOST_LISTED) or 'none'}. Name the leads, by "
            f"label or 0-based index, with {remedy('leads')}"
        )
    limits.check_count(len(chosen), limits.MAX_LEADS, "ECG leads")
    warnings, leads, uv_per_value = [], [], []
    if absent := ", ".join(name for name, indices in found.items() if not indices):
        warnings.append(f"It lacks some of the leads asked for: {absent}.")
    if doubtful := first_few([shown[at] for at in left], _MOST_LISTED):
        warnings.append(f"Left out {doubtful}: not known as ECG; name the leads to have them analysed.")
    for index in chosen:
        stated = signals[index].unit or table.stated.unit
        # The run's flags hold for files of many kinds, so they only fill in what a file leaves open.
        voltage, is_scaled = unit_named(stated), table.stated.has_scale and not signals[index].unit
        unit = own.unit or voltage or run.unit
        gain = own.gain or (None if voltage and not is_scaled else run.gain)
        if stated == COUNTS and not gain:
            raise RecordError(f"{shown[index]} is in counts: give their number a unit with {remedy('gain')}")
        if is_scaled and not gain:
            raise RecordError(
                "its header has a gain or a resolution, so its values may be counts: give their number a "
                f"unit, or 1 if they are scaled already, with {remedy('gain')}"
            )
        if not unit:
            raise RecordError(
                f"it does not state the unit of {shown[index]}: give it with {remedy('unit')}, and for "
                "counts also their gain"
            )
        if voltage and not own.unit and (run.unit not in ("", voltage) or (run.gain and not gain)):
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


def _is_harmless(label: str) -> bool:
    """Whether it is the name of a lead or of another signal, and so of no patient."""
    return is_lead_name(label) or (label.isalpha() and kind_of(label) is Kind.OTHER)


def _recognised(signals: Sequence[Column]) -> tuple[list[int], list[int]]:
    """The leads, and the signals that were left out although their names say nothing against them.

    A table has all sorts of columns, so only those with the best claim to be ECG count. Where a weak claim
    stands against an unknown name, as in `value,x,y,z`, none does.
    """
    claims: dict[str, list[int]] = {"sure": [], "voltage": [], "weak": [], "unknown": [], "": []}
    for at, signal in enumerate(signals):
        kind, has_unit = kind_of(signal.label), bool(unit_named(signal.unit))
        is_weak = not signal.label or _WEAK.fullmatch(signal.label)
        is_flag = signal.head.nunique() <= 2 and not (
            has_unit or not signal.label or _is_numbered(signal.label)
        )
        if kind is Kind.OTHER or (is_flag and len(signals) > 1):
            claims[""].append(at)
        elif kind is Kind.ECG:
            claims["weak" if is_weak and not has_unit else "sure"].append(at)
        else:
            claims["voltage" if has_unit else "unknown"].append(at)
    sure, voltages, weak, unknown, others = claims.values()
    # Beside EEG and the like, a strange voltage is more likely one of their kind.
    is_mixed = sure and any(unit_named(signals[at].unit) for at in others)
    chosen = sorted(sure + ([] if is_mixed else voltages)) or ([] if weak and unknown else weak or unknown)
    return chosen, sorted(set(voltages + weak + unknown) - set(chosen))


def _is_numbered(label: str) -> bool:
    """Whether it names one lead, which may be flat at first. `channel` and `lead` alone name none."""
    return is_lead_name(label) and label.casefold() not in ("ch", "channel", "lead")
