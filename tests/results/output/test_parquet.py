from functools import cache

import fastparquet
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ecgflow
from ecgflow.config.config import Config
from ecgflow.results.output.parquet import table_bytes
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.tables.columns import rows_table
from ecgflow.results.tables.schemas import SCHEMAS
from support.jobs import simulated_uv


@pytest.mark.parametrize("table", SCHEMAS)
def test_every_engine_reads_the_encodings(table, tmp_path):
    rows = _tables().read(table)
    rows = rows if rows.num_rows else rows_table(SCHEMAS[table], [_ROW])
    path = tmp_path / "rows.parquet"
    path.write_bytes(table_bytes(table, rows, Provenance.of(Config())))
    group = pq.read_metadata(path).row_group(0)
    encodings = {name for column in range(group.num_columns) for name in group.column(column).encodings}
    assert encodings <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    frame = fastparquet.ParquetFile(str(path)).to_pandas()
    assert len(frame) == rows.num_rows > 0
    for field in rows.schema:
        if pa.types.is_floating(field.type) or pa.types.is_integer(field.type):
            np.testing.assert_array_equal(frame[field.name].astype(float), rows[field.name].to_numpy())
    if table == "averaged_beats":
        np.testing.assert_array_equal(frame["waveform_uv"].tolist(), _tables().waveforms())


_ROW = {"record_id": "a", "kind": "pause", "onset_s": 1.0, "end_s": 4.0, "n_beats": 0}
_ROW |= {"area_uv_s": 500.0}
_ROW |= {"lead": 0, "lead_name": "II", "direction": "elevation", "peak_s": 2.0, "peak_deviation_uv": 250.0}


@cache
def _tables():
    return ecgflow.analyse(simulated_uv(0, 900, 300), 250)
