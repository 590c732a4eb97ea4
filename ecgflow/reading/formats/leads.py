"""Which signals are ECG, by unit and label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from ecgflow.errors import RecordError, first_few
from ecgflow.model.record import Lead
from ecgflow.reading.formats import limits

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"[\[(]?(|m|milli|u|μ|micro|n|nano)v(?:olts?)?[\])]?")
_MOST_LISTED = 12

# Labels are matched in lower case, with a space for each run of punctuation.
_DERIVED_FROM_ECG = re.compile(
    r"(?<!cor)resp|status|quality|marker|\b(hr|rr|rri|edr)\b|((?<![a-z])h?|e[ck]g|heart|pulse|beat)rates?(?![a-z])"
)
_SAYS_ECG = re.compile(r"e[ck]g")
_LEAD_NAME = re.compile(
    r"(lead |mod |m|ml ?|d)?(i{1,3}|a ?v[rlf]|v ?\d?r?|v?[xyz]|(mcl|ml|mv|cm|cc|cs|d) ?\d|es|as|ai)( ?[+-])?"
    r"|(lead )?(ra|la|ll|v[\dx]) ?(ra|la|ll|wct)|v[\dx] ?rl"  # a pair of electrodes
)
_ANONYMOUS = re.compile(r"((ch|chan|channel|col|sig|signal|lead) ?\d*( .*)?|\d*|record .* signal \d+)")
_OTHER_KIND = re.compile(
    r"e[emorg]g|ecog|resp|pleth|ppg|pcg|scg|s[apcv]o2|co2|(?<!com)(?<!sup)press|flow|thor|abd|snor|temp(?!l)|pulse|nasal|therm"
    r"|annot|event|trigger|effort|sound|imped|(?<!pr)oxi|accel|gyro|batt|(?<!com)posit(?!ive)|photic|airway|breath|canul|cannul"
    r"|(?<![a-z])(n?i?[an]?bp|art|pap|cvp|icp|[lr]ap|uap|uvp|pawp|ao|o2|sv|co|uc|eda|gsr|acc[xyz]?|chin|leg|[lr]oc"
    r"|[lr]at|pos|body|light|mic|sum|dc|rib|ribcage|bvp)(?![a-z])"
    r"|^chest$|^(fp|af|f|fc|ft|t|tp|cp|p|po|o)(z|\d{1,2})\b|^cz\b|^[ce]\d [amcpo][\dz]\b"
)


class Kind(Enum):
    """What a label says of its signal."""

    ECG = auto()
    UNKNOWN = auto()
    OTHER = auto()


@dataclass(frozen=True, slots=True)
class Labelled:
    """A signal as its header describes it. `fault` says why its values cannot be read, if they cannot."""

    label: str
    unit: str
    highpass_hz: float | None = None
    fault: str = ""


@dataclass(frozen=True)
class Choice:
    """The leads to analyse, and warnings about the signals that were left out."""

    leads: tuple[Lead, ...]
    warnings: tuple[str, ...]


@lru_cache(maxsize=256)
def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is no voltage."""
    # The two micro signs of UTF-8 look like this in a header that is otherwise Latin-1.
    found = _VOLTAGE.fullmatch(re.sub("Âµ|Î¼", "u", unit).strip().casefold())
    return _MICROVOLTS[found[1]] if found else None


def unit_named(unit: str) -> str:
    """V, mV, uV or nV for any spelling of one of them; empty for anything else."""
    return {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}.get(microvolts_per(unit) or 0, "")


def is_lead_name(label: str) -> bool:
    """Whether all of `label` is the name of a lead or a channel, as `ECG II`, `ecg2` and `ch1` are."""
    rest = re.sub(r"^(raw )?e[ck]g ?(raw|data|signal|value)?", "", _words(label)).strip()
    return bool(label and (_LEAD_NAME.fullmatch(rest) or re.fullmatch(r"(ch|channel|lead)? ?\d?\d?", rest)))


def choose_leads(signals: Sequence[Labelled], wanted: Sequence[str | int] = (), unit: str = "") -> Choice:
    """The signals that the user `wanted`, by label or 0-based index, or else those that are ECG.

    A `unit` replaces the one that the header gives them.
    """
    if unit:
        signals = [replace(s, unit=unit) if wanted or _may_be_a_voltage(s) else s for s in signals]
    indices, warnings = _named(signals, wanted) if wanted else _recognised(signals)
    faults = {i: f"{_name(signals, i)} {signals[i].fault}" for i in indices if signals[i].fault}
    if faults and (wanted or len(faults) == len(indices)):
        raise RecordError(f"signal {next(iter(faults.values()))}")
    indices = [i for i in indices if i not in faults]
    warnings += [f"Left out a signal: {fault}." for fault in list(faults.values())[:_MOST_LISTED]]
    limits.check_count(len(indices), limits.MAX_LEADS, "ECG leads")
    ranks = {i: rank for rank, name in enumerate(wanted) for i in find_signal(signals, str(name))}
    leads = (
        Lead(i, _name(signals, i), signals[i].unit, signals[i].highpass_hz, ranks.get(i, 0)) for i in indices
    )
    return Choice(tuple(leads), tuple(warnings))


