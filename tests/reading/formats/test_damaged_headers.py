"""Whatever a header holds, the result is a record that reads or a clear error, and names no patient."""

import datetime as dt
import struct

import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgflow.errors import RecordError
from ecgflow.reading.archive.open import open_path
from ecgflow.reading.archive.read import read_block
from ecgflow.reading.archive.segment import segment_record
from support import recordings
from support.recordings import PATIENT

seeded = settings(derandomize=True, database=None, max_examples=100, deadline=dt.timedelta(seconds=60))

NUMBERS = "0 1 -1 2 8 16 24 61 212 310 516 0.001 1e-99 1e99 1e999 nan 65 99999999 -99999999 ² ٣ . -"
WORDS = "~ / .. ../r.dat r.hea r r/2 m s 16x0 16x9 16:2 16+3 0(1e99) 200/ 1/V 99:99:99 0/0/0 # \n \0 \udcff"
TOKENS = st.sampled_from([*NUMBERS.split(" "), *WORDS.split(" "), "", "9" * 5000])


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    counts = recordings.random_counts(1000, bits=11)
    recordings.write_wfdb(folder / "s", counts, fmt="212")
    (folder / "m.hea").write_text(f"m/3 2 250 2100\ns 1000\n~ 100\ns 1000\n# {PATIENT}\n")
    paths = [
        folder / "m.hea",
        recordings.write_wfdb(folder / "r", counts),
        recordings.write_wfdb(folder / "f", counts, fmt="516"),
        folder / "f.dat",
        recordings.write_discontinuous(folder / "d.edf", counts, [0, 1, 5, 6]),
        recordings.write_with_edflib(folder / "b.bdf", counts, kind=pyedflib.FILETYPE_BDF),
        recordings.write_ishne(folder / "i.ecg", counts),
    ]
    return {path.name: (path, path.read_bytes()) for path in paths}


def check(path, data):
    path.write_bytes(data)
    try:
        record = open_path(path)
        said = f"{record.warnings} {record.leads}"
        assert 0 < record.duration_s <= 90 * 86400
        spans = segment_record(record, 86400 if record.duration_s < 600 else 3600)
        for span in (spans[0], spans[-1]):
            signal_uv = read_block(span).raw_uv
            assert signal_uv.shape == (len(record.leads), span.read_stop - span.read_start)
            assert not np.isinf(signal_uv).any()
    except RecordError as error:
        said = str(error)
        assert said.startswith(f"{path.stem}.")
        assert "\n" not in said
        assert len(said) < 2000
    assert PATIENT not in said


@pytest.mark.parametrize("name", ["r.hea", "m.hea"])
@seeded
@given(changes=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 8), TOKENS), min_size=1, max_size=3))
def test_wfdb_fields(originals, name, changes):
    path, data = originals[name]
    lines = [line.split(" ") for line in data.decode().replace("# ", "").splitlines()]
    for line, field, token in changes:
        lines[line][field % len(lines[line])] = token
    check(path, "\n".join(map(" ".join, lines)).encode(errors="surrogateescape"))


@pytest.mark.parametrize("name", ["d.edf", "b.bdf"])
@seeded
@given(st.data())
def test_edf_fields(originals, name, data):
    path, original = originals[name]
    n = int(original[252:256])
    offsets = [168, 176, 184, 236, 244, 252]
    offsets += [256 + n * field + 8 * i for field in (96, 104, 112, 120, 128, 216) for i in range(n)]
    damaged = bytearray(original)
    for offset, token in data.draw(
        st.lists(st.tuples(st.sampled_from(offsets), TOKENS), min_size=1, max_size=3)
    ):
        damaged[offset : offset + 8] = token.encode(errors="surrogateescape")[:8].ljust(8)
    check(path, damaged)


@seeded
@given(
    st.dictionaries(
        st.sampled_from([14, 16, 22, 24, 138, 150, 156, 158, 206, 272]), st.integers(-32768, 32767)
    )
)
def test_ishne_fields(originals, changes):
    path, original = originals["i.ecg"]
    damaged = bytearray(original)
    for offset, value in changes.items():
        struct.pack_into("<h", damaged, offset, value)
    check(path, damaged)


@pytest.mark.parametrize("name", ["r.hea", "m.hea", "d.edf", "i.ecg", "f.dat"])
@settings(seeded, max_examples=100)
@given(offset=st.integers(0, 1100), noise=st.binary(max_size=6), is_cut=st.booleans())
def test_stray_bytes_and_cuts(originals, name, offset, noise, is_cut):
    path, data = originals[name]
    data = data.partition(b"\n# ")[0] if name.endswith(".hea") else data  # or noise could join it to a label
    offset %= 60 if name == "f.dat" else len(data)
    check(path, data[:offset] + noise + (b"" if is_cut else data[offset + len(noise) :]))
