"""Small archives, and OUT as a reader sees it who knows nothing of ecgflow."""

import sys
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import wfdb

from ecgflow.config.config import Config
from ecgflow.pipelines.job import Job, run_job
from ecgflow.pipelines.runners import choose_runner
from ecgflow.reading.archive.source import Source
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Scenario, StEvent
from ecgflow.storage.files import FileInfo

ECGFLOW = [sys.executable, "-m", "ecgflow"]
SHORT_BLOCKS = Config(block_s=60)
KEYS = {
    "records": ["record_id"],
    "beats": ["record_id", "sample"],
    "st": ["record_id", "lead", "sample"],
    "trend": ["record_id", "lead", "time_s"],
    "episodes": ["record_id", "lead", "onset_s"],
    "metrics": ["record_id", "lead", "start_s", "stage"],
    "rhythms": ["record_id", "kind", "onset_s"],
    "events": ["record_id", "event_id"],
    "averaged_beats": ["record_id", "lead", "time_s"],
    "t_episodes": ["record_id", "lead", "onset_s"],
    "rejected_episodes": ["record_id", "lead", "onset_s"],
}


@cache
def simulated_uv(seed, duration_s, depression_uv=0):
    """Two leads at 250 Hz; the depression is in the first, from 300 to 540 s."""
    events = (StEvent(onset_s=300, duration_s=240, size_uv=-depression_uv),) if depression_uv else ()
    return simulate(Scenario(duration_s=duration_s, n_leads=2, events=events), seed).signal_uv


def write_record(path, seed=0, duration_s=130, depression_uv=0):
    """A simulated record in steps of 1 µV, written by wfdb itself."""
    path.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        path.name,
        fs=250,
        units=["mV", "mV"],
        sig_name=["II", "V5"],
        d_signal=simulated_uv(seed, duration_s, depression_uv).T.round().astype("int16"),
        fmt=["16", "16"],
        adc_gain=[1000, 1000],
        baseline=[0, 0],
        write_dir=str(path.parent),
    )
    return path


def write_archive(folder, names="abc", duration_s=130):
    for seed, name in enumerate(names):
        write_record(folder / name, seed, duration_s)
    return folder


def run(inputs, out, config=SHORT_BLOCKS, runner=None, progress=None, **options):
    """On one worker by default: each builds a pipeline, which costs more than a short record does."""
    inputs = inputs if isinstance(inputs, list) else [inputs]
    return run_job(Job(inputs, out, config, **options), runner or choose_runner(workers=1), progress)


def plain_table(out, table):
    """Every row in `OUT/table/**/*.parquet`, in the order of the table's key."""
    parts = [pq.ParquetFile(file).read() for file in Path(out, table).glob("**/*.parquet")]
    rows = pa.concat_tables([SCHEMAS[table].empty_table(), *parts])
    return rows.sort_by([(column, "ascending") for column in KEYS[table]])


def assert_same_tables(out, expected_out, but=()):
    for table in SCHEMAS:
        found, expected = plain_table(out, table), plain_table(expected_out, table)
        columns = [column for column in expected.column_names if column not in but]
        assert found.select(columns).equals(expected.select(columns)), table


def files_in(folder):
    """When each file was last written."""
    return {file: file.stat().st_mtime_ns for file in Path(folder).rglob("*") if file.is_file()}


def made_up_source(name, size, folder="/archive"):
    """A source of `size` bytes that does not exist."""
    return Source(name, folder, (FileInfo(f"{folder}/{name}.edf", size, "1"),))
