"""Makes format_2.tar.xz: what release c2eaeb6 writes from the recordings in format_1.tar.xz.

Run it with the Python of an installation of that release, on Linux:

    python tests/upgrade/write_format_2.py

Everything goes below `format-2`, so that both files unpack into one folder.
"""

import gzip
import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import edfio
import wfdb
from write_format_1 import ARCHIVE, ecgflow, killed

from ecgflow.tables.schemas import FORMAT_VERSION

MOVING = "/proc/self/cwd/format-2/moving"
SAVE = ("--save-signals", "--save-annotations")


def write_edf(path):
    signal_uv = 1000 * wfdb.rdrecord("archive/b").p_signal.T
    reach = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    edfio.Edf([edfio.EdfSignal(uv, 250, label=f"ECG{i}", **reach) for i, uv in enumerate(signal_uv)]).write(
        path
    )
    os.utime(path, (1e9, 1e9))


def write_outs():
    ecgflow("run", f"{ARCHIVE}/a", "-o", "format-2/finished")
    ecgflow("run", ARCHIVE, "-o", "format-2/finished", status=3)
    Path("format-2/rules.toml").write_text("[episodes]\nthreshold_uv = 75\n")
    ecgflow(
        "episodes", "format-2/finished", "-o", "format-2/other", "--config", "format-2/rules.toml", status=3
    )
    killed("/st/000000", "run", f"{ARCHIVE}/c", "-o", "format-2/killed-publishing", *SAVE)
    shutil.copytree("finished", "format-2/killed-upgrading")
    killed("/trend/000001", "run", ARCHIVE, "-o", "format-2/killed-upgrading")
    shutil.copytree("format-2/finished", "format-2/killed-redoing")
    os.utime("archive/b.hea")
    killed("/st/000001", "run", ARCHIVE, "-o", "format-2/killed-redoing")
    os.utime("archive/b.hea", (1e9, 1e9))


def write_moves():
    """An OUT before its archive moves, and one that counts a record twice and fails another after that."""
    moving = Path("format-2/moving")
    (moving / "old").mkdir(parents=True)
    for name in ("c.hea", "c.dat"):
        shutil.copy2(f"archive/{name}", moving / "old")
    write_edf(moving / "e.edf")
    ecgflow("run", MOVING, "-o", "format-2/saved", *SAVE)
    ecgflow("report", "format-2/saved")
    shutil.copytree(moving, "format-2/unmoved")
    (moving / "old").rename(moving / "new")
    (moving / "e.edf.gz").write_bytes(gzip.compress((moving / "e.edf").read_bytes()))
    (moving / "e.edf").unlink()
    tables_only = shutil.ignore_patterns("signals", "annotations", "report")
    shutil.copytree("format-2/saved", "format-2/moved", ignore=tables_only)
    ecgflow("run", MOVING, "-o", "format-2/moved", status=3)
    shutil.rmtree(moving)
    Path("format-2/unmoved").rename(moving)


if __name__ == "__main__":
    assert FORMAT_VERSION == 2, "this is not the old release"
    here = Path(__file__).resolve().parent
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with tarfile.open(here / "format_1.tar.xz") as tar:
            tar.extractall(filter="data")
        write_outs()
        write_moves()
        with tarfile.open(here / "format_2.tar.xz", "w:xz") as tar:
            tar.add("format-2")
