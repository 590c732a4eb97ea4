"""On a real scheduler with two worker processes, which reach S3 with keys of their own."""

import json
import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from subprocess import PIPE

import apache_beam as beam
import psutil
import pyarrow.parquet as pq
import pytest

from ecgflow.errors import EcgflowError, StorageError, UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.runners import choose_runner
from ecgflow.simulator.archive import write_record as write_labelled
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Scenario
from support.dask_cluster import serve_dask
from support.jobs import ECGFLOW, assert_same_tables, plain_table, run, write_archive, write_record
from support.s3 import free_port, serve_s3


@pytest.fixture(scope="module")
def s3_server(tmp_path_factory, archive):
    folder = tmp_path_factory.mktemp("s3")
    shutil.copytree(archive, folder / "archive")
    (folder / "out").mkdir()
    with serve_s3(folder, cached=True) as server:
        yield server


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, s3_server):
    with serve_dask(tmp_path_factory.mktemp("dask"), s3_server.env) as cluster:
        cluster.add_workers(2)
        yield cluster


@pytest.fixture
def flags(cluster, tmp_path):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": cluster.address}))
    return ["--runner", "dask", "--dask_scheduler_file", str(tmp_path / "scheduler.json")]


@pytest.fixture
def runner(cluster):
    return choose_runner("dask", beam_args=[f"--dask_client_address={cluster.address}"])


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = write_archive(tmp_path_factory.mktemp("archive"))
    write_record(folder / "ill", duration_s=900, depression_uv=300)
    (folder / "bad.hea").write_text("not a header")
    return folder


def test_without_an_address_it_starts_a_quiet_cluster_on_loopback(archive, tmp_path):
    command = [*ECGFLOW, "run", archive, "-o", tmp_path, "--runner", "dask", "--workers", "1"]
    hosts, children = set(), set()
    with psutil.Popen(command, stdout=PIPE, stderr=PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                children |= set(process.children(recursive=True))
                sockets = [each for one in (process, *children) for each in one.net_connections()]
                hosts |= {each.laddr.ip for each in sockets}
            time.sleep(0.3)
        summary, progress = process.communicate()
    assert process.returncode == 3
    assert summary.startswith("5 records: 4 done, 0 already done, 1 failed")
    assert all("recorded hours" in line for line in progress.splitlines())
    assert progress.splitlines()[-1].startswith("100%")
    assert hosts == {"127.0.0.1"}
    assert not (tmp_path / "_work").exists()


def test_work_is_cut_for_the_cluster_and_reported_as_it_ends(archive, runner, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgflow.pipelines.runners.schedule.SMALLEST_PIECE", 600_000)
    seen = []
    run(archive, tmp_path, runner=runner, progress=seen.append)
    before_the_tables = {progress.done_s for progress in seen if not progress.n_finished}
    assert len(before_the_tables) > 4
    assert max(before_the_tables) == pytest.approx(3 * 130 + 900)


def test_evaluations_equal_the_local_ones(flags, tmp_path):
    for seed, name in enumerate("abc"):
        write_labelled(simulate(Scenario(duration_s=30, n_leads=1), seed), tmp_path / "in" / name)
    run(tmp_path / "in", tmp_path / "out")
    grid = ["--noise", "white", "--snr", "5", "--seeds", "2", "--methods", "none"]
    for folder, where in ((tmp_path / "local", []), (tmp_path / "dask", flags)):
        assert main(["evaluate", "labels", str(tmp_path / "out"), "--scores", str(folder), *where]) == 0
        assert main(["evaluate", "noise", str(tmp_path / "in"), "--output", str(folder), *grid, *where]) == 0
    expected = {file.name: pq.read_table(file) for file in (tmp_path / "local").glob("*.parquet")}
    assert expected["beats.parquet"].num_rows and expected["stress.parquet"].num_rows
    assert {file.name: pq.read_table(file) for file in (tmp_path / "dask").glob("*.parquet")} == expected


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda numbers: [numbers | "A" >> beam.Map(abs), numbers | "B" >> beam.Map(abs)],
            "skip the step 'A'",
        ),
        (lambda numbers: numbers | "Split" >> beam.Partition(lambda number, n: number % n, 2), "mix.*'Split"),
        (lambda numbers: numbers | "Spread" >> beam.Reshuffle() | beam.Map(abs), "skip the step 'Spread'"),
    ],
)
def test_graphs_that_beams_dask_runner_gets_wrong_are_refused(runner, tmp_path, build, message):
    with runner.started(str(tmp_path)) as started, pytest.raises(UsageError, match=message):
        started.run(lambda pipeline: build(pipeline | beam.Create([1, 2])))


