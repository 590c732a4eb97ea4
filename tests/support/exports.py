"""Recordings in tables."""

import pandas as pd

from ecgflow.model.record_settings import RecordSettings
from ecgflow.reading.archive.open import one_source, open_record
from ecgflow.storage.files import Storage
from support.jobs import simulated_uv

UV = simulated_uv(0, 40).round()


def opened(path, content=None, own=None, **flags):
    """The record of a file, which is written first if its `content` is given."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    source = one_source(path, Storage(), own and RecordSettings(**own))
    return open_record(source, Storage(), RecordSettings(**flags))


def frame_of(signal_uv):
    """Two leads at 250 Hz, in mV, with their times."""
    leads = {
        f"{name} [mV]": row.round().astype(float) / 1000
        for name, row in zip(["II", "V5"], signal_uv, strict=True)
    }
    return pd.DataFrame({"time [s]": [i / 250 for i in range(signal_uv.shape[1])], **leads})
