"""What it costs to plan a run over 100,000 made-up records: on the first night, and when nearly all are done.

    python -m benchmarks.planning

Planning is the one step of a job that a single process does for the whole archive. No recording exists here:
the listing is made up, and so are OUT's files, on the local disk.
"""

import multiprocessing
import pickle
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyarrow as pa

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from ecgflow.model.record import Content
from ecgflow.pipelines.job import Job
from ecgflow.reading.archive.source import Source
from ecgflow.results.output.shard import DATA_TABLES, Basis, Shard
from ecgflow.results.output.shard_file import encode_shard
from ecgflow.results.output.stamp import Stamp
from ecgflow.results.tables.schemas import METHODS_VERSION, RECORDS
from ecgflow.storage.files import FileInfo

ARCHIVE = "s3://holter/archive"
BYTES_OF = {"a day": 130_000_000, "10 s": 120_000}
NEW_SHARE = 0.01


def listing(n_records: int, size: int) -> list[Source]:
    """WFDB records whose signal files have `size` bytes."""
    names = (f"ward-{number % 97:02}/patient-{number:07}" for number in range(n_records))
    ends = {".hea": 300, ".dat": size}
    return [
        Source(
            name,
            ARCHIVE,
            tuple(FileInfo(f"{ARCHIVE}/{name}{end}", n, f"{name[-7:]:0>32}") for end, n in ends.items()),
        )
        for name in names
    ]


def plan(out: str, n_records: int, size: int) -> tuple[int, float, float, float]:
    """How many records are to do, and the seconds, CPU seconds and peak MB that it takes to hand them out."""
    began, began_cpu = time.perf_counter(), time.process_time()
    to_do = Job([ARCHIVE], out).plan(listing(n_records, size)).to_do
    for source in to_do:
        pickle.dumps(source)
    return len(to_do), time.perf_counter() - began, time.process_time() - began_cpu, _peak_mb()


def _peak_mb() -> float:
    """Linux's `ru_maxrss` would include the memory of the parent."""
    if sys.platform != "linux":
        return float("nan")
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def finish(out: str, n_records: int, size: int) -> None:
    """Make `out` look as if those records were done. Planning reads only the end of the other tables."""
    job = Job([ARCHIVE], out)
    folder, provenance = job.workspace.folder, job.workspace.provenance
    for name, items in job.plan(listing(n_records, size)).shards.items():
        sources = [item for item in items if isinstance(item, Source)]
        done = {"status": "ok", "warnings": [], "methods_version": METHODS_VERSION}
        rows = [{"record_id": source.record_id, "source": source.url, **done} for source in sources]
        bases = {
            each.record_id: Basis(each.fingerprint, METHODS_VERSION, Content(each.fingerprint, "0" * 12))
            for each in sources
        }
        for table in DATA_TABLES:
            Path(folder.table_file(table, name)).write_bytes(b"PAR1")
        stamps = dict.fromkeys(DATA_TABLES, Stamp(4, "0" * 32))
        shard = Shard(provenance, pa.Table.from_pylist(rows, RECORDS), bases, stamps, {})
        Path(folder.table_file("records", name)).write_bytes(encode_shard(shard))


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the table."""
    args = parser_for(__doc__).parse_args(arguments)
    n_records = 100 if args.quick else 100_000
    n_new = round(NEW_SHARE * n_records)

    def measured(out: str, n: int, size: int, expected: int) -> Sequence[float]:
        if args.quick:
            n_to_do, *cost = plan(out, n, size)
        else:  # a process of its own, for its peak memory
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                n_to_do, *cost = pool.submit(plan, out, n, size).result()
        if n_to_do != expected:
            raise SystemExit(f"{n_to_do} records were planned, not {expected}")
        return cost

    rows = []
    for length, size in BYTES_OF.items():
        with tempfile.TemporaryDirectory() as out:
            rows.append((length, "all new", *measured(out, n_records, size, n_records)))
            finish(out, n_records, size)
            rows.append((length, f"all done, {n_new:,} new", *measured(out, n_records + n_new, size, n_new)))
    print_table(f"Planning {n_records:,} records", ("each of", "state", "s", "CPU s", "peak MB"), rows)


if __name__ == "__main__":
    main()