def renamed(leads: Sequence[Lead], asked: Sequence[str], names: Sequence[str]) -> tuple[Lead, ...]:
    """`leads` under `names`, which are in the order in which they were `asked` for, or else in their own."""
    if len(names) != len(asked or leads):
        found = ", ".join(asked or [lead.name for lead in leads])
        raise RecordError(f"{len(names)} lead_names are given for its leads, which are {found}")
    return tuple(replace(lead, name=names[lead.asked_as if asked else row]) for row, lead in enumerate(leads))


def _may_be_a_voltage(signal: Labelled) -> bool:
    words = _words(signal.label)
    is_named_ecg = _SAYS_ECG.search(words) or _LEAD_NAME.fullmatch(words)
    return bool(microvolts_per(signal.unit) or not signal.unit or is_named_ecg)


def _recognised(signals: Sequence[Labelled]) -> tuple[list[int], list[str]]:
    kinds = [kind_of(signal.label) for signal in signals]
    voltages = [i for i, signal in enumerate(signals) if microvolts_per(signal.unit)]
    # Beside EEG and the like, a strange label is more likely one of their kind. Elsewhere it is ECG.
    mixed = any(kinds[i] is Kind.OTHER for i in voltages)
    doubtful = [i for i in voltages if mixed and kinds[i] is Kind.UNKNOWN]
    chosen = [i for i in voltages if kinds[i] is not Kind.OTHER and i not in doubtful]
    if not chosen:
        raise RecordError(
            f"it has no ECG signal in a unit of voltage that is known by its label; {_inventory(signals)}. "
            "Name the leads with --leads, and their unit with --unit, or both in a manifest"
        )
    uncalibrated = [
        i for i, s in enumerate(signals) if kinds[i] is Kind.ECG and s.label and not microvolts_per(s.unit)
    ]
    reasons = {
        "not known as ECG; name the leads to have them analysed": doubtful,
        "not in a unit of voltage": uncalibrated,
    }
    return chosen, [f"Left out {_listed(signals, left)}: {why}." for why, left in reasons.items() if left]


def _named(signals: Sequence[Labelled], wanted: Sequence[str | int]) -> tuple[list[int], list[str]]:
    found = {str(name): find_signal(signals, str(name)) for name in wanted}
    absent = ", ".join(name for name, indices in found.items() if not indices)
    chosen = sorted({i for indices in found.values() for i in indices})
    if not chosen:
        raise RecordError(f"it has none of the leads asked for ({absent}); {_inventory(signals)}")
    if wrong := [i for i in chosen if not microvolts_per(signals[i].unit)]:
        raise RecordError(f"{_listed(signals, wrong)} was asked for, but is not in a unit of voltage")
    return chosen, [f"It lacks some of the leads asked for: {absent}."] if absent else []


def find_signal(signals: Sequence[Labelled], name: str) -> list[int]:
    """By the whole label; else by the label without EDF's "ECG " in front; else by index."""
    name = name.strip().casefold()
    labels = [_name(signals, i).casefold() for i in range(len(signals))]
    for spellings in (
        labels,
        [re.sub(r"^e[ck]g[ _-]*", "", s) for s in labels] if not name.isdigit() else [],
    ):
        if indices := [i for i, label in enumerate(spellings) if label == name]:
            return indices
    return [i for i in range(len(signals)) if str(i) == name]


@lru_cache(maxsize=4096)
def kind_of(label: str) -> Kind:
    """A signal without a label, or with one such as `ch1`, counts as ECG."""
    words = _words(label)
    if _DERIVED_FROM_ECG.search(words):
        return Kind.OTHER
    if _SAYS_ECG.search(words) or _LEAD_NAME.fullmatch(words):
        return Kind.ECG
    if _OTHER_KIND.search(words):
        return Kind.OTHER
    return Kind.ECG if _ANONYMOUS.fullmatch(words) else Kind.UNKNOWN


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.casefold()).strip()


def _name(signals: Sequence[Labelled], index: int) -> str:
    return signals[index].label or f"signal {index}"


def _listed(signals: Sequence[Labelled], indices: Sequence[int]) -> str:
    return first_few([f"{_name(signals, i)} ({signals[i].unit or 'no unit'})" for i in indices], _MOST_LISTED)


def _inventory(signals: Sequence[Labelled]) -> str:
    return f"its signals are {_listed(signals, range(len(signals)))}" if signals else "it holds no signals"
