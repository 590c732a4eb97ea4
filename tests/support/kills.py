"""What a kill can leave of OUT, and whether that is sound."""

import re
import shutil
import threading

import pyarrow.compute as pc

from ecgflow.storage.files import Storage
from support.jobs import KEYS, plain_table


def snapshots_of(job, out, monkeypatch):
    """Copies of OUT after each write of `job`: everything that a kill can leave.

    The tables' empty files are all alike, so those of `beats` and `records` stand for the rest. Likewise
    a change's ticket stands for the files that it stages.
    """
    copies, turn = [], threading.RLock()

    def watched(write):
        def call(storage, url, *arguments, **options):
            with turn:
                result = write(storage, url, *arguments, **options)
                target = url if isinstance(url, str) else arguments[0]
                if not re.search(r"(?<!beats)(?<!records)/empty\.parquet$|_staged/.*\.[0-9a-f]{16}$", target):
                    copies.append(shutil.copytree(out, out.with_name(f"killed-{len(copies)}")))
                return result

        return call

    with monkeypatch.context() as patch:
        for name in ("put", "put_parts", "move"):
            patch.setattr(Storage, name, watched(getattr(Storage, name)))
        job()
    return copies


def assert_sound(out, *truths):
    """No row twice, and each `ok` record has exactly its rows in one of the finished OUTs `truths`."""

    def rows_of(tables, record_id):
        return [rows.filter(pc.field("record_id") == record_id) for rows in tables.values()]

    found, *expected = ({table: plain_table(folder, table) for table in KEYS} for folder in (out, *truths))
    for table, rows in found.items():
        assert rows.group_by(KEYS[table]).aggregate([]).num_rows == rows.num_rows, table
    for record_id in found["records"].filter(pc.field("status") == "ok")["record_id"].to_pylist():
        assert rows_of(found, record_id) in [rows_of(tables, record_id) for tables in expected]
