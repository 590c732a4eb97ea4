import os
import shutil
import unicodedata

import pytest

from ecgflow.errors import RecordError, UsageError
from ecgflow.reading.archive.match import match_records
from ecgflow.reading.archive.open import open_path, open_record
from ecgflow.storage.files import Storage
from support.proxy import serve_proxy
from support.recordings import edit, random_counts, whole, write_ishne, write_wfdb, write_with_edflib

COUNTS = random_counts(500, bits=11)
ALL = ["100", "UP", "b [1]/holter", "b [1]/é ü.1", "site/a/7", "site/m"]


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    top = tmp_path_factory.mktemp("untidy")
    for name in ("100", "up", "site/a/7", "site/m_1", "site/m_2", ".Trash/old", "out/signals/100"):
        write_wfdb(top / name, COUNTS)
    for extension in (".hea", ".dat"):
        (top / f"up{extension}").rename(top / f"up{extension}".upper())
    (top / "site/m.hea").write_text("m/3 2 250 1000\nm_layout 0\nm_1 500\nm_2 500\n")
    (top / "site/m_layout.hea").write_text("m_layout 2 250 0\n~ 0 1 16 0 0 0 0 II\n~ 0 1 16 0 0 0 0 V5\n")
    (top / "b [1]").mkdir()
    write_with_edflib(top / "x.edf", COUNTS).rename(top / "b [1]/é ü.1.EDF")
    write_ishne(top / "b [1]/holter.ecg", COUNTS)
    for stray in ("._100.hea", "100.atr", "100.ecg", "RECORDS", "notes.txt", "site/a/._7.dat"):
        (top / stray).write_bytes(b"\0\5\26\7")
    return top


@pytest.fixture(params=["disk", "s3"])
def top(request, untidy):
    return request.getfixturevalue("s3").bucket(untidy) if request.param == "s3" else str(untidy)


def ids(top, *inputs, **options):
    sources = match_records(
        [f"{top}/{each}" for each in inputs], Storage(), exclude=[f"{top}/out"], **options
    )
    return [source.record_id for source in sources]


def test_a_folder_gives_its_records_and_nothing_else(top):
    sources = match_records([top], Storage(), exclude=[f"{top}/out"])
    assert [source.record_id for source in sources] == ALL
    assert [len(source.files) for source in sources] == [2, 2, 1, 1, 2, 6]
    for source in sources:
        assert (whole(open_record(source, Storage()))[:, :500] == 5 * COUNTS).all()
        assert open_path(source.url).fingerprint == source.fingerprint


def test_records_by_name(top):
    for spelling in ("100", "100.hea", "100.dat"):
        assert ids(top, spelling) == ["100"]
    assert ids(top, "UP", "b [1]/é ü.1", "site/m", "site/a/7") == ["UP", "é ü.1", "m", "7"]
    assert ids(top, "site/m_1") == ["m_1"]


def test_globs(top):
    assert ids(top, "*.hea") == ["100", "UP"]
    assert ids(top, "**/*.hea") == ["100", "UP", "site/a/7", "site/m"]
    assert ids(top, "1[0-9]?") == ids(top, "*.atr") == ["100"]
    assert ids(top, "s*") == ["site/a/7", "site/m"]
    assert ids(top, "b [1]/*.edf") == ["é ü.1"]


def test_what_a_shell_makes_of_a_glob(untidy):
    names = [path.relative_to(untidy) for path in sorted([*untidy.glob("[!bos.]*"), *untidy.glob("site/m*")])]
    assert ids(untidy, *names) == ["100", "UP", "m"]


def test_a_record_that_two_inputs_hold_keeps_its_first_id(untidy):
    assert ids(untidy, "site/a", "") == ["7", *ALL[:4], "site/m"]


def test_ids_below_a_root(top):
    assert ids(top, "site/a", "100", root=top) == ["site/a/7", "100"]
    with pytest.raises(UsageError, match="is not inside the root folder"):
        ids(top, "100", root=f"{top}/site")


