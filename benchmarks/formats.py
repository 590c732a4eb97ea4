"""A day in each kind of table, beside the same samples in WFDB. It fails if their tables differ.

    python -m benchmarks.formats

Each is a whole `ecgflow run` on 2 workers. A day is 24 h of 3 leads at 250 Hz.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks.episodes import in_this_process
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.speed.archives import DAY_S, FS_HZ, N_LEADS, UV_PER_COUNT, Size, archive
from benchmarks.speed.process import measure


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the table."""
    args = parser_for(__doc__, whole=False).parse_args(arguments)
    cost = in_this_process if args.quick else lambda *words: measure(*words, env={})
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if not args.quick:  # compiles the kernels, if nothing has yet
            cost("run", archive(folder, Size(1, 3600)), "-o", folder / "first")
        (samples,) = archive(folder, Size(1, 20 if args.quick else DAY_S)).glob("*.dat")
        rows, costs, levels = [], [], []
        for number, (name, file, flags) in enumerate(_forms(samples)):
            costs.append(own := cost("run", file, "-o", folder / str(number), "--workers", 2, *flags))
            levels.append(
                pq.read_table(folder / str(number) / "st", columns=["lead", "sample", "st_level_uv"])
            )
            if not levels[-1].equals(levels[0]):
                raise SystemExit(f"{name} gives other ST levels than WFDB")
            ratios = own.wall_s / costs[0].wall_s, own.cpu_s / costs[0].cpu_s
            rows.append((name, file.stat().st_size / 1e6, *ratios, own.peak_mb))
    print_table("One record", ("format", "file, MB", "time against WFDB", "CPU", "peak MB"), rows)


def _forms(samples: Path) -> Iterator[tuple[str, Path, list[object]]]:
    """Each is written when it is asked for, over the one before."""
    yield "WFDB", samples, []
    counts = np.fromfile(samples, "<i2").reshape(-1, N_LEADS)
    time_ms = np.arange(len(counts)) * (1000 // FS_HZ)
    leads = {f"ECG{lead} [mV]": counts[:, lead] / (1000 / UV_PER_COUNT) for lead in range(N_LEADS)}
    file = samples.with_suffix(".csv")
    csv.write_csv(pa.table({"time [s]": time_ms / 1000, **leads}), file)
    yield "CSV, with seconds", file, []
    packets = np.datetime64("2025-03-01T08:00", "ms") + time_ms // 200 * 200
    csv.write_csv(pa.table({"timestamp": packets, **leads}), file)
    yield "CSV, with dates that repeat", file, []
    pq.write_table(pa.table({"time [s]": time_ms / 1000, **leads}), file.with_suffix(".parquet"))
    yield "Parquet", file.with_suffix(".parquet"), []
    np.save(file.with_suffix(".npy"), counts)
    yield "NumPy", file.with_suffix(".npy"), ["--fs", FS_HZ, "--unit", "mV", "--gain", 1000 / UV_PER_COUNT]


if __name__ == "__main__":
    main()
