"""`holter` under noise at 5 dB, through the stress test's pipeline.

python -m benchmarks.papers.compare            both of the following
python -m benchmarks.papers.compare presets    beside every paper's preset
python -m benchmarks.papers.compare stages     with each cleaning stage left out
"""

import tempfile
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import IRREGULAR_MITDB, STEADY_EDB, data_path
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import CHAINS, LEFT_OUT
from ecgflow.evaluation.noise import Noise
from ecgflow.evaluation.stress import plan_trials
from ecgflow.evaluation.stress_table import mean_of
from ecgflow.pipelines.runners import choose_runner
from ecgflow.pipelines.stress import StressTest
from ecgflow.reading.archive.match import match_records
from ecgflow.storage.files import Storage

SNR_DB = 5.0
NOISES = ("white", "ma", "bw", "em")
RECORD_SETS = {"Steady European ST-T records": STEADY_EDB, "Irregular MIT-BIH rhythms": IRREGULAR_MITDB}
METHODS = {"presets": (*PRESETS, "none"), "stages": ("holter", *LEFT_OUT, "none")}


def stress(records: Sequence[str], methods: Sequence[str], seconds: float, n_seeds: int) -> pa.Table:
    sources = match_records([str(data_path(name)) for name in records], Storage())
    noises = [Noise(kind, data_path("nstdb")) for kind in (*NOISES, "mains")]
    trials = plan_trials(sources, noises, [SNR_DB], n_seeds)
    with tempfile.TemporaryDirectory() as folder:
        chains = {name: CHAINS[name] for name in methods}
        table = StressTest(trials=trials, chains=chains, output=folder, duration_s=seconds).run(
            choose_runner()
        )
    if errors := table["error"].drop_null().to_pylist():
        raise SystemExit("\n".join(errors))
    return table


def print_scores(title: str, table: pa.Table, methods: Sequence[str]) -> None:
    gains, errors = [], []
    for method in methods:
        gain = {n: mean_of(table, "snr_gain_db", method=method, noise=n) for n in (*NOISES, "mains")}
        mean_db = np.mean([gain[noise] for noise in NOISES])
        gains.append([f"`{method}`", *(gain[noise] for noise in NOISES), mean_db, gain["mains"]])
        beat = [mean_of(table, "st_error_uv", method=method, noise=noise) for noise in ("none", *NOISES)]
        trend = [mean_of(table, "st_trend_error_uv", method=method, noise=n) for n in ("none", *NOISES)]
        errors.append([f"`{method}`", *beat, np.mean(beat[1:]), trend[0], np.mean(trend[1:])])
    print_table(f"{title}: SNR gain in dB at {SNR_DB:g} dB", ["method", *NOISES, "mean", "mains"], gains)
    header = ["method", "no noise", *NOISES, "mean", "10 s, no noise", "10 s, mean"]
    print_table(f"{title}: ST error in µV, of a beat and of the median of 10 s", header, errors)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("table", nargs="?", choices=METHODS)
    parser.add_argument("--seconds", type=float, default=300, help="of each record, from its start")
    parser.add_argument("--seeds", type=int, default=1, help="draws of each noise")
    args = parser.parse_args(arguments)
    groups = [METHODS[args.table]] if args.table else list(METHODS.values())
    record_sets = RECORD_SETS
    if args.quick:
        record_sets, groups, args.seconds = {"One record": STEADY_EDB[:1]}, [("holter", "none")], 10
    for title, records in record_sets.items():
        table = stress(records, [name for group in groups for name in group], args.seconds, args.seeds)
        for methods in groups:
            print_scores(title, table, methods)


if __name__ == "__main__":
    main()
