import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from ecgflow.errors import RecordError
from ecgflow.reading.archive.open import open_path
from support.recordings import all_warnings, cut, edit, patch, random_counts, whole, write_wfdb

COUNTS = random_counts()
UV = 5.0 * COUNTS

SAMPLE_RECORDS = {
    "03700181": (500, 1),
    "100_3chan": (360, 3),
    "3000003_0003": (125, 2),
    "310derive": (250, 2),
    "311derive": (250, 1),
    "a103l": (250, 2),
    "a103l-no-len": (250, 2),
    "binformats": (200, 10),
    "flac_3_constant": (250, 3),
    "flacformats": (200, 3),
    "mixedsignals": (249.89, 3),
    "multi-segment/041s/041s": (500, 3),
    "multi-segment/s25047/s25047-2704-05-04-10-44": (125, 2),
    "s0010_re": (1000, 15),
    "test01_00s": (500, 4),
    "test01_00s_frame": (1000, 3),
    "test01_00s_skew": (500, 4),
    "test01_00s_skewframe": (1000, 3),
    "v102s": (250, 2),
}


@pytest.fixture
def samples(data):
    if not (data / "formats").is_dir():
        pytest.skip("no formats folder: it is wfdb-python's sample-data")
    return data / "formats"


def assert_any_range_agrees(record, expected_uv):
    edges = np.sort(np.random.default_rng(0).integers(0, record.n_samples, (12, 2)))
    for start, stop in [*edges, (record.n_samples - 1, record.n_samples), (1, 2)]:
        stop = min(stop, start + 50_000)
        assert_array_equal(record.samples.read(start, stop), expected_uv[:, start:stop])