def test_nothing_matched(top):
    for inputs in (["nope"], ["*.bdf"], ["RECORDS"], ["notes.txt", "nope"], ["100", "typo"]):
        with pytest.raises(UsageError, match=rf"No records found.*{inputs[-1][-4:]}"):
            ids(top, *inputs)


def test_an_input_inside_the_output_is_still_searched(untidy):
    assert ids(untidy, "out/signals") == ["100"]


def test_sources_that_share_an_id_are_all_returned(tmp_path):
    write_wfdb(tmp_path / "r", COUNTS)
    write_ishne(tmp_path / "r.ecg", COUNTS)
    assert ids(tmp_path, "") == ["r", "r"]


def test_a_bad_header_fails_later_and_never_vanishes(tmp_path):
    (tmp_path / "a.hea").write_text("a/1 1 250\nb 5\n")
    (tmp_path / "b.hea").write_text("b/1 1 250\na 5\n")
    (tmp_path / "empty.hea").touch()
    (tmp_path / "link.hea").symlink_to(tmp_path / "nowhere")
    sources = match_records([tmp_path], Storage())
    assert len(sources) == 4
    for source in sources:
        with pytest.raises(RecordError, match=rf"^{source.record_id}\.hea: "):
            open_record(source, Storage())


def test_names_in_another_unicode_form_or_in_latin_1(tmp_path):
    for name, spelt in (("é", unicodedata.normalize("NFD", "é")), ("ü", os.fsdecode(b"\xfc"))):
        edit(write_wfdb(tmp_path / "r", COUNTS), "r.dat", f"{name}.dat")
        for extension in (".hea", ".dat"):
            (tmp_path / f"r{extension}").rename(tmp_path / f"{spelt}{extension}")
    records = [open_record(source, Storage()) for source in match_records([tmp_path], Storage())]
    assert [unicodedata.normalize("NFC", record.record_id) for record in records] == ["é", "ü"]
    assert all((whole(record) == 5 * COUNTS).all() for record in records)


def test_a_signal_file_may_lie_elsewhere_inside_the_archive(tmp_path):
    header = edit(write_wfdb(tmp_path / "signals" / "r", COUNTS), "r.dat", "../signals/r.dat")
    (tmp_path / "headers").mkdir()
    header.rename(tmp_path / "headers" / "r.hea")
    [source] = match_records([tmp_path], Storage())
    assert (whole(open_record(source, Storage())) == 5 * COUNTS).all()


@pytest.mark.parametrize("on_s3", [False, True])
def test_a_fingerprint_follows_all_files_of_its_record_and_no_others(request, untidy, tmp_path, on_s3):
    folder = url = shutil.copytree(untidy, tmp_path / "copy")
    if on_s3:
        s3 = request.getfixturevalue("s3")
        folder = s3.path(url := s3.bucket(untidy))
    write_wfdb(folder / "two", COUNTS[:1])
    edit(edit(folder / "two.hea", "two 1", "two 2"), "# Name", "other.dat 16\n#")
    (folder / "other.dat").write_bytes(bytes(1000))
    before = {source.url: source.fingerprint for source in match_records([url], Storage())}
    for name in ("site/m_2.dat", "other.dat", "site/a/7.hea", "100.atr", "stray.dat"):
        with (folder / name).open("ab") as file:
            file.write(b"\n")
    changed = [s.record_id for s in match_records([url], Storage()) if s.fingerprint != before[s.url]]
    assert changed == ["site/a/7", "site/m", "two"]


def test_a_tidy_archive_in_s3_is_matched_from_its_listing_alone(s3, tmp_path, monkeypatch):
    for name in "abc":
        write_wfdb(tmp_path / name, COUNTS)
    with serve_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
        sources = match_records([s3.bucket(tmp_path)], Storage())
        assert (len(sources), len(proxy.requests)) == (3, 1)
        whole(open_record(sources[0], Storage()))
        assert [request.path[-5:] for request in proxy.requests[1:]] == ["a.hea", "a.dat"]
