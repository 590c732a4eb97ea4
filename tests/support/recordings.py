"""The same counts in every container, written by libraries that are not ours."""

import datetime as dt
import struct
import warnings

import edfio
import ishneholterlib
import numpy as np
import pyedflib
import wfdb

from ecgflow.reading.archive.read import checksum_warnings, read_block
from ecgflow.reading.archive.segment import segment_record

PATIENT = "Zaphod"
"""In every patient field that the writers here fill. No message may hold it."""
START = dt.datetime(2021, 3, 14, 22, 30, 5)
NAMES = ("II", "V5")
UV_PER_COUNT = 5
PER_UV = {"uV": 1, "mV": 1e-3, "V": 1e-6}


def random_counts(n_samples=5000, n_leads=2, bits=12):
    """Shaped (leads, samples), and never the lowest number, which marks a missing sample."""
    return np.random.default_rng(n_samples).integers(
        1 - 2 ** (bits - 1), 2 ** (bits - 1), (n_leads, n_samples)
    )


def whole(record):
    return record.samples.read(0, record.n_samples)


def all_warnings(record, block_s=10):
    residues = [read_block(span).checksum_residues for span in segment_record(record, block_s)]
    return " ".join(record.warnings + checksum_warnings(record, residues))


def write_wfdb(base, counts, fs_hz=250, fmt="16", unit="mV", names=NAMES):
    base.parent.mkdir(parents=True, exist_ok=True)
    n = len(counts)
    wfdb.wrsamp(
        base.name,
        fs=fs_hz,
        units=[unit] * n,
        sig_name=list(names[:n]),
        d_signal=np.ascontiguousarray(counts.T),
        fmt=[fmt] * n,
        adc_gain=[1 / (UV_PER_COUNT * PER_UV[unit])] * n,
        baseline=[0] * n,
        base_datetime=START,
        comments=[f"Name: {PATIENT}"],
        write_dir=str(base.parent),
    )
    return base.with_suffix(".hea")


def edit(path, old, new, count=-1):
    data = path.read_bytes()
    assert old.encode() in data
    path.write_bytes(data.replace(old.encode(), new.encode(), count))
    return path


def patch(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)
    return path


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])
    return path


def write_with_edflib(path, counts, fs_hz=250, unit="uV", sign=1, kind=pyedflib.FILETYPE_EDFPLUS):
    reach = round(sign * 2000 * UV_PER_COUNT * PER_UV[unit], 6)
    ranges = {"physical_min": -reach, "physical_max": reach, "digital_min": -2000, "digital_max": 2000}
    with pyedflib.EdfWriter(str(path), len(counts), kind) as writer:
        writer.setPatientName(PATIENT)
        writer.setPatientCode(PATIENT)
        writer.setStartdatetime(START)
        for i, name in enumerate(NAMES[: len(counts)]):
            writer.setSignalHeader(i, {"label": name, "dimension": unit, "sample_frequency": fs_hz, **ranges})
        writer.writeSamples(list(sign * counts.astype(np.int32)), digital=True)
    return path


def edf_signal(counts, fs_hz, label, unit="uV", reach=2048 * UV_PER_COUNT):
    ranges = {"physical_range": (-reach, reach), "digital_range": (-2048, 2048)}
    return edfio.EdfSignal(counts * reach / 2048, fs_hz, label=label, physical_dimension=unit, **ranges)


def write_with_edfio(path, signals, record_s=1, **options):
    patient = edfio.Patient(code=PATIENT, name=PATIENT)
    edfio.Edf(signals, patient=patient, data_record_duration=record_s, **options).write(path)
    return path


def write_discontinuous(path, counts, onsets_s, fs_hz=250):
    """No library writes EDF+D, so the onsets of an EDF+C file's one-second data records are rewritten."""
    write_with_edflib(path, counts, fs_hz)
    head = path.read_bytes()[:256]
    first = int(head[184:192])
    size = (path.stat().st_size - first) // len(onsets_s)
    for i, onset_s in enumerate(onsets_s):
        patch(path, first + i * size + counts.size * 2 // len(onsets_s), f"+{onset_s}\x14\x14\0\0\0".encode())
    return patch(path, 192, b"EDF+D")


def write_ishne(path, counts, fs_hz=250, codes=(6, 15)):
    """ishneholterlib can only change a file that exists, so it is given an empty one."""
    path.write_bytes(b"ISHNE1.0" + struct.pack("<H4i", 0, 0, 0, 522, 522).ljust(514, b"\0"))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        holter = ishneholterlib.Holter(str(path), check_valid=False)
    holter.first_name = holter.last_name = holter.id = PATIENT
    holter.proprietary = holter.copyright = holter.reserved = ""
    holter.var_block, holter.sr = PATIENT.encode() + b"!", fs_hz
    holter.record_date, holter.start_time = START.date(), START.time()
    holter.lead = [ishneholterlib.Lead(code, 1, UV_PER_COUNT * 1000) for code in codes]
    for lead, row in zip(holter.lead, counts, strict=True):
        lead.save_data(row.astype(np.int16), convert=False)
    holter.write_file(overwrite=True, convert_data=False)
    return path
