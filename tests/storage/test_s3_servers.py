"""What real S3 servers demand and refuse, played by a proxy in front of one that takes everything."""

import base64
import hashlib
import pickle
import socket

import fsspec
import pytest

from ecgflow.errors import StorageError
from ecgflow.storage import s3 as s3_store
from ecgflow.storage.files import S3Options, Storage
from support.proxy import s3_error, serve_proxy
from support.s3 import KEY, SECRET, serve_s3

storage = Storage()
DATA = bytes(range(256)) * 100


@pytest.fixture(scope="module")
def s3_server(tmp_path_factory):
    with serve_s3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="module")
def shared_proxy(s3_server):
    """One address for all tests, so that they share a client."""
    with serve_proxy(s3_server) as proxy:
        yield proxy


@pytest.fixture
def proxy(s3, shared_proxy, monkeypatch, impatient):
    shared_proxy.plan, shared_proxy.requests = lambda request: None, []
    monkeypatch.setenv("AWS_ENDPOINT_URL", shared_proxy.endpoint)
    return shared_proxy


@pytest.fixture
def bucket(s3):
    url = s3.bucket()
    for name in ("a", "b"):
        s3.path(f"{url}/{name}").write_bytes(DATA)
    return url


def once(answer):
    answers = [answer]
    return lambda request: answers.pop() if answers else None


def has_md5(request):
    return request.headers.get("Content-MD5") == base64.b64encode(hashlib.md5(request.body).digest()).decode()


def test_object_lock_and_old_servers_get_their_content_md5(proxy, bucket, monkeypatch):
    monkeypatch.setattr(s3_store, "_PART_BYTES", 10_000)
    proxy.plan = lambda r: (
        s3_error(400, "InvalidRequest")
        if (r.method == "PUT" or "delete" in r.path) and not has_md5(r)
        else None
    )
    storage.put(f"{bucket}/c", b"1")
    storage.put_parts(f"{bucket}/e", [DATA])
    storage.delete_tree(bucket)
    assert storage.list(bucket) == []
    assert not [request for request in proxy.requests if request.fault]


def test_a_server_without_bulk_deletion(proxy, bucket):
    proxy.plan = lambda request: s3_error(501, "NotImplemented") if request.method == "POST" else None
    storage.delete_tree(bucket)
    assert storage.list(bucket) == []


def refusal_of_one_key(code):
    return 200, {}, f"<DeleteResult><Error><Key>a</Key><Code>{code}</Code></Error></DeleteResult>".encode()


def test_an_internal_error_for_one_key_is_retried_for_that_key(proxy, bucket):
    proxy.plan = once(refusal_of_one_key("InternalError"))
    storage.delete([f"{bucket}/a", f"{bucket}/b"])
    assert [(each.method, each.path[-2:]) for each in proxy.requests[1:]] == [("DELETE", "/a")]
    assert not storage.exists(f"{bucket}/a")


def test_a_name_is_never_taken_for_a_pattern(proxy, bucket):
    storage.put_parts(f"{bucket}/[ab]", [b"1"])
    storage.delete([f"{bucket}/[ab]", f"{bucket}/*"])
    assert [file.url for file in storage.list(bucket)] == [f"{bucket}/a", f"{bucket}/b"]


def test_an_answer_without_a_body_is_not_an_empty_listing(proxy, bucket):
    proxy.plan = once((200, {}, b""))
    assert len(storage.list(bucket)) == 2


@pytest.mark.parametrize("is_one_key", [True, False])
@pytest.mark.parametrize(
    ("status", "code"), [(403, "AccessDenied"), (500, "InternalError"), (503, "SlowDown")]
)
def test_a_deletion_that_cannot_be_done_says_so_soon(proxy, bucket, is_one_key, status, code):
    proxy.plan = lambda request: (
        refusal_of_one_key(code) if is_one_key and request.method == "POST" else s3_error(status, code)
    )
    with pytest.raises(StorageError, match=rf"^Cannot delete {bucket}/a: .*{code}"):
        storage.delete([f"{bucket}/a", f"{bucket}/b"])
    assert len(proxy.requests) <= 60  # four tries, each made up to 15 times by s3fs and botocore


@pytest.mark.parametrize(
    ("status", "code"),
    [
        (400, "KMS.ThrottlingException"),
        (400, "ThrottlingException"),
        (503, "SlowDown"),
        (400, "RequestTimeout"),
        (409, "OperationAborted"),
    ],
)
def test_throttling_is_retried(proxy, bucket, status, code):
    proxy.plan = once(s3_error(status, code))
    storage.put(f"{bucket}/c", b"1")
    proxy.plan = once(s3_error(status, code))
    assert storage.read(f"{bucket}/c") == b"1"
    proxy.requests.clear()
    proxy.plan = lambda request: s3_error(status, code) if len(proxy.requests) < 3 else None
    storage.delete([f"{bucket}/c"])
    assert not storage.exists(f"{bucket}/c")


