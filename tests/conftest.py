import os
from pathlib import Path

import pytest

from support.s3 import serve_s3

DATA = Path(os.environ.get("ECGFLOW_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not (DATA / "mitdb").is_dir():
        pytest.skip("no recordings: point ECGFLOW_DATA at the PhysioNet databases")
    os.environ["ECGFLOW_DATA"] = str(DATA)
    return DATA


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
