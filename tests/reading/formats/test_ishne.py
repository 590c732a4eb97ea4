import datetime as dt
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgflow.errors import RecordError
from ecgflow.reading.archive.open import open_path
from support.recordings import START, cut, patch, random_counts, whole, write_ishne

COUNTS = random_counts()


@pytest.fixture
def path(tmp_path):
    return write_ishne(tmp_path / "r.ecg", COUNTS)


def test_a_file_that_ishneholterlib_writes(tmp_path):
    counts = random_counts(n_leads=3)
    counts[2, 10:20] = -32768
    record = open_path(write_ishne(tmp_path / "r.ecg", counts, fs_hz=180, codes=(2, 19, 0)))
    assert_array_equal(whole(record), np.where(counts == -32768, np.nan, 5.0 * counts))
    assert [lead.name for lead in record.leads] == ["X", "AI", "signal 2"]
    assert (record.fs_hz, record.warnings) == (180, ())
    assert dt.datetime.combine(record.start_date, record.start_time) == START


@pytest.mark.parametrize("size", [5000, 10_000])
def test_the_size_may_count_one_lead_or_all(path, size):
    record = open_path(patch(path, 14, struct.pack("<i", size)))
    assert record.n_samples == 5000
    assert "shorter" not in str(record.warnings)
    record = open_path(cut(path, -1001))
    assert_array_equal(whole(record), 5.0 * COUNTS[:, :4749])
    assert "it ends at 18.996 s of 20 s" in record.warnings[0]


@pytest.mark.parametrize("size", [5000, 10_000])
@pytest.mark.parametrize(
    "padding", [b"\0\0", bytes(512), b"END OF FILE\n" * 50, b"\xff" * 16_000, bytes(60_000)], ids=len
)
def test_padding_is_not_analysed(path, size, padding):
    path.write_bytes(patch(path, 14, struct.pack("<i", size)).read_bytes() + padding)
    record = open_path(path)
    assert_array_equal(whole(record), 5.0 * COUNTS)
    assert "shorter" not in str(record.warnings)


def test_a_lead_without_a_resolution_is_left_out(path):
    record = open_path(patch(path, 206, struct.pack("<h", -9)))
    assert_array_equal(whole(record), 5.0 * COUNTS[1:])
    assert "II has no amplitude resolution" in record.warnings[0]
    with pytest.raises(RecordError, match="no amplitude resolution"):
        open_path(patch(path, 208, bytes(2)))


def test_a_wrong_checksum_and_an_absent_date(path):
    record = open_path(patch(path, 138, struct.pack("<3h", -9, -9, -9)))
    assert record.start_date is None
    assert record.warnings == ("The header's checksum does not match the header.",)


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [
        (0, 0, "not an ISHNE file"),
        (16, 30_000, "the limit is 90 days"),
        (22, 100, "inside its header"),
        (24, 30_000, "bytes of header"),
        (156, 13, "13 leads"),
        (272, -9, "sampling rate is -9 Hz"),
    ],
)
def test_a_failure_names_the_file_and_the_cause(path, offset, value, cause):
    patch(path, 14, struct.pack("<i", 5001))
    with pytest.raises(RecordError, match=rf"^r\.ecg: .*{cause}"):
        open_path(patch(path, offset, struct.pack("<h", value)))
