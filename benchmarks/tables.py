"""The figures of docs/tables.md and docs/report.md: agreement of the tables, and the sizes of a day."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import read, record_names
from ecgflow.pipelines.job import Job, run_job
from ecgflow.pipelines.runners import choose_runner
from ecgflow.report.index_page import index_page
from ecgflow.report.write import write_report
from ecgflow.results.tables.averaged_beats import WAVEFORM_MS, stack_waveforms
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.simulator.archive import write_archive

_DATABASES = ("ltstdb-50hz", "svdb", "edb", "mitdb", "ludb")
_MOST_RECORDS, _MOST_S = 12, 1800.0


def level_differences_uv(tables: ecgflow.Tables) -> np.ndarray:
    """How far each window's ST level lies from that of the averaged beat whose 30 s hold the window."""
    rows = tables.averaged_beats
    beats = zip(rows["st_point_ms"].to_numpy(), stack_waveforms(rows), strict=True)
    level_uv = pa.array([np.interp(ms, WAVEFORM_MS, uv) for ms, uv in beats], pa.float64())
    trend = tables.trend.select(["lead", "st_level_uv"])
    pairs = trend.append_column("time_s", [tables.trend["time_s"].to_numpy() // 30 * 30 + 15]).join(
        rows.select(["lead", "time_s"]).append_column("level_uv", level_uv), ["lead", "time_s"]
    )
    pairs = pairs.drop_null()
    return np.abs(pairs["level_uv"].to_numpy() - pairs["st_level_uv"].to_numpy())


def agreement(quick: bool) -> Iterator[list[object]]:
    """A row for each database, from the start of records that are spread evenly over it."""
    for database in _DATABASES[2:3] if quick else _DATABASES:
        names = record_names(database)
        names = names[:1] if quick else names[:: max(len(names) // _MOST_RECORDS, 1)][:_MOST_RECORDS]
        recordings = [read(name, 60 if quick else _MOST_S) for name in names]
        each_uv = [level_differences_uv(ecgflow.analyse(each.signal_uv, each.fs_hz)) for each in recordings]
        worst_uv = max(np.median(one) for one in each_uv if len(one))
        quantiles_uv = np.percentile(np.concatenate(each_uv), [50, 95])
        yield [
            f"`{database}`",
            f"{recordings[0].fs_hz:g}",
            len(names),
            *map(float, (*quantiles_uv, worst_uv)),
        ]


def day(folder: Path, n_leads: int, hours: float) -> tuple[ecgflow.Tables, list[object]]:
    """The tables of a simulated patient, and the megabytes of each and of the report's page."""
    archive, out = folder / f"archive-{n_leads}", folder / f"out-{n_leads}"
    list(write_archive(archive, 1, hours, n_leads=n_leads, seed=2))
    run_job(Job([archive], out), choose_runner(workers=1))
    write_report(out)
    parts = [*SCHEMAS, "report/records"]
    *tables_mb, page_mb = (
        sum(file.stat().st_size for file in (out / part).iterdir()) / 1e6 for part in parts
    )
    return ecgflow.open_tables(out), [n_leads, *tables_mb, sum(tables_mb), page_mb]


def large_index(tables: ecgflow.Tables, n_records: int) -> list[object]:
    """The size of the index, and the CPU time to make it, for so many copies of one record."""

    def copies(rows: pa.Table) -> pa.Table:
        ids = np.repeat(np.arange(n_records), rows.num_rows).astype(str)
        return rows.take(np.tile(np.arange(rows.num_rows), n_records)).set_column(0, "record_id", [ids])

    parts, start_s = (
        [copies(each) for each in (tables.records, tables.episodes, tables.rhythms)],
        time.process_time(),
    )
    html = index_page(*parts)
    return [n_records, parts[1].num_rows, len(html.encode()) / 1e6, time.process_time() - start_s]


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the three tables."""
    quick = parser_for(__doc__, whole=False).parse_args(arguments).quick
    header = ["database", "Hz", "records", "median", "95th percentile", "worst record's median"]
    print_table("ST level of `averaged_beats` against `trend`, in µV", header, agreement(quick))
    with tempfile.TemporaryDirectory() as folder:
        days = [day(Path(folder), n_leads, 0.02 if quick else 24) for n_leads in ((3,) if quick else (3, 12))]
        print_table("A simulated day, in MB", ["leads", *SCHEMAS, "all", "page"], [row for _, row in days])
        row = large_index(days[0][0], 10 if quick else 10_000)
    print_table("The index", ["records", "episodes", "MB", "CPU-seconds"], [row])


if __name__ == "__main__":
    main()
