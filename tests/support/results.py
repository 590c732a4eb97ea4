"""A digest of what today's methods make of fixed recordings, to tell when results have changed.

After a change of methods, raise METHODS_VERSION in ecgflow/results/tables/schemas.py, and then:

    make renew-results

Each column is reduced to a few statistics. They are compared within margins that rounding on another CPU
stays inside, even where it tips a decision on a beat or two.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import wfdb

import ecgflow
from ecgflow.config.presets import PRESETS
from ecgflow.results.tables.schemas import METHODS_VERSION, SCHEMAS
from support.released import unpack

KEPT = Path(__file__).parents[1] / "upgrade" / "results.json"
RECORDS = ("archive/a", "archive/b", "archive/c", "more/paced", "more/posture")
# Many sifts of an EMD blow rounding up to microvolts, so the papers' presets are held only roughly.
_PAPER, _PAPER_SAMPLES, _PAPER_SHARE = "paper/", 5000, 0.05
_PAPER_COLUMNS = ("beats.sample", "metrics.stage", "metrics.removed_rms_uv", "st.r_amplitude_uv")
_NOT_RESULTS = ("record_id", "source", "error", "warnings", "start_date", "start_time", "methods_version")
_SHARE = 0.003  # of a count, or of a statistic's size
# What a statistic may move by however small it is, by the end of the column's name. The last is for the rest.
_LEEWAY = {"_uv_per_s": 2.0, "_uv": 0.1, "_ms": 0.1, "_samples": 0.05, "": 0.002}


def results_of(folder):
    """The statistics of `holter` on each recording in `folder`, and of each paper on 20 s of the first."""
    found = {}
    for name in RECORDS:
        found |= statistics(name, ecgflow.analyse(folder / name))
    signal_uv = 1000 * wfdb.rdrecord(folder / RECORDS[0], sampto=_PAPER_SAMPLES).p_signal.T
    for preset in sorted(PRESETS.keys() - {"holter"}):
        every = statistics(f"{_PAPER}{preset}", ecgflow.analyse(signal_uv, 250, preset=preset))
        found |= {key: value for key, value in every.items() if key.endswith(_PAPER_COLUMNS)}
    return found


def statistics(name, tables):
    found = {}
    for table in SCHEMAS:
        rows = tables.read(table)
        for column in (column for column in rows.column_names if column not in _NOT_RESULTS):
            values = rows[column]
            if table == "beats" and values.type == pa.int64() and column != "sample":
                column, values = f"{column}_samples", pc.subtract(values, rows["sample"])
            found[f"{name} {table}.{column}"] = _reduced(values)
    return {key: value for key, value in found.items() if value}


def _reduced(values):
    values = (pc.list_flatten(values) if pa.types.is_list(values.type) else values).drop_null()
    if values.type in (pa.string(), pa.bool_()) or not len(values):
        return {f"n {value}": count for value, count in sorted(Counter(values.to_pylist()).items())}
    numbers = values.to_numpy().astype(float)
    mean, spread = numbers.mean(), np.abs(numbers - numbers.mean()).mean()
    return {"n": len(numbers), "mean": float(f"{mean:.6g}"), "spread": float(f"{spread:.6g}")}


def changes(old, new):
    """A line for each column whose statistics differ by more than rounding can explain."""
    keys = sorted(old.keys() | new.keys())
    pairs = ((key, old.get(key, {}), new.get(key, {})) for key in keys)
    return [f"{key}: {before} -> {after}" for key, before, after in pairs if _differ(key, before, after)]


def _differ(key, before, after):
    n_rows = sum(count for name, count in before.items() if name.startswith("n"))
    size = abs(before.get("mean", 0)) + before.get("spread", 0)
    share = _PAPER_SHARE if key.startswith(_PAPER) else _SHARE
    leeway = next(value for ending, value in _LEEWAY.items() if key.endswith(ending))
    return any(
        abs(before.get(name, 0) - after.get(name, 0))
        > (share * n_rows if name.startswith("n") else share * size + leeway)
        for name in before.keys() | after.keys()
    )


def kept_results():
    """The version of the methods, and their statistics, as last renewed."""
    results = json.loads(KEPT.read_text())
    return results.pop("methods_version"), results


def renew(is_unreleased):
    with tempfile.TemporaryDirectory() as folder:
        new = results_of(unpack(folder))
    version, old = kept_results()
    changed = changes(old, new)
    print(*changed, f"{len(changed)} of {len(new)} columns have changed.", sep="\n")
    if changed and version == METHODS_VERSION and not is_unreleased:
        sys.exit(f"Raise METHODS_VERSION first. If no release has had version {version}, add UNRELEASED=1.")
    entries = {"methods_version": METHODS_VERSION, **new}.items()
    KEPT.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unreleased", action="store_true", help="no user has results of this version yet")
    renew(parser.parse_args().unreleased)
