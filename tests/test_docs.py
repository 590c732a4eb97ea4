"""Runs the examples in the README and docs/, each page in a folder that holds `archive/` and its `out/`.

The line before a fence may say `<!-- file: NAME -->` to save the block, or `<!-- not run: WHY -->`.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from ecgflow.config.config import Config
from ecgflow.pipelines.cli.commands import parse
from support.jobs import run, write_record

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (not run|file): ([^\n]*?) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL
)
SHELLS = ("sh", "bash", "shell")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    for seed, name in enumerate("abc"):
        write_record(folder / name, seed, duration_s=900, depression_uv=300 * (name == "a"))
    return folder


def check_without_running(language, code):
    if language == "python":
        compile(code, "example", "exec")
    elif language in SHELLS:
        for line in re.findall(
            r"^(?:\S*/)?ecgflow ([a-z][^|>&;\n]*)", code.replace("\\\n", " "), re.MULTILINE
        ):
            with suppress(SystemExit):  # --help
                parse(shlex.split(line, comments=True))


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
    names = {}
    for mark, detail, language, code in blocks:
        if mark == "file":
            Path(detail).write_text(code)
        elif mark == "not run":
            check_without_running(language, code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language in SHELLS:
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
