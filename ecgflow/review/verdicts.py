"""Which of a record's episodes its corrections accept, reject and add, and where those disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgflow.model.arrays import Mask
from ecgflow.model.episode import Episode
from ecgflow.record.rhythms.spans import covered_s
from ecgflow.record.trends.detector import StTrend
from ecgflow.record.trends.named_rest import windows_of
from ecgflow.record.trends.windows import WINDOW_S
from ecgflow.review.correction import TO_CHECK, UNMATCHED, VERDICTS, Correction, contradiction, joined_spans_s

# A dragged span is not exact, and a found episode too goes on across this much unusable signal.
_MOST_SHARED_S = 120.0


@dataclass
class Verdicts:
    """What a record's corrections come to.

    Attributes:
        accepted: Of the episodes that were found.
        rejected: The same, each with the names of those who rejected it.
        added: The corrections that add an episode, each with a row of the trend in which it does.
        warnings: For the corrections that match nothing, contradict another, or need a look.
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
        _judge_episodes(verdicts, matched, own, lead, counted, disputed)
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
    lead: int,
    counted: list[Episode],
    disputed: set[Correction],
) -> None:
    for episode in counted:
        near = [each for each in own if each.action in VERDICTS and each.overlaps(episode)]
        given = [each for each in near if not each.is_passing_over(lead, episode.direction)]
        matched.update(given)
        accepts, rejects = ([each for each in given if each.action == action] for action in VERDICTS)
        if accepts and rejects:
            outcome = f"the episode from {episode.onset_s:.0f} to {episode.end_s:.0f} s stays unreviewed"
            verdicts.warnings.append(contradiction(given[0], given[1:], outcome))
        elif accepts:
            verdicts.accepted.add(episode)
        elif rejects and not disputed.intersection(rejects):
            verdicts.rejected[episode] = list(dict.fromkeys(each.reviewer for each in rejects))
        elif near and not given:
            verdicts.warnings.append(
                f"{TO_CHECK}{near[0]}: only a rest or an exclusion brings up {_named(episode, lead)}, which "
                "needs a verdict of its own"
            )


def surprises(
    corrections: Sequence[Correction], lead: int, episode: Episode, is_added: bool
) -> Iterator[str]:
    """Warnings, if an episode that counts in the end has other limits than its corrections would suggest."""
    near = [each for each in corrections if each.is_for(lead) and each.overlaps(episode)]
    for each in near:
        if each.action == "exclude" and episode.onset_s < each.onset_s and each.end_s < episode.end_s:
            yield f"{TO_CHECK}{each}: {_named(episode, lead)} goes on across it, and counts in full"
    if is_added:
        added = [each for each in near if each.action == "add"]
        spans_s, becomes = joined_spans_s(added), f"{TO_CHECK}{added[0]}: it becomes {_named(episode, lead)}"
        if episode.end_s - episode.onset_s - np.diff(spans_s).sum() > WINDOW_S:
            yield f"{becomes}, with what was found there. To shorten an episode, reject it too"
        elif spans_s[-1, 1] - episode.end_s > WINDOW_S:
            yield f"{becomes}, where the record ends"


def _named(episode: Episode, lead: int) -> str:
    return f"the {episode.direction} from {episode.onset_s:.0f} to {episode.end_s:.0f} s in lead {lead}"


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
    elif each.passes_over:
        yield f"{UNMATCHED}{each}: with the rest and the exclusions, its episode is no longer found"
    elif any(map(each.overlaps, shifts)):
        yield f"{UNMATCHED}{each}: only an axis shift lies there, which counts if you add it"
    else:
        yield f"{UNMATCHED}{each}: no episode lies there"
