"""Records whose tables are drawn by hand, stored as a real output folder."""

import datetime as dt
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.config.config import Config
from ecgflow.results.output.folder import EMPTY_SHARD
from ecgflow.results.output.parquet import TableFile
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.shard import Basis, Shard
from ecgflow.results.output.shard_file import encode_shard
from ecgflow.results.tables.columns import build_table, rows_table
from ecgflow.results.tables.schemas import EMPTY, METHODS_VERSION, SCHEMAS

START = dt.datetime(2024, 3, 1, 23, 30)


def episode(lead, onset_s, end_s, peak_uv, meets=False, kind="transient", hr_onset_bpm=None):
    direction = "elevation" if peak_uv > 0 else "depression"
    row = {"lead": lead, "lead_name": f"L{lead}", "direction": direction, "kind": kind, "area_uv_s": 0}
    row |= {"onset_s": onset_s, "peak_s": onset_s, "end_s": end_s, "peak_deviation_uv": peak_uv}
    return row | {"meets_1x1x1": meets, "hr_onset_bpm": hr_onset_bpm}


def steps(duration_s, *spans, rest=0.0):
    """A value for each window: `rest`, but for each (onset, end, value)."""
    values = np.full(duration_s // 10, float(rest))
    for onset_s, end_s, value in spans:
        values[onset_s // 10 : end_s // 10] = value
    return values


def drawn(record_id, deviation_uv, episodes=(), rhythms=(), start=START, beats=None, row=None, **trend):
    """A record's tables. `deviation_uv` is shaped (leads, windows), and `trend` has any other columns."""
    n_leads, n = np.shape(deviation_uv)
    lead = np.repeat(np.arange(n_leads), n)
    columns = {
        "hr_bpm": 60.0,
        "st_reference_uv": 0.0,
        "st_uncertainty_uv": 5.0,
        "qrs_ms": 90.0,
        "n_usable": 10,
    }
    columns |= {"quality": "good", "st_deviation_uv": deviation_uv, "time_s": 10.0 * np.arange(n) + 5} | trend
    columns = {name: np.broadcast_to(values, (n_leads, n)) for name, values in columns.items()}
    columns |= {"lead": lead, "lead_name": np.char.add("L", lead.astype(str))}
    beats = beats or {"time_s": np.arange(10.0 * n), "label": "N", "rr_ms": 1000.0}
    beats = {name: np.broadcast_to(values, len(beats["time_s"])) for name, values in beats.items()}
    record = {
        "source": f"/archive/{record_id}.hea",
        "status": "ok",
        "duration_s": 10.0 * n,
        "n_leads": n_leads,
    }
    record |= {"hr_min_bpm": 30, "hr_max_bpm": 200, "methods_version": METHODS_VERSION}
    record |= {"start_date": start and start.date(), "start_time": start and start.time()} | (row or {})
    spans = [dict(zip(("kind", "onset_s", "end_s"), span, strict=True), n_beats=0) for span in rhythms]
    beats["sample"] = np.arange(len(beats["time_s"]))
    return {
        name: build_table(SCHEMAS[name], record_id=pa.repeat(record_id, own["time_s"].size), **own)
        for name, own in {"trend": columns, "beats": beats}.items()
    } | {
        name: rows_table(SCHEMAS[name], [each | {"record_id": record_id} for each in rows])
        for name, rows in {"records": [record], "episodes": episodes, "rhythms": spans}.items()
    }


def failed(record_id, error="it has no samples"):
    row = {"record_id": record_id, "source": f"/archive/{record_id}.hea", "status": "failed", "error": error}
    return {"records": rows_table(SCHEMAS["records"], [row])}


def write_out(out, *records):
    """Each record gets a shard of its own."""
    provenance = Provenance.of(Config())
    for name, tables in [(EMPTY_SHARD, {}), *((f"{n:06}-00000000", each) for n, each in enumerate(records))]:
        for table, rows in (EMPTY | tables).items():
            path = Path(out, table, f"{name}.parquet")
            path.parent.mkdir(parents=True, exist_ok=True)
            if table == "records":
                ok = [row["record_id"] for row in rows.to_pylist() if row["status"] == "ok"]
                bases = dict.fromkeys(ok, Basis("drawn", METHODS_VERSION))
                path.write_bytes(encode_shard(Shard(provenance, rows, bases)))
            else:
                with closing(TableFile(table, provenance)) as file:
                    file.add(rows)
                    path.write_bytes(file.finish())
    return Path(out)


def by_hand(record_id="a", **options):
    """Two hours from 23:30, of which 4,200 to 6,000 s is unknown. Lead 0 rests at +40 µV, and lead 1 at 0.

    | event | from, to s | lead 0, µV | lead 1, µV | 1×1×1 |
    | 0 | 600, 900 | -120 for a minute, -200 for three, -120 for one | -150 from 800 to 1,000 s | both |
    | 1 | 1,700, 2,000 | | -110, up-sloping | no |
    | 2 | 6,600, 6,720 | +300 | -100, its mirror image | no |

    Lead 1 also has an axis shift from 3,000 to 3,600 s.
    """
    gap = (4200, 6000, np.nan)
    deviation_uv = [
        steps(7200, (600, 900, -120), (660, 840, -200), (6600, 6720, 300), gap),
        steps(7200, (800, 1000, -150), (1700, 2000, -110), (6600, 6720, -100), gap),
    ]
    episodes = [
        episode(0, 600, 900, -200, meets=True, hr_onset_bpm=100),
        episode(0, 6600, 6720, 300, hr_onset_bpm=60),
        episode(1, 800, 1000, -150, meets=True, hr_onset_bpm=130),
        episode(1, 1700, 2000, -110, hr_onset_bpm=90),
        episode(1, 3000, 3600, -400, kind="axis_shift"),
        episode(1, 6600, 6720, -100, hr_onset_bpm=60),
    ]
    return drawn(record_id, deviation_uv, episodes, st_reference_uv=[[40.0], [0.0]], **options)


def rows_in(folder, table):
    """As a reader sees them who knows nothing of ecgflow."""
    return [row for file in Path(folder, table).glob("*.parquet") for row in pq.read_table(file).to_pylist()]


def column_in(folder, table, column):
    return [row[column] for row in rows_in(folder, table)]
