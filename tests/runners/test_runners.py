"""Real jobs on Prism, Flink and Spark, through an S3 server. `make test-runners` runs them."""

import os
import re
import signal
import socket
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Scenario, StEvent
from support.collecting import in_order
from support.jobs import assert_same_tables, plain_table, simulated_uv, write_record
from support.proxy import serve_proxy
from support.s3 import KEY, SECRET, free_port, serve_s3

RUNNERS = os.environ.get("ECGFLOW_RUNNERS", "").split()
CACHE = Path(os.environ.get("ECGFLOW_RUNNERS_CACHE", ""))
N_BLOCKS, N_TASKS = 72, 4
# Flink's default memory for one machine is too small for a graph with a sink for each table.
FLINK_CONF = """
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 1
taskmanager.memory.network.min: 256m
taskmanager.memory.network.max: 256m
taskmanager.memory.managed.size: 2g
"""
STORED = re.compile(r"/_work/.*\.(\d+)-(\d+)-of-\d+\.blocks")

pytestmark = [
    pytest.mark.skipif(not RUNNERS, reason="needs Prism, Flink and Spark: make test-runners"),
    pytest.mark.timeout(1800),
]


def flags_of(runner):
    jar = CACHE / runner / "job-server.jar"
    own = {
        "local": ["--workers=2"],
        "prism": [f"--prism_location={CACHE / 'prism/prism'}", f"--workers={N_TASKS}"],
        "flink": [
            f"--flink_job_server_jar={jar}",
            f"--parallelism={N_TASKS}",
            "--max_bundle_size=1000",  # an option that only the job server knows
        ],
        "spark": [
            f"--spark_job_server_jar={jar}",
            f"--spark_master_url=local[{N_TASKS},2]",
        ],  # 2 tries a task
    }[runner]
    return [f"--runner={runner}", *own, *([] if runner == "local" else ["--environment_type=LOOPBACK"])]


@dataclass
class Run:
    status: int
    log: str
    requests: list
    blocks: list
    """The bundle and index of each block that was computed."""


def submit(runner, server, folder, arguments, plan=lambda request: None):
    """Only Beam's --s3_* options lead to the server: the environment names a closed port."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | server.env
    env |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}", "AWS_SECRET_ACCESS_KEY": "wrong"}
    env |= {
        "PYTHONPATH": str(CACHE / runner / "python"),
        "JAVA_TOOL_OPTIONS": "-Xmx1g -XX:TieredStopAtLevel=1",
    }
    (folder / "flink-conf.yaml").write_text(FLINK_CONF)
    env["FLINK_CONF_DIR"] = str(folder)
    (folder / "blocks.txt").write_text("")
    with serve_proxy(server, plan) as proxy, (folder / "log.txt").open("w") as log:
        s3 = {"endpoint_url": proxy.endpoint, "access_key_id": KEY, "secret_access_key": SECRET}
        command = [
            sys.executable,
            Path(__file__).with_name("driver.py"),
            folder,
            *arguments,
            *flags_of(runner),
        ]
        command += [f"--s3_{name}={value}" for name, value in s3.items()]
        process = subprocess.Popen(
            command, env=env, cwd=folder, stdout=log, stderr=log, start_new_session=True
        )
        try:
            status = process.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # the job server, if it is still there
    lines = map(str.split, (folder / "blocks.txt").read_text().splitlines())
    blocks = [(bundle, int(index)) for bundle, index in lines]
    return Run(status, (folder / "log.txt").read_text()[-6000:], proxy.requests, blocks)


def run_command(runner, server, folder, source, out, **options):
    arguments = ["command", "run", f"s3://holter/{source}", "--output", f"s3://holter/{out}"]
    return submit(runner, server, folder, arguments, **options)


def write_day(folder):
    """24 hours of three leads at 250 Hz: one simulated hour with an ST depression, over and over."""
    events = (StEvent(onset_s=1500, duration_s=400, size_uv=-300),)
    hour_uv = simulate(Scenario(duration_s=3600, n_leads=3, events=events), 0).signal_uv
    folder.mkdir(parents=True)
    (folder / "day.dat").write_bytes(hour_uv.T.round().astype("<i2").tobytes() * 24)
    signals = "".join(f"day.dat 16 1000/mV 16 0 0 0 0 {name}\n" for name in ("II", "V2", "V5"))
    (folder / "day.hea").write_text(f"day 3 250 {24 * hour_uv.shape[1]}\n{signals}")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With the archives `day` and `short`, and the local runner's tables of the second in `short-local`."""
    interfaces = [name for _, name in socket.if_nameindex()]
    assert interfaces == ["lo"], "job servers listen on every interface: use make test-runners"
    root = tmp_path_factory.mktemp("s3")
    write_day(root / "holter/day")
    write_record(root / "holter/short/ill", duration_s=900, depression_uv=300)
    (root / "holter/short/bad.hea").write_text("not a header")
    with serve_s3(root, cached=True) as server:
        short = run_command("local", server, tmp_path_factory.mktemp("short"), "short", "short-local")
        assert short.status == 3, short.log
        yield server