def test_an_error_on_a_worker_keeps_its_kind_and_its_sentence(runner, tmp_path):
    def fail(_):
        raise StorageError("Cannot write x: the disk is full.")

    with runner.started(str(tmp_path)) as started, pytest.raises(StorageError) as caught:
        started.run(lambda pipeline: pipeline | beam.Create([1]) | beam.Map(fail))
    assert str(caught.value) == "Cannot write x: the disk is full."


def test_workers_that_do_not_share_the_output_are_refused(archive, runner):
    # Every process has a memory:// of its own, as every machine has a disk.
    with pytest.raises(StorageError, match=r"worker tcp://127.0.0.1:\d+ does not see memory://dask-out"):
        run(archive, "memory://dask-out", runner=runner)


def test_workers_with_wrong_keys_are_refused(cluster, flags, s3, capsys):
    def set_secret(secret):
        os.environ["AWS_SECRET_ACCESS_KEY"] = secret

    cluster.client.run(set_secret, "wrong")
    try:
        assert main(["run", "s3://archive", "-o", "s3://out/refused", *flags]) == 1
    finally:
        cluster.client.run(set_secret, s3.env["AWS_SECRET_ACCESS_KEY"])
    error = capsys.readouterr().err
    assert "S3 rejects the keys" in error and "Workers use their own credentials" in error


def test_a_worker_with_another_version_is_refused(archive, cluster, runner, tmp_path):
    (tmp_path / "ecgflow-0.0.0.dist-info").mkdir()
    (tmp_path / "ecgflow-0.0.0.dist-info/METADATA").write_text("Name: ecgflow\nVersion: 0.0.0\n")
    one = [min(cluster.client.nthreads())]
    cluster.client.run(lambda: sys.path.insert(0, str(tmp_path)), workers=one)
    try:
        with pytest.raises(UsageError, match=f"worker {one[0]} has ecgflow 0.0.0"):
            run(archive, tmp_path / "out", runner=runner)
    finally:
        cluster.client.run(lambda: sys.path.remove(str(tmp_path)), workers=one)


def test_a_scheduler_that_is_not_there_is_one_sentence(archive, tmp_path, capsys):
    command = ["run", str(archive), "-o", str(tmp_path), "--runner", "dask", "--dask_connection_timeout", "1"]
    address = f"127.0.0.1:{free_port()}"
    assert main([*command, "--dask_client_address", address]) == 1
    assert capsys.readouterr().err == f"ecgflow: no Dask scheduler answers at {address} within 1 s\n"
    assert main([*command, "--dask_client_address", "tpc://127.0.0.1:1"]) == 2
    assert main([*command, "--dask_scheduler_file", str(tmp_path / "absent.json")]) == 2


def test_dask_options_without_the_runner_or_the_extra_are_refused(archive, tmp_path, capsys, monkeypatch):
    command = ["run", str(archive), "-o", str(tmp_path), "--dask_client_address", "127.0.0.1:1"]
    assert main(command) == 2
    assert "need --runner dask" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*command, "--runner", "dask"]) == 2
    assert "needs the extra `dask`" in capsys.readouterr().err


# The rest take the cluster apart.


def kill_when_busy(cluster, process):
    (address,) = (address for address, pid in cluster.pids().items() if pid == process.pid)
    deadline = time.monotonic() + 120
    while not cluster.client.processing()[address]:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    process.kill()


def test_with_a_worker_killed_the_tables_on_s3_equal_the_local_ones(cluster, runner, s3, tmp_path):
    bucket, out = "s3://archive", "s3://out/killed"
    run(bucket, tmp_path)
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_when_busy, cluster, cluster.processes[1])
        summary = run(bucket, out, runner=runner)
    killed.result()
    assert len(cluster.client.nthreads()) == 1
    assert summary.n_done == 4 and plain_table(tmp_path, "episodes").num_rows
    assert_same_tables(s3.path(out), tmp_path)


def test_a_task_that_kills_workers_and_a_cluster_without_any_stop_the_run(
    archive, cluster, runner, tmp_path, monkeypatch
):
    monkeypatch.setattr("ecgflow.pipelines.runners.dask_cluster.OUTAGE_S", 0)
    cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    with runner.started(str(tmp_path)) as started:
        for _ in cluster.client.nthreads():
            with pytest.raises(EcgflowError, match="died on the same task, the last at tcp://127"):
                started.run(lambda pipeline: pipeline | beam.Create([1]) | beam.Map(lambda n: os._exit(n)))
        with pytest.raises(EcgflowError, match="has had no worker"):
            started.run(lambda pipeline: pipeline | beam.Create([1]) | beam.Map(abs))
    impatient = choose_runner("dask", beam_args=[*runner.beam_args, "--dask_connection_timeout=1"])
    with pytest.raises(EcgflowError, match="has no worker after 1 s"):
        run(archive, tmp_path, runner=impatient)
