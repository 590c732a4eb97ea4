"""One bad thing costs one record, and is named."""

import uuid
from pathlib import Path

import fsspec
import numpy as np
import pytest
import wfdb
from fsspec.implementations.memory import MemoryFileSystem

import ecgflow
from ecgflow.errors import RecordError, StorageError
from ecgflow.results.output.extras import Extras
from ecgflow.storage import retries
from support.jobs import SHORT_BLOCKS, plain_table, run, simulated_uv
from support.outs import column, write
from support.web import serve_web


class CloudError(Exception):
    """Like those of Azure's SDK, which have `status_code`, and of gcsfs, which have `code`."""


@pytest.fixture
def cloud(here, monkeypatch):
    """A copy of the archive, and a call that makes reads of ann.dat fail so many times."""
    monkeypatch.setattr(retries, "LONGEST_PAUSE_S", 0.001)
    url, read = f"memory://{uuid.uuid4().hex}", MemoryFileSystem.cat_file
    fsspec.filesystem("memory").put("archive/", url, recursive=True)

    def fail(times, **status):
        errors = [CloudError("This operation is not permitted on an archived blob.") for _ in range(times)]

        def cat_file(self, path, *arguments, **options):
            if path.endswith("ann.dat") and errors:
                vars(errors[-1]).update(status)
                raise errors.pop()
            return read(self, path, *arguments, **options)

        monkeypatch.setattr(MemoryFileSystem, "cat_file", cat_file)
        return url

    return fail


@pytest.mark.parametrize("status", [{"status_code": 409}, {"code": 403}, {"code": 503}, {}], ids=str)
def test_a_blob_that_cannot_be_read_fails_its_record(cloud, status):
    (failure,) = run(cloud(1000, **status), "out").failures
    assert "ann.dat" in failure.error and "archived blob" in failure.error
    assert column("out", "status") == {"ann": "failed", "ward/bob": "ok"}


def test_throttling_passes_and_a_refused_login_stops_the_job(cloud):
    assert not run(cloud(3, status_code=429), "out").failures
    with pytest.raises(StorageError, match="login is refused"):
        run(cloud(1000, code=401), "other")


def around_a_gap(gap_s, n_leads=2):
    write("in/r_0", 0)
    write("in/r_1", 1)
    n = round(gap_s * 250)
    Path("in/r.hea").write_text(f"r/3 {n_leads} 250 {n + 10_000}\nr_0 5000\n~ {n}\nr_1 5000\n")
    return "in/r.hea"


def test_a_gap_is_not_computed_and_gives_the_rows_that_missing_samples_do(here):
    signal_uv = np.hstack(
        [simulated_uv(0, 20).round(), np.full((2, 250_750), np.nan), simulated_uv(1, 20).round()]
    )
    expected = ecgflow.analyse(ecgflow.Recording("r", signal_uv, 250, ["II", "V5"]), config=SHORT_BLOCKS)
    run(around_a_gap(1003), "out", extras=Extras(signals=True))
    for table in ("beats", "st", "trend", "rhythms", "averaged_beats"):
        assert ecgflow.open_tables("out").read(table) == expected.read(table), table
    assert len(set(plain_table("out", "metrics")["start_s"].to_pylist())) == 3
    np.testing.assert_array_equal(np.isnan(wfdb.rdrecord("out/signals/r").p_signal.T), np.isnan(signal_uv))
    assert len(list(ecgflow.read_blocks(around_a_gap(89 * 86400)))) <= 3


def test_too_long_a_gap_for_so_many_leads_is_refused_by_its_header(here):
    lines = "".join(f"s.dat 16 1000/mV 16 0 0 0 0 ECG{lead}\n" for lead in range(64))
    Path("s.hea").write_text(f"s 64 20000 20\n{lines}")
    Path("s.dat").write_bytes(bytes(64 * 20 * 2))
    Path("r.hea").write_text(f"r/3 64 20000\ns 20\n~ {89 * 86400 * 20000}\ns 20\n")
    with pytest.raises(RecordError, match=r"gaps last 89 days, and the limit for 64 leads is 4\.22 days"):
        ecgflow.analyse("r.hea")


def test_a_files_name_stays_text_on_a_terminal(here, ecgflow_says):
    name = "x\x1b[2J\ny\u202e\x9b"
    for each in (f"{name}.hea", f"notes.{name}", f"{name}.zip"):
        Path("archive", each).write_text("?")
    Path(name, "st").mkdir(parents=True)
    Path(name, "st/mine").write_text("?")
    said = ecgflow_says("run", "archive", "-o", "out", "--dry-run")
    said += ecgflow_says("run", "archive", "-o", f"{name}2", status=3)
    said += ecgflow_says("report", f"{name}2") + ecgflow_says("evaluate", f"{name}2", status=3)
    said += ecgflow_says("run", "archive", "-o", name, status=2)
    assert "x\\x1b[2J\\ny\\u202e\\x9b" in said
    assert not set(said) & set("\x1b\u202e\x9b") and "\ny" not in said


@pytest.mark.parametrize(
    "typed",
    [
        *(
            "https:/me:hunter2@host/a",
            "https//me:hunter2@host/a",
            "me:hunter2@host/a",
            "s3:/KEY:a/hunter2@bucket",
        ),
        *("http://{}/none.edf?hunter2", "http://{}/none/?hunter2", "http:/{}/a.edf?token=hunter2"),
    ],
)
def test_what_matches_nothing_is_shown_without_its_secrets(here, ecgflow_says, typed):
    with serve_web(".") as server:
        server.plan = lambda method, path: 404
        said = ecgflow_says("run", typed.format(server.url.removeprefix("http://")), "-o", "out", status=2)
    assert "nothing matches" in said and "hunter2" not in said
