"""Cutting a table into the rows of its records."""

from collections import defaultdict
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc


def by_record(table: pa.Table) -> Callable[[str], pa.Table]:
    """A function from a `record_id` to its rows of `table`, in their order. Nothing is copied."""
    parts: dict[str, list[pa.RecordBatch]] = defaultdict(list)
    for batch in table.to_batches():
        runs = pc.run_end_encode(batch["record_id"])
        ends = runs.run_ends.to_pylist()
        for record_id, first, end in zip(runs.values.to_pylist(), [0, *ends], ends, strict=False):
            parts[record_id].append(batch.slice(first, end - first))
    return lambda record_id: pa.Table.from_batches(parts.get(record_id, ()), table.schema)
