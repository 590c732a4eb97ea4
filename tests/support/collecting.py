"""Running a Beam pipeline in this process, and getting its PCollections back as lists."""

import datetime as dt
import uuid
from collections import defaultdict

import apache_beam as beam
import pyarrow as pa
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from ecgflow.pipelines.runners.beam_options import KeptOptions
from ecgflow.results.tables.schemas import SCHEMAS

_ELEMENTS = defaultdict(list)


def new_pipeline(*flags):
    return beam.Pipeline(FnApiRunner(), KeptOptions(list(flags)))


def keep(element, token):
    _ELEMENTS[token].append(element)


def collect(**collections):
    """Run the pipeline of `collections`, and give the elements of each under its name."""
    token = uuid.uuid4().hex
    for name, elements in collections.items():
        _ = elements | f"Collect {name}" >> beam.Map(keep, (token, name))
    elements.pipeline.run().wait_until_finish()
    return {name: _ELEMENTS.pop((token, name), []) for name in collections}


def in_order(rows, but=()):
    """An Arrow table as dictionaries, in an order that depends on their values alone."""
    return sorted(
        rows.drop_columns([name for name in but if name in rows.column_names]).to_pylist(), key=repr
    )


def as_table(rows, table):
    """Schema rows in the types of the table's files."""
    columns = {name: [getattr(row, name) for row in rows] for name in SCHEMAS[table].names}
    for field in SCHEMAS[table]:
        if pa.types.is_temporal(field.type):
            kind = dt.date if pa.types.is_date(field.type) else dt.time
            columns[field.name] = [text and kind.fromisoformat(text) for text in columns[field.name]]
    return pa.table(columns, SCHEMAS[table])
