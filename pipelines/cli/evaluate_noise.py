"""The noise stress test: add noise to recordings, clean them with each method, and score the results."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ecgflow.config.names import unknown_name
from ecgflow.errors import RecordError, UsageError
from ecgflow.pipelines.cli import options
from ecgflow.pipelines.cli.terminal import complain, say
from ecgflow.pipelines.cli.text_table import print_table
from ecgflow.storage.urls import join, normalise

if TYPE_CHECKING:
    import pyarrow as pa

    from ecgflow.evaluation.chains import Chain
    from ecgflow.evaluation.noise import Noise
    from ecgflow.storage.files import Storage

_SOME_FAILED = 3
_SYNTHETIC = ("white", "mains", "wander")
_RECORDED = ("bw", "ma", "em", "white+bw+ma+em")
_PRINTED = {"snr_gain_db": "SNR gain in dB", "st_error_uv": "ST error of a beat in µV"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser)
    add = parser.add_argument
    add("--output", required=True, type=options.location, metavar="DIR", help="for the table and the plots")
    add("--nstdb", type=options.location, metavar="DIR", help="the folder with the records bw, ma and em")
    add(
        "--noise",
        nargs="+",
        metavar="KIND",
        help="white, mains (50 Hz), mains60, wander, bw, ma, em, or a mixture such as ma+em "
        "(default: each kind; with --nstdb, the recorded ones and white+bw+ma+em too)",
    )
    add("--snr", nargs="+", type=_between(-60, 100), default=[0.0, 5.0, 10.0], metavar="DB", help="(0 5 10)")
    add("--seeds", type=_between(1, 1000, int), default=1, metavar="N", help="draws of each noise (1)")
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="presets, wt-soft, wt-subband, holter-no-emd, holter-no-baseline, holter-no-time-frequency, "
        "none (default: all)",
    )
    add("--config", metavar="FILE", help="test this configuration too, under the name `config`")
    add("--start", type=_between(0, 1e8), default=0.0, metavar="S", help="where the excerpts start (0)")
    add("--seconds", type=_between(5, 3600), default=180.0, metavar="S", help="their length (180)")
    options.add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ecgflow.evaluation.stress import plan_trials
    from ecgflow.pipelines.stress import StressTest
    from ecgflow.reading.archive.match import match_records

    storage, output = options.storage_from(args), normalise(args.output)
    chains, noises, snrs_db = _chains(args), _noises(args, storage), sorted(set(args.snr))
    sources = match_records(args.inputs, storage, root=args.root)
    if len({source.record_id for source in sources}) < len(sources):
        raise UsageError("Two of the records have the same id: tell them apart with --root.")
    trials = plan_trials(sources, noises, snrs_db, args.seeds)
    runner = options.runner_from(args)
    say(f"Running {len(chains)} methods on {len(trials)} trials of {len(sources)} records.")
    test = StressTest(
        trials=trials,
        chains=chains,
        output=output,
        start_s=args.start,
        duration_s=args.seconds,
        storage=storage,
    )
    _check_folder(output, test.output_storage)
    table = test.run(runner)

    methods, kinds = list(chains), [noise.kind for noise in noises]
    _write_plots(table, methods, kinds, output, test.output_storage)
    for measure in _PRINTED:
        for snr_db in snrs_db:
            _print_means(table, measure, snr_db, methods, kinds)
    print()
    say(f"The table and the plots are in {output}.")
    failed = table.filter(table["error"].is_valid()).to_pylist()
    for row in failed:
        complain(f"Not tested: {row['record_id']!r}. {row['error']}")
    return _SOME_FAILED if failed else 0


def _chains(args: argparse.Namespace) -> dict[str, Chain]:
    from ecgflow.config.load import load_config
    from ecgflow.evaluation.chains import CHAINS

    for name in args.methods or ():
        if name not in CHAINS:
            raise unknown_name("method", name, CHAINS)
    chains = {name: CHAINS[name] for name in args.methods or CHAINS}
    return chains | ({"config": load_config(None, args.config).stages} if args.config else {})


def _noises(args: argparse.Namespace, storage: Storage) -> list[Noise]:
    from ecgflow.evaluation.noise import Noise

    kinds = args.noise or _SYNTHETIC + (_RECORDED if args.nstdb else ())
    noises = [Noise(kind, args.nstdb and normalise(args.nstdb), storage) for kind in dict.fromkeys(kinds)]
    try:
        for noise in noises:
            noise.draw((1, 2), fs_hz=360)  # a missing recording is wrong usage, not a broken job
    except RecordError as error:
        raise UsageError(f"--nstdb: {error}") from error
    return noises


def _check_folder(output: str, storage: Storage) -> None:
    """Refuse to write over a user's files. The table is written first, so plots without one are theirs."""
    from ecgflow.evaluation.stress_plots import PLOTTED
    from ecgflow.evaluation.stress_table import SCHEMA, TABLE_FILE
    from ecgflow.evaluation.table_files import holds_table
    from ecgflow.results.output.ownership import refuse

    if not holds_table(join(output, TABLE_FILE), SCHEMA, storage):
        names = [TABLE_FILE, *(f"{measure}.png" for measure in PLOTTED)]
        refuse(filter(storage.exists, (join(output, name) for name in names)))


def _write_plots(
    table: pa.Table, methods: list[str], kinds: list[str], output: str, storage: Storage
) -> None:
    from ecgflow.evaluation.stress_plots import PLOTTED, plot_measure

    for measure in PLOTTED:
        storage.put(join(output, f"{measure}.png"), plot_measure(table, measure, methods, kinds))


def _print_means(table: pa.Table, measure: str, snr_db: float, methods: list[str], kinds: list[str]) -> None:
    from ecgflow.evaluation.stress_table import anova_between_methods, mean_of

    rows = []
    for method in methods:
        means = [mean_of(table, measure, method=method, noise=kind, input_snr_db=snr_db) for kind in kinds]
        rows.append([method, *("-" if math.isnan(mean) else f"{mean:.1f}" for mean in means)])
    tests = [anova_between_methods(table, measure, noise=kind, input_snr_db=snr_db) for kind in kinds]
    rows.append(["ANOVA p", *(f"{test.p_value:.1g}" if test else "-" for test in tests)])
    print_table(f"{_PRINTED[measure]}, at {snr_db:g} dB", ["method", *kinds], rows)


def _between(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be between {low:g} and {high:g}, not {text!r}")
        return value

    return number
