"""Zip and gzip files, and records under their older extensions."""

import gzip
import os
import shutil
import struct
import time
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgflow.errors import RecordError, StorageError, UsageError
from ecgflow.reading.archive.match import match_records, search_archive
from ecgflow.reading.archive.open import open_path, open_record
from ecgflow.storage import unpack
from ecgflow.storage.files import Storage
from ecgflow.storage.local import LocalDisk
from ecgflow.storage.overlap import ahead
from support.recordings import cut, patch, random_counts, whole, write_ishne, write_wfdb, write_with_edflib

storage = Storage()
COUNTS = random_counts(1000, bits=11)
IDS = ["db/100", "db/edf", "db/flac", "db/gz", "db/holter", "db/old", "db/sub/m", "db/zipped_holter"]


def gzipped(path, name=None):
    target = path.with_name(name or path.name + ".gz")
    target.write_bytes(gzip.compress(path.read_bytes(), 1))
    return target


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def top(tmp_path_factory):
    db = tmp_path_factory.mktemp("packed") / "db"
    write_wfdb(db / "100", COUNTS, fmt="212")
    write_wfdb(db / "flac", COUNTS, fmt="516")
    write_wfdb(db / "sub" / "m_1", COUNTS)
    (db / "sub" / "m.hea").write_text("m/1 2 250 1000\nm_1 1000\n")
    shutil.copy(write_with_edflib(db / "edf.edf", COUNTS), db / "old.REC")
    gzipped(db / "edf.edf", "gz.EDF.GZ")
    gzipped(write_ishne(db / "holter.ish", COUNTS), "zipped_holter.ecg.gz")
    for stray in ("100.atr", "flac.atr", "RECORDS", "books.rec", "ages.csv.gz", "._100.hea"):
        (db / stray).write_text("something else")
    return db.parent


@pytest.fixture
def edf(top, tmp_path):
    return shutil.copy(top / "db/edf.edf", tmp_path / "a.edf")


def assert_reads(location, ids):
    found = search_archive([location], storage)
    assert [source.record_id for source in found.sources] == ids
    for source in found.sources:
        for record in (open_record(source, storage), open_path(source.url)):
            assert_array_equal(whole(record), 5.0 * COUNTS)
            assert not record.warnings
    return found


