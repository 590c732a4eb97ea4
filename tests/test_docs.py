"""Runs the examples in the README and docs/, each page in a folder that holds `archive/` and its `out/`."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from ecgflow.config.config import Config
from support.examples import BLOCK, SHELLS, run_examples
from support.jobs import run, write_record

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    for seed, name in enumerate("abc"):
        write_record(folder / name, seed, duration_s=900, depression_uv=300 * (name == "a"))
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, archive, tmp_path, monkeypatch, request):
    blocks = BLOCK.findall(page.read_text())
    live = [code for mark, _, language, code in blocks if not mark and language in ("python", *SHELLS)]
    if any("ECGFLOW_DATA" in code for code in live):
        monkeypatch.setenv("ECGFLOW_DATA", str(request.getfixturevalue("data")))
    if live:
        run(shutil.copytree(archive, tmp_path / "archive"), tmp_path / "out", Config())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    run_examples(page, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
