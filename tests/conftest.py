import asyncio
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks import recordings
from support.s3 import serve_s3

DATA = Path(os.environ.get("ECGFLOW_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_configure():
    """Where a benchmark would end for want of a recording, the test that calls it is skipped."""
    recordings.missing = pytest.skip
    if DATA.is_dir():
        os.environ["ECGFLOW_DATA"] = str(DATA)


def pytest_collection_modifyitems(items):
    """Folders of quick tests come last, so that pytest's processes end together."""
    items.sort(key=lambda item: item.path.parent.name in ("config", "dsp", "evaluation", "formats"))


class DataFolder(type(DATA)):
    """A path that skips the test when it is asked for a database or a record that it lacks."""

    def __truediv__(self, name):
        return recordings.data_path(name)

    def glob(self, pattern):
        if not (found := sorted(DATA.glob(pattern))):
            pytest.skip(f"ECGFLOW_DATA has no {pattern}: see `python -m benchmarks.prepare --help`.")
        return iter(found)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. A test that needs one that is absent is skipped."""
    if not DATA.is_dir():
        pytest.skip("no recordings: point ECGFLOW_DATA at the PhysioNet databases")
    return DataFolder(DATA)


@pytest.fixture
def s3_server(tmp_path_factory):
    """One for each test: rclone keeps a busy timer for every folder that it has seen."""
    with serve_s3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    """A real S3 server on loopback, with this process and its children pointed at it."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_server.env.items():
        monkeypatch.setenv(name, value)
    return s3_server


@pytest.fixture
def impatient(monkeypatch):
    """Failed requests to S3 are repeated as often as ever, but almost at once."""
    monkeypatch.setattr("ecgflow.storage.retries.LONGEST_PAUSE_S", 0.005)
    monkeypatch.setattr("botocore.retries.standard.ExponentialBackoff.delay_amount", lambda *_: 0.001)
    hasty = SimpleNamespace(**vars(asyncio) | {"sleep": lambda _: asyncio.sleep(0.001)})
    monkeypatch.setattr("s3fs.core.asyncio", hasty)
