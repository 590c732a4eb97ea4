"""The public databases, and the part of each from which the figures in docs/ are taken."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Database:
    """One of PhysioNet's databases.

    Attributes:
        source: Its short name there.
        title: How the name of its unpacked ZIP file begins.
        records: The records that are used.
    """

    source: str
    title: str
    records: tuple[str, ...]


def _names(text: str, prefix: str = "") -> tuple[str, ...]:
    return tuple(prefix + name for name in text.split())


EDB_HOURS = {"e0103": 0, "e1304": 5000}
"""The European ST-T records of which an hour is used, and the sample at which it starts."""
EDB_EXCERPTS = _names("0104 0107 0110 0116 0121 0126 0166 0170 0211 0411 0604 0607", "sele")
"""The QT Database's 15-minute excerpts of European ST-T records, which get those records' labels."""

DATABASES = {
    "mitdb": Database(
        "mitdb",
        "mit-bih-arrhythmia-database",
        _names(
            "100 101 102 103 104 105 106 107 108 109 111 112 113 114 115 116 117 118 119 121 122 123 124 200 "
            "201 202 203 205 207 208 209 210 212 213 214 215 217 219 220 221 222 223 228 230 231 232 233 234"
        ),
    ),
    "nstdb": Database("nstdb", "mit-bih-noise-stress-test-database", _names("118e06 bw em ma")),
    "edb": Database("edb", "european-st-t-database", (*EDB_HOURS, *EDB_EXCERPTS)),
    "ltstdb-50hz": Database(
        "ltstdb",
        "long-term-st-database",
        _names(
            "20011 20031 20051 20071 20091 20111 20131 20151 20171 20191 20211 20231 20251 20271 20272 20273 "
            "20274 20291 20311 20331 20351 20371 20391 20411 20431 20451 20491 20531 20551 20571 20591 20631 "
            "20651 30691 30731 30732 30752 30771 30791",
            "s",
        ),
    ),
    "svdb": Database(
        "svdb",
        "mit-bih-supraventricular-arrhythmia-database",
        tuple(map(str, sorted([*range(800, 813, 2), *range(820, 829, 2), *range(840, 895, 2), 865]))),
    ),
    "vfdb": Database(
        "vfdb",
        "mit-bih-malignant-ventricular-ectopy-database",
        _names("418 420 422 424 426 428 430 605 609 611 614"),
    ),
    "qtdb": Database(
        "qtdb",
        "qt-database",
        _names(
            "100 103 114 117 14046 14172 16265 16273 16483 16773 16795 17453 221 230 232 30 302 307 31 32 34 "
            "36 38 40 42 44 46 48 50 52 808 820 840 853 872 883",
            "sel",
        ),
    ),
    "ludb": Database(
        "ludb", "lobachevsky-university-electrocardiography-database", tuple(map(str, range(1, 200, 4)))
    ),
    "stdb": Database("stdb", "mit-bih-st-change-database", _names("300 305 313 315 322")),
}
"""By the name of its folder in `ECGFLOW_DATA`."""


def whole_folder(database: str) -> str:
    """The folder in `ECGFLOW_DATA` that has all of a database as it was downloaded, such as `edb-whole`."""
    return f"{DATABASES[database].source}-whole"
