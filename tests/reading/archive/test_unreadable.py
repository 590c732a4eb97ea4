"""What cannot be read now is reported. It is never skipped, and never taken for damage."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from ecgflow.errors import StorageError, UnavailableError
from ecgflow.reading.archive.match import match_records, search_archive
from ecgflow.reading.archive.open import open_path, open_record
from ecgflow.storage.files import Storage
from ecgflow.storage.local import LocalDisk
from support.recordings import random_counts, whole, write_wfdb

storage = Storage()
COUNTS = random_counts(100, bits=8)
N_SEGMENTS = 12


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    top = tmp_path_factory.mktemp("unreadable")
    for name in ("a", "ward/b", "ward/deep/c", "lost+found/d", "long/alone"):
        write_wfdb(top / name, COUNTS)
    for number in range(N_SEGMENTS):
        write_wfdb(top / "long" / f"s_{number}", COUNTS, fmt="516" if number == 1 else "16")
    lines = "".join(f"s_{number} 100\n" for number in range(N_SEGMENTS))
    (top / "long/m.hea").write_text(f"m/{N_SEGMENTS} 2 250 {100 * N_SEGMENTS}\n{lines}")
    return top


@pytest.fixture
def top(original, tmp_path):
    return shutil.copytree(original, tmp_path / "in")


def lock_folders(monkeypatch, *names):
    """Root may read any folder, so the refusal is made here."""
    scandir = os.scandir

    def refusing(path):
        if Path(path).name in names:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)


def break_file(monkeypatch, name):
    read = LocalDisk.read

    def failing(self, url, *rest):
        if url.endswith(f"/{name}"):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read(self, url, *rest)

    monkeypatch.setattr(LocalDisk, "read", failing)


def searched(*inputs):
    found = search_archive(inputs, storage)
    return [source.record_id for source in found.sources], [
        Path(each.source).name for each in found.unreadable
    ]


def test_an_unreadable_folder_is_reported_where_input_reaches_it(top, monkeypatch):
    lock_folders(monkeypatch, "deep", "lost+found")
    assert searched(top) == (["a", "long/alone", "long/m", "ward/b"], ["deep"])
    assert searched(top / "w*") == searched(top / "**/b.hea") == (["ward/b"], ["deep"])
    assert searched(top / "lon*") == (["long/alone", "long/m"], [])
    assert searched(top / "a", top / "ward/deep") == (["a"], ["deep"])
    for location in (top, top / "ward/deep"):
        with pytest.raises(StorageError, match=r"^Cannot read .*/ward/deep: Permission denied\.$"):
            match_records([location], storage)


def test_a_drive_that_reports_inode_0_is_searched_whole(top, monkeypatch):
    def without_inodes(function):
        def stat(*words, **options):
            status = function(*words, **options)
            return os.stat_result((status[0], 0, 0, *status[3:]), {"st_mtime_ns": status.st_mtime_ns})

        return stat

    for name in ("stat", "lstat"):
        monkeypatch.setattr(os, name, without_inodes(getattr(os, name)))
    (top / "ward/circle").symlink_to(top)
    assert searched(top / "ward/deep", top / "long")[0] == ["c", "alone", "m"]
    assert "ward/deep/c" in searched(top)[0]


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("name", ["s_0.hea", "s_0.dat", "s_1.dat"])
def test_a_read_error_on_a_segment_fails_the_record(top, monkeypatch, name, compact):
    [source] = match_records([top / "long/m"], storage)
    break_file(monkeypatch, name)
    with pytest.raises(UnavailableError, match=f"{name} cannot be read: Input/output error"):
        whole(open_record(source.compact() if compact else source, storage))


def test_a_damaged_segment_is_a_gap_and_is_redone_when_it_is_mended(top):
    text = (top / "long/s_0.hea").read_text()
    (top / "long/s_0.hea").write_text("\0" * len(text))
    record = open_path(top / "long/m")
    assert "segment s_0 is damaged" in record.warnings[0]
    (top / "long/s_0.hea").write_text(text)
    assert open_path(top / "long/m").fingerprint != record.fingerprint


def test_the_segments_of_an_unreadable_header_do_not_become_records(top, monkeypatch):
    break_file(monkeypatch, "m.hea")
    found = search_archive([top / "long"], storage)
    assert ([source.record_id for source in found.sources], found.passed_over) == (["alone", "m"], {})
    with pytest.raises(UnavailableError, match=r"^m\.hea cannot be read.*segments waits for it \(s_0\.hea"):
        open_record(found.sources[1], storage)


def test_an_unreadable_header_with_its_own_samples_holds_nothing_back(top, monkeypatch):
    (top / "long/m.hea").unlink()
    break_file(monkeypatch, "s_0.hea")
    assert len(searched(top / "long")[0]) == N_SEGMENTS + 1


@pytest.mark.parametrize("place", ["disk", "s3"])
def test_a_file_replaced_by_one_of_its_size_is_not_spliced(top, request, place):
    s3 = place == "s3" and request.getfixturevalue("s3")
    folder = s3.bucket(top) if s3 else str(top)
    record = open_path(f"{folder}/a.hea")
    assert_array_equal(record.samples.read(0, 50), 5.0 * COUNTS[:, :50])
    storage.put(f"{folder}/a.dat", bytes(400))
    with pytest.raises(UnavailableError, match=r"a\.dat cannot be read: it changed during the run"):
        record.samples.read(50, 100)


def test_a_compact_source_is_small_and_opens_as_the_whole_one_does(top):
    [source], [plain] = (match_records([top / name], storage) for name in ("long/m", "a"))
    compact = source.compact()
    assert len(pickle.dumps(compact)) < 1.1 * len(pickle.dumps(plain))
    assert (compact.url, compact.size, compact.fingerprint) == (source.url, source.size, source.fingerprint)
    assert open_record(compact, storage) == open_record(source, storage)
    os.utime(top / "long/s_3.dat", (0, 0))
    with pytest.raises(UnavailableError, match="changed during the run"):
        open_record(compact, storage)
