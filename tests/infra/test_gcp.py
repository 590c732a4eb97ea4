"""With the extra `gcp` and gcp-storage-emulator, which CI does not install. No request leaves 127.0.0.1."""

import runpy
import socket
import sys
from http import HTTPStatus
from pathlib import Path

import fsspec
import pytest

from ecgflow.storage.files import Storage
from support.jobs import assert_same_tables, run, write_archive
from support.s3 import free_port

emulator = pytest.importorskip("gcp_storage_emulator.server")
launch = runpy.run_path(Path(__file__).parents[2] / "infra/dataflow/launch.py")["launch"]


@pytest.fixture(scope="module")
def bucket():
    assert "gcsfs" not in sys.modules  # it reads its settings as it is imported
    port, look_up = free_port(), socket.getaddrinfo

    def only_loopback(host, *args, **kwargs):
        assert host == "127.0.0.1"
        return look_up(host, *args, **kwargs)

    server = emulator.create_server("127.0.0.1", port, in_memory=True, default_bucket="bucket")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", only_loopback)
        patch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{port}")
        patch.setenv(
            "GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT", "false"
        )  # it would ask Google for the bucket's type
        patch.setitem(fsspec.config.conf, "gs", {"token": "anon"})
        server.start()
        yield "gs://bucket"
        server.stop()


def test_a_run_on_gs_equals_the_local_one_and_is_not_repeated(bucket, tmp_path):
    archive, storage, out = write_archive(tmp_path / "archive"), Storage(), f"{bucket}/out"
    (archive / "c.dat").write_bytes((archive / "c.dat").read_bytes()[:50_000])
    for file in archive.iterdir():
        storage.put(f"{bucket}/archive/{file.name}", file.read_bytes())
    assert run(f"{bucket}/archive", out).n_done == 3
    assert run(f"{bucket}/archive", out).n_skipped == 3
    for file in storage.list(out):
        storage.put(tmp_path / "copy" / file.url.removeprefix(f"{out}/"), storage.read(file.url))
    run(archive, tmp_path / "local")
    assert_same_tables(tmp_path / "copy", tmp_path / "local", but=["source", "warnings"])
    assert not (tmp_path / "copy/_work").exists()


def test_dataflow_builds_its_job_from_the_launchers_graph(bucket, monkeypatch):
    monkeypatch.setenv("ECGFLOW_WORKER_IMAGE", "ecgflow:test")
    flags = f"--input={bucket}/archive --output={bucket}/dry --temp_location={bucket}/tmp"
    flags += " --runner=DataflowRunner --project=no-project --region=europe-west1 --no_auth --dry_run=True"
    job = launch(flags.split()).job
    assert job.proto.type_.name == "JOB_TYPE_BATCH"
    (environment,) = job.proto_pipeline.components.environments.values()
    assert b"ecgflow:test" in environment.payload
    assert job.proto_pipeline.ByteSize() < 1_000_000


def test_a_range_beyond_the_end_is_empty_and_does_not_stop_the_job(bucket):
    """The emulator is more lenient than Google, so the answer is put in its mouth."""

    def unsatisfiable(request, response, *args, **kwargs):
        response.status = HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        answered.append(request.path)

    answered = []
    Storage().put(f"{bucket}/empty.hea", b"")
    with pytest.MonkeyPatch.context() as patch:
        for _, methods in emulator.HANDLERS:
            if methods.get("GET") is emulator.objects.download:
                patch.setitem(methods, "GET", unsatisfiable)
        assert Storage().read(f"{bucket}/empty.hea") == b""
    assert len(answered) == 1
