"""A row of `records` as the pages show it."""

from ecgflow.record.events import Row
from ecgflow.results.tables.record_rows import without_passwords
from ecgflow.storage.urls import printable

_DAY_S = 86_400


def shown_row(row: Row) -> Row:
    """`row` with `usable_s` and `has_rhythms`.

    A row of `methods_version` 1 also gets its burden a day, and loses any password in its texts.
    """
    usable_s = (row["duration_s"] or 0.0) * (row["analysable_fraction"] or 0.0)
    has_rhythms, per_day_s = (row["methods_version"] or 1) > 1, row["st_burden_s_per_day"]
    if per_day_s is None and row["st_burden_s"] is not None and usable_s:
        per_day_s = row["st_burden_s"] * _DAY_S / usable_s
    return without_passwords(row) | {
        "usable_s": usable_s,
        "has_rhythms": has_rhythms,
        "st_burden_s_per_day": per_day_s,
        "source": printable(row["source"]),
    }
