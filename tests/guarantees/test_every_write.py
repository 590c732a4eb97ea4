"""Each write of a first run, a redo, an upgrade and a `forget` fails in turn, or is where a kill strikes.

`make test-faults` takes every write. To save time, other runs take a sample: see `STRIDES`.
"""

import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import ecgflow
from ecgflow.config.config import Config
from ecgflow.errors import StorageError, UsageError
from ecgflow.report.write import write_report
from ecgflow.results.output.extras import ALL_EXTRAS
from support.jobs import run
from support.outs import (
    contents_of,
    failing_write,
    files_naming,
    opened_results,
    plain_results,
    saved_beats,
    truth,
    write,
)
from support.released import unpack

STRIDES = {"disk-killed": 4, "disk-refused": 11, "s3-killed": 17, "s3-refused": 31}


@pytest.fixture(params=STRIDES)
def after_each_fault(request, here):
    """For each write, calls `job(url)` on a copy of a folder with it failing, and yields URL and path."""
    store, fault = request.param.split("-")
    s3 = request.getfixturevalue("s3") if store == "s3" else None

    def faults(start, job):
        Path(start).mkdir(exist_ok=True)
        for nth in itertools.count(0, 1 if os.environ.get("ECGFLOW_ALL_FAULTS") else STRIDES[request.param]):
            url = s3.bucket(copy_of=start) if s3 else shutil.copytree(start, f"copy-{nth}")
            with failing_write(nth, fault == "killed") as struck, suppress(StorageError):
                job(url)
            if not struck:
                assert nth > 20
                return
            yield url, s3.path(url) if s3 else Path(url)
            shutil.rmtree(s3.path(url) if s3 else url)

    return faults


def run_without_the_archive(out):
    with pytest.raises(UsageError, match="nothing matches"):
        run("nowhere", out)


def assert_tidy(path):
    assert [file for name in ("_work", "_staged") for file in contents_of(path / name)] == []


def test_a_first_run(after_each_fault):
    whole = {"ann": truth(0), "ward/bob": truth(1)}
    for out, path in after_each_fault("empty", lambda out: run("archive", out, extras=ALL_EXTRAS)):
        assert plain_results(path) in ({}, whole)
        assert not run("archive", out, extras=ALL_EXTRAS).failures
        assert plain_results(path) == whole and saved_beats(path, "ann") == truth(0)[0]
        assert_tidy(path)


def test_a_redo(after_each_fault):
    run("archive", "before", extras=ALL_EXTRAS)
    write("archive/ann", 2, duration_s=15)
    old, new = ({"ann": ann, "ward/bob": truth(1)} for ann in (truth(0), truth(2, 15)))
    endings = []
    for out, path in after_each_fault("before", lambda out: run("archive/ann", out, extras=ALL_EXTRAS)):
        assert plain_results(path) in (old, new, {"ward/bob": truth(1)})
        shown = opened_results(out)
        assert shown in (old, new)
        run_without_the_archive(out)
        assert plain_results(path) == shown
        assert saved_beats(path, "ann") == shown["ann"][0]
        assert (path / "signals/ann.dat").stat().st_size == 2000 * (20 if shown == old else 15)
        endings.append(shown == new)
        assert not run("archive/ann", out, extras=ALL_EXTRAS).failures
        assert plain_results(path) == new
        assert_tidy(path)
    assert not endings[0] and any(endings)


def test_an_upgrade(after_each_fault):
    shutil.rmtree("archive")
    unpack(".")
    inputs, saved = "/proc/self/cwd/format-2/moving", contents_of("format-2/saved/signals")
    old = opened_results("format-2/saved")
    for out, path in after_each_fault("format-2/saved", lambda out: run(inputs, out, Config())):
        assert opened_results(out) == old != {}
        assert run(inputs, out, Config(), extras=ALL_EXTRAS).n_skipped == 2
        assert plain_results(path) == old
        assert sorted(contents_of(path / "signals").values()) == sorted(saved.values())
        assert_tidy(path)


def test_a_forget(after_each_fault):
    run("archive", "before", extras=ALL_EXTRAS)
    write_report("before", figures=False)
    whole, rest = opened_results("before"), {"ann": truth(0)}
    for number, (out, path) in enumerate(
        after_each_fault("before", lambda out: ecgflow.forget(out, "ward/bob"))
    ):
        assert plain_results(path) in (whole, rest) and opened_results(out) in (whole, rest)
        if number % 2 or not (path / "_index/forgotten").exists():  # else it is left to the next run
            ecgflow.forget(out, "ward/bob")
        assert run("archive", out, extras=ALL_EXTRAS).n_forgotten == 1
        assert plain_results(path) == rest
        assert files_naming(path, "bob") == []
        assert_tidy(path)
