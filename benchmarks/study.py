"""The time and memory of `ecgflow summarise` on 1,000 and on 10,000 days, with a manifest and a diary.

One day is analysed, and its rows are stored again under many ids, four days to a shard as in a real run.
Parquet is read by column, so the columns that a summary never reads are left null to spare the disk.
"""

import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.speed.archives import DAY_S, Size, archive
from benchmarks.speed.process import measure
from ecgflow.pipelines.job import Job, run_job
from ecgflow.pipelines.runners import choose_runner
from ecgflow.results.output.folder import OutputFolder
from ecgflow.results.output.parquet import TableFile, conformed
from ecgflow.results.output.reader import required_provenance, stored_tables
from ecgflow.results.output.shard import Shard
from ecgflow.results.output.shard_file import encode_shard
from ecgflow.results.output.stamp import Stamp
from ecgflow.results.tables.columns import with_columns
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.summary.pieces import BEAT_COLUMNS, TREND_COLUMNS

_DAYS_A_SHARD, _ENTRIES_A_DAY = 4, 3
_KEPT = {
    "trend": [*TREND_COLUMNS, "n_usable"],
    "beats": [*BEAT_COLUMNS, "sample"],
    **dict.fromkeys(["episodes", "events", "rhythms"]),
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("--scratch", metavar="DIR", help="a folder with 10 GB free, which is left as it was")
    args = parser.parse_args(argv)
    sizes, seconds = ([8], 600) if args.quick else ([1000, 10_000], DAY_S)
    with tempfile.TemporaryDirectory(dir=args.scratch) as name:
        scratch, rows = Path(name), []
        folder = OutputFolder(str(scratch / "out"))
        run_job(Job([archive(scratch, Size(1, seconds))], folder.url), choose_runner(workers=1))
        copier = _Copier(folder)
        for n_records in sizes:
            copier.grow_to(n_records)
            _write_sheets(scratch, n_records)
            sheets = ["--manifest", scratch / "manifest.csv", "--diary", scratch / "diary.csv"]
            cost = measure("summarise", folder.url, "--output", scratch / "summary", *sheets, env={})
            measured = pq.read_table(scratch / "summary/endpoints")["analysable_h"].drop_null()
            page_mb = (scratch / "summary/index.html").stat().st_size / 1e6
            rows.append([len(measured), cost.wall_s, cost.cpu_s, round(cost.peak_mb), page_mb])
    print_table("ecgflow summarise", ["records", "clock, s", "CPU, s", "peak memory, MB", "page, MB"], rows)


class _Copier:
    """Replaces the one record of an output folder by copies of it."""

    def __init__(self, folder: OutputFolder) -> None:
        tables = stored_tables(folder)
        self._folder, self._provenance, self._n_records = folder, required_provenance(folder), 0
        self._record, self._basis = tables.records, tables.basis(tables.records["record_id"][0].as_py())
        self._rows = {
            name: conformed(tables.read(name, columns=kept), SCHEMAS[name]) for name, kept in _KEPT.items()
        }
        for file in Path(folder.url).glob("*/0*.parquet"):
            file.unlink()

    def grow_to(self, n_records: int) -> None:
        for first in range(self._n_records, n_records, _DAYS_A_SHARD):
            ids = [_id(number) for number in range(first, first + _DAYS_A_SHARD)]
            shard, stamps = f"{first:06}-00000000", {}
            for table, rows in self._rows.items():
                with closing(TableFile(table, self._provenance)) as file:
                    for record_id in ids:
                        file.add(with_columns(rows, record_id=pa.repeat(record_id, len(rows))))
                    content = file.finish()
                    content = content if isinstance(content, bytes) else b"".join(content)
                stamps[table] = Stamp(Path(self._folder.table_file(table, shard)).write_bytes(content))
            records = pa.concat_tables([self._record] * len(ids))
            records = with_columns(
                records, record_id=pa.array(ids), source=pa.array(f"/{n}.hea" for n in ids)
            )
            own = Shard(self._provenance, records, dict.fromkeys(ids, self._basis), stamps)
            Path(self._folder.table_file("records", shard)).write_bytes(encode_shard(own))
        self._n_records = n_records


def _write_sheets(folder: Path, n_records: int) -> None:
    manifest, diary = ["record,patient,visit,start"], ["record,time,entry"]
    for n in range(n_records):
        manifest.append(f"{_id(n)},P{n // 2},{n % 2 + 1},2024-03-01 {8 + n % 8:02}:{n % 60:02}")
        diary += [f"{_id(n)},{(n + 7 * k) % 24:02}:30,chest pain" for k in range(_ENTRIES_A_DAY)]
    (folder / "manifest.csv").write_text("\n".join(manifest))
    (folder / "diary.csv").write_text("\n".join(diary))


def _id(number: int) -> str:
    return f"day{number:05}"


if __name__ == "__main__":
    main()
