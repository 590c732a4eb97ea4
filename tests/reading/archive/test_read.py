import pickle
from dataclasses import replace

import numpy as np
import pytest

from ecgflow.reading.archive.open import open_path
from ecgflow.reading.archive.read import read_block, read_neighbours
from ecgflow.reading.archive.segment import segment_record
from ecgflow.storage.files import Storage
from support.recordings import all_warnings, random_counts, whole, write_wfdb


@pytest.mark.parametrize(
    "name",
    [
        "mitdb/100",
        "formats/03700181",
        "formats/mixedsignals",
        "formats/multi-segment/s25047/s25047-2704-05-04-10-44",
    ],
)
def test_neighbours_read_together_are_the_same_blocks(data, name):
    spans = segment_record(open_path(data / name), block_s=30)
    for first in range(0, len(spans), 5):
        for block in read_neighbours(spans[first : first + 5]):
            alone = read_block(block.span)
            np.testing.assert_array_equal(block.raw_uv, alone.raw_uv)
            assert block.checksum_residues == alone.checksum_residues


def test_neighbours_cost_one_request(data, monkeypatch):
    spans, read, requests = segment_record(open_path(data / "mitdb/100"), block_s=30), Storage.read, []
    monkeypatch.setattr(Storage, "read", lambda *words: requests.append(words) or read(*words))
    assert len(read_neighbours(spans[3:9])) == 6
    assert len(requests) == 1


def record_of_segments(folder, count):
    """Segments of 4 s, with a gap of 1 s after each."""
    write_wfdb(folder / "part", random_counts(1000))
    (folder / "m.hea").write_text(f"m/{2 * count} 2 250\n" + "part 1000\n~ 250\n" * count)
    return open_path(folder / "m")


def test_a_span_does_not_grow_with_the_number_of_segments(tmp_path):
    few, many = (segment_record(record_of_segments(tmp_path, count), 30)[2] for count in (30, 600))
    assert len(pickle.dumps(many)) <= len(pickle.dumps(few)) + 8


def test_a_span_reads_its_own_segments_and_no_others(tmp_path):
    record = record_of_segments(tmp_path, 30)
    spans, expected = pickle.loads(pickle.dumps(segment_record(record, 30))), whole(record)
    for block in [*map(read_block, spans), *read_neighbours(spans[1:])]:
        np.testing.assert_array_equal(block.raw_uv, expected[:, block.span.read_start : block.span.read_stop])
    assert all_warnings(record) == ""
    with pytest.raises(ValueError, match="outside this span"):
        read_block(replace(spans[0], read_stop=record.n_samples))
