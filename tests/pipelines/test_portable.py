"""The one graph that Dataflow and Flink get, through Beam's job service and its Fn API over gRPC."""

import socket
import sys

import grpc
import psutil
import pytest

from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli.commands import parse
from ecgflow.pipelines.cli.options import runner_from
from ecgflow.pipelines.holter import whole_job
from ecgflow.pipelines.job import Job
from ecgflow.pipelines.runners import choose_runner
from support.exports import UV, frame_of
from support.jobs import assert_same_tables, run, write_archive, write_record

EMBEDDED = "--job_endpoint=embed"


@pytest.fixture
def ports(monkeypatch):
    """Beam listens on every interface and has no option against it, so its servers are moved to 127.0.0.1."""
    make_server, ports = grpc.server, []

    def on_loopback(*args, **kwargs):
        server = make_server(*args, **kwargs)
        bind = server.add_insecure_port

        def add_insecure_port(address):
            ports.append(bind(f"127.0.0.1:{address.rpartition(':')[2]}"))
            hosts = {c.laddr.ip for c in psutil.Process().net_connections() if c.laddr.port == ports[-1]}
            assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}
            return ports[-1]

        server.add_insecure_port = add_insecure_port
        return server

    monkeypatch.setattr(grpc, "server", on_loopback)
    monkeypatch.setattr(socket, "getfqdn", lambda: "127.0.0.1")  # where Beam sends its worker
    monkeypatch.setenv("no_grpc_proxy", "127.0.0.1,localhost")
    return ports


# The job service starts each worker as a process, which reaches it over gRPC as on a cluster.
IN_PROCESSES = [
    "--environment_type=beam:env:harness_subprocess_python:v1",
    f"--environment_config={sys.executable} -m apache_beam.runners.worker.sdk_worker_main",
    "--direct_num_workers=2",
]


@pytest.mark.parametrize(
    ("environment", "n_ports"), [(IN_PROCESSES, 5), (["--environment_type=beam:env:embedded_python:v1"], 0)]
)
def test_the_tables_equal_the_local_ones(tmp_path, ports, environment, n_ports):
    archive = write_archive(tmp_path / "archive", "ab")
    (archive / "bad.hea").write_text("not a header")
    write_record(archive / "short", duration_s=10)
    run(archive, tmp_path / "local")
    runner = choose_runner("portable", beam_args=[EMBEDDED, *environment])
    summary = run(archive, tmp_path / "portable", runner=runner)
    assert len(ports) == n_ports
    assert (summary.n_done, len(summary.failures)) == (3, 1)
    assert_same_tables(tmp_path / "portable", tmp_path / "local")
    assert not (tmp_path / "portable/_work").exists()


def test_workers_need_not_reach_the_manifest(tmp_path, ports, monkeypatch):
    archive = write_archive(tmp_path / "archive", "a", duration_s=20)
    frame_of(UV).to_csv(archive / "b.csv", index=False)
    (manifest := tmp_path / "study.csv").write_text("record,leads\na,V5\nb,II\n")
    run(archive, tmp_path / "local", manifest=manifest)
    runner = choose_runner("portable", beam_args=[EMBEDDED, "--environment_type=beam:env:embedded_python:v1"])
    run_plan = type(runner).run_plan
    monkeypatch.setattr(type(runner), "run_plan", lambda *args: (manifest.unlink(), run_plan(*args)))
    summary = run(archive, tmp_path / "portable", runner=runner, manifest=manifest)
    assert summary.records["n_leads"].to_pylist() == [1, 1]
    assert_same_tables(tmp_path / "portable", tmp_path / "local")


def test_the_graph_grows_with_neither_the_archive_nor_the_tables(tmp_path):
    def graph():
        pipeline = choose_runner("portable", beam_args=[EMBEDDED]).pipeline()
        whole_job(pipeline, Job([tmp_path / "archive"], tmp_path / "out"))
        return pipeline.to_runner_api()

    write_archive(tmp_path / "archive", "a", duration_s=10)
    small = graph()
    for number in range(200):
        (tmp_path / f"archive/{number}.hea").write_text("not a header")
    assert run(tmp_path / "archive", tmp_path / "out", Config()).records.num_rows == 201
    large = graph()
    assert len(large.components.transforms) == len(small.components.transforms)
    assert abs(large.ByteSize() - small.ByteSize()) < 200  # under a byte a record


def test_a_job_servers_own_options_pass_and_a_mistyped_one_does_not():
    words = "run --max_bundle_size 2 a --faster_copy --runner flink --checkpointing_interval=9 b -o out"
    args = parse(words.split())[1]
    assert args.inputs == ["a", "b"]
    assert runner_from(args).beam_args == (
        "--max_bundle_size=2",
        "--faster_copy",
        "--checkpointing_interval=9",
    )
    with pytest.raises(UsageError, match="did you mean '--flink_master'"):
        choose_runner("flink", beam_args=["--flink_mastr=host"])
    with pytest.raises(UsageError, match="--max_bundle_size"):
        choose_runner("local", beam_args=["--max_bundle_size=2"])


def test_dataflow_without_its_extra_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    with pytest.raises(UsageError, match="needs the extra `gcp`"):
        choose_runner("dataflow")
