"""The package as users get it. Its dependencies are the ones at hand, so nothing is downloaded."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

from support.jobs import assert_same_tables, run, write_archive

ROOT = Path(__file__).parents[1]
PACKAGED = ("ecgflow", "transforms", "pipelines")
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def files_below(folder):
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {file for file in files if "__pycache__" not in file.parts}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in PACKAGED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, checkout], check=True)
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", folder / "site", *folder.glob("*.whl")], check=True
    )
    return folder / "site"


def test_the_wheel_holds_every_file_under_one_name(checkout, from_wheel):
    expected = files_below(checkout / "ecgflow")
    expected |= {name / file for name in PACKAGED[1:] for file in files_below(checkout / name)}
    assert files_below(from_wheel / "ecgflow") == expected
    assert {path.name for path in from_wheel.iterdir() if path.suffix != ".dist-info"} == {"bin", "ecgflow"}


def test_a_git_url_installs_the_same_files(checkout, from_wheel, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (
        ["init"],
        ["add", *PACKAGED, "pyproject.toml", "README.md", "LICENSE"],
        ["commit", "-m", "All"],
    ):
        subprocess.run([*git, *words], check=True, capture_output=True)
    subprocess.run([*PIP, "install", *OFFLINE, "--target", tmp_path, f"git+{checkout.as_uri()}"], check=True)
    assert files_below(tmp_path / "ecgflow") == files_below(from_wheel / "ecgflow")


def test_the_wheel_runs_the_job_beside_a_users_own_transforms_and_pipelines(from_wheel, tmp_path):
    for name in ("transforms.py", "pipelines.py"):
        (tmp_path / name).write_text("raise SystemExit('the file of the user was imported')")
    run(write_archive(tmp_path / "archive"), tmp_path / "expected")
    for kernel in (ROOT / "ecgflow").rglob("*.nb[ic]"):  # or all would be compiled again, for minutes
        shutil.copy(kernel, from_wheel / kernel.relative_to(ROOT))
    # With -S no .pth file is read, so the editable install cannot stand in for the wheel.
    path = os.pathsep.join(map(str, [tmp_path, from_wheel, *site.getsitepackages()]))
    command = [
        sys.executable,
        "-S",
        from_wheel / "bin/ecgflow",
        "run",
        "archive",
        "-o",
        "out",
        "--block-seconds=60",
    ]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)
    assert_same_tables(tmp_path / "out", tmp_path / "expected")
