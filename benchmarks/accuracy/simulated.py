"""Against the simulator's truth.

python -m benchmarks.accuracy.simulated levels    the ST level, at 60 to 140 bpm
python -m benchmarks.accuracy.simulated days      episodes in whole days
"""

import argparse

import numpy as np

import ecgflow
from benchmarks.markdown import print_table
from ecgflow.evaluation.episodes import episodes_of, overlapping, score_episodes
from ecgflow.evaluation.matching import UNMATCHED, match_beats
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
    return episodes_of(ecgflow.analyse(record.signal_uv, record.fs_hz).episodes)


def print_levels() -> None:
    rows = []
    for fs_hz, n_leads in RECORDERS:
        cells = []
        for hr_bpm in RATES_BPM:
            errors_uv = np.abs([level_errors_uv(hr_bpm, fs_hz, n_leads, h, k) for k, h in enumerate(HEARTS)])
            cells.append(f"{errors_uv.mean():.1f} ({errors_uv.max():.1f})")
        rows.append([f"{fs_hz} Hz, {n_leads}", *cells])
    header = ["rate, leads", *(f"{hr_bpm} bpm" for hr_bpm in RATES_BPM)]
    print_table("Error of the ST level in µV: the mean over hearts and leads (and the worst)", header, rows)


def print_days(seeds: range) -> None:
    rows = []
    for seed in seeds:
        record = simulate(draw_patient(seed), seed)
        found = episodes_in(record)
        score = score_episodes(record.episodes, found)
        kinds = [(true.kind, other.kind) for true in record.episodes for other in overlapping(true, found)]
        rows.append(
            [
                seed,
                f"{score.n_large_found} of {score.n_large}",
                f"{score.n_found} of {score.n_labelled}",
                score.n_detected - score.n_matching,
                f"{sum(true == called for true, called in kinds)} of {len(kinds)}",
            ]
        )
    print_table("Episodes in a day", ["seed", "found, ≥ 150 µV", "found, all", "false", "kind right"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=("levels", "days"))
    parser.add_argument("--seed", type=int, default=100, help="of the first day")
    parser.add_argument("--days", type=int, default=10)
    args = parser.parse_args()
    if args.table == "levels":
        print_levels()
    else:
        print_days(range(args.seed, args.seed + args.days))


if __name__ == "__main__":
    main()