@pytest.mark.parametrize("method", [None, zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_database_reads_the_same_in_a_folder_and_in_a_zip(top, tmp_path, method):
    found = assert_reads(top if method is None else zipped(tmp_path / "a.zip", contents(top), method), IDS)
    assert list(found.passed_over.items()) == [(".atr", 2), ("", 1), (".csv.gz", 1), (".rec", 1)]
    assert [path.name for path in tmp_path.iterdir()] in ([], ["a.zip"])


def test_a_zip_on_s3(top, tmp_path, s3):
    zipped(tmp_path / "a.zip", contents(top))
    assert_reads(f"{s3.bucket(tmp_path)}/a.zip/db/sub", ["m"])


def test_zips_in_a_folder_and_in_a_glob(edf, tmp_path):
    zipped(tmp_path / "b.zip", {"a.edf": edf.read_bytes(), "inner.zip": b"PK"})
    zipped(tmp_path / "papers.zip", {"a.pdf": b"%PDF"})
    assert assert_reads(tmp_path, ["a", "b.zip/a"]).passed_over == {".zip": 2}
    assert_reads(tmp_path / "*.zip", ["b.zip/a"])
    assert_reads(tmp_path / "b.zip/*.edf", ["a"])
    with pytest.raises(UsageError, match=r"No records found.*passed over 1 \.zip"):
        match_records([tmp_path / "papers.zip"], storage)


def test_what_lies_unpacked_beside_is_not_read_twice(top, tmp_path):
    shutil.copytree(top / "db", tmp_path / "db")
    zipped(tmp_path / "db.zip", contents(top))
    gzipped(tmp_path / "db/edf.edf")
    found = assert_reads(tmp_path, IDS)
    assert (found.passed_over[".zip"], found.passed_over[".edf.gz"]) == (1, 1)


def test_a_rec_file_that_is_named_must_be_edf(top):
    with pytest.raises(RecordError, match=r"books\.rec: it is not an EDF"):
        open_path(top / "db/books.rec")


def test_any_range_in_any_order_costs_few_passes(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "CHECKPOINT_BYTES", 100_000)
    data = np.random.default_rng(0).integers(0, 16, 4_000_000, np.uint8).tobytes()
    (tmp_path / "a.gz").write_bytes(gzip.compress(data[:999_999], 1) + gzip.compress(data[999_999:], 1))
    packed, fetched, read = storage.info(tmp_path / "a.gz"), [], LocalDisk.read
    file = storage.gunzipped(packed, 1 << 40)
    monkeypatch.setattr(LocalDisk, "read", lambda *words: fetched.append(read(*words)) or fetched[-1])
    for start in np.random.default_rng(1).permutation(range(0, len(data), 400_000)).tolist():
        assert storage.read(file.url, start, start + 400_001, file) == data[start : start + 400_001]
    assert sum(map(len, fetched)) < 2 * packed.size


def test_threads_do_not_each_unpack_a_member_from_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "CHECKPOINT_BYTES", 100_000)
    data = np.random.default_rng(0).bytes(12_000_000)
    [file] = storage.list(zipped(tmp_path / "a.zip", {"a": data}, zipfile.ZIP_STORED))
    fetched, read = [], LocalDisk.read

    def slow_read(*words):
        time.sleep(0.01)
        fetched.append(len(part := read(*words)))
        return part

    monkeypatch.setattr(LocalDisk, "read", slow_read)
    starts = range(1_400_000, len(data), 1_400_000)
    found = ahead(lambda start: storage.read(file.url, start, start + 10, file), starts)
    assert list(found) == [data[start : start + 10] for start in starts]
    assert sum(fetched) < 2 * len(data)


def test_what_follows_the_length_in_the_header_is_not_unpacked(edf, monkeypatch):
    packer = zlib.compressobj(1, wbits=31)
    parts = [packer.compress(edf.read_bytes()), *(packer.compress(bytes(1 << 20)) for _ in range(40))]
    edf.with_name("b.edf.gz").write_bytes(b"".join([*parts, packer.flush()]))
    step, sizes = unpack._step, []
    monkeypatch.setattr(unpack, "_step", lambda *words: (done := step(*words), sizes.append(len(done[0])))[0])
    record = open_path(edf.with_name("b.edf.gz"))
    assert_array_equal(whole(record), 5.0 * COUNTS)
    assert record.warnings == ("The file goes on past the length in its header.",)
    assert sum(sizes) < 5 << 20


def test_the_end_of_a_large_member_is_read_in_little_memory(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("big", bytes(40 << 20) + b"end")
    tracemalloc.start()
    try:
        assert storage.read(tmp_path / "a.zip/big", 40 << 20) == b"end"
        assert tracemalloc.get_traced_memory()[1] < 6 << 20
    finally:
        tracemalloc.stop()


def test_a_gzip_file_is_held_to_the_limits_of_a_header(edf):
    with pytest.raises(RecordError, match=r"^a\.edf\.gz: .*the limit is 90 days"):
        open_path(gzipped(patch(edf, 236, b"99999999")))


def test_a_gzip_file_that_is_cut_short_is_read_as_far_as_it_goes(edf):
    record = open_path(cut(gzipped(edf), -600))
    assert_array_equal(whole(record), 5.0 * COUNTS[:, :750])
    assert "shorter than its header says" in record.warnings[0]


@pytest.mark.parametrize("kind", ["gzip", "not gzip", "stored", "deflate"])
def test_damage_is_noticed(edf, kind):
    if "gzip" in kind:
        path = gzipped(edf)
    else:
        path = zipped(edf.with_name("a.zip"), {"a.edf": edf.read_bytes()}, 0 if kind == "stored" else 8)
    with pytest.raises(RecordError, match=r"a\.edf(\.gz)? is damaged and cannot be unpacked"):
        whole(open_path(patch(path, 0 if kind == "not gzip" else 3000, b"damage")))


def test_a_method_that_cannot_be_read_by_range_is_named(edf):
    with pytest.raises(RecordError, match="packed with bzip2: unzip it first"):
        open_path(zipped(edf.with_name("a.zip"), {"a.edf": edf.read_bytes()}, zipfile.ZIP_BZIP2))


def test_nothing_in_a_zip_leads_out_of_it(top, edf, tmp_path):
    link = zipfile.ZipInfo("link.edf")
    link.external_attr = 0o120777 << 16
    write_wfdb(tmp_path / "r", COUNTS)
    header = (tmp_path / "r.hea").read_text().replace("r.dat", "../r.dat")
    members = {"../up.edf": edf.read_bytes(), "/abs/a.edf": edf.read_bytes(), link: str(edf), "r.hea": header}
    found = search_archive([zipped(tmp_path / "a.zip", members)], storage)
    assert [source.record_id for source in found.sources] == ["abs/a", "r"]
    assert "lie outside it" in found.unreadable[0].error
    with pytest.raises(RecordError, match="outside the archive"):
        open_record(found.sources[1], storage)


def test_members_that_share_their_bytes_are_refused(edf):
    path = zipped(edf.with_name("a.zip"), {"a.edf": edf.read_bytes(), "b.edf": edf.read_bytes()})
    patch(path, path.read_bytes().rindex(b"PK\1\2") + 42, struct.pack("<I", 0))
    with pytest.raises(StorageError, match="its members overlap"):
        match_records([path], storage)


def test_a_broken_zip_is_reported_and_stops_nothing(edf, tmp_path):
    cut(zipped(tmp_path / "b.zip", {"b.edf": edf.read_bytes()}), 2000)
    [failure] = assert_reads(tmp_path, ["a"]).unreadable
    assert failure.error == f"Cannot read {tmp_path}/b.zip: it is not a zip file, or is cut short."


def test_a_zip_that_is_made_again_changes_only_the_members_that_differ(edf, tmp_path):
    members = {"a.edf": edf.read_bytes(), "b.edf": edf.read_bytes()}
    before = match_records([zipped(tmp_path / "a.zip", members)], storage)
    os.utime(zipped(tmp_path / "a.zip", members | {"b.edf": edf.read_bytes()[:-2] + b"!!"}), (0, 0))
    after = match_records([tmp_path / "a.zip"], storage)
    assert [old.fingerprint == new.fingerprint for old, new in zip(before, after, strict=True)] == [
        True,
        False,
    ]
