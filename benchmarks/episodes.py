"""`ecgflow episodes` beside the run whose tables it reads, and the size of those tables.

    python -m benchmarks.episodes [--days N]

Both are whole commands on 2 workers, start-up included. A day is 24 h of 3 leads at 250 Hz.
"""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.speed.archives import DAY_S, Size, archive
from benchmarks.speed.process import Cost, measure
from ecgflow.pipelines import cli


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("--days", type=int, default=10, help="how many records (default: 10)")
    args = parser.parse_args(arguments)
    n_records, seconds = (1, 40) if args.quick else (args.days, DAY_S)
    cost = in_this_process if args.quick else lambda *words: measure(*words, env={})
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "a.toml").write_text("[episodes]\nthreshold_uv = 75\n")
        if not args.quick:  # compiles the kernels, if nothing has yet
            cost("run", archive(folder, Size(1, 3600)), "-o", folder / "first")
        run = cost("run", archive(folder, Size(n_records, seconds)), "-o", folder / "out", "--workers", 2)
        again = cost(
            "episodes", folder / "out", "-o", folder / "new", "--config", folder / "a.toml", "--workers", 2
        )
        size_mb = sum(file.stat().st_size for file in folder.glob("out/*/*.parquet")) / 1e6 / n_records
    rows = [
        ("`ecgflow run`", run.wall_s, run.cpu_s),
        ("`ecgflow episodes`", again.wall_s, again.cpu_s),
        ("times as fast", run.wall_s / again.wall_s, run.cpu_s / again.cpu_s),
    ]
    print_table(f"{n_records} days, with {size_mb:.1f} MB of tables each", ("command", "s", "CPU s"), rows)


def in_this_process(*words: object) -> Cost:
    """The time of a command, without that of starting Python."""
    began, began_cpu = time.perf_counter(), time.process_time()
    if cli.main([str(word) for word in words]):
        raise SystemExit(f"ecgflow {words[0]} failed")
    return Cost(time.perf_counter() - began, time.process_time() - began_cpu, 0.0, 0.0, 0.0)


if __name__ == "__main__":
    main()
