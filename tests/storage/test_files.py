import errno
import os
import pickle
import time
import uuid

import pytest

from ecgflow.errors import StorageError, UsageError
from ecgflow.storage import urls
from ecgflow.storage.files import Storage

storage = pickle.loads(pickle.dumps(Storage()))


@pytest.fixture(params=["disk", "s3", "memory"])
def folder(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3").bucket() + "/top"
    return str(tmp_path) if request.param == "disk" else f"memory://{uuid.uuid4().hex}"


def names(folder, **options):
    return [urls.below(file.url, folder) for file in storage.list(folder, **options)]


def test_ranges_are_cut_at_the_end_of_the_file(folder):
    url = f"{folder}/a [1] é+%20/b*.dat"
    storage.put(url, b"0123456789")
    ranges = [(None, None), (2, 5), (7, None), (None, 3), (8, 99), (10, 12), (4, 4)]
    expected = [b"0123456789", b"234", b"789", b"012", b"89", b"", b""]
    assert [storage.read(url, *each) for each in ranges] == expected
    assert storage.list(folder) == [storage.info(url)]


def test_what_is_not_there(folder):
    storage.put(f"{folder}/sub/file", b"")
    assert storage.exists(f"{folder}/sub/file")
    assert not storage.exists(f"{folder}/none")
    assert not storage.exists(f"{folder}/sub")
    assert storage.list(f"{folder}/none") == storage.list(f"{folder}/sub/file") == []
    with pytest.raises(FileNotFoundError):
        storage.read(f"{folder}/none")


def test_list_and_delete(folder):
    for name in ("b", "a/x[1]", "a/x1", "a/deep/y", "ab/z"):
        storage.put(f"{folder}/{name}", b"1")
    assert names(f"{folder}/a") == ["deep/y", "x1", "x[1]"]
    assert names(folder, recursive=False) == ["b"]
    storage.delete([f"{folder}/a/x[1]", f"{folder}/never there"])
    assert names(f"{folder}/a") == ["deep/y", "x1"]
    storage.delete_tree(f"{folder}/a")
    assert names(folder) == ["ab/z", "b"]


def test_a_move_needs_its_source_to_be_there_still(folder):
    for name in ("first", "second"):
        storage.put(f"{folder}/staged/{name}", name.encode())
    first, second = storage.list(f"{folder}/staged")
    assert storage.move(first, f"{folder}/new/file", None)
    storage.delete([first.url, second.url])
    assert not storage.move(second, f"{folder}/new/file", storage.info(f"{folder}/new/file"))
    assert storage.read(f"{folder}/new/file") == b"first"
    assert names(folder) == ["new/file"]


def test_a_move_to_another_disk_copies(tmp_path, monkeypatch):
    def replace(source, target):
        if source.parent != target.parent:
            raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
        return os.rename(source, target)  # noqa: PTH104

    storage.put(tmp_path / "staged", b"data")
    monkeypatch.setattr(type(tmp_path), "replace", replace)
    assert storage.move(storage.info(tmp_path / "staged"), tmp_path / "disk/file", None)
    assert (tmp_path / "disk/file").read_bytes() == b"data"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(folder):
    def parts():
        yield b"half"
        raise FileNotFoundError("the maker's own error")

    storage.put_parts(f"{folder}/t.parquet", [b"o", b"ld"])
    with pytest.raises(FileNotFoundError, match="maker"):
        storage.put_parts(f"{folder}/t.parquet", parts())
    assert storage.read(f"{folder}/t.parquet") == b"old"
    assert names(folder) == ["t.parquet"]


@pytest.mark.parametrize("staging", [None, "work"])
def test_no_glob_sees_a_file_that_is_being_written(tmp_path, staging):
    seen = []

    def parts():
        yield b"half"
        seen.extend(path for path in tmp_path.rglob("*") if path.is_file())

    storage.put_parts(tmp_path / "st" / "t.parquet", parts(), staging and tmp_path / staging)
    [partial] = seen
    assert partial.parent.name == (staging or "st")
    assert partial.name.startswith(".")
    assert "parquet" not in partial.name


def test_put_survives_another_run_sweeping_the_staging_folder(tmp_path, monkeypatch):
    sweeps = [tmp_path / "work"] * 2
    monkeypatch.setattr(os, "fsync", lambda _: sweeps and storage.delete_tree(sweeps.pop()))
    storage.put(tmp_path / "file", b"data", staging=tmp_path / "work")
    assert (tmp_path / "file").read_bytes() == b"data"
    assert not sweeps


def test_a_full_disk_stops_the_job_and_leaves_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match=r"^Cannot write .*t.parquet: the disk is full"):
        storage.put(tmp_path / "t.parquet", b"data")
    assert not list(tmp_path.iterdir())


def test_an_output_below_a_file_stops_the_job(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(StorageError, match="a file stands where a folder is needed"):
        storage.put(tmp_path / "out" / "st" / "t.parquet", b"data")


def test_listing_follows_links_but_not_circles_and_leaves_out_pipes(tmp_path):
    storage.put(tmp_path / "elsewhere" / "a.hea", b"1")
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "in" / "circle").symlink_to(tmp_path / "in")
    os.mkfifo(tmp_path / "in" / "pipe.hea")
    assert names(str(tmp_path / "in")) == ["link/a.hea"]


def test_every_spelling_of_a_place_is_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spellings = ["a", "./a/", "b/../a", tmp_path / "a", f"file://{tmp_path}/a"]
    assert {urls.normalise(each) for each in spellings} == {f"{tmp_path}/a"}
    assert urls.normalise("S3://bucket/a/") == urls.normalise("s3a://bucket/a") == "s3://bucket/a"


def test_an_unknown_scheme_is_a_usage_error():
    with pytest.raises(UsageError, match="Cannot open s4:// URLs"):
        storage.list("s4://bucket")


def test_folders_and_copy(folder):
    for name in ("a/x", "b/deep/y", "file"):
        storage.put(f"{folder}/{name}", name.encode())
    assert storage.folders(folder) == [f"{folder}/a", f"{folder}/b"]
    assert storage.folders(f"{folder}/none") == []
    storage.copy(f"{folder}/a/x", f"{folder}/c/z")
    assert storage.read(f"{folder}/c/z") == b"a/x"


def test_a_file_is_read_only_in_the_version_that_was_listed(folder):
    storage.put(f"{folder}/a", b"first")
    [file] = storage.list(folder)
    assert storage.read(file.url, 1, 3, file) == b"ir"
    for data in (b"other", b"f"):
        time.sleep(0.01)  # a disk's clock is coarse
        storage.put(file.url, data)
        with pytest.raises(OSError, match="changed during the run"):
            storage.read(file.url, 1, 3, file)
