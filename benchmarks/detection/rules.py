"""Take each hand-written rule of the beat's path out in turn, and print what that changes.

python -m benchmarks.detection.rules [RULE...] [--networks FOLDER] [--made-up]

FOLDER is what `python -m benchmarks.fit beats --keep FOLDER` filled. The first fold's networks are used, on
the patients that they have not seen. A rule whose row is all zeros should go, unless a test needs it.
"""

import itertools
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ecgflow
from benchmarks.detection import kinds
from benchmarks.detection.faulty_leads import FaultyLeads, faulty_leads
from benchmarks.fit.beats import kept_files, names_by_fold, using
from benchmarks.fit.folds import FitOptions
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import data_path
from ecgflow.dsp.layers import Layers
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.scores import score_record

RULES: dict[str, tuple[str, object]] = {
    "stuck leads": ("beat.detection.stage.blank_stuck", lambda signal_uv, _: signal_uv),
    "same wave": ("beat.detection.detections._SAME_BEAT", 2.0),
    "foreign leads": ("beat.detection.detections._FOREIGN_ODDS", np.inf),
    "shaken flutter": ("beat.detection.detections._SHAKEN_ODDS", np.inf),
    "repeating artefact": ("beat.detection.detections._UNREPEATED_UV", 1.0),
    "sure stretches": ("beat.detection.activity._SURE", 0.0),
    "jolted gaps": ("beat.detection.activity._JOLT_UV", np.inf),
    "still gaps": ("beat.detection.activity._STILL_UV", 0.0),
    "noise by share": ("beat.detection.quality._NOISY_SHARE", 9.0),
    "noise by size": ("beat.detection.quality._NOISY_UV", np.inf),
    "clipped tips": ("beat.detection.quality._TIP_S", np.inf),
    "rail's height": ("beat.detection.quality._RAIL_UV", 0.0),
    "pinned lead": ("beat.detection.quality._PINNED_S", np.inf),
    "upright wave": ("beat.aligned._UPRIGHT", 1.0),
    "early odds": ("beat.classification.stage._EARLY_ODDS", 1.0),
    "doubtful beats": ("beat.classification.stage._DOUBTFUL", 0.6),
    "false beats": ("beat.classification.stage._FALSE", 2.0),
    "unchanged runs": ("beat.classification.stage._UNCHANGED", 2.0),
    "sudden S": ("beat.classification.stage.sudden_tachycardia", lambda time_s: time_s < -1),
    "sudden svt": ("record.rhythms.beat_runs.sudden_tachycardia", lambda time_s: time_s < -1),
    "rare shapes": ("beat.classification.reference._RARE_SHARE", 0.0),
    "ectopic groups": ("beat.classification.groups._SAME_ECTOPIC", 2.0),
    "strays": ("record.rhythms.beat_runs._MOST_STRAYS", 0),
    "af evidence": ("record.rhythms.beat_runs._AF_EVIDENCE", 0.0),
    "lull": ("record.rhythms.pauses._LULL_S", 2.0),
    "spikes": ("beat.template.spikes._LOWEST_HZ", np.inf),
    "quiet excerpts": ("beat.template.shapes._NOISIER", 99.0),
    "coarse blur": ("beat.template.shapes._COARSE_BLUR", 0.0),
    "commonest bonus": ("beat.template.match._COMMONEST_BONUS", 0.0),
    "another beat": ("beat.template.match._ANOTHER_BEAT", -1.0),
    "extra wave": ("beat.template.width._SURELY_ALIKE", 0.85),
}
"""Each rule's place in `ecgflow`, and what stands there without it."""

_COLUMNS = (
    "QRS",
    "V",
    "S",
    "rhythms, s",
    "episodes",
    "misleading cases",
    "windows without a level",
    "ST jumps",
    "faulty leads",
)
_CASES = 4  # of each kind
_JUMP_UV = 50.0  # from one window of the trend to the next


def errors(names: Sequence[str], cases: Sequence[kinds.Case], faulty: Sequence[FaultyLeads]) -> np.ndarray:
    """How much is wrong, by `_COLUMNS`."""
    total = np.zeros(len(_COLUMNS))
    for name in names:
        tables = ecgflow.analyse(data_path(name))
        (row,) = tables.records.to_pylist()
        labels = read_labels(data_path(name), ["atr", "sta"], duration_s=row["duration_s"])
        score = score_record(labels, tables.beats, tables.episodes, row["fs_hz"], rhythms=tables.rhythms)
        if beats := score.beats:
            total[:3] += [
                each.fn + each.fp for each in (beats.qrs, beats.ventricular, beats.supraventricular)
            ]
        if name.startswith(("mitdb", "vfdb")):
            rhythms = (score.rhythms[kind] for kind in ("af", "svt", "vt_or_vf", "pause", "paced"))
            total[3] += sum(each.labelled_s + each.detected_s - 2 * each.overlap_s for each in rhythms)
        if (episodes := score.episodes) and name.startswith(("edb", "ltstdb")):
            total[4] += episodes.n_labelled - episodes.n_found + episodes.n_detected - episodes.n_matching
        level_uv = tables.trend.sort_by([("lead", "ascending"), ("time_s", "ascending")])[
            "st_level_uv"
        ].to_numpy()
        total[6:8] += np.isnan(level_uv).sum(), (np.abs(np.diff(level_uv)) > _JUMP_UV).sum()
    total[5] = sum(bool(case.faults()) for case in cases)
    total[8] = sum(each.errors() for each in faulty)
    return total


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("rules", nargs="*", metavar="RULE", help="all by default")
    parser.add_argument("--networks", type=Path, metavar="FOLDER", help="by default those that ship")
    parser.add_argument(
        "--made-up", action="store_true", help="skip the databases, which take most of the time"
    )
    parsed = parser.parse_args(arguments)
    for name in set(parsed.rules) - set(RULES):
        parser.error(f"there is no rule {name!r}; choose from {', '.join(RULES)}")
    names = [name for name in names_by_fold(FitOptions())[0] if not name.startswith(("ludb", "qtdb"))]
    days = [name for name in names if name.startswith("ltstdb")]
    names = [name for name in names if name not in days[4:]]
    settings = list(itertools.islice(kinds.settings(), 0 if parsed.quick else 5 * _CASES))
    cases = [
        kind(settings[variant][1], variant)
        for k, kind in enumerate(kinds.KINDS)
        for variant in range(k % 5, len(settings), 5)
    ]
    with ExitStack() as stack:
        if parsed.networks:
            stack.enter_context(using(*map(Layers.read, kept_files(parsed.networks, 0))))
        names = [] if parsed.made_up else names[:1] if parsed.quick else names
        faulty = [each for k, (_, setting) in enumerate(settings) for each in faulty_leads(setting, k)]
        usual = errors(names, cases, faulty)

        def row(rule: str) -> list[object]:
            place, without = RULES[rule]
            with patch(f"ecgflow.{place}", without):
                skipped = parsed.quick and rule != next(iter(RULES))  # a trial only checks that each can go
                return [rule, *(0 * usual if skipped else errors(names, cases, faulty) - usual)]

        rows = itertools.chain([["with every rule", *usual]], map(row, parsed.rules or RULES))
        print_table(
            "Errors with every rule, and how many more without each", ["without", *_COLUMNS], rows, digits=0
        )


if __name__ == "__main__":
    main()
