import shutil

import pytest

from support.released import unpack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The files as the releases left them. No test changes these."""
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.fixture
def here(released, tmp_path, monkeypatch):
    """A copy of them, as the working folder."""
    monkeypatch.chdir(shutil.copytree(released, tmp_path / "here"))
    return tmp_path / "here"
