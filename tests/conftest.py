import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("ECGFLOW_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not (DATA / "mitdb").is_dir():
        pytest.skip("no recordings: point ECGFLOW_DATA at the PhysioNet databases")
    return DATA
