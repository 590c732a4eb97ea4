import numpy as np
import pytest

from ecgflow.archive.open import open_path
from ecgflow.archive.read import read_block, read_neighbours
from ecgflow.archive.segment import segment_record
from ecgflow.storage.files import Storage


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
