import socket

import numpy as np
import pytest

from ecgflow.errors import StorageError
from ecgflow.storage import retries
from ecgflow.storage import s3 as s3_store
from ecgflow.storage.files import Storage
from support.proxy import FAULTS, every, serve_proxy
from support.s3 import serve_s3

storage = Storage()
DATA = np.random.default_rng(0).bytes(200_000)


@pytest.mark.parametrize("fault", FAULTS)
def test_every_operation_is_retried(s3, monkeypatch, impatient, fault):
    if "stall" in fault:
        monkeypatch.setattr(s3_store, "STALL_S", 0.5)
    bucket = s3.bucket()
    with serve_proxy(s3, every(2, [fault])) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        storage.put(f"{bucket}/a", DATA)
        assert storage.read(f"{bucket}/a", 1000, 150_000) == DATA[1000:150_000]
        assert [file.size for file in storage.list(bucket)] == [len(DATA)]
        storage.delete([f"{bucket}/a"])
    assert not s3.path(f"{bucket}/a").exists()
    assert [request.fault for request in proxy.requests].count(fault) >= 4


def test_a_large_file_goes_up_in_parts_through_faults(s3, monkeypatch, impatient):
    monkeypatch.setattr(s3_store, "_PART_BYTES", 70_000)
    url = f"{s3.bucket()}/big"
    with serve_proxy(s3, every(2, ["503", "reset", "lost answer", "500", "lost answer"])) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        storage.put_parts(url, [DATA[:5], DATA[5:]])
    assert s3.path(url).read_bytes() == DATA
    assert any("partNumber=3" in request.path for request in proxy.requests)


def test_a_listing_of_over_1000_keys_retries_only_the_page_that_failed(s3, monkeypatch, impatient):
    bucket = s3.bucket()
    for i in range(1100):
        (s3.path(bucket) / f"{i:04}.hea").touch()
    with serve_proxy(s3, every(2, ["503", "short"])) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        files = storage.list(bucket)
    assert [file.url for file in files] == [f"{bucket}/{i:04}.hea" for i in range(1100)]
    assert len(proxy.requests) == 4


def test_a_file_that_always_fails_is_its_own_fault_and_an_outage_is_the_jobs(s3, monkeypatch, impatient):
    monkeypatch.setattr(retries, "ATTEMPTS_ON_ONE_FILE", 3)
    bucket = s3.bucket()
    with serve_proxy(s3, lambda request: "500" if request.path.endswith("bad") else None) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        storage.put(f"{bucket}/good", b"1")
        with pytest.raises(OSError, match="keeps failing on it"):
            storage.read(f"{bucket}/bad")
        proxy.plan = lambda request: "503"
        monkeypatch.setattr(retries, "OUTAGE_S", 0.6)
        with pytest.raises(StorageError, match="no good answer"):
            storage.read(f"{bucket}/good")


OPERATIONS = [storage.list, storage.read, lambda url: storage.put(url, b"1")]


def assert_all_stop(url, cause, operations=OPERATIONS):
    for operation in operations:
        with pytest.raises(StorageError, match=rf"^Cannot \w+ {url}: [^\n]*{cause}[^\n]*\.$"):
            operation(url)


@pytest.mark.parametrize("variable", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_wrong_keys(s3, monkeypatch, variable):
    monkeypatch.setenv(variable, "wrong")
    assert_all_stop(f"{s3.bucket()}/a", "rejects the keys", [*OPERATIONS, storage.info])


def test_no_keys(s3, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert_all_stop(f"{s3.bucket()}/a", "--s3-anonymous")


def test_missing_bucket(s3):
    assert_all_stop("s3://no-such-bucket/a", "the bucket does not exist")


def test_a_bucket_that_refuses_writes(s3, monkeypatch):
    with serve_proxy(s3, lambda request: "403" if request.method == "PUT" else None) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        assert_all_stop(f"{s3.bucket()}/a", "access is denied", OPERATIONS[2:])
    assert len(proxy.requests) == 1


def test_an_address_where_nothing_listens(s3, monkeypatch, impatient):
    monkeypatch.setattr(retries, "FIRST_CONTACT_S", 0.1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{reserved.getsockname()[1]}")
        assert_all_stop("s3://bucket/a", "Could not connect", OPERATIONS[:1])


def test_a_public_bucket_is_read_without_keys(s3, tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with serve_s3(tmp_path, public=True) as public:
        monkeypatch.setenv("AWS_ENDPOINT_URL", public.endpoint)
        url = f"{public.bucket()}/a"
        public.path(url).write_bytes(b"open data")
        assert Storage(anonymous=True).read(url, 5) == b"data"
