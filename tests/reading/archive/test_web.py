"""Archives on a web server."""

import itertools
import os
import shutil
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgflow.errors import StorageError, UnavailableError, UsageError
from ecgflow.reading.archive.match import match_records, search_archive
from ecgflow.reading.archive.open import open_path, open_record
from ecgflow.reading.archive.read import read_block
from ecgflow.reading.archive.segment import segment_record
from ecgflow.reading.archive.source import fingerprint_of
from ecgflow.storage import retries
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead
from support.recordings import random_counts, whole, write_wfdb, write_with_edflib
from support.web import serve_web

storage = Storage()
COUNTS = random_counts(1000, bits=11)
IDS = ["100", "p0/m", "p0/é 1"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(retries, "LONGEST_PAUSE_S", 0.001)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    db = tmp_path_factory.mktemp("web") / "db" / "1.0.0"
    write_wfdb(db / "100", COUNTS)
    write_wfdb(db / "p0" / "m_1", COUNTS[:, :400])
    write_wfdb(db / "p0" / "m_2", COUNTS[:, 400:])
    (db / "p0" / "m.hea").write_text("m/2 2 250 1000\nm_1 400\nm_2 600\n")
    write_with_edflib(db / "x.edf", COUNTS).rename(db / "p0" / "é 1.edf")
    (db / "100.atr").write_bytes(b"\0\0")
    return db.parents[1]


@pytest.fixture
def site(original, tmp_path):
    return shutil.copytree(original, tmp_path / "site")


def add_records_files(site):
    (site / "db/1.0.0/RECORDS").write_text("\ufeff100\r\n\r\np0/\r\n")
    (site / "db/1.0.0/p0/RECORDS").write_text("m\nm_1\nm_2\né 1.edf\n")


def assert_reads(sources, ids=IDS):
    assert [source.record_id for source in sources] == ids
    for source in sources:
        assert_array_equal(whole(open_record(source, storage)), 5.0 * COUNTS)


@pytest.mark.parametrize(
    "behaviour", [{}, {"ranges": "ignored"}, {"ranges": "capped"}, {"etag": False}, {"head": False}]
)
def test_a_folder_is_listed_by_its_index_page(site, behaviour):
    with serve_web(site, **behaviour) as server:
        found = search_archive([f"{server.url}/db/1.0.0/"], storage)
        assert_reads(found.sources)
    assert (found.passed_over, found.unreadable) == ({".atr": 1}, [])


def test_a_folder_is_listed_by_its_records_file(site):
    add_records_files(site)
    with serve_web(site, index=False) as server:
        assert_reads(match_records([f"{server.url}/db/1.0.0"], storage))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("# all\n./100\np0\\m\n p0/é 1 \n", "utf-16"), ("\n", "ascii"), ("<html>", "ascii")],
)
def test_an_untidy_records_file_loses_no_record(site, text, encoding):
    (site / "db/1.0.0/RECORDS").write_text(text, encoding)
    with serve_web(site) as server:
        assert_reads(match_records([f"{server.url}/db/1.0.0"], storage))


@pytest.mark.parametrize("name", ["100", "100.hea", "100.dat", "10*", "p0/m", "p0/%C3%A9%201.edf"])
def test_one_record_by_any_of_its_names(site, name):
    with serve_web(site) as server:
        assert_array_equal(whole(open_path(f"{server.url}/db/1.0.0/{name}")), 5.0 * COUNTS)


