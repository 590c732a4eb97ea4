"""What releases 456c5ad and c2eaeb6 really wrote, and the simulated recordings that they read.

See write_format_1.py and write_format_2.py.
"""

import tarfile
from pathlib import Path

FILES = sorted((Path(__file__).parents[1] / "upgrade").glob("format_*.tar.xz"))
ARCHIVE = "/proc/self/cwd/archive"
"""The path under which the old releases read `archive`, which must lie in the working folder."""


def unpack(folder):
    for file in FILES:
        with tarfile.open(file) as tar:
            tar.extraction_filter = getattr(tarfile, "data_filter", None)
            tar.extractall(folder)
    return Path(folder)
