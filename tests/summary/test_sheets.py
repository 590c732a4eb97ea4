"""The manifest and the diary. `by_hand` starts at 23:30, and has events at 23:40, 23:58 and 01:20."""

import csv
import datetime as dt
from pathlib import Path

import duckdb
import openpyxl
import pytest

import ecgflow
from ecgflow.errors import UsageError
from ecgflow.pipelines.cli import main
from support.drawn import by_hand, column_in, drawn, episode, failed, rows_in, steps, write_out


def counts(summary):
    return [(row["n_symptomatic"], row["n_silent"]) for row in summary.endpoints.to_pylist()]


@pytest.mark.parametrize(
    ("columns", "cells", "time_s", "event_id"),
    [
        ("time", "23:35", 300, 0),
        ("time", "23:34:59", 299, None),
        ("time", "23:51:30", 1290, 0),
        ("time", "23:53:30", 1410, 1),
        ("time", "1:21 am", 6660, 2),
        ("time", "2024-03-02 01:27", 7020, 2),
        ("date,time", "2024-03-02,00:00", 1800, 1),
        ("time_s", "3300", 3300, None),  # in the axis shift
    ],
)
def test_an_entry_belongs_to_the_nearest_event_within_5_minutes(summarised, columns, cells, time_s, event_id):
    summary = summarised(by_hand(), by_hand("b"), diary=f"record,{columns},entry\n" + f"a,{cells},pain\n" * 2)
    assert [(row["time_s"], row["event_id"]) for row in rows_in("sum", "diary")] == [(time_s, event_id)] * 2
    assert counts(summary) == [(0, 3) if event_id is None else (1, 2), (None, None)]
    assert summary.warnings == ()


def test_entries_that_cannot_be_placed_are_named_and_not_guessed(summarised):
    episodes = [episode(0, onset_s, onset_s + 60, -200) for onset_s in (600, 40_000, 60_000)]
    records = (
        by_hand(),
        drawn("long", [steps(90_000)], episodes),
        by_hand("no_clock", start=None),
        by_hand("z"),
    )
    entries = ["a,12:00", "a,2024-03-01 01:21", "long,23:40", "long,10:37", "no_clock,23:40", "z,", "y,23:40"]
    summary = summarised(*records, diary="record,time,entry\n" + "".join(f"{e},pain\n" for e in entries))
    problems = ["outside", "outside", "ambiguous", None, "no_clock", "no_time"]
    assert column_in("sum", "diary", "problem") == problems
    assert column_in("sum", "diary", "event_id") == [None, None, None, 1, None, None]
    assert counts(summary) == [(0, 3), (1, 1), (None, None), (None, None)]
    unmatched, *named = summary.warnings
    assert "row 8 (y)" in unmatched
    assert [line.split(":")[0] for line in named] == [f"diary.csv, row {n}" for n in (2, 3, 4, 6, 7)]
    assert "of long at 23:40 could be on more than one day" in named[2]


def test_the_manifest_gives_columns_and_a_clock(summarised):
    manifest = "record,Arm,Status,gain,start\na,007,out,,2024-05-06 06:45\nb,,in,200,\nlost,B,,,\ngone,A,,,"
    records = by_hand(start=None), by_hand("b"), by_hand("c", start=None), failed("lost")
    summary = summarised(*records, manifest=manifest, diary="record,time\na,06:56")
    assert summary.endpoints.column_names[:3] == ["record_id", "Arm", "manifest_Status"]
    found = duckdb.sql("select arm, manifest_status, status from 'sum/endpoints/*.parquet'").fetchall()
    assert found == [("007", "out", "ok"), (None, "in", "ok"), (None, None, "ok"), ("B", None, "failed")]
    assert column_in("sum", "hourly", "hour_of_day") == [6, 7, 8, 23, 0, 1, None, None]
    assert counts(summary)[0] == (1, 2)
    no_record, no_row, not_used = summary.warnings
    assert ("row 5 (gone)" in no_record, no_row[-7:], not_used[-7:]) == (True, " for c.", " for b.")


def test_a_workbook_does_as_well(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Record", "Time", "Entry"],
        ["a", dt.time(23, 41), "x"],
        ["a", dt.datetime(2024, 3, 2, 1, 21)],
    ):
        book.active.append(row)
    book.save(diary := tmp_path / "diary.xlsx")
    summary = ecgflow.summarise(write_out(tmp_path / "out", by_hand()), tmp_path / "sum", diary=diary)
    assert counts(summary) == [(2, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diary": "record,when\na,23:40"}, "no column called time"),
        ({"diary": "record,time\na,after lunch"}, "diary.csv, row 2: time 'after lunch'"),
        ({"diary": "record,time\na,01/03/2024 23:40"}, "the day or the month first"),
        ({"manifest": "record,visit\na,1\na,2"}, "same record as row 2"),
        ({"min_hours": float("nan")}, "must be 0 or more"),
    ],
)
def test_a_fault_of_the_users_is_named_before_anything_is_written(summarised, options, message):
    with pytest.raises(UsageError, match=message):
        summarised(by_hand(), **options)
    assert not Path("sum").exists()


def test_a_users_text_stays_text_in_a_spreadsheet_and_on_a_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "-5", 'é; "µ",\nx']
    with Path("m.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["record", "=x", *"bcdef"], ["=a", *texts], ["\x1b[2Jb", *texts]])
    Path("d.csv").write_text("record,time,entry\n=a,23:40,=cmd")
    write_out("out", by_hand("=a"))
    assert main(["summarise", "out", "--output", "sum", "--manifest", "m.csv", "--diary", "d.csv"]) == 0
    screen = capsys.readouterr().out
    assert "row 3 (\\x1b[2Jb)" in screen and "1 record summarised, none to repeat" in screen

    def cells(table):
        with Path(f"sum/{table}.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.reader(file))

    header, row = cells("endpoints")
    assert (header[1], row[:7]) == ("'=x", ["'=a", "'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", *texts[4:]])
    assert list(rows_in("sum", "endpoints")[0].values())[:7] == ["=a", *texts]
    by_name = dict(zip(header, row, strict=True))
    assert [by_name[name] for name in ("st_burden_s", "start_time", "error")] == ["820", "23:30:00", ""]
    assert cells("diary")[1][3] == "'=cmd"
    assert [len(cells(table)) - 1 for table in ("hourly", "leads")] == [3, 2]