@pytest.mark.parametrize("name", SAMPLE_RECORDS)
def test_sample_records_read_as_wfdb_reads_them(samples, name):
    record = open_path(samples / name)
    assert (record.fs_hz, len(record.leads)) == SAMPLE_RECORDS[name]
    signal_uv = whole(record)
    reference = wfdb.rdrecord(str(samples / name), smooth_frames=False)
    for lead, row in zip(record.leads, signal_uv, strict=True):
        expected_mv = reference.e_p_signal[lead.index]
        assert lead.name == reference.sig_name[lead.index].strip()
        assert_allclose(row[:: len(row) // len(expected_mv)], expected_mv * 1000, rtol=1e-7)
    assert_any_range_agrees(record, signal_uv)
    assert all_warnings(record, block_s=max(10, record.duration_s / 7)) == ""


def test_a_record_that_lacks_most_segments(samples):
    record = open_path(samples / "multi-segment/p000878/p000878-2137-10-26-16-57")
    assert record.n_samples == 52_725_000
    assert "segment 3269321_0003 is missing" in record.warnings[0]
    assert len(record.warnings) == 11
    expected = wfdb.rdrecord(str(samples / "multi-segment/p000878/3269321_0002")).p_signal[:, 0] * 1000
    assert_allclose(record.samples.read(5750, 7500)[0], expected, rtol=1e-6)
    assert np.isnan(record.samples.read(7500, 9000)).all()


def test_a_file_that_ends_half_a_sample_short(data):
    record = open_path(data / "stdb" / "315")
    assert record.n_samples == 566_790
    assert "315.dat is shorter than its header says" in all_warnings(record, 600)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_missing_samples_and_files_cut_short(tmp_path, fmt):
    bits = {"80": 8, "212": 12}.get(fmt, int(fmt) % 100)
    counts = random_counts(20_001, bits=min(bits, 16))
    counts[1, 100:200] = -(2 ** (bits - 1))
    expected_uv = 5.0 * counts
    expected_uv[1, 100:200] = np.nan
    header = write_wfdb(tmp_path / "r", counts, fmt=fmt)
    assert_array_equal(whole(open_path(header)), expected_uv)
    assert all_warnings(open_path(header)) == ""

    cut(tmp_path / "r.dat", (tmp_path / "r.dat").stat().st_size // 2)
    record = open_path(header)
    assert 8000 < record.n_samples <= 10_000
    assert_array_equal(whole(record), expected_uv[:, : record.n_samples])
    assert all_warnings(record).startswith("r.dat is shorter than its header says")
    assert "checksum" not in all_warnings(record)


def test_damage_inside_a_flac_file_fails_the_record(tmp_path):
    header = write_wfdb(tmp_path / "r", random_counts(40_000), fmt="516")
    patch(tmp_path / "r.dat", 30_000, bytes(500))
    with pytest.raises(RecordError, match=r"r\.dat holds damaged FLAC data"):
        whole(open_path(header))


def test_differences_are_summed_from_the_start_of_the_file(tmp_path):
    steps = random_counts(20_000, n_leads=3, bits=8).T.astype(np.int8)
    steps.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 125\nr.dat 8x2 1000 12 0 7\nr.dat 8x1 1000 12 0 -9\n")
    signal_uv = whole(record := open_path(tmp_path / "r"))
    assert_array_equal(signal_uv[0], 7 + steps[:, :2].cumsum())
    slow_uv = -9 + steps[:, 2].cumsum()
    assert_array_equal(signal_uv[1], np.interp(np.arange(40_000) / 2, np.arange(20_000), slow_uv))
    assert_any_range_agrees(record, signal_uv)


@pytest.mark.parametrize(
    ("gain", "sign"), [("0.2/uV", 1), ("0.2/µV", 1), ("0.2/μv", 1), ("2e5/V", 1), ("0", 1), ("-200/mv", -1)]
)
def test_units_and_gains(tmp_path, gain, sign):
    header = edit(write_wfdb(tmp_path / "r", sign * COUNTS), "200.0(0)/mV", gain)
    assert_array_equal(whole(open_path(header)), UV)


@pytest.mark.parametrize("checksum", [0, 12345])
def test_a_wrong_checksum_is_a_warning_that_names_the_lead(tmp_path, checksum):
    header = edit(write_wfdb(tmp_path / "r", COUNTS), f" {COUNTS[1].sum() % 65536} ", f" {checksum} ")
    assert all_warnings(open_path(header)) == "The header's checksum does not match the samples of V5."


@pytest.mark.parametrize(
    "name", ["sub/r.dat", "./r.dat", "old/r.dat", "/old/r.dat", r"C:\old\r.dat", "R.DAT"]
)
def test_a_folder_or_another_case_in_a_file_name(tmp_path, name):
    header = edit(write_wfdb(tmp_path / "r", COUNTS), "r.dat", name)
    if name.startswith("sub"):
        (tmp_path / "sub").mkdir()
        (tmp_path / "r.dat").rename(tmp_path / name)
    assert_array_equal(whole(open_path(header)), UV)


@pytest.mark.parametrize("name", ["../r.dat", r"..\r.dat", "a/../../r.dat", "{}/r.dat", "file://{}/r.dat"])
def test_a_file_name_cannot_lead_out_of_the_archive(tmp_path, name):
    text = write_wfdb(tmp_path / "r", COUNTS).read_text()
    (tmp_path / "archive").mkdir()
    (tmp_path / "archive" / "r.hea").write_text(text.replace("r.dat", name.format(tmp_path)))
    with pytest.raises(RecordError, match=r"outside the archive|r\.dat is missing"):
        open_path(tmp_path / "archive")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("r.dat", "s.dat", "the signal file s.dat is missing"),
        ("dat 16", "dat 17", "format 17"),
        ("dat 16", "dat 516", "not a FLAC file"),
        ("dat 16", "dat 16+99999", "holds no samples"),
        ("dat 16", "dat 16:99999", "skewed"),
        ("200.0", "1e-30", "a gain or a baseline"),
        ("/mV", "/mmHg", r"no ECG signal .* II \(mmHg\), V5 \(mmHg\)"),
        (" 5000 ", " 9999999999999 ", "the limit is 90 days"),
        (" 250 ", " 1e6 ", "the limits are 40 to 20000 Hz"),
        ("r 2", "r 65 250\n" + "r.dat 16\n" * 63 + "#", "65 ECG leads, and the limit is 64"),
        ("# Name", "#" * 2**20, "bytes of header"),
    ],
    ids=lambda text: text[:20],
)
def test_a_failure_names_the_file_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(RecordError, match=rf"^r\.hea: .*{cause}"):
        open_path(edit(write_wfdb(tmp_path / "r", COUNTS), old, new))


def test_one_of_two_signal_files_is_missing(tmp_path):
    header = write_wfdb(tmp_path / "r", COUNTS[:1])
    edit(edit(header, "r 1", "r 2"), "# Name", "gone.dat 16 200 16 0 0 0 0 V5\n#")
    record = open_path(header)
    assert_array_equal(whole(record), [UV[0], np.full(5000, np.nan)])
    assert "gone.dat is missing" in all_warnings(record)


def test_a_header_without_a_length_has_no_checksum_to_check(tmp_path):
    write_wfdb(tmp_path / "r", COUNTS)
    (tmp_path / "r.hea").write_text("r 2 250\n" + "r.dat 16 200 12 0 0 0 0 II\n" * 2)
    assert all_warnings(open_path(tmp_path / "r")) == ""
    assert "checksum" in all_warnings(
        open_path(edit(tmp_path / "r.hea", "r 2 250", f"r 2 250 {COUNTS.shape[1]}"))
    )


def test_a_file_that_shrinks_or_goes_after_its_header_was_read(tmp_path):
    record = open_path(write_wfdb(tmp_path / "r", COUNTS))
    cut(tmp_path / "r.dat", 100)
    with pytest.raises(RecordError, match=r"r\.dat cannot be read: it changed during the run"):
        whole(record)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(RecordError, match=r"r\.dat cannot be read: No such file"):
        whole(record)


def test_segments_are_laid_on_one_time_line(tmp_path):
    write_wfdb(tmp_path / "both", COUNTS)
    write_wfdb(tmp_path / "swapped", COUNTS[::-1], fmt="212", unit="uV", names=("V5", "II"))
    write_wfdb(tmp_path / "one", COUNTS[1:], names=("V5",))
    write_wfdb(tmp_path / "fast", COUNTS, fs_hz=500)
    cut(tmp_path / "one.dat", 2000)
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V5\n")
    parts = ["layout 0", "both 5000", "~ 777", "one 5000", "gone 100", "fast 5000", "m 9", "swapped 5000"]
    (tmp_path / "m.hea").write_text("\n".join(["m/8 2 250 20886", *parts]))
    expected_uv = np.full((2, 20_886), np.nan)
    expected_uv[:, :5000] = expected_uv[:, -5000:] = UV
    expected_uv[1, 5777:6777] = UV[1, :1000]

    record = open_path(tmp_path / "m")
    assert_array_equal(whole(record), expected_uv)
    assert_any_range_agrees(record, expected_uv)
    causes = ["gone is missing", "fast has another sampling rate", "m has segments", "one.dat is shorter"]
    assert all(cause in warning for cause, warning in zip(causes, record.warnings, strict=True))
    assert "checksum" not in all_warnings(record)
    patch(tmp_path / "swapped.dat", 300, b"\1")
    assert all_warnings(open_path(tmp_path / "m")).endswith("does not match the samples of V5.")
