"""Reading what a record's page needs of the tables."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa

from ecgflow.record.events import Row
from ecgflow.results.output.reader import Tables
from ecgflow.results.tables.averaged_beats import AVERAGE_S
from ecgflow.results.tables.by_record import by_record

_COLUMNS = {
    "trend": [
        *("record_id", "lead", "time_s", "lead_name", "quality", "hr_bpm"),
        *("st_level_uv", "st_uncertainty_uv", "st_reference_uv", "st_deviation_uv"),
        *("st_slope_uv_per_s", "t_amplitude_uv", "r_amplitude_uv", "s_amplitude_uv"),
    ],
    "beats": ["record_id", "time_s", "label", "rr_ms"],
    "averaged_beats": None,
}
_MOST_LEAD_S_IN_MEMORY = 60 * 86_400  # about 0.3 GB
_SHORT_S = 3600.0


def page_row_reader(tables: Tables, records: list[Row]) -> Callable[[str], dict[str, pa.Table]]:
    """A function from a `record_id` to its `trend`, `beats`, `averaged_beats`, and tables of spans.

    The last are small, and are read whole. So are the others in an archive of short records, if that
    takes little memory: hundreds of them share a row group, which would be decoded again for each.
    """
    lead_s = sum(row["n_leads"] * (row["duration_s"] + AVERAGE_S) for row in records)
    short = sum(row["duration_s"] for row in records) <= _SHORT_S * len(records)
    readers = {name: by_record(tables.read(name)) for name in ("episodes", "rejected_episodes", "rhythms")}
    for name, columns in _COLUMNS.items():
        if short and lead_s <= _MOST_LEAD_S_IN_MEMORY:
            readers[name] = by_record(tables.read(name, columns=columns))
        else:
            readers[name] = partial(tables.read, name, columns=columns)
    return lambda record_id: {name: rows_of(record_id) for name, rows_of in readers.items()}
