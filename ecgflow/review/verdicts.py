"""Which of a record's episodes its corrections accept, reject and add, and where those disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgflow.model.arrays import Mask
from ecgflow.model.episode import Episode
from ecgflow.record.rhythms.spans import covered_s
from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.named_rest import windows_of
from ecgflow.review.correction import UNMATCHED, VERDICTS, Correction, contradiction, joined_spans_s

# A dragged span is not exact, and a found episode too goes on across this much unusable signal.
_MOST_SHARED_S = 120.0


@dataclass
class Verdicts:
    """What a record's corrections come to.

    Attributes:
        accepted: Of the episodes that were found.
        rejected: The same, each with the names of those who rejected it.
        added: The corrections that add an episode, each with a row of the trend in which it does.
        warnings: For the corrections that match nothing, or contradict another.
    """

    accepted: set[Episode] = field(default_factory=set)
    rejected: dict[Episode, list[str]] = field(default_factory=dict)
    added: list[tuple[int, Correction]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def judge(
    corrections: Sequence[Correction],
    leads: Sequence[int],
    found: Sequence[Episode],
    trend: StTrend,
    measured: Mask,
) -> Verdicts:
    """Match corrections with episodes by overlap. Where two contradict, what the detector found stands.

    Args:
        corrections: One record's, with the indices of their leads.
        leads: The index of the lead in each row of the trend.
        found: What the detector found there, without the excluded spans and with the rest as named.
        trend: Its windows.
        measured: Those that have an ST deviation, shaped (leads, windows).
    """
    verdicts, matched = Verdicts(), set[Correction]()
    for row, lead in enumerate(leads):
        own = [each for each in corrections if each.is_for(lead)]
        counted = [each for each in found if each.lead == row and not each.is_axis_shift]
        disputed = _judge_spans(verdicts, matched, own, row, trend, measured[row])
        _judge_episodes(
            verdicts, matched, [each for each in own if each.action in VERDICTS], counted, disputed
        )
    for each in corrections:
        if each.action != "exclude" and each not in matched:
            shifts = [other for other in found if other.is_axis_shift and each.is_for(leads[other.lead])]
            verdicts.warnings += _unmatched(each, corrections, shifts)
    return verdicts


def _judge_spans(
    verdicts: Verdicts,
    matched: set[Correction],
    own: list[Correction],
    row: int,
    trend: StTrend,
    measured: Mask,
) -> set[Correction]:
    """One lead's corrections that add an episode or name the rest. Returns those that an add disputes."""
    disputed = set()
    for each in (each for each in own if each.action in ("add", "rest")):
        if not windows_of([(each.onset_s, each.end_s)], trend, measured).any():
            continue
        matched.add(each)
        if each.action == "rest":
            continue
        near = [other for other in own if other.overlaps(each)]
        if against := _against(each, near):
            verdicts.warnings.append(contradiction(each, against, "that episode is not added"))
            disputed.update(against)
            matched.update(other for other in against if other.action == "reject")
        else:
            verdicts.added.append((row, each))
            matched.update(other for other in near if other.action == "accept")
    return disputed


def _against(added: Correction, near: list[Correction]) -> list[Correction]:
    """To reject an episode and add one with other limits is how a reviewer moves those limits."""
    against = [
        other
        for other in near
        if other.action == "reject"
        and (other.reviewer != added.reviewer or (other.onset_s, other.end_s) == (added.onset_s, added.end_s))
    ]
    ruled_out = [other for other in near if other.action in ("exclude", "rest")]
    (shared_s,) = covered_s(np.array([[added.onset_s, added.end_s]]), joined_spans_s(ruled_out))
    return against + ruled_out * bool(shared_s >= min((added.end_s - added.onset_s) / 2, _MOST_SHARED_S))


def _judge_episodes(
    verdicts: Verdicts,
    matched: set[Correction],
    own: list[Correction],
    counted: list[Episode],
    disputed: set[Correction],
) -> None:
    for episode in counted:
        given = [each for each in own if each.overlaps(episode)]
        matched.update(given)
        accepts, rejects = ([each for each in given if each.action == action] for action in VERDICTS)
        if accepts and rejects:
            outcome = f"the episode from {episode.onset_s:.0f} to {episode.end_s:.0f} s stays unreviewed"
            verdicts.warnings.append(contradiction(given[0], given[1:], outcome))
        elif accepts:
            verdicts.accepted.add(episode)
        elif rejects and not disputed.intersection(rejects):
            verdicts.rejected[episode] = list(dict.fromkeys(each.reviewer for each in rejects))


def _unmatched(each: Correction, corrections: Sequence[Correction], shifts: list[Episode]) -> Iterator[str]:
    """Why a correction found nothing to work on, unless another has done what it asks."""
    ruled_out = [
        other
        for other in corrections
        if other.action in {"exclude", "rest"} - {each.action}
        and each.overlaps(other)
        and (None in (each.lead, other.lead) or each.lead == other.lead)
    ]
    if ruled_out:
        if each.action != "reject":
            yield contradiction(each, ruled_out, "the first has no effect")
    elif each.action not in VERDICTS:
        yield f"{UNMATCHED}{each}: no ST level was measured there"
    elif any(map(each.overlaps, shifts)):
        yield f"{UNMATCHED}{each}: only an axis shift lies there, which counts if you add it"
    else:
        yield f"{UNMATCHED}{each}: no episode lies there"