def test_a_zip_on_a_web_server(site):
    with zipfile.ZipFile(site / "db.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (site / "db/1.0.0").rglob("*"):
            archive.write(path, path.relative_to(site / "db/1.0.0"))
    with serve_web(site) as server:
        assert_reads(match_records([f"{server.url}/db.zip"], storage))


def test_faults_that_pass_are_retried(site):
    faults = itertools.cycle([503, None, "short", None, 429, None, 500, None])
    with serve_web(site) as server:
        server.plan = lambda method, path: next(faults)
        assert_reads(match_records([f"{server.url}/db/1.0.0"], storage))


def test_what_cannot_be_had_is_reported(site):
    add_records_files(site)
    (site / "db/1.0.0/RECORDS").write_text("100\ngone\n../../outside\np0/\nno folder/\n")
    with serve_web(site, index=False) as server:
        server.plan = lambda method, path: 403 if "/p0/" in path else None
        found = search_archive([f"{server.url}/db/1.0.0"], storage)
    assert [source.record_id for source in found.sources] == ["100", "gone"]
    assert [each.source.rpartition("/")[2] for each in found.unreadable] == ["RECORDS", "no folder", "p0"]
    assert not [path for _, path in server.requests if not path.startswith("/db/1.0.0/")]
    with pytest.raises(UnavailableError, match=r"gone\.hea: it is listed, but is not there"):
        open_record(found.sources[1], storage)


def test_a_link_in_a_circle_ends_the_search(site):
    (site / "db/1.0.0/p0/again").symlink_to(site / "db/1.0.0")
    with serve_web(site) as server:
        found = search_archive([f"{server.url}/db/1.0.0"], storage)
    assert [source.record_id for source in found.sources] == IDS


def test_nothing_at_the_address(site):
    with serve_web(site) as server, pytest.raises(UsageError, match="nothing matches"):
        match_records([f"{server.url}/other"], storage)


def test_the_wrong_range_is_refused(site):
    with serve_web(site) as server:
        record = open_path(f"{server.url}/db/1.0.0/100")
        server.ranges = "shifted"
        with pytest.raises(UnavailableError, match="another range"):
            record.samples.read(10, 20)


def test_a_server_that_ignores_ranges_sends_a_large_file_once(tmp_path):
    counts = random_counts(300_000)
    write_wfdb(tmp_path / "long", counts)
    with serve_web(tmp_path, ranges="ignored") as server:
        for block in ahead(read_block, segment_record(open_path(f"{server.url}/long.hea"), 300)):
            assert_array_equal(block.raw_uv, 5.0 * counts[:, block.span.read_start : block.span.read_stop])
    assert server.requests.count(("GET", "/long.dat")) == 1


@pytest.mark.parametrize("behaviour", [{}, {"etag": False}, {"ranges": "ignored"}])
def test_a_file_that_is_replaced_is_not_spliced(site, behaviour):
    path = site / "db/1.0.0/100.dat"
    with serve_web(site, **behaviour) as server:
        record = open_path(f"{server.url}/db/1.0.0/100")
        path.write_bytes(np.zeros_like(COUNTS, "<i2").tobytes())
        os.utime(path, (0, path.stat().st_mtime + 5))
        with pytest.raises(UnavailableError, match="changed during the run"):
            whole(record)


def test_a_fingerprint_that_format_1_made_without_the_date_still_fits(site):
    with serve_web(site, etag=False) as server:
        [source] = match_records([f"{server.url}/db/1.0.0/100.hea"], storage)
    assert source.has_fingerprint(fingerprint_of(FileInfo(f.url, f.size, "") for f in source.files))
    assert not source.has_fingerprint(fingerprint_of(FileInfo(f.url, 1, "") for f in source.files))


@pytest.mark.parametrize(
    ("behaviour", "spelling"),
    [
        ({"login": "me:hunter2"}, "http://me:hunter2@{}"),
        ({"login": "me@x.org:p@ss/hunter2"}, "http://me%40x.org:p%40ss%2Fhunter2@{}"),
        ({"login": "me:p@ss hunter2"}, "http://me:p@ss hunter2@{}"),
        ({"query": "token=hunter2&v=1"}, "http://{}?token=hunter2&v=1"),
    ],
)
def test_a_secret_in_the_address_is_used_and_never_shown(site, behaviour, spelling):
    with serve_web(site, **behaviour) as server:
        host = server.url.removeprefix("http://")
        found = search_archive([spelling.format(f"{host}/db/1.0.0")], storage)
        assert_reads(found.sources)
        record = open_record(found.sources[0], storage)
        assert record.source == f"{server.url}/db/1.0.0/100.hea"
        shown = [repr(found), repr(record)]
        for name, status, kind in (("none", None, UsageError), ("db", 403, StorageError)):
            server.plan = lambda method, path, status=status: status
            with pytest.raises(kind) as caught:
                match_records([spelling.format(f"{host}/{name}")], storage)
            shown.append(str(caught.value))
        with pytest.raises(UnavailableError) as caught:
            whole(record)
    assert "hunter2" not in " ".join([*shown, str(caught.value), str(caught.value.__cause__)])


def test_a_web_server_cannot_be_written(site):
    with serve_web(site) as server, pytest.raises(StorageError, match="can only be read"):
        storage.put(f"{server.url}/a", b"1")


@pytest.mark.parametrize("replicas", ["same date", "other dates"])
def test_replicas_with_other_etags_are_one_file(site, replicas):
    for file in site.rglob("*"):
        os.utime(file, (1e9, 1e9))
    numbers = itertools.count()
    with serve_web(site) as server:
        if replicas == "same date":
            server.replica = lambda: (f"-{next(numbers)}", 0)
        else:
            server.replica = lambda: (f"-{(number := next(numbers) % 3)}", number)
        assert_array_equal(whole(open_path(f"{server.url}/db/1.0.0/100")), 5.0 * COUNTS)


@pytest.mark.parametrize("when", ["40", "in 40 s, as a date"])
def test_retry_after_is_obeyed_even_at_the_first_request(site, monkeypatch, when):
    slept = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=slept.append, monotonic=lambda: sum(slept)))
    now = "Thu, 01 Jan 2026 00:00:{:02} GMT".format
    headers = {"Retry-After": when if when.isdigit() else now(40), "Date": now(0)}
    with serve_web(site) as server:
        server.plan = lambda method, path: (429, headers) if sum(slept) < 400 else None
        assert_reads(match_records([f"{server.url}/db/1.0.0"], storage))
    assert len(slept) == 10 and min(slept) >= 40


def test_a_server_that_asks_for_too_long_a_wait_stops_the_job_at_once(site):
    with serve_web(site) as server, pytest.raises(StorageError, match="asks to wait for 86400 s"):
        server.plan = lambda method, path: (429, {"Retry-After": 86400})
        match_records([f"{server.url}/db/1.0.0"], storage)


def test_a_refused_login_names_the_user_agent(site):
    with serve_web(site) as server, pytest.raises(StorageError, match=r"PhysioNet .* listed user agents"):
        server.plan = lambda method, path: 403
        match_records([server.url.replace("//", "//me:hunter2@") + "/db/1.0.0"], storage)


def test_a_bare_token_is_a_query(site):
    with serve_web(site, query="hunter2hunter2") as server:
        record = open_path(f"{server.url}/db/1.0.0/100.hea?hunter2hunter2")
        assert_array_equal(whole(record), 5.0 * COUNTS)
    assert "hunter2" not in record.source + record.record_id