@pytest.fixture(scope="module")
def local(server, tmp_path_factory):
    run = run_command("local", server, tmp_path_factory.mktemp("local"), "day", "local")
    assert run.status == 0, run.log
    assert plain_table(server.path("s3://holter/local"), "episodes").num_rows >= 24
    return run


@pytest.fixture(scope="module", params=RUNNERS or ["none"])
def runner(request):
    return request.param


@pytest.fixture(scope="module")
def day(runner, server, local, tmp_path_factory):
    run = run_command(runner, server, tmp_path_factory.mktemp(runner), "day", runner)
    assert run.status == 0, run.log
    return run


def stored(requests):
    """The blocks in each working file that was written."""
    names = (STORED.search(each.path) for each in requests if each.method == "PUT" and not each.fault)
    return [range(int(name[1]), int(name[2])) for name in names if name]


def test_the_tables_equal_the_local_ones(runner, day, server):
    assert_same_tables(server.path(f"s3://holter/{runner}"), server.path("s3://holter/local"))
    assert not [file for file in server.path(f"s3://holter/{runner}/_work").rglob("*") if file.is_file()]


def test_one_records_blocks_spread_over_the_workers(runner, day):
    shares = sorted(Counter(bundle for bundle, _ in day.blocks).values())
    print(f"{runner}: blocks by task {shares}")
    assert sorted(index for _, index in day.blocks) == list(range(N_BLOCKS))
    assert max(shares) <= N_BLOCKS * 2 / 3


def test_neighbours_stay_together(runner, day):
    bundles = [bundle for bundle, _ in sorted(day.blocks, key=lambda block: block[1])]
    n_cuts = sum(first != second for first, second in pairwise(bundles))
    n_reads = sum(
        each.method == "GET" and each.bytes_sent > 500_000 and ".dat" in each.path for each in day.requests
    )
    print(f"{runner}: {n_cuts} cuts, {n_reads} reads, {len(stored(day.requests))} working files")
    assert n_cuts < n_reads <= 24


def test_a_day_costs_little_more_than_the_local_runs_requests(runner, day, local):
    print(f"{runner}: {len(day.requests)} requests, against {len(local.requests)} locally")
    assert len(day.requests) <= 1.5 * len(local.requests)


def test_a_retry_redoes_no_stored_block(runner, server, local, tmp_path):
    """One late write is refused. Flink and Spark try the task again; on Prism the command is repeated."""
    seen, before = [], set()

    def refuse_once(request):
        safe = {index for blocks in stored(seen) for index in blocks}
        seen.append(request)
        if not before and len(safe) >= N_BLOCKS * 3 / 4 and stored([request]):
            before.update(safe)
            return "403"
        return None

    out = f"{runner}-retried"
    runs = [run_command(runner, server, tmp_path, "day", out, plan=refuse_once)]
    if runner == "prism":
        assert runs[0].status == 1, runs[0].log
        runs.append(run_command(runner, server, tmp_path, "day", out))
    assert runs[-1].status == 0, runs[-1].log
    times = Counter(index for run in runs for _, index in run.blocks)
    again = {index for index, count in times.items() if count > 1}
    print(f"{runner}: {len(before)} blocks stored at the fault, {len(again)} others computed again")
    assert again
    assert again & before == set()
    assert_same_tables(server.path(f"s3://holter/{out}"), server.path("s3://holter/local"))


def test_the_transforms_work_in_a_users_pipeline(runner, server, tmp_path):
    np.save(tmp_path / "array.npy", simulated_uv(0, 900, 300).round())
    run = submit(runner, server, tmp_path, ["plugin", "s3://holter/short", f"s3://holter/{runner}-chain"])
    assert run.status == 0, run.log
    expected = server.path("s3://holter/short-local")
    assert_same_tables(server.path(f"s3://holter/{runner}-chain"), expected)
    assert pq.read_table(tmp_path / "rows/failures")["record_id"].to_pylist() == ["bad"]
    for table in SCHEMAS:
        rows, files = pq.read_table(tmp_path / "rows" / table), plain_table(expected, table)
        for record_id, but in (("ill", ()), ("array", ("record_id", "source"))):
            found = in_order(rows.filter(pc.field("record_id") == record_id), but)
            assert found == in_order(files.filter(pc.field("record_id") == "ill"), but), (table, record_id)
