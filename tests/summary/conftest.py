from pathlib import Path

import pytest

import ecgflow
from support.drawn import write_out


@pytest.fixture
def summarised(tmp_path, monkeypatch):
    """Summarises drawn records into the folder `sum`. A manifest or a diary is given as its text."""
    monkeypatch.chdir(tmp_path)

    def summarise(*records, min_hours=None, **sheets):
        for name, text in sheets.items():
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        files = {name: f"{name}.csv" for name in sheets}
        return ecgflow.summarise(write_out("out", *records), "sum", min_hours=min_hours, **files)

    return summarise
