"""Runs that meet on S3, and late requests. The server ignores conditions, and the proxy can honour them."""

import hashlib
import http.client
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ecgflow
from ecgflow.results.output import change
from support.jobs import run
from support.outs import opened_results, plain_results, truth, write
from support.proxy import s3_error, serve_proxy


def send(s3, method, path, headers, body=None):
    connection = http.client.HTTPConnection("127.0.0.1", s3.port)
    try:
        connection.request(method, path, body or None, dict(headers))
        return connection.getresponse().status
    finally:
        connection.close()


def breaks_condition(s3, request):
    """Whether Amazon's S3 would answer 412. The ETag of a file that was put in one piece is its MD5."""
    file, headers = s3.folder / request.path.lstrip("/"), request.headers
    tag = f'"{hashlib.md5(file.read_bytes()).hexdigest()}"' if file.is_file() else None
    return (headers["If-None-Match"] and tag) or (headers["If-Match"] and headers["If-Match"] != tag)


def is_deletion(request):
    return request.method == "DELETE" or "?delete" in request.path


@pytest.fixture
def proxy(here, s3, monkeypatch, impatient):
    with serve_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        yield proxy


@pytest.mark.parametrize("may_delete", [True, False], ids=["no conditions", "no right to delete"])
def test_every_write_may_land_again_later(s3, proxy, may_delete):
    def plan(request):
        if not may_delete and is_deletion(request):
            return s3_error(403, "AccessDenied")
        return (
            s3_error(412, "PreconditionFailed") if not may_delete and breaks_condition(s3, request) else None
        )

    out, proxy.plan = s3.bucket(), plan
    for seed in (0, 2, 3):
        write("archive/ann", seed)
        run("archive", out)
    stalled = [
        each
        for each in proxy.requests
        if each.method == "PUT" and "/_" not in each.path.replace("/_index", "")
    ]
    assert len(stalled) > 40
    for request in stalled:
        if may_delete or not breaks_condition(s3, request):
            send(s3, request.method, request.path, request.headers, request.body)
        assert opened_results(s3.path(out))["ann"] == truth(3), request.path
    assert plain_results(s3.path(out)) == {"ann": truth(3), "ward/bob": truth(1)}


@pytest.mark.parametrize("held", ["/_staged/0", "/records/0", "/st/0", "/_index/spare/0"])
def test_a_throttled_run_does_not_undo_what_another_has_done_meanwhile(s3, proxy, held):
    def plan(request):
        is_slow = request.headers["Host"] == slow.s3.endpoint_url.removeprefix("http://")
        if is_slow and request.method == "PUT" and held in request.path and not is_released.is_set():
            is_held.set()
            is_released.wait(0.2)  # or the slow run's retries would keep a core busy
            return s3_error(503, "SlowDown")
        return None

    out, is_held, is_released = s3.bucket(), threading.Event(), threading.Event()
    run("archive", out)
    write("archive/ann", 2)
    write("archive/ward/bob", 3)
    with serve_proxy(s3, plan) as throttling, ThreadPoolExecutor(1) as pool:
        slow = ecgflow.Storage(s3=ecgflow.S3Options(throttling.endpoint))
        first = pool.submit(run, "archive/ann", out, storage=slow)
        try:
            assert is_held.wait(60)
            assert run("archive/ward/bob", out).n_done == 1
        finally:
            is_released.set()
        assert not first.result().failures
    assert plain_results(s3.path(out)) == {"ann": truth(2), "ward/bob": truth(3)}


def test_runs_that_start_together_agree_without_conditional_writes(here, s3, monkeypatch):
    monkeypatch.setattr(change, "COPY_S", 0.3)
    for seed, name in enumerate("abcd"):
        write(f"many/{name}", seed)
    out = s3.bucket()
    with ThreadPoolExecutor(3) as pool:
        summaries = list(pool.map(lambda glob: run(f"many/{glob}.hea", out), ["[ab]", "[bc]", "[acd]"]))
    assert not any(summary.failures for summary in summaries)
    assert plain_results(s3.path(out)) == {name: truth(seed) for seed, name in enumerate("abcd")}


@pytest.mark.parametrize("answer", [(501, "NotImplemented"), (412, "PreconditionFailed")], ids=str)
@pytest.mark.parametrize("refused", ["If-Match", "x-amz-copy-source"])
def test_a_server_that_refuses_conditions_or_copies_still_gets_the_new_rows(s3, proxy, refused, answer):
    out, proxy.plan = s3.bucket(), lambda request: s3_error(*answer) if request.headers[refused] else None
    run("archive", out)
    write("archive/ann", 2)
    run("archive", out)
    assert any(request.fault for request in proxy.requests)
    assert plain_results(s3.path(out)) == {"ann": truth(2), "ward/bob": truth(1)}


def test_a_run_under_way_does_not_bring_back_what_is_forgotten_meanwhile(here):
    run("archive", "out")
    write("archive/ann", 2)
    pending = ["ann"]
    summary = run("archive", "out", progress=lambda _: pending and ecgflow.forget("out", pending.pop()))
    assert summary.n_forgotten == 1 and plain_results("out") == {"ward/bob": truth(1)}