@pytest.mark.parametrize(("status", "code"), [(403, "InvalidObjectState"), (400, "KMS.DisabledException")])
def test_an_object_in_glacier_or_under_a_disabled_key_is_its_own_fault(proxy, bucket, status, code):
    proxy.plan = lambda request: s3_error(status, code)
    with pytest.raises(OSError, match=code):
        storage.read(f"{bucket}/a")
    assert len(proxy.requests) == 1


def test_each_reply_is_checked_for_its_range(proxy, bucket):
    file = storage.info(f"{bucket}/a")
    tag = {"ETag": f'"{file.version}"'}
    proxy.plan = lambda request: (200, tag, DATA)
    assert storage.read(file.url, 300, 310, file) == DATA[300:310]
    proxy.plan = once((206, tag | {"Content-Range": f"bytes 290-304/{len(DATA)}"}, DATA[290:305]))
    assert storage.read(file.url, 300, 310, file) == DATA[300:310]
    proxy.plan = lambda request: (206, tag | {"Content-Range": f"bytes 0-9/{len(DATA)}"}, DATA[:10])
    with pytest.raises(OSError, match="another range"):
        storage.read(file.url, 300, 310, file)


@pytest.mark.parametrize("prefix", ["s3://", ""])
def test_an_access_point(proxy, monkeypatch, prefix):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, *rest, **more: resolve("127.0.0.1", *rest, **more)
    )
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://localhost:{proxy.server_port}")
    monkeypatch.setenv("no_proxy", "*")
    listing = b"<ListBucketResult><Contents><Key>in/a</Key><Size>1</Size></Contents></ListBucketResult>"
    proxy.plan = lambda request: (200, {}, listing if "list-type" in request.path else b"1")
    folder = "arn:aws:s3:us-east-1:123456789012:accesspoint/holter/in"
    [file] = storage.list(prefix + folder)
    assert (file.url, storage.read(file.url)) == (f"s3://{folder}/a", b"1")
    assert proxy.requests[-1].path == "/in/a"
    assert proxy.requests[-1].headers["Host"].startswith("holter-123456789012.localhost")


def test_a_credentials_file_that_is_renewed_during_the_run(proxy, bucket, tmp_path, monkeypatch):
    def write(token):
        lines = ["[default]", f"aws_access_key_id={KEY}", f"aws_secret_access_key={SECRET}"]
        (tmp_path / "keys").write_text("\n".join([*lines, f"aws_session_token={token}"]))

    def plan(request):
        if request.headers["X-Amz-Security-Token"] == valid:
            return None
        if renewed and len(proxy.requests) > 3:
            write(valid)
        return s3_error(400, "ExpiredToken")

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    write("old")
    proxy.plan, renewed = plan, True
    for valid in ("old", "newer"):  # noqa: B007 (the plan reads it)
        assert storage.read(f"{bucket}/a") == DATA
    valid, renewed = "newest", False
    monkeypatch.setattr(s3_store, "RENEWAL_S", 0.05)
    with pytest.raises(StorageError, match="credentials have expired"):
        storage.read(f"{bucket}/a")


def test_requester_pays_and_encryption_come_from_fsspecs_configuration(proxy, bucket, monkeypatch):
    extra = {"ServerSideEncryption": "aws:kms", "SSEKMSKeyId": "alias/holter"}
    monkeypatch.setitem(fsspec.config.conf, "s3", {"requester_pays": True, "s3_additional_kwargs": extra})
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-north-1")  # other settings get a new client
    storage.put(f"{bucket}/c", b"1")
    assert storage.read(storage.list(bucket)[-1].url) == b"1"
    assert {request.headers["x-amz-request-payer"] for request in proxy.requests} == {"requester"}
    assert proxy.requests[0].headers["x-amz-server-side-encryption-aws-kms-key-id"] == "alias/holter"


def test_options_and_keys_in_the_url_take_the_place_of_the_environment(s3, proxy, bucket, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    options = S3Options(s3.endpoint, "eu-west-1", KEY, SECRET)
    assert pickle.loads(pickle.dumps(Storage(s3=options))).read(f"{bucket}/a") == DATA
    assert not proxy.requests
    files = storage.list(bucket.replace("//", f"//{KEY}:{SECRET}@"))
    assert storage.read(files[0].url) == DATA
    assert SECRET not in repr([Storage(s3=options), files])


def test_the_server_copies_if_it_will(s3, proxy, bucket):
    storage.copy(f"{bucket}/a", f"{bucket}/c")
    assert "GET" not in [request.method for request in proxy.requests]
    proxy.plan = lambda request: (
        s3_error(501, "NotImplemented") if request.headers["x-amz-copy-source"] else None
    )
    storage.copy(f"{bucket}/a", f"{bucket}/d")
    assert s3.path(f"{bucket}/c").read_bytes() == s3.path(f"{bucket}/d").read_bytes() == DATA
