"""Against the simulator's truth.

python -m benchmarks.accuracy.simulated levels    the ST level, at 60 to 140 bpm
python -m benchmarks.accuracy.simulated days      episodes and rhythms in whole days
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from ecgflow.evaluation.coverage import Coverage
from ecgflow.evaluation.episode_kinds import NONE
from ecgflow.evaluation.episodes import episodes_of
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.evaluation.scores import Score, score_record
from ecgflow.model.arrays import Doubles
from ecgflow.model.episode import Episode
from ecgflow.simulator.holter import SimulatedRecord, simulate
from ecgflow.simulator.patients import draw_patient
from ecgflow.simulator.scenario import Heart, Noise, Rhythm, Scenario

RATES_BPM = (60, 80, 100, 115, 125, 140)
RECORDERS = ((250, 3), (128, 1), (360, 2), (1000, 12))  # hertz, leads
HEARTS = (
    Heart(),
    Heart(resting_st_uv=-200),
    Heart(resting_st_uv=400),
    Heart(conduction="left_block"),
    Heart(conduction="right_block", resting_st_uv=-150),
)


def level_errors_uv(hr_bpm: float, fs_hz: float, n_leads: int, heart: Heart, seed: int = 0) -> Doubles:
    """For each lead, the median error of its beats in a minute with offset, wander, hum and muscle noise."""
    rhythm, noise = Rhythm(hr_bpm=hr_bpm, variability=0.3), Noise(movements_per_hour=0)
    scenario = Scenario(duration_s=60, fs_hz=fs_hz, n_leads=n_leads, heart=heart, rhythm=rhythm, noise=noise)
    record = simulate(scenario, seed)
    st = ecgflow.analyse(record.signal_uv, fs_hz).st.sort_by([("lead", "ascending"), ("sample", "ascending")])
    level_uv, time_s = (st[name].to_numpy().reshape(n_leads, -1) for name in ("st_level_uv", "time_s"))
    partner = match_beats(record.sample / fs_hz, time_s[0])
    found = partner != UNMATCHED
    return np.nanmedian(level_uv[:, partner[found]] - record.st_level_uv[:, found], axis=1)


def episodes_in(record: SimulatedRecord) -> list[Episode]:
    """The episodes that ecgflow finds."""
    return episodes_of(ecgflow.analyse(record.signal_uv, record.fs_hz).episodes)


def false_t_episodes(record: SimulatedRecord, found: Sequence[Episode]) -> int:
    """Those that peak outside every ST event. Nothing else changes a simulated T wave, but for posture."""
    events = [event for event in record.scenario.events if event.kind != "axis_shift"]
    return sum(not any(event.onset_s <= each.peak_s <= event.end_s for event in events) for each in found)


def print_levels(rates_bpm: Sequence[float], n_recorders: int) -> None:
    rows = []
    for fs_hz, n_leads in RECORDERS[:n_recorders]:
        cells = []
        for hr_bpm in rates_bpm:
            errors_uv = np.abs([level_errors_uv(hr_bpm, fs_hz, n_leads, h, k) for k, h in enumerate(HEARTS)])
            cells.append(f"{errors_uv.mean():.1f} ({errors_uv.max():.1f})")
        rows.append([f"{fs_hz} Hz, {n_leads}", *cells])
    header = ["rate, leads", *(f"{hr_bpm:g} bpm" for hr_bpm in rates_bpm)]
    print_table("Error of the ST level in µV: the mean over hearts and leads (and the worst)", header, rows)


def print_days(seeds: range, hours: float, tidy: bool) -> None:
    rows, total, t_counts = [], Score(), np.zeros(2, np.int64)
    for seed in seeds:
        record = simulate(draw_patient(seed, 3600 * hours, tidy=tidy), seed)
        tables = ecgflow.analyse(record.signal_uv, record.fs_hz)
        score = score_record(
            replace(record.labels, waves=None),
            tables.beats,
            tables.episodes,
            record.fs_hz,
            rhythms=tables.rhythms,
            coverage=Coverage(record.scenario.duration_s),
        )
        rows.append([seed, *_episode_cells(score)])
        total += score
        t_counts += tables.t_episodes.num_rows, false_t_episodes(record, episodes_of(tables.t_episodes))
    header = ["seed", "found, ≥ 150 µV", "found, all", "false", "kind right, axis shifts included"]
    print_table(f"Episodes in {hours:g} hours", header, [*rows, ["all", *_episode_cells(total)]])
    print_table("T episodes", ["found", "false"], [t_counts.tolist()])
    rows = [
        [kind, f"{each.n_found} of {each.n_labelled}", f"{each.n_matching} of {each.n_detected}"]
        + [
            "-" if share is None else f"{100 * share:.1f}"
            for share in (each.duration_sensitivity, each.duration_predictivity)
        ]
        for kind, each in total.rhythms.items()
        if each.n_labelled or each.n_detected
    ]
    print_table("Rhythms", ["kind", "found", "detections right", "duration Se, %", "duration +P, %"], rows)


def _episode_cells(score: Score) -> list[object]:
    assert score.episodes
    each = score.episodes
    paired = {kinds: count for kinds, count in score.kinds.items() if NONE not in kinds}
    right = sum(count for (true, called), count in paired.items() if true == called)
    return [
        f"{each.n_large_found} of {each.n_large}",
        f"{each.n_found} of {each.n_labelled}",
        each.n_detected - each.n_matching,
        f"{right} of {sum(paired.values())}",
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("table", nargs="?", choices=("levels", "days"), help="both by default")
    parser.add_argument("--seed", type=int, default=100, help="of the first day")
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--tidy", action="store_true", help="days without the faults of real records")
    args = parser.parse_args(arguments)
    if args.table != "days":
        print_levels(RATES_BPM[:1] if args.quick else RATES_BPM, 1 if args.quick else len(RECORDERS))
    if args.table != "levels":
        days, hours = (1, 0.4) if args.quick else (args.days, 24)
        print_days(range(args.seed, args.seed + days), hours, args.tidy)


if __name__ == "__main__":
    main()
