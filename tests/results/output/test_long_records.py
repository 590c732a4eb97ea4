"""What keeps a long record's memory small must not change its rows."""

import errno
import tempfile
from dataclasses import replace

import pyarrow as pa
import pytest

import ecgflow
from ecgflow.errors import StorageError
from ecgflow.results.output import spool
from ecgflow.results.output.result import StoredBlock, decode_blocks, encode_blocks
from ecgflow.results.tables.schemas import SCHEMAS
from support.jobs import SHORT_BLOCKS, simulated_uv


@pytest.fixture(scope="module")
def recording():
    return ecgflow.Recording("a", simulated_uv(0, 900, 300), 250)


@pytest.fixture(scope="module")
def results(recording):
    blocks = ecgflow.read_blocks(recording, SHORT_BLOCKS)
    return [ecgflow.compute_metrics(ecgflow.run_stages(block)) for block in blocks]


def test_blocks_that_wait_on_disk_give_the_same_tables(recording, monkeypatch):
    expected = ecgflow.analyse(recording, config=SHORT_BLOCKS)
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 7)
    found = ecgflow.analyse(recording, config=SHORT_BLOCKS)
    assert expected.episodes["qrs_likeness"].drop_null()
    for table in SCHEMAS:
        assert found.read(table).equals(expected.read(table)), table


def test_a_full_temporary_disk_is_no_fault_of_the_record(recording, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 1)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(StorageError, match=r"temporary file.*disk is full"):
        ecgflow.analyse(recording, config=SHORT_BLOCKS)


def test_rows_that_are_kept_do_not_keep_their_working_file_in_memory(results):
    data = encode_blocks([StoredBlock.of(result, with_samples=False) for result in results])
    before = pa.total_allocated_bytes()
    kept = [block.rows.metrics for block in decode_blocks(data, len(results))]
    assert pa.total_allocated_bytes() - before < 3 * sum(rows.nbytes for rows in kept)


@pytest.mark.parametrize("n_blocks", [1, 3])
def test_a_working_file_must_hold_the_blocks_that_its_name_says(results, n_blocks):
    data = encode_blocks([StoredBlock.of(result, with_samples=False) for result in results[:2]])
    with pytest.raises(pa.ArrowInvalid):
        list(decode_blocks(data, n_blocks))


def test_blocks_that_an_earlier_release_stored_in_float64_join_the_others(results):
    rows = results[0].rows
    wide = {
        each.name: pa.float64() if each.type == pa.float32() else each.type for each in rows.windows.schema
    }
    earlier = replace(results[0], rows=replace(rows, windows=rows.windows.cast(pa.schema(wide))))
    assert ecgflow.join_blocks([earlier, *results[1:]]).trend.equals(ecgflow.join_blocks(results).trend)
